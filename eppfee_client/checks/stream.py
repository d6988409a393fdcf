"""One call's quotes, in input order: all its names at once, or a bounded window of them."""

import copy
from collections import deque
from collections.abc import AsyncIterable, Callable, Iterable
from typing import Self

from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.checks.requests import Request, Slot
from eppfee_client.models.errors import EppError, InvalidArgument, InvalidName
from eppfee_client.models.names import normalize_name
from eppfee_client.models.quotes import Quote
from eppfee_client.pricing.question import Question
from eppfee_client.runtime.priority import Priority
from eppfee_client.runtime.wakeup import Wakeup

Names = Iterable[str] | AsyncIterable[str] | str

#: Returns who answers for a normalised name, or a quote if nobody needs to be asked.
Route = Callable[[str], RegistryChecks | Quote]

_SMALLEST_WINDOW = 500
# Enough that the sessions stay busy behind one slow reply.
_BATCHES_AHEAD = 4


def invalid_quote(text: str, error: InvalidName) -> Quote:
    """Return the quote of a text that is not a name."""
    return Quote(text.strip(), error=str(error))


def refuse_table(names: object) -> None:
    """Refuse a data frame, which would give its headings as names."""
    if getattr(names, "ndim", None) == 2:
        raise InvalidArgument('that is a whole table: give one column, such as frame["name"]')


def is_blank_line(text: object) -> bool:
    """Say whether a text is a file's empty line, which is no name and gets no quote."""
    return isinstance(text, str) and text.endswith("\n") and text.isspace()


class QuoteStream:
    """An async iterator of quotes. An error is raised after the quotes that came before it.

    If it is `tolerant`, a registry's failure becomes an error on its names instead. If it is also
    `patient`, it first waits a while for that registry to come back.
    """

    def __init__(
        self,
        question: Question,
        route: Route,
        priority: Priority,
        *,
        tolerant: bool,
        patient: bool = False,
        max_age: float | None = None,
        on_quote: Callable[[], None] | None = None,
    ) -> None:
        self.window_size = _SMALLEST_WINDOW
        self._question = question
        self._route = route
        self._priority = priority
        self._tolerant = tolerant
        self._patient = patient
        self._max_age = max_age
        self._on_quote = on_quote
        self._window: deque[tuple[Slot, RegistryChecks | None]] = deque()
        self._requests: dict[RegistryChecks, Request] = {}
        self._added = 0
        self._has_all_names = False
        self._answered, self._has_room = Wakeup(), Wakeup()

    def add(self, name: str, quote: Quote | None = None) -> None:
        """Give a normalised name its place. With a `quote`, no registry is asked."""
        self._added += 1
        target = quote or self._route(name)
        if isinstance(target, Quote):
            self._window.append((Slot(name, self._added, outcome=target), None))
            return
        if self._max_age and (quote := target.recent_answer(name, self._question, self._max_age)):
            self._window.append((Slot(name, self._added, outcome=quote), target))
            return
        if (request := self._requests.get(target)) is None:
            request = self._requests[target] = target.open(
                self._question, self._priority, self._answered, is_patient=self._patient
            )
            in_flight = sum(each.scheduler.most_in_flight for each in self._requests)
            self.window_size = max(self.window_size, _BATCHES_AHEAD * in_flight)
        self._window.append((request.add(name, self._added), target))

    def submit(self, *, is_last: bool) -> None:
        """Ask the names that were added."""
        self._has_all_names = is_last
        for registry, request in self._requests.items():
            registry.submit(request)
        self._answered.set()

    async def feed(self, names: Names) -> None:
        """Add names as the window has room for them."""
        try:
            if isinstance(names, AsyncIterable):
                async for text in names:
                    if not self._add_text(text):
                        await self._wait_for_room()
                    self.submit(is_last=False)
            else:
                for text in [names] if isinstance(names, str) else names:
                    if not self._add_text(text):
                        await self._wait_for_room()
        except Exception as error:
            self._window.append((Slot("", self._added, outcome=error), None))
        self.submit(is_last=True)

    def _add_text(self, text: str) -> bool:
        """Add a name as the caller wrote it. Return whether there is room for another."""
        if not self._has_all_names:
            try:
                self.add(normalize_name(text))
            except InvalidName as error:
                if not is_blank_line(text):
                    self.add(text, invalid_quote(text, error))
        return len(self._window) < self.window_size and not self._has_all_names

    async def _wait_for_room(self) -> None:
        # A closed stream waits here until its task is cancelled, and reads no more names.
        while len(self._window) >= self.window_size or self._has_all_names:
            if not self._has_all_names:
                self.submit(is_last=False)
            await self._has_room.wait()

    @property
    def has_quote(self) -> bool:
        """Whether the next quote can be had without waiting."""
        return bool(self._window) and isinstance(self._window[0][0].outcome, Quote)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Quote:
        window = self._window
        while not window or window[0][0].outcome is None:
            if window and (registry := window[0][1]):
                await registry.wait(self._requests[registry])
            elif self._has_all_names:
                raise StopAsyncIteration
            else:
                await self._answered.wait()
        quote = self._quote_of(*window.popleft())
        # Refilling in large steps keeps batches full when the consumer is the slow one.
        if len(window) <= self.window_size * 3 // 4:
            self._has_room.set()
        if self._on_quote:
            self._on_quote()
        return quote

    def _quote_of(self, slot: Slot, registry: RegistryChecks | None) -> Quote:
        outcome = slot.outcome
        if isinstance(outcome, Quote):
            if registry and registry.price_lists is not None:
                return registry.with_list_prices(outcome, self._question)
            return outcome
        assert outcome is not None
        if registry and isinstance(outcome, EppError):
            request = self._requests[registry]
            if quote := registry.instead_of(slot.name, outcome, request, tolerant=self._tolerant):
                return quote
            outcome = copy.copy(outcome)  # Other callers may raise it too.
        self.close()
        raise outcome

    def without_waiting(self, seconds: float) -> list[Quote]:
        """Return the rest of the quotes, now that the caller's `seconds` are over."""
        late = f"not answered within {seconds:g} s"
        return [
            registry.from_fallback(slot.name, self._question) or Quote(slot.name, error=late)
            if registry and slot.outcome is None
            else self._quote_of(slot, registry)
            for slot, registry in list(self._window)
        ]

    def close(self) -> None:
        """Ask nothing more, and end the iteration."""
        self._has_all_names = True
        self._window.clear()
        for registry, request in self._requests.items():
            registry.scheduler.close(request)
        self._answered.set()
