"""Sending one check on a session, and reading its replies."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from eppfee_client.checks.periods import SeveralPeriods
from eppfee_client.checks.steps import AskBalance, Check, Result
from eppfee_client.extensions.balance import BalanceInfo
from eppfee_client.extensions.idn import IdnTable, has_idn, idn_format
from eppfee_client.extensions.launch import LAUNCH, availability_in
from eppfee_client.models.errors import CommandError, EppError, ProtocolError
from eppfee_client.models.names import suffix_of
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.session import Session
from eppfee_client.pricing.quoting import Answers, CheckPlan
from eppfee_client.protocol.domain.check import DomainCheck
from eppfee_client.protocol.response import Response
from eppfee_client.replies.refusals import MAY_MEAN_UNWANTED
from eppfee_client.runtime.priority import Priority
from eppfee_client.transport.base import Deferred, ReplyLost


class CheckSender:
    """Turns a check into a session's commands, and their replies into a result."""

    def __init__(self, pool: Pool) -> None:
        self.periods = SeveralPeriods()
        self._pool = pool
        self._facts = pool.facts
        # A plan remembers the tiers that it has fitted to its question.
        self._plan = lru_cache(maxsize=16)(CheckPlan)

    async def ask_balance(self, priority: Priority) -> Result:
        """Ask for the account's currency, if the registry has a balance query."""
        services = await self._pool.services()
        offered = (*services.objects, *services.extensions)
        if (command := BalanceInfo.offered_in(offered, self._pool.settings.username)) is None:
            return Result(AskBalance())
        try:
            reply = await self._pool.query_once(lambda each: each.send(command), priority=priority)
            currency = reply.data.currency
        except EppError as error:
            return Result(AskBalance(), error)
        self._facts.note_account_currency(currency, "the balance is in it")
        return Result(AskBalance(), currency=currency)

    async def send(
        self, check: Check | Callable[[], Check], priority: Priority, *, alone: bool = True
    ) -> Result:
        """Send a check. An error is raised only if the registry did not get to judge it.

        A function chooses the check at the last moment, when a session is free. `alone` keeps
        other commands off the session, where their hang-up would spoil the result.
        """
        result = await self.send_once(check, priority, alone)
        assert isinstance(result.step, Check)
        # A registry may convert into a currency that we chose, and still label with its own.
        if label := _other_label(result):
            again = await self.send_once(result.step._replace(currency=label), priority, alone)
            if _other_label(again):
                error = ProtocolError("the registry never prices in the currency that is asked")
                return Result(result.step, error)
            return again._replace(step=result.step)
        return result

    async def send_once(
        self, chosen: Check | Callable[[], Check], priority: Priority, alone: bool = True
    ) -> Result:
        """Send a check, and take the reply's currency as it comes."""
        failure: EppError | None = None

        async def job(session: Session) -> Answers:
            nonlocal chosen, failure
            chosen = chosen() if callable(chosen) else chosen
            try:
                send = partial(self._exchange, session)
                return await self.periods.ask(send, chosen, session.services.dialect)
            except (CommandError, ProtocolError, ReplyLost) as error:
                failure = None if isinstance(error, Deferred) else error
                raise

        answers = None
        try:
            answers = await self._pool.query_once(job, exclusive=alone, priority=priority)
        except EppError as error:
            if error is not failure:
                raise
        assert isinstance(chosen, Check)
        return Result(chosen, None if answers else failure, answers, chosen.currency)

    async def _exchange(self, session: Session, check: Check) -> Answers:
        question = check.question
        if check.currency:
            question = question._replace(currency=check.currency)
        plan = self._plan(session.services.dialect, question)
        commands = plan.commands(check.names)
        send = (
            partial(self._send_with_table, session, question.idn_table)
            if question.idn_table
            else session.send
        )
        if (
            not (question.phase and check.with_phase and LAUNCH.uri in session.services.extensions)
            or check.phase_label in self._facts.refused_in_checks.current()
        ):
            return plan.read(check.names, [await send(command) for command in commands])
        launch = availability_in(*question.phase)
        replies = [await send(command.with_extension(launch)) for command in commands]
        if question.asks and not any(reply.extension_elements for reply in replies):
            # Some registries answer a launch check and pass over the prices asked beside it.
            replies[:0] = [await send(command) for command in commands]
        return plan.read(check.names, replies)

    async def _send_with_table(
        self, session: Session, table: str, command: DomainCheck
    ) -> Response[Any]:
        """Name the IDN table, unless this registry takes its extension only on a create."""
        chosen, refused = idn_format(session.services.extensions), self._facts.refused_in_checks
        part = f"the IDN table {table} in .{suffix_of(command.subject)}"
        if not (chosen and has_idn(command.names)) or part in refused.current():
            return await session.send(command)
        try:
            return await session.send(command.with_extension(IdnTable(table)))
        except CommandError as error:
            if chosen.has_check or error.code not in MAY_MEAN_UNWANTED:
                raise
        reply = await session.send(command)
        refused.learn((*refused.current(), part), "a check passed without it, and failed with it")
        return reply


def _other_label(result: Result) -> str | None:
    if result.answers and result.currency:
        return result.answers.currency_other_than(result.currency)
    return None
