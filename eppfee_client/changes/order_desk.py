"""Changes that carry the caller's own key, so that each key is billed once."""

from dataclasses import replace

from eppfee_client.changes import arguments
from eppfee_client.changes.journal.journal import Claim, Journal, TakenOver
from eppfee_client.changes.journal.orders import Request
from eppfee_client.changes.payment import Payment
from eppfee_client.changes.registry_changes import RegistryChanges
from eppfee_client.changes.renewals import LOOK_IT_UP
from eppfee_client.models.errors import CommandError, InvalidArgument
from eppfee_client.models.intents import Intent
from eppfee_client.models.receipts import Receipt
from eppfee_client.pool.pool import Pool
from eppfee_client.protocol.command import Change, copy_with
from eppfee_client.protocol.domain.renew import DomainRenew
from eppfee_client.protocol.writing import check_kind, check_text

_LONGEST_KEY = 255
# A call gives up once its lease has expired this many times: its host is too slow.
_MOST_LAPSES = 4


class OrderDesk:
    """Gives a repeated order its stored outcome, and finishes one whose worker has died."""

    def __init__(self, pool: Pool, changes: RegistryChanges, journal: Journal | None) -> None:
        self._pool = pool
        self._changes = changes
        self._journal = journal

    async def place(self, command: Change, payment: Payment, key: str | None) -> Receipt:
        """Make a change. If its key has already been applied, return the stored receipt."""
        if key is None:
            return (await self._changes.execute(command, payment)).data
        check_text(key, "order", 1, _LONGEST_KEY)
        if self._journal is None or command.is_query:
            raise InvalidArgument("order= needs a change, and a client with a journal=")
        lapses = 0
        while True:
            try:
                async with self._journal.working_on(key, arguments.request_of(command)) as claim:
                    return await self._work_on(command, payment, claim)
            except TakenOver:
                if (lapses := lapses + 1) == _MOST_LAPSES:
                    raise

    async def _work_on(self, command: Change, payment: Payment, claim: Claim) -> Receipt:
        order, lost = claim.order, None
        given = arguments.fingerprints(command, order.key)
        if order.state != "not-applied":
            differing = arguments.differences(order, given)
            arguments.refuse_another_update(order, differing)
            if receipt := await self._outcome_so_far(claim, command):
                return arguments.with_differences(receipt, differing)
            lost = order.intent
        claim.set_arguments(given, may_resend=self._changes.may_resend)
        return await self._send(command, payment, claim, lost)

    async def _send(
        self, command: Change, payment: Payment, claim: Claim, lost: Intent | None
    ) -> Receipt:
        """Send an order. `lost` is an earlier try at it, which look-ups found not applied."""
        needs_expiry = isinstance(command, DomainRenew) and command.expires == LOOK_IT_UP
        if needs_expiry and lost and lost._before.expires:
            # With the same expiry, the registry refuses this renew if the lost one lands late.
            command = copy_with(command, expires=lost._before.expires.date())
        try:
            return (await self._changes.execute(command, payment, claim)).data
        except CommandError:
            if lost is None:
                raise
            # The lost try may have been applied late, and have caused this refusal.
            claim.set_outcome(lost, None)
            if receipt := await self._outcome_so_far(claim, command):
                return receipt
            raise

    async def _outcome_so_far(self, claim: Claim, command: Change | None) -> Receipt | None:
        order = claim.order
        if order.receipt:
            return replace(order.receipt, replayed=True)
        if order.intent is None or order.state != "unknown":
            return None
        receipt = await self._changes.resolve(order.intent, claim, command)
        claim.set_outcome(order.intent if receipt else replace(order.intent, _sendings=()), receipt)
        return receipt

    async def resolve(self, intent: Intent) -> Receipt | None:
        """Look a change up, and record the outcome if it is an order in the journal."""
        check_kind(intent, "intent", Intent)
        self._pool.check_usable()
        if intent.account != (account := self._pool.settings.account):
            raise InvalidArgument(f"the intent is one of {intent.account}, not of {account}")
        journal, key = self._journal, intent.order
        if not (journal and key and (order := await journal.get(key))):
            return await self._changes.resolve(intent)
        if order.state == "not-applied" and not order.is_being_worked_on:
            return None
        async with journal.working_on(
            key, Request(order.request, order.command, order.name)
        ) as claim:
            return await self._outcome_so_far(claim, None)

    async def aclose(self) -> None:
        """Close the journal."""
        if self._journal:
            await self._journal.aclose()
