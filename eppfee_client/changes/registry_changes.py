"""The steps of every change: lock the object, agree the price, look the object up, and send."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from contextvars import ContextVar
from dataclasses import replace
from datetime import UTC, date, datetime, time
from functools import partial
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import anyio

from eppfee_client.changes.billing_hook import BillingHook
from eppfee_client.changes.delivery import ChangeContext, Delivery
from eppfee_client.changes.fitting import (
    SecondForm,
    has_generated_auth_code,
    with_fitting_auth_code,
)
from eppfee_client.changes.journal.journal import Claim
from eppfee_client.changes.payment import Agreed, Payment
from eppfee_client.changes.pricer import Pricer
from eppfee_client.changes.receipts import own_side, shows_both_sides, shows_gainers_fee
from eppfee_client.changes.recent_changes import RecentChanges
from eppfee_client.changes.recovery.evidence import RegistrarIds
from eppfee_client.changes.recovery.look_ups import expectation_of, looks_before
from eppfee_client.changes.recovery.observer import Observer
from eppfee_client.changes.renewals import (
    LOOK_IT_UP,
    explain_refused_look_up,
    refuse_overlap,
    with_present_expiry,
)
from eppfee_client.changes.resolving import report_outcome, resolve
from eppfee_client.changes.rivals import UNDONE_BY
from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.models.errors import AuthenticationError, CommandError, SessionLimit
from eppfee_client.models.intents import Intent, Snapshot
from eppfee_client.models.receipts import Balance, Receipt
from eppfee_client.pool.pool import Pool
from eppfee_client.protocol.command import Change, Command
from eppfee_client.protocol.domain.renew import DomainRenew, expiry_date
from eppfee_client.protocol.domain.transfer import DomainTransfer
from eppfee_client.protocol.response import Response
from eppfee_client.replies.messages import PollRequest
from eppfee_client.replies.refusals import may_refuse_any_period

Data = TypeVar("Data")

#: `map` sets this to a list for each item, and finds there what the item's function changed: a
#: receipt, or the intent if the outcome is unknown. No argument can be passed through a function
#: of the caller's.
changes_made: ContextVar[list[Receipt | Intent] | None] = ContextVar("changes_made", default=None)


class _ObjectLock:
    """Lets one call at a time change an object. It is dropped when no call holds or awaits it."""

    def __init__(self) -> None:
        self.lock = anyio.Lock(fast_acquire=True)
        #: The expiry named by each finished renew that was applied, or may have been.
        self.renewed_from: list[date] = []
        #: The expiry named by the call that holds the lock, and whether it may have renewed.
        self.named_expiry: date | None = None
        self.has_renewed = False


class RegistryChanges:
    """Sends each change so that it is billed once, and one at a time for each object."""

    def __init__(
        self,
        pool: Pool,
        checks: RegistryChecks,
        *,
        registrar_id: str | None,
        settle_time: float,
        resend: bool,
        hook: BillingHook | None,
    ) -> None:
        self.last_balance: Balance | None = None
        self._pool = pool
        self._checks = checks
        self._pricer = Pricer(checks)
        self._observer = Observer(pool, registrar_id)
        self._recent = RecentChanges()
        self._context = ChangeContext(
            pool=pool,
            observer=self._observer,
            hook=hook,
            settle_time=settle_time,
            resend=resend,
            on_change=self._note,
        )
        self._locks: WeakValueDictionary[str, _ObjectLock] = WeakValueDictionary()

    @property
    def ids(self) -> RegistrarIds:
        """The registrar ids that are known to be ours."""
        return self._observer.ids

    async def execute(
        self, command: Command[Data], payment: Payment | None = None, claim: Claim | None = None
    ) -> Response[Data]:
        """Send any command. A change is priced and sent while its object's lock is held."""
        payment = payment or Payment()
        if command.is_query:
            await payment.agree(command, self._pool, self._pricer)  # Refuses any fee.
            response = await self._pool.ask(command)
        else:
            async with self._locked(command):
                agreed = await payment.agree(command, self._pool, self._pricer)
                with self._checks.changing(command.subject):
                    response = await self._deliver(agreed, claim)
        if isinstance(command, PollRequest) or (
            isinstance(command, DomainTransfer) and command.is_query
        ):
            await self._keep_own_side(response)
        return response

    async def resolve(
        self, intent: Intent, claim: Claim | None = None, repeat: Command[Any] | None = None
    ) -> Receipt | None:
        """Look a change up, and send nothing. `repeat` is the caller's command, given again."""
        if self._recent.has_later(intent, [intent._expectation.kind]):
            intent = replace(intent, _expectation=replace(intent._expectation, has_rival=True))
        # A transfer's auth code may open a look-up. Another command's may be a fresh one.
        with_code = repeat if isinstance(repeat, DomainTransfer) else None
        may_be_undone = self._recent.has_later(intent, UNDONE_BY.get(intent.command, ()))
        with self._checks.changing(intent.name):
            receipt = await resolve(self._context, intent, claim, with_code, may_be_undone)
        if receipt is None:
            self._recent.forget(intent)
        return receipt

    async def report_outcome(self, intent: Intent, receipt: Receipt) -> None:
        """Tell the hook that a change whose outcome was unknown has been applied."""
        await report_outcome(self._context, intent, receipt)

    @asynccontextmanager
    async def _locked(self, command: Command[Any]) -> AsyncIterator[None]:
        self._pool.check_usable()
        held = self._locks.setdefault(command.subject, _ObjectLock())
        earlier = len(held.renewed_from)
        async with held.lock:
            if isinstance(command, DomainRenew):
                refuse_overlap(command, held.renewed_from[earlier:])
            held.named_expiry, held.has_renewed = None, False
            try:
                yield
            finally:
                if held.has_renewed and held.named_expiry:
                    held.renewed_from.append(held.named_expiry)

    async def _deliver(self, agreed: Agreed, claim: Claim | None) -> Response[Any]:
        """Send a change. If it is refused for a part that we added, send its second form."""
        command, facts = agreed.command, self._pool.facts
        second = agreed.without_period and SecondForm(agreed.without_period, may_refuse_any_period)
        if has_generated_auth_code(command):
            greeting = (await self._pool.services()).greeting
            command, second = with_fitting_auth_code(command, greeting, facts)
        keeps_ids, resend = facts.keeps_contact_ids.value, self._context.resend
        expect = partial(expectation_of, keeps_contact_ids=keeps_ids, resend=resend)
        intent = Intent(
            account=self._pool.settings.account,
            command=command.verb,
            name=command.subject,
            period=command.billed_period if isinstance(command, Change) else None,
            agreed=agreed.amount,
            currency=agreed.currency,
            order=claim.order.key if claim else None,
            _expectation=expect(command),
        )
        if looks_before(intent):
            intent = replace(intent, _before=await self._look_before(intent, command))
        intent = self._recent.add_history(intent)
        if isinstance(command, DomainRenew):
            command = with_present_expiry(command, intent._before)
            self._locks[command.name].named_expiry = expiry_date(command.expires)
        try:
            return await Delivery(self._context, command, intent, claim).run()
        except CommandError as error:
            if not (second and second.may_help(error)):
                raise
            first_refusal = error
        period = getattr(second.command, "billed_period", None)
        intent = self._recent.add_history(
            replace(intent, period=period, _expectation=expect(second.command))
        )
        try:
            response = await Delivery(self._context, second.command, intent, claim).run()
        except CommandError as error:
            raise second.choose_error(first_refusal, error) from None
        second.on_success()
        return response

    async def _look_before(self, intent: Intent, command: Command[Any]) -> Snapshot:
        needs_expiry = isinstance(command, DomainRenew) and command.expires == LOOK_IT_UP
        try:
            return await self._observer.look(intent, command, must_pass=needs_expiry)
        except CommandError as error:
            is_about_login = isinstance(error, AuthenticationError | SessionLimit)
            raise (
                explain_refused_look_up(error) if needs_expiry and not is_about_login else error
            ) from None

    async def _keep_own_side(self, response: Response[Any]) -> None:
        """Take the other registrar's amounts out of a transfer's receipt."""
        if (receipt := response.receipt) is None:
            return
        if shows_both_sides(receipt):
            await self._observer.learn_our_id(other_than="")
        elif not shows_gainers_fee(receipt, self._observer.ids):
            return
        response.receipt = own_side(receipt, self._observer.ids)

    def _note(self, intent: Intent, receipt: Receipt | None) -> None:
        if (made := changes_made.get()) is not None:
            made.append(receipt or intent)
        named = None
        if (held := self._locks.get(intent.name)) and held.named_expiry:
            held.has_renewed, named = True, datetime.combine(held.named_expiry, time(), UTC)
        self._recent.note(intent, receipt, named)
        if receipt is None:
            return
        self._observer.note(intent, receipt)
        self._pool.facts.note_account_currency(receipt.currency, "a receipt is in it")
        if receipt.balance is not None:
            self.last_balance = Balance(
                source="receipt",
                balance=receipt.balance,
                currency=receipt.currency,
                credit_limit=receipt.credit_limit,
                seen=datetime.now(UTC),
            )
