"""Sending one check, in the form that the registry is known to take."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from eppfee_client.extensions.balance import BalanceInfo
from eppfee_client.extensions.idn import IdnTable, has_idn, idn_format
from eppfee_client.extensions.launch import LAUNCH, availability_in
from eppfee_client.models.errors import CommandError, EppError, ProtocolError
from eppfee_client.models.names import suffix_of
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.session import Session
from eppfee_client.pricing.question import Question
from eppfee_client.pricing.quoting import Answers, CheckPlan
from eppfee_client.protocol.domain.check import DomainCheck
from eppfee_client.protocol.response import Response
from eppfee_client.replies.refusals import MAY_MEAN_UNWANTED
from eppfee_client.transport.base import Deferred, ReplyLost

# Tried where a registry needs a currency and does not say which.
_COMMON_CURRENCIES = ("USD", "EUR")


def _phase_in_zone(question: Question, name: str) -> str:
    return f"{' '.join(filter(None, question.phase or ()))} in .{suffix_of(name)}"


class CheckFailed(Exception):
    """A check was written, and then refused, cut off, not answered or answered with nonsense."""

    def __init__(self, error: EppError) -> None:
        self.error = error


class CheckSender:
    """Turns a question into a session's commands, and their replies into answers."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._facts = pool.facts
        # A plan remembers the tiers that it has fitted to its question.
        self._plan = lru_cache(maxsize=16)(CheckPlan)

    def lacks_currency(self, question: Question) -> bool:
        """Say whether a question could name a currency, and the caller has given none."""
        if not question.asks or question.currency or self._pool.settings.currency:
            return False
        services = self._pool.negotiated
        return services is None or bool(services.dialect and services.dialect.asks_currency)

    def usual_form(self, question: Question) -> Question:
        """Return the question as this registry is believed to want it."""
        if (currency := self._facts.check_currency.value) and self.lacks_currency(question):
            question = question._replace(currency=currency)
        return question

    async def other_forms(self, question: Question) -> list[Question]:
        """Return the forms to try when the usual one fails, the likeliest first."""
        usual = self.usual_form(question)
        currencies = [usual.currency]
        if self.lacks_currency(question):
            currencies += [await self._account_currency(), None, *_COMMON_CURRENCIES]
        forms = [
            question._replace(currency=currency, phase=phase)
            for currency in currencies
            for phase in (question.phase, None)
        ]
        return [form for form in dict.fromkeys(forms) if form != usual]

    def adopt(self, question: Question, form: Question, name: str) -> None:
        """Put this question in that form from now on."""
        evidence = "a check passed that way, and failed the other"
        if question.phase and not form.phase:
            refused = self._facts.refused_in_checks
            refused.learn((*refused.current(), _phase_in_zone(question, name)), evidence)
        if self.lacks_currency(question):
            self._facts.check_currency.learn(form.currency, evidence)

    def is_guess(self, form: Question) -> bool:
        """Say whether a form rests on nothing that the registry said."""
        return form.currency is None or form.currency != self._facts.account_currency.value

    async def is_guessing_currency(self, question: Question, name: str) -> bool:
        """A guess is the account's currency if the registry will not price in another as well."""
        usual = self.usual_form(question)
        if usual.currency is None or not self.is_guess(usual):
            return False
        other = next(each for each in _COMMON_CURRENCIES if each != usual.currency)
        with suppress(CheckFailed):
            answers = await self.send(lambda: [name], usual._replace(currency=other), alone=True)
            if any(price.currency == other for price in answers.quotes[name].prices):
                return True
        self._facts.note_account_currency(usual.currency, "the registry prices in no other")
        return False

    async def _account_currency(self) -> str | None:
        services, known = await self._pool.services(), self._facts.account_currency
        command = BalanceInfo.offered_in(
            (*services.objects, *services.extensions), self._pool.settings.username
        )
        if command and known.value is None:
            with suppress(EppError):
                reply = await self._pool.query_once(lambda session: session.send(command))
                self._facts.note_account_currency(reply.data.currency, "the balance is in it")
        return known.value

    async def send(
        self, take: Callable[[], Sequence[str]], form: Question, *, alone: bool
    ) -> Answers:
        """Send one check, or raise `CheckFailed`. `alone` keeps other commands off its session."""
        failure: EppError | None = None

        async def job(session: Session) -> tuple[CheckPlan, list[Response[Any]]]:
            nonlocal failure
            try:
                return await self._exchange(session, take(), form)
            except (CommandError, ProtocolError, ReplyLost) as error:
                failure = None if isinstance(error, Deferred) else error
                raise

        try:
            plan, responses = await self._pool.query_once(job, exclusive=alone)
        except EppError as error:
            if error is failure:
                raise CheckFailed(error) from None
            raise
        return plan.read(take(), responses)

    async def _exchange(
        self, session: Session, names: Sequence[str], form: Question
    ) -> tuple[CheckPlan, list[Response[Any]]]:
        plan = self._plan(session.services.dialect, form)
        commands = plan.commands(names) if names else []
        send = (
            partial(self._send_with_table, session, form.idn_table)
            if form.idn_table
            else session.send
        )
        is_offered = bool(names) and LAUNCH.uri in session.services.extensions
        if (
            not (form.phase and is_offered)
            or _phase_in_zone(form, names[0]) in self._facts.refused_in_checks.current()
        ):
            return plan, [await send(command) for command in commands]
        launch = availability_in(*form.phase)
        replies = [await send(command.with_extension(launch)) for command in commands]
        if form.asks and not any(reply.extension_elements for reply in replies):
            # Some registries answer a launch check and pass over the prices asked beside it.
            replies[:0] = [await send(command) for command in commands]
        return plan, replies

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
