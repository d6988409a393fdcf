"""Getting one change applied exactly once, or saying that this cannot be known."""

import logging
from datetime import UTC, datetime
from time import monotonic
from typing import Any, TypeVar

import anyio

from eppfee_client.changes.billing_hook import BillingReport
from eppfee_client.changes.recovery.evidence import Applied, Evidence, Sighting, Verdict
from eppfee_client.changes.recovery.look_ups import judge, rule_for
from eppfee_client.changes.shared_state import SharedState
from eppfee_client.models.errors import (
    CommandError,
    EppError,
    ObjectExists,
    OutcomeUnknown,
    TransportError,
)
from eppfee_client.models.receipts import Receipt
from eppfee_client.pool.logouts import LoggedOut
from eppfee_client.pool.retry import is_passing
from eppfee_client.pool.session import Session
from eppfee_client.protocol.command import Change, Command, new_client_trid
from eppfee_client.protocol.response import Response
from eppfee_client.replies.parsing import made_up_response
from eppfee_client.replies.receipts import auth_code_set_by
from eppfee_client.transport.base import NotSent, ReplyLost

log = logging.getLogger("eppfee_client.client")

Data = TypeVar("Data")


async def deliver(
    shared: SharedState, command: Command[Data], before: Sighting | None = None
) -> Response[Data]:
    """Send a change. The caller has the object's turn, and may have looked at it already."""
    if before is None:
        before = await shared.look(command) if rule_for(command).looks_before else Sighting()
    return await _Delivery(shared, command, before).run()


class _SendAgain(TransportError):
    """The command is known to have had no effect."""


