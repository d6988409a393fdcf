"""Getting every name of one batch its quote, or an error that is truly its own."""

from collections.abc import Callable, Sequence

from eppfee_client.checks.batch_size import BatchSize
from eppfee_client.checks.control_names import ControlNames, made_up_name
from eppfee_client.checks.experiments import Experiments, may_pass, seems_about_names
from eppfee_client.checks.sender import CheckSender
from eppfee_client.models.errors import EppError
from eppfee_client.models.names import suffix_of
from eppfee_client.models.quotes import Quote
from eppfee_client.pool.retry import Attempts, Retry
from eppfee_client.pricing.question import Question
from eppfee_client.pricing.quoting import LEFT_OUT, Answers
from eppfee_client.replies.refusals import Wording

#: Each name's quote, or the failure of the registry that left it without one.
Outcomes = dict[str, Quote | EppError]

# After so many, make sure that the registry still answers at all.
_MOST_FAILURES_IN_A_ROW = 3
# How often a name fails again before it is blamed, where failures also happen by chance.
_CONFIRMATIONS = 3


def chunks(names: Sequence[str], size: int) -> list[Sequence[str]]:
    """Cut names into runs of at most `size`."""
    return [names[start : start + size] for start in range(0, len(names), size)]


class Batch:
    """Distinct names of one zone. A failed batch is split, and the parts tell why it failed."""

    def __init__(
        self,
        sender: CheckSender,
        controls: ControlNames,
        size: BatchSize,
        question: Question,
        retry: Retry,
        attempts: Attempts,
    ) -> None:
        self._experiments = Experiments(sender, controls, question, attempts, self._record)
        self._controls = controls
        self._size = size
        self._question = question
        self._retry = retry
        self.was_answered = False
        self._quotes: Outcomes = {}
        self._incomplete: dict[str, Quote] = {}
        self._suspects: dict[str, EppError] = {}

    async def answer(self, take: Callable[[], Sequence[Sequence[str]]]) -> Outcomes:
        """Return an outcome for each name. `take` gives the names in parts, the same each time."""
        error = await self._experiments.ask(lambda: take()[0])
        first, *others = take()
        if not (error or self._incomplete or others):
            return self._quotes
        names = [name for part in take() for name in part]
        try:
            await (self._diagnose(first, error) if error else self._complete(first))
            for part in others:
                await self._ask(part)
            await self._confirm_suspects()
        except EppError as failure:
            # With nothing to compare with, only the words are left to go by.
            by_hint = not self._controls.any_passed and seems_about_names(failure, names)
            for name in self._open(names):
                self._quotes[name] = _blamed(name, failure) if by_hint else failure
        return self._quotes

    def _record(self, answers: Answers) -> None:
        self.was_answered, quotes = True, answers.quotes
        for name in answers.incomplete:
            self._incomplete[name] = quotes.pop(name)
        self._quotes |= quotes
        if quotes:
            self._size.accepted(len(quotes))
        replied = [*quotes.values()] or [
            quote for name in answers.incomplete if not (quote := self._incomplete[name]).error
        ]
        if replied:
            self._controls.note_passed(self._question, replied)

    def _open(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if name not in self._quotes]

    async def _diagnose(self, names: Sequence[str], error: EppError) -> None:
        """The whole batch failed. Rule out the registry, the question and the zone; then split."""
        is_probe = len(names) > self._size.safe
        if is_probe and self._controls.has_priced(self._question, suffix_of(names[0])):
            await self._ask_in_parts(names, Wording(error))
            return
        repeat = not is_probe and (may_pass(error) or Wording(error).mentions("rate"))
        changed = await self._experiments.until_answered(names, error, repeat=repeat)
        if not self._open(names):
            return
        if not self._controls.has_priced(self._question, suffix_of(names[0])):
            changed = await self._test_zone(names) or changed
        await self._split(names, error, ask_whole_again=changed)

    async def _test_zone(self, names: Sequence[str]) -> bool:
        """Another zone passes. Say whether this one was found to need another form of question."""
        experiments, probe = self._experiments, made_up_name(suffix_of(names[0]))
        if (error := await experiments.ask([probe])) is None:
            return False
        if await experiments.passes_without_prices(probe) and await experiments.try_other_forms(
            names[0]
        ):
            return True
        if len(rest := self._open(names)) > 2:
            # Splitting would cost several commands for each name of a zone that is not served.
            for name in (rest[0], rest[-1], probe):
                await self._prove_answering(names, error)
                if (failure := await experiments.ask([name])) is None:
                    return False
                error = failure if name != probe else error
            self._quotes |= {name: _blamed(name, error) for name in rest}
        return False

    async def _prove_answering(self, names: Sequence[str], error: EppError) -> bool:
        """Unless the last command passed, get one to pass. Say whether that took several."""
        if not self._experiments.failures_in_a_row:
            return False
        control = self._controls.passed(self._question, suffix_of(names[0]))
        if control and control not in self._suspects:
            if (failure := await self._experiments.ask([control])) is None:
                return False
            self._experiments.unsteady, error = True, failure
        await self._experiments.until_answered(names, error, repeat=False)
        return True

    async def _ask(self, names: Sequence[str]) -> None:
        if len(names) >= self._size.too_many:
            for part in chunks(names, self._size.safe):
                await self._ask(part)
        elif (error := await self._experiments.ask(names)) is None:
            await self._complete(names)
        else:
            is_due = self._experiments.failures_in_a_row >= _MOST_FAILURES_IN_A_ROW
            was_down = is_due and await self._prove_answering(names, error)
            await self._split(names, error, ask_whole_again=was_down)

    async def _split(self, names: Sequence[str], error: EppError, *, ask_whole_again: bool) -> None:
        """These names failed together, while the registry answers."""
        if not (rest := self._open(names)):
            return
        if ask_whole_again:
            if (failure := await self._experiments.ask(rest)) is None:
                await self._complete(rest)
                return
            names, error = rest, failure
        if len(names) == 1:
            self._suspects[names[0]] = error
        else:
            await self._ask_in_parts(names, Wording(error))

    async def _ask_in_parts(self, names: Sequence[str], hint: Wording | None) -> None:
        rest = self._open(names)
        named = hint.names_among(rest) if hint else []
        stated = hint.stated_limit() if hint else None
        known = self._size.largest_accepted
        if stated and (stated >= len(names) or stated < known < len(names)):
            stated = None  # That number is about something else.
        if 0 < len(named) < len(rest):
            parts = [[name for name in rest if name not in named], *chunks(named, 1)]
        else:
            safe = self._size.safe
            parts = chunks(rest, stated or (safe if len(names) > safe else (len(names) + 1) // 2))
        for part in parts:
            await self._ask(part)
        if self._suspects.keys().isdisjoint(names):
            self._size.refused(stated + 1 if stated else len(names))

    async def _complete(self, names: Sequence[str]) -> None:
        """Ask again for what a reply left out: some registries answer only the first few names."""
        if not (missing := self._open(names)):
            return
        if answered := len(names) - len(missing):
            partial = self._incomplete.copy()
            await self._ask(missing)
            if any(self._quotes.get(name) not in (None, partial[name]) for name in missing):
                self._size.refused(answered + 1)
            else:
                self._size.accepted(len(names))
        elif len(names) > 1 and await self._is_too_many(names):
            await self._ask_in_parts(names, None)
        else:
            if self._incomplete[names[0]].error is LEFT_OUT:
                await self._experiments.ask(names)
            self._quotes |= {name: self._incomplete[name] for name in self._open(names)}
            self._size.accepted(len(names))

    async def _is_too_many(self, names: Sequence[str]) -> bool:
        """No name was answered in full. Say whether fewer at a time would be."""
        if any(self._incomplete[name].error is LEFT_OUT for name in names):
            return True
        has_priced = self._controls.has_priced(self._question, suffix_of(names[0]))
        if not has_priced and len(names) <= self._size.largest_accepted:
            return False
        await self._experiments.ask(names[:1])
        return names[0] in self._quotes

    async def _confirm_suspects(self) -> None:
        """Blame a name only if it fails alone again, between two commands that pass."""
        suspects, pauses = self._suspects, Attempts(self._retry)
        for done in range(1, _CONFIRMATIONS + 1):
            for name, error in list(suspects.items()):
                await self._prove_answering([name], error)
                if failure := await self._experiments.ask([name]):
                    suspects[name] = failure
                else:
                    del suspects[name]
                    await self._complete([name])
            if not suspects:
                return
            name, error = next(iter(suspects.items()))
            await self._prove_answering([name], error)
            by_chance = self._experiments.unsteady or any(map(may_pass, suspects.values()))
            if not by_chance or done == _CONFIRMATIONS or not await pauses.again(error):
                break
        self._quotes |= {name: _blamed(name, error) for name, error in suspects.items()}


def _blamed(name: str, error: EppError) -> Quote:
    return Quote(name, error=f"{'not answered' if may_pass(error) else 'refused'}: {error}")
