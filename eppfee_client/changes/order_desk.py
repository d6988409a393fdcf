"""Changes that carry the caller's own key, so that each key is billed once."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from eppfee_client.changes import arguments, settling
from eppfee_client.changes.journal.journal import Claim, Journal, TakenOver
from eppfee_client.changes.journal.orders import Request
from eppfee_client.changes.payment import Payment
from eppfee_client.changes.registry_changes import RegistryChanges
from eppfee_client.changes.renewals import LOOK_IT_UP
from eppfee_client.models.errors import CommandError, EppError, InvalidArgument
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
                async with self._working_on(key, arguments.request_of(command)) as claim:
                    return await self._work_on(command, payment, claim)
            except TakenOver:
                if (lapses := lapses + 1) == _MOST_LAPSES:
                    raise

    @asynccontextmanager
    async def _working_on(self, key: str, request: Request) -> AsyncIterator[Claim]:
        assert self._journal is not None
        self._pool.check_usable()
        # The worker that cancelled this transfer may have died, or be of release 0.2.0.
        if request.command == "transfer" and await self._journal.get(key):
            with suppress(EppError):  # A failure here must not hide a receipt.
                await self.end_cancelled_transfers(request.name)
        async with self._journal.working_on(key, request) as claim:
            yield claim
        if request.command == "transfer-cancel":
            with suppress(EppError):
                await self.end_cancelled_transfers(request.name)

    async def end_cancelled_transfers(self, name: str) -> None:
        """End the transfers that our own orders have cancelled. No poll message need say so."""
        self._pool.check_usable()
        journal = self._journal
        assert journal is not None
        orders = await journal.run(journal.table.about, journal.account, name)
        for cancel, message, order in settling.cancellations(orders, self._changes.ids):
            earlier = await journal.run(journal.books.messages_about, journal.account, name)
            intent, final = cancel.intent, settling.final_receipt(message, order)
            if not (intent and final and cancel.receipt):
                continue
            if cancel.receipt.net is None:  # With no refund stated, its row reverses the charge.
                row = settling.row_for_order(message, order, orders, earlier)
                intent = replace(intent, agreed=row.agreed, currency=row.currency)
            is_new = await journal.run(journal.books.end_transfer, order, final, intent)
            if is_new and order.state == "unknown" and order.intent:
                await self._changes.report_outcome(order.intent, final)

    async def _work_on(self, command: Change, payment: Payment, claim: Claim) -> Receipt:
        order, lost = claim.order, None
        given = arguments.fingerprints(command, order.key)
        if order.state != "not-applied":
            differing = arguments.differences(order, given)
            arguments.refuse_another_update(order, differing)
            if receipt := await self._outcome_so_far(claim, command):
                return arguments.with_differences(receipt, differing)
            lost = order.intent
        claim.set_arguments(given)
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
        if receipt := await self._changes.resolve(order.intent, claim, command):
            claim.set_outcome(order.intent, receipt)
        else:
            claim.set_not_applied(order.intent)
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
        request = Request(order.request, order.command, order.name)
        async with self._working_on(key, request) as claim:
            return await self._outcome_so_far(claim, None)

    async def aclose(self) -> None:
        """Close the journal."""
        if self._journal:
            await self._journal.aclose()
