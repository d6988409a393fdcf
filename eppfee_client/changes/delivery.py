"""Taking the steps that `decision.py` chooses, until a change has an outcome."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from time import monotonic
from typing import Any, NamedTuple

from eppfee_client.changes.billing_hook import (
    BillingHook,
    BillingReport,
    Stage,
    despite_cancellation,
)
from eppfee_client.changes.decision import Known, Reply, Seen, Step, next_step
from eppfee_client.changes.journal.journal import Claim, TakenOver
from eppfee_client.changes.receipts import (
    after_resending,
    recovered_receipt,
    with_agreement,
    without_gainers_amounts,
)
from eppfee_client.changes.recovery.domains import is_deleted
from eppfee_client.changes.recovery.evidence import Effect, Evidence, Verdict
from eppfee_client.changes.recovery.look_ups import auth_code_set_by
from eppfee_client.changes.recovery.observer import Observer
from eppfee_client.changes.rivals import check_for_rivals
from eppfee_client.extensions.rgp import restore_statuses
from eppfee_client.models.errors import CommandError, EppError, OutcomeUnknown, TransportError
from eppfee_client.models.intents import Attempt, Intent
from eppfee_client.models.receipts import Receipt
from eppfee_client.pool.logouts import LoggedOut
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.retry import Attempts, is_transient
from eppfee_client.pool.session import Session
from eppfee_client.protocol.command import Change, Command, new_client_trid
from eppfee_client.protocol.domain.base import DomainCommand
from eppfee_client.protocol.response import Response
from eppfee_client.replies.parsing import made_up_response
from eppfee_client.transport.base import ConnectionCut, NotSent

log = logging.getLogger("eppfee_client.client")

_SHORTEST_LATER_PAUSE = 0.25
# After a hang-up, the effect is expected within these seconds, or `timeout` if that is shorter.
_OVERDUE_AFTER_CUT = 10.0
# "Command failed". Some registries answer so after they have applied the command.
_COMMAND_FAILED = 2400
_RECOVERED = "The reply was lost; a look-up showed that the command took effect"


@dataclass(frozen=True, kw_only=True)
class ChangeContext:
    """What all the changes of one client share."""

    pool: Pool
    observer: Observer
    hook: BillingHook | None
    settle_time: float
    resend: bool
    #: Called with the receipt of an applied change, or with None if the outcome is unknown.
    on_change: Callable[[Intent, Receipt | None], None]

    async def look_up(
        self, intent: Intent, command: Command[Any] | None, claim: Claim | None
    ) -> tuple[Verdict, Evidence]:
        """Look a lost command up. The verdict is UNCLEAR if another order may have done it."""
        verdict, evidence = await self.observer.verdict(intent, command)
        if claim:
            verdict = await check_for_rivals(claim, verdict, evidence)
        return verdict, evidence

    def count_recovery(self, receipt: Receipt) -> None:
        """Count and log a receipt that came from a look-up."""
        self.pool.counters.recovered += 1
        log.info("recovered %s %s: clTRID %s", receipt.command, receipt.name, receipt.client_trid)

    async def pause_after_look(self, looks: int) -> None:
        """Wait before the next look-up: `settle_time` at first, then ever longer."""
        later = max(self.settle_time, _SHORTEST_LATER_PAUSE) * 2 ** (looks - 1)
        await self.pool.sleep(self.settle_time if looks <= 1 else later)


class _Sent(NamedTuple):
    """What became of one attempt."""

    reply: Reply
    #: Whether its error allows another attempt at all.
    may_retry: bool


class Delivery:
    """Sends one change, and repeats it while that is safe. The caller holds the object's lock."""

    def __init__(
        self, context: ChangeContext, command: Command[Any], intent: Intent, claim: Claim | None
    ) -> None:
        self._claim = claim
        self._context = context
        self._pool = context.pool
        self._command = command
        self._intent = intent
        self._known = Known(may_resend=context.resend)
        self._retries = Attempts(self._pool.retry)
        hook = context.hook if isinstance(command, DomainCommand) else None
        self._report = BillingReport(hook, intent, self._pool.settings.timeout)
        self._client_trid: str | None = None
        self._fresh_login_after: float | None = None
        #: Each attempt's error, by clTRID.
        self._errors: dict[str, Exception] = {}
        self._error: Exception | None = None
        self._response: Response[Any] | None = None
        self._recovered: Receipt | None = None
        #: Whether exactly one attempt is known to have been applied.
        self._knows_which_attempt = False
        #: The intent with the attempt that the registry accepted.
        self._accepted: Intent | None = None

    async def run(self) -> Response[Any]:
        """Return the reply, or a made-up one if a look-up showed the effect.

        Every error but `OutcomeUnknown` means that the change was not applied.
        """
        try:
            outcome = await self._take_steps()
        except Exception as error:
            if not (self._intent._sendings or self._accepted):
                raise
            # A fault of ours, or of a caller's extension, must not be reported as "not applied".
            self._intent, self._response = self._accepted or self._intent, None
            self._error = outcome_unknown(self._intent, (), f"an unexpected {type(error).__name__}")
            raise self._error from error
        except BaseException:
            if self._intent._sendings or self._response:
                log.warning(
                    "cancelled during %s %s, which may have been applied and billed: clTRID %s",
                    self._intent.command,
                    self._intent.name,
                    self._intent.client_trid or self._client_trid,
                )
            raise
        finally:
            await self._conclude()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def _take_steps(self) -> Response[Any] | Exception:
        """Return the reply, or the error to give the caller. It raises only unexpected errors."""
        actions = {Step.SEND: self._send, Step.LOOK: self._look, Step.WAIT: self._wait}
        await self._retries.start()
        while (step := next_step(self._known)) in actions:
            await actions[step]()
        return await self._final_response() if step is Step.APPLIED else self._final_error(step)

    async def _send(self) -> None:
        known = self._known
        if known.seen[-1:] == (Seen.RULED_OUT,):
            self._intent = replace(self._intent, _sendings=())
        # The first time that the registry has forgotten our login, the retry is not counted.
        is_uncounted = known.reply is Reply.LOGGED_OUT and len(self._errors) == 1
        if isinstance(self._error, EppError) and not (
            is_uncounted or await self._retries.again(self._error)
        ):
            self._known = replace(known, has_retries_left=False)
            return
        earlier = self._intent
        reply, may_retry = await self._exchange()
        self._accepted = self._intent if reply is Reply.ACCEPTED else None
        if reply not in (Reply.CUT, Reply.SILENCE, Reply.MAYBE_APPLIED):
            self._intent = earlier
        self._known = Known(
            reply=reply,
            earlier_lost=bool(earlier._sendings),
            has_retries_left=may_retry,
            may_resend=known.may_resend,
            may_be_queued=earlier.command == "create" and not known.may_resend,
            can_look=bool(earlier._expectation.kind) and not self._pool.is_closed,
        )

    async def _exchange(self) -> _Sent:
        """Send the command once."""
        written = has_lapsed = False

        def check_lease() -> None:
            nonlocal has_lapsed
            if has_lapsed := bool(self._claim and not self._claim.may_send):
                raise NotSent("the order's lease may have lapsed")

        async def write(session: Session) -> Response[Any]:
            async def on_write() -> None:
                nonlocal written
                attempt = Attempt(client_trid, session.registry_time(), datetime.now(UTC))
                intent = self._with_deadline(
                    replace(self._intent, _sendings=(*self._intent._sendings, attempt))
                )
                if self._claim:
                    await self._claim.record(intent)
                written, self._intent = True, intent

            return await session.send(self._command, client_trid, on_write, check_lease)

        # If the last attempt was never written, reuse its clTRID: the hook already has its intent.
        is_unused = self._known.reply is Reply.NOT_WRITTEN
        client_trid = self._client_trid = (is_unused and self._client_trid) or new_client_trid()
        fresh_after, self._fresh_login_after = self._fresh_login_after, None
        try:
            if not is_unused:
                await self._report.announce(client_trid)
        except Exception as error:
            self._error = self._errors[client_trid] = error
            return _Sent(Reply.NOT_WRITTEN, may_retry=False)
        try:
            self._response = await self._pool.lend(write, exclusive=True, opened_after=fresh_after)
        except LoggedOut as logout:
            self._error = self._errors[client_trid] = logout.refusal
            self._fresh_login_after = monotonic()
            # An HTTP refusal may come from a proxy that has passed the command on.
            is_refusal = isinstance(logout.refusal, CommandError)
            reply = Reply.LOGGED_OUT if is_refusal else Reply.CUT
            return _Sent(reply, may_retry=fresh_after is None)
        except EppError as error:
            self._error = self._errors[client_trid] = TakenOver(str(error)) if has_lapsed else error
            if not written or isinstance(error, NotSent):
                return _Sent(Reply.NOT_WRITTEN, may_retry=is_transient(self._error))
            if isinstance(error, CommandError):
                reply = Reply.MAYBE_APPLIED if error.code == _COMMAND_FAILED else Reply.REFUSED
                return _Sent(reply, may_retry=False)
            is_cut = isinstance(error, ConnectionCut)
            self._intent = self._with_deadline(
                self._intent, _OVERDUE_AFTER_CUT if is_cut else math.inf
            )
            return _Sent(Reply.CUT if is_cut else Reply.SILENCE, may_retry=True)
        return _Sent(Reply.ACCEPTED, may_retry=False)

    def _with_deadline(self, intent: Intent, at_most: float = math.inf) -> Intent:
        """Set the time by which the registry must show the effect, if there is one."""
        seconds = max(min(self._pool.settings.timeout, at_most), self._context.settle_time)
        return replace(intent, _overdue=datetime.now(UTC) + timedelta(seconds=seconds))

    async def _look(self) -> None:
        verdict, evidence = await self._context.look_up(self._intent, self._command, self._claim)
        if isinstance(verdict, Effect):
            self._recovered = recovered_receipt(verdict, evidence, auth_code_set_by(self._command))
        seen = (*self._known.seen, Seen.EFFECT if isinstance(verdict, Effect) else verdict)
        self._known = replace(
            self._known, seen=seen, has_waited=False, can_look=not self._pool.is_closed
        )

    async def _wait(self) -> None:
        seen = self._known.seen
        await self._context.pause_after_look(1 if seen[-1] is Seen.EFFECT else len(seen))
        self._known = replace(self._known, has_waited=True, can_look=not self._pool.is_closed)

    async def _final_response(self) -> Response[Any]:
        response = self._response = self._response or self._recovered_response()
        if (receipt := response.receipt) is None:
            return response
        receipt = with_agreement(self._intent, without_gainers_amounts(receipt))
        is_repeat = self._known.earlier_lost or (self._claim and self._claim.order.earlier_attempts)
        if self._known.reply is Reply.ACCEPTED and is_repeat:
            receipt, self._knows_which_attempt = after_resending(self._intent, receipt)
        response.receipt = receipt
        await self._mark_pending_restore(response, receipt)
        return response

    def _final_error(self, step: Step) -> Exception:
        assert self._error is not None
        if step is Step.UNKNOWN:
            self._error = outcome_unknown(self._intent, self._known.seen, self._error)
            return self._error
        was_lost, self._intent = self._intent._sendings, replace(self._intent, _sendings=())
        if was_lost and not isinstance(self._error, CommandError):
            what = f"{self._intent.command} {self._intent.name}"
            return TransportError(f"{what} was not applied: {self._error}")
        return self._error

    def _recovered_response(self) -> Response[Any]:
        receipt = self._recovered
        assert receipt is not None
        self._context.count_recovery(receipt)
        self._client_trid = receipt.client_trid
        self._knows_which_attempt = len(self._intent._sendings) == 1
        code = 1001 if receipt.pending else 1000
        response = made_up_response(code, _RECOVERED, self._command, receipt.client_trid)
        response.receipt = receipt if isinstance(self._command, Change) else None
        return response

    async def _mark_pending_restore(self, response: Response[Any], receipt: Receipt) -> None:
        """Look a restored domain up, to see whether it still awaits a report.

        Nomulus restores at once and Namingo wants a report, and neither reply says so.
        """
        is_request = self._intent._expectation.kind == "restore" and not receipt.recovered
        if is_request and not (receipt.pending or restore_statuses(response)):
            response.receipt = replace(receipt, pending=True)
            with suppress(EppError):
                domain = await self._context.observer.look(self._intent)
                if domain.found and not is_deleted(domain):
                    response.receipt = receipt

    async def _conclude(self) -> None:
        """Tell the journal and the hook how each attempt ended."""
        receipt = self._response.receipt if self._response else None
        # Lost attempts are reported as unknown, unless we know which single attempt was billed.
        is_settled = self._response and self._knows_which_attempt
        in_doubt = [] if is_settled else [each.client_trid for each in self._intent._sendings]
        if self._claim:
            self._claim.set_outcome(self._intent, receipt)
        try:
            if receipt or in_doubt:
                self._context.on_change(self._intent, receipt)
        except Exception:  # The caller must still get the outcome.
            log.exception("cannot note %s %s", self._intent.command, self._intent.name)

        async def report_outcomes() -> None:
            if self._claim and receipt:
                await self._claim.release()  # Before the hook, which may take long.
            for trid in self._report.announced:
                stage: Stage = "unknown" if trid in in_doubt else "not-applied"
                is_unknown = stage == "unknown" and isinstance(self._error, OutcomeUnknown)
                error = self._error if is_unknown else self._errors.get(trid)
                if self._response and trid == self._client_trid:
                    await self._report.conclude("applied", trid, receipt, None)
                else:
                    await self._report.conclude(stage, trid, None, error)

        if self._report.announced:
            await despite_cancellation(report_outcomes)


def outcome_unknown(intent: Intent, seen: tuple[Seen, ...], cause: object) -> OutcomeUnknown:
    """Return, and log, the error for a change that look-ups could not settle."""
    shown = "shows no effect so far" if seen[-1:] == (Seen.NO_SIGN,) else "cannot tell"
    error = OutcomeUnknown(
        f"{intent.command} {intent.name} may have been applied and billed ({cause}), and a look-up "
        f"{shown}. Look again before you repeat it; its clTRID is {intent.client_trid}",
        client_trid=intent.client_trid or "",
        command=intent.command,
        name=intent.name,
        intent=intent,
    )
    log.warning("%s", error)
    return error