class _Delivery:
    """One change, through as many sendings as are safe."""

    def __init__(self, shared: SharedState, command: Command[Any], before: Sighting) -> None:
        self._shared = shared
        self._pool = shared.pool
        self._command = command
        self._what = f"{command.verb} {command.subject}"
        self._before = before
        self._after = Sighting()
        self._client_trid = ""
        self._written = self._logged_out = False
        self._first_sent: tuple[datetime, datetime] | None = None
        self._lost_trid: str | None = None
        self._fresh_login_after: float | None = None

    async def run(self) -> Response[Any]:
        try:
            return await self._send_until_applied()
        except BaseException as error:
            if not isinstance(error, Exception) and (self._written or self._lost_trid):
                log.warning(
                    "cancelled during %s %s, which may have been applied and billed: clTRID %s",
                    self._command.verb,
                    self._command.subject,
                    self._client_trid if self._written else self._lost_trid,
                )
            raise

    async def _send_until_applied(self) -> Response[Any]:
        try:
            return await self._pool.retry.run(
                self._send_afresh_if_logged_out, lambda error, _: isinstance(error, _SendAgain)
            )
        except TransportError as error:
            if self._lost_trid is None:
                raise
            failure = TransportError(str(error), step=error.step)
        # Before saying "not applied" for good, make sure that no lost sending landed late.
        self._client_trid = self._lost_trid
        await anyio.sleep(self._shared.settle_time)
        if (verdict := await self._verdict()) == "no effect":
            raise failure
        if isinstance(verdict, Applied):
            return await self._report_applied(self._report(), self._recovered(verdict))
        await self._report().close("unknown", error=(unknown := self._unknown(failure, verdict)))
        raise unknown from failure

    async def _send_afresh_if_logged_out(self) -> Response[Any]:
        self._fresh_login_after = None
        try:
            return await self._send_and_report()
        except CommandError:
            if not self._logged_out:
                raise
        self._fresh_login_after = monotonic()
        return await self._send_and_report()

    async def _send_and_report(self) -> Response[Any]:
        self._client_trid, self._written = new_client_trid(), False
        report = self._report()
        await report.open()
        try:
            response = await self._send_or_recover()
        except EppError as error:
            unknown = isinstance(error, OutcomeUnknown)
            await report.close("unknown" if unknown else "not-applied", error=error)
            raise
        except BaseException:
            await report.close("unknown" if self._written else "not-applied")
            raise
        return await self._report_applied(report, response)

    def _report(self) -> BillingReport:
        timeout = self._pool.settings.timeout
        return BillingReport(self._shared.hook, self._command, self._client_trid, timeout)

    async def _report_applied(
        self, report: BillingReport, response: Response[Any]
    ) -> Response[Any]:
        if response.receipt:
            self._shared.note(response.receipt)
        await report.close("applied", receipt=response.receipt)
        return response

    async def _write(self, session: Session) -> Response[Any]:
        def on_write() -> None:
            self._written = True
            self._first_sent = self._first_sent or (session.registry_time(), datetime.now(UTC))

        try:
            return await session.send(self._command, self._client_trid, on_write)
        except NotSent:
            self._written = False
            raise

    async def _send_or_recover(self) -> Response[Any]:
        async def attempt() -> Response[Any]:
            self._logged_out = False
            try:
                return await self._pool.lend(
                    self._write, exclusive=True, opened_after=self._fresh_login_after
                )
            except LoggedOut as logout:
                self._logged_out = True
                raise logout.refusal from None

        try:
            return await self._pool.retry.run(
                attempt, lambda error, number: not self._written and is_passing(error, number)
            )
        except EppError as error:
            refused = isinstance(error, CommandError) and error.code != 2400
            will_log_in_afresh = self._logged_out and self._fresh_login_after is None
            if self._written and not refused:
                self._lost_trid = self._client_trid
            elif self._lost_trid is None or not self._written or will_log_in_afresh:
                raise
            # A refusal may mean that an earlier sending, whose reply was lost, arrived after all.
            failure = error
        return await self._recover(failure)

    async def _recover(self, failure: EppError) -> Response[Any]:
        cut = isinstance(failure, ReplyLost) and failure.cut
        refused = isinstance(failure, CommandError)
        verdict = await self._verdict()
        if verdict == "no effect" and (refused or (cut and rule_for(self._command).repeatable)):
            # The registry may still be working on what it read before the cut.
            await anyio.sleep(self._shared.settle_time)
            verdict = await self._verdict()
        if isinstance(verdict, Applied):
            return self._recovered(verdict)
        if verdict == "no effect" and cut:
            raise _SendAgain(f"{self._what} was not applied: {failure}")
        # "It exists", of an object that no look-up finds, may be our own command in mid-commit.
        contradicted = isinstance(failure, ObjectExists) and self._after.absent()
        if verdict == "no effect" and refused and not contradicted:
            raise failure
        raise self._unknown(failure, verdict) from failure

    def _unknown(self, failure: EppError, verdict: Verdict) -> OutcomeUnknown:
        seen = "shows no effect so far" if verdict == "no effect" else "cannot tell"
        assert self._lost_trid is not None
        error = OutcomeUnknown(
            f"{self._what} may have been applied and billed ({failure}), and a look-up {seen}. "
            f"Look again before you repeat it; its clTRID is {self._lost_trid}",
            client_trid=self._lost_trid,
            command=self._command.verb,
            name=self._command.subject,
        )
        log.warning("%s", error)
        return error

    async def _verdict(self) -> Verdict:
        try:
            self._after = await self._shared.look(self._command)
        except EppError as error:
            log.warning("cannot look %s up: %s", self._command.subject, error)
            return "cannot tell"
        assert self._first_sent is not None
        evidence = Evidence(
            before=self._before,
            after=self._after,
            registrar=self._shared.registrar,
            sent=self._first_sent,
            created_earlier=self._shared.created.get(self._command.subject),
        )
        return judge(self._command, evidence)

    def _recovered(self, effect: Applied) -> Response[Any]:
        command = self._command
        self._pool.counters.recovered += 1
        log.info("recovered %s %s: clTRID %s", command.verb, command.subject, self._lost_trid)
        response = made_up_response(
            1001 if effect.pending else 1000,
            "The reply was lost; a look-up showed that the command took effect",
            command,
            self._lost_trid,
        )
        if isinstance(command, Change):
            response.receipt = Receipt(
                name=command.subject,
                command=command.verb,
                created=effect.created,
                expires=effect.expires,
                transfer=effect.transfer,
                pending=effect.pending,
                recovered=True,
                auth_code=auth_code_set_by(command),
                client_trid=self._lost_trid,
            )
        return response
