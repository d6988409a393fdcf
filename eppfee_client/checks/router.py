"""The two check calls, which `Client` and `Registries` share."""

import copy
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import (
    AbstractAsyncContextManager,
    asynccontextmanager,
)
from functools import partial

from eppfee_client.checks.batch import chunks
from eppfee_client.checks.progress import optional_progress_bar
from eppfee_client.checks.registry_checks import Checker
from eppfee_client.checks.sharing import SharedChecks
from eppfee_client.checks.stream import Names, QuoteStream, invalid_quote
from eppfee_client.checks.task_groups import background, gather
from eppfee_client.models.errors import EppError, InvalidArgument, InvalidName
from eppfee_client.models.names import normalize_name, suffix_of
from eppfee_client.models.period import PeriodLike
from eppfee_client.models.quotes import Quote, Quotes
from eppfee_client.pricing.question import Question, make_question

# A larger call fills its own commands, and as a stream it cannot crowd out the small ones.
_MOST_NAMES_TO_SHARE = 50


class CheckCalls(ABC):
    """`check` and `check_stream`, over whichever registry answers for each name."""

    #: Whether a registry's failure becomes an error on its names, instead of being raised.
    _tolerant = False

    @abstractmethod
    def _route(self, name: str) -> SharedChecks | Quote:
        """Return who answers for a normalised name, or its quote if nobody does."""

    async def check(
        self,
        names: Iterable[str] | str,
        *,
        commands: Iterable[str] | str = ("create",),
        period: PeriodLike | None = None,
        currency: str | None = None,
        phase: str | None = None,
        subphase: str | None = None,
        progress: bool = False,
    ) -> Quotes:
        """Return each name's availability, class and prices, in the order asked.

        `period` goes with create and renew only. With no `commands`, only availability is asked.
        A name that is invalid or refused gets a quote with `error` set.
        """
        question = make_question(commands, period, currency, phase, subphase)
        if not isinstance(names, Iterable):
            raise InvalidArgument(
                "names must be a name or an iterable; for an async one, stream it"
            )
        places: dict[str, Quote | None] = {}
        for text in [names] if isinstance(names, str) else names:
            try:
                places[normalize_name(text)] = None
            except InvalidName as error:
                places[text.strip()] = invalid_quote(text, error)
        valid = [name for name, quote in places.items() if quote is None]
        if progress or len(valid) > _MOST_NAMES_TO_SHARE:
            async with self._stream(valid, question, progress) as stream:
                answers = {quote.name: quote async for quote in stream}
        else:
            answers = await self._share(valid, question)
        return Quotes([quote or answers[name] for name, quote in places.items()])

    def check_stream(
        self,
        names: Names,
        *,
        commands: Iterable[str] | str = ("create",),
        period: PeriodLike | None = None,
        currency: str | None = None,
        phase: str | None = None,
        subphase: str | None = None,
        progress: bool = False,
    ) -> AbstractAsyncContextManager[AsyncIterator[Quote]]:
        """Give an async iterator of quotes, in input order, for an `async with` block.

        `names` is read lazily, a bounded window ahead. Leaving the block stops the work.
        """
        question = make_question(commands, period, currency, phase, subphase)
        return self._stream(names, question, progress)

    @asynccontextmanager
    async def _stream(
        self, names: Names, question: Question, progress: bool
    ) -> AsyncIterator[AsyncIterator[Quote]]:
        def route(name: str) -> Checker | Quote:
            target = self._route(name)
            return target if isinstance(target, Quote) else target.checker

        with optional_progress_bar(names, shown=progress) as advance:
            async with background() as tasks:
                stream = QuoteStream(
                    tasks, names, question, route, tolerant=self._tolerant, on_quote=advance
                )
                try:
                    yield stream
                finally:
                    stream.close()

    async def _share(self, names: list[str], question: Question) -> dict[str, Quote]:
        answers: dict[str, Quote] = {}
        groups: dict[tuple[SharedChecks, str], list[str]] = {}
        for name in names:
            if isinstance(target := self._route(name), Quote):
                answers[name] = target
            else:
                groups.setdefault((target, suffix_of(name)), []).append(name)

        async def ask(lines: SharedChecks, part: Sequence[str]) -> None:
            try:
                outcomes = await lines.ask(question, part)
            except EppError as error:
                outcomes = dict.fromkeys(part, error)
            for name in part:
                if isinstance(outcome := outcomes[name], EppError):
                    stand_in = lines.checker.stand_in(question, outcome, tolerant=self._tolerant)
                    if stand_in is None:
                        raise copy.copy(outcome)
                    outcome = stand_in(name)
                answers[name] = outcome

        await gather(
            [
                partial(ask, lines, part)
                for (lines, _), group in groups.items()
                for part in chunks(group, lines.checker.size.safe)
            ]
        )
        return answers
