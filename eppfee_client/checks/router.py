"""Where every check starts, over one registry or many."""

import copy
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial

import anyio

from eppfee_client.checks.batch import chunks
from eppfee_client.checks.progress import optional_progress_bar
from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.checks.stream import Names, QuoteStream, Route, invalid_quote, refuse_table
from eppfee_client.models.errors import EppError, InvalidArgument, InvalidName
from eppfee_client.models.names import normalize_name, suffix_of
from eppfee_client.models.quotes import Quote, Quotes
from eppfee_client.pool.settings import check_seconds
from eppfee_client.pricing.question import Question
from eppfee_client.runtime.task_groups import background, gather
from eppfee_client.runtime.telemetry import Attributes, below, call_span

# A larger call fills its own commands, and as a stream it cannot crowd out the small ones.
_MOST_NAMES_TO_SHARE = 50


@dataclass(frozen=True)
class CheckRouter:
    """Sends each name to the checks of its registry, and puts the quotes back in order."""

    route: Route
    #: Whether a registry's failure becomes an error on its names, instead of being raised.
    tolerant: bool = False
    registry_attributes: Attributes = field(default_factory=dict)

    async def check(
        self,
        names: Iterable[str] | str,
        question: Question,
        progress: bool,
        within: float | None = None,
    ) -> Quotes:
        """Return a quote for each distinct name, after `within` seconds at the latest."""
        deadline = (
            None if within is None else anyio.current_time() + check_seconds(within, "within")
        )
        if not isinstance(names, Iterable):
            raise InvalidArgument(
                "names must be a name or an iterable; for an async one, stream it"
            )
        refuse_table(names)
        places: dict[str, Quote | None] = {}
        for text in [names] if isinstance(names, str) else names:
            try:
                places[normalize_name(text)] = None
            except InvalidName as error:
                places[text.strip()] = invalid_quote(text, error)
        valid = [name for name, quote in places.items() if quote is None]
        answers: dict[str, Quote] = {}
        with nullcontext() if deadline is None else anyio.CancelScope(deadline=deadline):
            if progress or len(valid) > _MOST_NAMES_TO_SHARE:
                await self._collect(valid, question, answers, progress, within is not None)
            else:
                await self._share(valid, question, answers, within is not None)
        if within is not None:
            answers |= {
                name: self._too_late(name, question, within)
                for name in valid
                if name not in answers
            }
        return Quotes([quote or answers[name] for name, quote in places.items()])

    def _too_late(self, name: str, question: Question, within: float) -> Quote:
        target = self.route(name)
        return target if isinstance(target, Quote) else target.too_late(name, question, within)

    @asynccontextmanager
    async def stream(
        self, names: Names, question: Question, progress: bool
    ) -> AsyncIterator[QuoteStream]:
        """Give an iterator with a quote for each name."""
        refuse_table(names)
        with call_span("check_stream", self.registry_attributes) as span:
            async with self._open(names, question, progress, span=span) as stream:
                yield stream

    @asynccontextmanager
    async def _open(
        self,
        names: Names,
        question: Question,
        progress: bool,
        *,
        in_a_hurry: bool = False,
        span: object = None,
    ) -> AsyncIterator[QuoteStream]:
        with optional_progress_bar(names, shown=progress) as advance:
            async with background() as tasks:
                with below(span):
                    stream = QuoteStream(
                        tasks,
                        names,
                        question,
                        self.route,
                        tolerant=self.tolerant,
                        on_quote=advance,
                        in_a_hurry=in_a_hurry,
                    )
                try:
                    yield stream
                finally:
                    stream.close()

    async def _collect(
        self,
        names: list[str],
        question: Question,
        answers: dict[str, Quote],
        progress: bool,
        in_a_hurry: bool,
    ) -> None:
        async with self._open(names, question, progress, in_a_hurry=in_a_hurry) as stream:
            try:
                async for quote in stream:
                    answers[quote.name] = quote
            finally:
                answers |= {quote.name: quote for quote in stream.arrived()}

    async def _share(
        self, names: list[str], question: Question, answers: dict[str, Quote], in_a_hurry: bool
    ) -> None:
        groups: dict[tuple[RegistryChecks, str], list[str]] = {}
        for name in names:
            if isinstance(target := self.route(name), Quote):
                answers[name] = target
            else:
                groups.setdefault((target, suffix_of(name)), []).append(name)

        async def ask(registry: RegistryChecks, part: Sequence[str]) -> None:
            try:
                outcomes = await registry.ask(question, part, detached=in_a_hurry)
            except EppError as error:
                outcomes = dict.fromkeys(part, error)
            for name in part:
                if isinstance(outcome := outcomes[name], EppError):
                    stand_in = registry.stand_in(
                        question, outcome, tolerant=self.tolerant, in_a_hurry=in_a_hurry
                    )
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
