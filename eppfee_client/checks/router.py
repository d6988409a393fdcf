"""Where every check starts, over one registry or many."""

import math
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, closing, nullcontext
from dataclasses import dataclass, field

import anyio

from eppfee_client.checks.progress import optional_progress_bar
from eppfee_client.checks.stream import Names, QuoteStream, Route, invalid_quote, refuse_table
from eppfee_client.models.errors import InvalidArgument, InvalidName
from eppfee_client.models.names import normalize_name
from eppfee_client.models.quotes import Quote, Quotes
from eppfee_client.pool.settings import check_seconds
from eppfee_client.pricing.question import Question
from eppfee_client.runtime.priority import Priority, default_priority
from eppfee_client.runtime.task_groups import background
from eppfee_client.runtime.telemetry import Attributes, call_span, under_span

# A call with more names than this is bulk work, and lets customers' calls go first.
_MOST_NAMES_OF_A_CUSTOMER = 50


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
        max_age: float | None = None,
    ) -> Quotes:
        """Return a quote for each distinct name, after `within` seconds at the latest."""
        deadline = math.inf
        if within is not None:
            deadline = anyio.current_time() + check_seconds(within, "within")
        distinct = _distinct(names)
        priority = default_priority.get()
        if within or len(distinct) > _MOST_NAMES_OF_A_CUSTOMER:
            priority = Priority.DEADLINE if within else Priority.BULK
        quotes: list[Quote] = []
        with optional_progress_bar(distinct, shown=progress) as advance:
            stream = QuoteStream(
                question,
                self.route,
                priority,
                tolerant=self.tolerant,
                max_age=_check_age(max_age),
                on_quote=advance,
            )
            with closing(stream):
                for name, quote in distinct.items():
                    stream.add(name, quote)
                stream.submit(is_last=True)
                with anyio.CancelScope(deadline=deadline) if within else nullcontext():
                    async for quote in stream:
                        quotes.append(quote)
                if within:
                    quotes += stream.without_waiting(within)
        return Quotes(quotes)

    @asynccontextmanager
    async def stream(
        self, names: Names, question: Question, progress: bool, max_age: float | None = None
    ) -> AsyncIterator[QuoteStream]:
        """Give an iterator with a quote for each name."""
        refuse_table(names)
        with (
            call_span("check_stream", self.registry_attributes) as call,
            optional_progress_bar(names, shown=progress) as advance,
        ):
            stream = QuoteStream(
                question,
                self.route,
                Priority.BULK,
                tolerant=self.tolerant,
                patient=self.tolerant,
                max_age=_check_age(max_age),
                on_quote=advance,
            )
            async with background() as tasks:
                with under_span(call):
                    tasks.start_soon(stream.feed, names)
                with closing(stream):
                    yield stream


def _check_age(max_age: float | None) -> float | None:
    return None if max_age is None else check_seconds(max_age, "max_age", zero=True)


def _distinct(names: Iterable[str] | str) -> dict[str, Quote | None]:
    """Return the normalised names, and for each text that is no name its quote."""
    if not isinstance(names, Iterable):
        raise InvalidArgument("names must be a name or an iterable; for an async one, stream it")
    refuse_table(names)
    distinct: dict[str, Quote | None] = {}
    for text in [names] if isinstance(names, str) else names:
        try:
            distinct[normalize_name(text)] = None
        except InvalidName as error:
            distinct[text.strip()] = invalid_quote(text, error)
    return distinct
