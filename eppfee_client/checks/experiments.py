"""Telling by experiment whether the registry, or the form of a question, made a check fail."""

from collections.abc import Callable, Iterator, Sequence

from eppfee_client.checks.control_names import ControlNames, made_up_name
from eppfee_client.checks.sender import CheckFailed, CheckSender
from eppfee_client.models.errors import CommandError, EppError, ProtocolError, with_advice
from eppfee_client.models.names import suffix_of
from eppfee_client.pool.retry import Attempts, is_passing
from eppfee_client.pricing.question import Question
from eppfee_client.pricing.quoting import Answers
from eppfee_client.replies.refusals import BAD_VALUE, Wording
from eppfee_client.transport.base import TimedOut

_SET_CURRENCY = (
    "The same name passes without prices. If this registry wants a currency, set currency= to "
    "the account's"
)


def may_pass(error: EppError) -> bool:
    """Say whether a failure is of a kind that often goes away by itself."""
    return not isinstance(error, CommandError) or error.code == 2400


def seems_about_names(error: EppError, names: Sequence[str]) -> bool:
    """Say whether a refusal's code and words point at a name, and not at the registry's state."""
    if not (isinstance(error, CommandError) and error.code in BAD_VALUE):
        return False
    wording = Wording(error)
    named = wording.names_among([*names, made_up_name(suffix_of(names[0]))])
    return bool(named) or (wording.mentions("name") and not wording.mentions("rate"))


class Experiments:
    """The commands sent for one batch. Failures in a row are counted and spaced by `attempts`."""

    def __init__(
        self,
        sender: CheckSender,
        controls: ControlNames,
        question: Question,
        attempts: Attempts,
        on_answers: Callable[[Answers], None],
    ) -> None:
        self.failures_in_a_row = 0
        #: Whether a name that should have passed has failed, so that one failure proves little.
        self.unsteady = False
        self._sender = sender
        self._controls = controls
        self._question = question
        self._plain = question._replace(asks=(), currency=None, phase=None)
        self._attempts = attempts
        self._on_answers = on_answers
        self._is_first = True
        self._last_form = question

    async def ask(self, names: Sequence[str] | Callable[[], Sequence[str]]) -> EppError | None:
        """Put the question for these names. Return the failure, if there is one."""
        form = self._last_form = self._sender.usual_form(self._question)
        outcome, passed = await self._send_until_trusted(names, form)
        if isinstance(outcome, EppError):
            return outcome
        if passed != form:
            self._sender.adopt(self._question, passed, next(iter(outcome.quotes)))
        self._on_answers(outcome)
        return None

    async def _send_until_trusted(
        self, names: Sequence[str] | Callable[[], Sequence[str]], form: Question
    ) -> tuple[Answers | EppError, Question]:
        """A registry may convert into a currency that we chose, and still label with its own."""
        for _ in range(2):
            outcome = await self._send(names, form)
            is_ours = form.currency and self._sender.lacks_currency(self._question)
            if isinstance(outcome, EppError) or not is_ours:
                return outcome, form
            if (named := outcome.currency_other_than(form.currency)) is None:
                return outcome, form
            form = form._replace(currency=named)
        return ProtocolError("the registry never prices in the currency that is asked"), form

    async def _send(
        self, names: Sequence[str] | Callable[[], Sequence[str]], form: Question
    ) -> Answers | EppError:
        take = names if callable(names) else lambda: names
        # In a pipeline, another batch's hang-up would spoil an experiment.
        alone, self._is_first = not self._is_first, False
        while True:
            try:
                answers = await self._sender.send(take, form, alone=alone)
            except CheckFailed as failure:
                self.failures_in_a_row += 1
                return failure.error
            except EppError as error:
                if not (is_passing(error) and await self._attempts.again(error)):
                    raise
            else:
                self.failures_in_a_row = 0
                self._attempts.reset()
                return answers

    def _witnesses(self, names: Sequence[str]) -> list[str]:
        """Return the names that are likeliest to pass, the likeliest first."""
        zone = suffix_of(names[0])
        if control := self._controls.passed(self._question, zone):
            return [control, made_up_name(zone)]
        others = [names[-1], names[0], self._controls.of_another_zone(zone), made_up_name(zone)]
        return list(dict.fromkeys(filter(None, others)))

    def _round(self, names: Sequence[str], repeat: bool) -> Iterator[tuple[Sequence[str], bool]]:
        """Yield what to send in turn, each with whether it asks for prices."""
        lead, *others = self._witnesses(names)
        if repeat:
            yield names, True
        if [lead] != list(names):
            yield [lead], True
        if self._question != self._plain:
            # The lead may itself be the bad one.
            yield [names[0] if names[0] in others else lead], False
            others = [name for name in others if name != names[0]]
        if repeat and len(names) == 1 and not self._controls.any_passed:
            yield names, True
        yield from (([name], True) for name in others)

    async def until_answered(self, names: Sequence[str], error: EppError, *, repeat: bool) -> bool:
        """After these names failed, go on until the question is answered for some name.

        `repeat` tries the same names first. Return whether their failure may have had a cause
        that is gone now. Raises the failure if the question is answered for no name.
        """
        is_first_round, setbacks, last = True, 0, error
        while True:
            for some, priced in self._round(names, repeat):
                await self._pause(last, names, is_new=is_first_round)
                if priced and (failure := await self.ask(some)) is None:
                    return setbacks > 0
                if not priced:
                    outcome = await self._send(some, self._plain)
                    if not isinstance(outcome, EppError):
                        await self._get_prices(names, error)
                        return True
                    failure = outcome
                assert failure is not None
                last = failure
                if some is not names:
                    setbacks += 1
                    self.unsteady |= some[0] == self._controls.passed(
                        self._question, suffix_of(names[0])
                    )
            if not self._controls.any_passed and seems_about_names(last, names):
                raise last
            is_first_round = False

    async def _pause(self, error: EppError, names: Sequence[str], *, is_new: bool) -> None:
        """Wait for the next attempt. With none left, only a new and quick experiment is made."""
        if is_new and seems_about_names(error, names):
            return
        if await self._attempts.again(error):
            return
        if not is_new or isinstance(error, TimedOut):
            raise error
        if self._attempts.has_own_stop and not isinstance(error, CommandError):
            raise error

    async def _get_prices(self, names: Sequence[str], error: EppError) -> None:
        """A name passed without prices: find a name or a form that passes with them, or raise."""
        lead, *others = self._witnesses(names)
        again = names[0] if names[0] in others else lead
        others = [name for name in others if name != again]
        if await self.ask([again]) is None or await self.try_other_forms(again):
            return
        for name in others:
            if await self.ask([name]) is None:
                return
        if self._sender.lacks_currency(self._question):
            raise with_advice(error, _SET_CURRENCY)
        raise error

    async def passes_without_prices(self, name: str) -> bool:
        """Say whether the registry answers for this name's availability alone."""
        return self._question != self._plain and not isinstance(
            await self._send([name], self._plain), EppError
        )

    async def try_other_forms(self, name: str) -> bool:
        """Look for a form of the question that passes for this name, and keep to it."""
        failed = self._last_form
        for form in await self._sender.other_forms(self._question):
            if self._sender.usual_form(self._question) != failed:
                return await self.ask([name]) is None  # Another batch has found one meanwhile.
            outcome, passed = await self._send_until_trusted([name], form)
            if isinstance(outcome, EppError):
                continue
            # Bad luck must not change the currency of every later price.
            if self._sender.is_guess(passed) and await self.ask([name]) is None:
                return True
            self._sender.adopt(self._question, passed, name)
            self._on_answers(outcome)
            return True
        return False
