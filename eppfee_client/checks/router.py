"""Where every check starts, over one registry or many."""

import copy
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import partial

from eppfee_client.checks.batch import chunks
from eppfee_client.checks.progress import optional_progress_bar
from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.checks.stream import Names, QuoteStream, Route, invalid_quote
from eppfee_client.checks.task_groups import background, gather
from eppfee_client.models.errors import EppError, InvalidArgument, InvalidName
from eppfee_client.models.names import normalize_name, suffix_of
from eppfee_client.models.quotes import Quote, Quotes
from eppfee_client.pricing.question import Question

# A larger call fills its own commands, and as a stream it cannot crowd out the small ones.
_MOST_NAMES_TO_SHARE = 50


@dataclass(frozen=True)
class CheckRouter:
    """Sends each name to the checks of its registry, and puts the quotes back in order."""

    route: Route
    #: Whether a registry's failure becomes an error on its names, instead of being raised.
    tolerant: bool = False

    async def check(self, names: Iterable[str] | str, question: Question, progress: bool) -> Quotes:
        """Return a quote for each distinct name."""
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
            async with self.stream(valid, question, progress) as stream:
                answers = {quote.name: quote async for quote in stream}
        else:
            answers = await self._share(valid, question)
        return Quotes([quote or answers[name] for name, quote in places.items()])

    @asynccontextmanager
    async def stream(
        self, names: Names, question: Question, progress: bool
    ) -> AsyncIterator[QuoteStream]:
        """Give an iterator with a quote for each name."""
        with optional_progress_bar(names, shown=progress) as advance:
            async with background() as tasks:
                stream = QuoteStream(
                    tasks, names, question, self.route, tolerant=self.tolerant, on_quote=advance
                )
                try:
                    yield stream
                finally:
                    stream.close()

    async def _share(self, names: list[str], question: Question) -> dict[str, Quote]:
        answers: dict[str, Quote] = {}
        groups: dict[tuple[RegistryChecks, str], list[str]] = {}
        for name in names:
            if isinstance(target := self.route(name), Quote):
                answers[name] = target
            else:
                groups.setdefault((target, suffix_of(name)), []).append(name)

        async def ask(registry: RegistryChecks, part: Sequence[str]) -> None:
            try:
                outcomes = await registry.ask(question, part)
            except EppError as error:
                outcomes = dict.fromkeys(part, error)
            for name in part:
                if isinstance(outcome := outcomes[name], EppError):
                    stand_in = registry.stand_in(question, outcome, tolerant=self.tolerant)
                    if stand_in is None:
                        raise copy.copy(outcome)
                    outcome = stand_in(name)
                answers[name] = outcome

        await gather(
            [
                partial(ask, registry, part)
                for (registry, _), group in groups.items()
                for part in chunks(group, registry.batch_size)
            ]
        )
        return answers
