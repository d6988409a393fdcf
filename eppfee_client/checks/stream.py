"""Checking any number of names, in input order and in bounded memory."""

import sys
from collections import deque
from collections.abc import AsyncIterable, Callable, Iterable, Sequence
from dataclasses import dataclass, field
from time import monotonic
from typing import Self

import anyio
from anyio.abc import TaskGroup

from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.models.errors import (
    AuthenticationError,
    ClientClosed,
    EppError,
    InvalidArgument,
    InvalidName,
    PoolTimeout,
)
from eppfee_client.models.names import normalize_name, suffix_of
from eppfee_client.models.quotes import Quote
from eppfee_client.pricing.question import Question
from eppfee_client.runtime.detached import is_needless
from eppfee_client.runtime.priority import is_bulk
from eppfee_client.transport.base import TimedOut

Names = Iterable[str] | AsyncIterable[str] | str

#: Returns who answers for a normalised name, or a quote if nobody needs to be asked.
Route = Callable[[str], RegistryChecks | Quote]

_SMALLEST_WINDOW = 500
# Enough that the sessions stay busy behind one slow reply.
_BATCHES_AHEAD = 4
# How long, at least, a stream that does not raise waits for a registry that has stopped answering.
_SHORTEST_PATIENCE_SECONDS = 10.0
_PAUSE_IN_OUTAGE_SECONDS = 0.5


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


@dataclass(slots=True, eq=False)
class _Slot:
    position: int
    name: str
    outcome: Quote | Exception | None = None


@dataclass(slots=True)
class _Lane:
    """The names that wait for one registry, by zone: registries refuse mixed batches."""

    registry: RegistryChecks
    zones: dict[str, deque[_Slot]] = field(default_factory=dict)
    queued: int = 0
    running: int = 0
    without_names: int = 0
    has_answered: bool = False
    failing_since: float | None = None
    gave_up: bool = False

    def waits_out(self, error: EppError) -> bool:
        """Say whether to ask again, rather than to fail every name that is left at once."""
        if isinstance(error, AuthenticationError | ClientClosed) or self.registry.has_fallback:
            return False
        if not (self.has_answered or isinstance(error, TimedOut)):
            return False
        settings = self.registry.settings
        patience = min(max(2 * settings.timeout, _SHORTEST_PATIENCE_SECONDS), settings.pool_timeout)
        self.failing_since = self.failing_since or monotonic()
        self.gave_up = monotonic() - self.failing_since > patience
        return not self.gave_up

    def put_back(self, slots: list[_Slot]) -> None:
        for slot in reversed(slots):
            self.zones.setdefault(suffix_of(slot.name), deque()).appendleft(slot)
        self.queued += len(slots)

    def take_zone_of(self, slot: _Slot) -> list[_Slot]:
        slots = list(self.zones.pop(suffix_of(slot.name), ()))
        self.queued -= len(slots)
        return slots

    def take(self, size: int) -> list[_Slot]:
        if not self.zones:
            return []
        zone = min(self.zones, key=lambda each: self.zones[each][0].position)
        waiting = self.zones[zone]
        slots = [waiting.popleft() for _ in range(min(size, len(waiting)))]
        if not waiting:
            del self.zones[zone]
        self.queued -= len(slots)
        return slots

    def take_all(self) -> list[_Slot]:
        zones, self.zones, self.queued = self.zones, {}, 0
        return [slot for waiting in zones.values() for slot in waiting]


class QuoteStream:
    """An async iterator of quotes. An error is raised after the quotes that came before it.

    For a caller `in_a_hurry` it asks all the names at once, and commands that are out when it is
    closed are left to finish.
    """

    def __init__(
        self,
        tasks: TaskGroup,
        names: Names,
        question: Question,
        route: Route,
        *,
        tolerant: bool,
        on_quote: Callable[[], None] | None,
        in_a_hurry: bool = False,
    ) -> None:
        self._tasks = tasks
        self._question = question
        self._route = route
        self._tolerant = tolerant
        self._on_quote = on_quote
        self._window: deque[_Slot] = deque()
        self._in_a_hurry = in_a_hurry
        self.window_size = sys.maxsize if in_a_hurry else _SMALLEST_WINDOW
        self._lanes: dict[RegistryChecks, _Lane] = {}
        self._read = 0
        self._exhausted = False
        self._stopped = False
        self._progressed: anyio.Event | None = None
        self._has_room: anyio.Event | None = None
        tasks.start_soon(self._feed, [names] if isinstance(names, str) else names)

    @property
    def has_quote(self) -> bool:
        """Whether the next quote can be had without waiting."""
        return bool(self._window) and isinstance(self._window[0].outcome, Quote)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Quote:
        window = self._window
        while not window or (outcome := window[0].outcome) is None:
            if not window and self._exhausted:
                raise StopAsyncIteration
            if self._progressed is None:
                self._progressed = anyio.Event()
            await self._progressed.wait()
        if not isinstance(outcome, Quote):
            self.close()
            raise outcome
        window.popleft()
        # Refilling in large steps keeps batches full when the consumer is the slow one.
        if self._has_room and len(window) <= self.window_size * 3 // 4:
            self._has_room.set()
            self._has_room = None
        if self._on_quote:
            self._on_quote()
        return outcome

    def arrived(self) -> list[Quote]:
        """Return the quotes that wait behind one which has not come."""
        return [slot.outcome for slot in self._window if isinstance(slot.outcome, Quote)]

    def close(self) -> None:
        """Ask nothing more, and end the iteration."""
        self._stopped = self._exhausted = True
        self._window.clear()
        for lane in self._lanes.values():
            lane.take_all()
            if lane.running:
                lane.registry.detached.drop_needless()
        self._announce()

    def _announce(self) -> None:
        if self._progressed:
            self._progressed.set()
            self._progressed = None

    async def _feed(self, names: Iterable[str] | AsyncIterable[str]) -> None:
        try:
            if isinstance(names, AsyncIterable):
                async for text in names:
                    if self._admit(text):
                        await self._wait_for_room()
                    self._launch()
            else:
                for text in names:
                    if self._admit(text):
                        await self._wait_for_room()
        except Exception as error:
            self._window.append(_Slot(self._read, "", error))
        self._exhausted = True
        self._launch()
        self._announce()

    async def _wait_for_room(self) -> None:
        self._launch()
        self._has_room = anyio.Event()
        await self._has_room.wait()
        if self._stopped:
            await anyio.sleep_forever()

    def _admit(self, text: str) -> bool:
        """Give a name its place. Say whether the window is now full."""
        if self._stopped:
            return True
        try:
            name = normalize_name(text)
            target = self._route(name)
        except InvalidName as error:
            if is_blank_line(text):
                return False
            name, target = text, invalid_quote(text, error)
        self._read += 1
        self._window.append(slot := _Slot(self._read, name))
        if isinstance(target, Quote):
            slot.outcome = target
            self._announce()
        else:
            lane = self._lanes.get(target) or self._add_lane(target)
            zone = name.partition(".")[2]
            if (waiting := lane.zones.get(zone)) is None:
                waiting = lane.zones[zone] = deque()
                target.expect(name)
            waiting.append(slot)
            lane.queued += 1
        return len(self._window) >= self.window_size

    def _add_lane(self, registry: RegistryChecks) -> _Lane:
        lane = self._lanes[registry] = _Lane(registry)
        in_flight = sum(each.most_in_flight for each in self._lanes)
        self.window_size = max(self.window_size, _BATCHES_AHEAD * in_flight)
        return lane

    def _launch(self) -> None:
        # Never more batches than the pool can carry, so a single check waits for one reply at most.
        for lane in self._lanes.values():
            while (
                not self._stopped
                and lane.running < lane.registry.capacity
                and lane.queued > lane.without_names * lane.registry.batch_size
            ):
                lane.running += 1
                lane.without_names += 1
                if self._in_a_hurry:
                    lane.registry.detached.start_soon(self._run_detached, lane)
                else:
                    self._tasks.start_soon(self._run_batch, lane)

    async def _run_detached(self, lane: _Lane) -> None:
        try:
            await self._run_batch(lane)
        except BaseException as error:
            # No task group tells the caller. It is cancelled only when its client closes.
            cause = error if isinstance(error, Exception) else ClientClosed("the client was closed")
            for slot in self._window:
                slot.outcome = slot.outcome or cause
            self._announce()
            raise

    async def _run_batch(self, lane: _Lane) -> None:
        is_bulk.set(not self._in_a_hurry)
        slots: list[_Slot] | None = None
        if self._in_a_hurry:
            is_needless.set(lambda: not (slots or self._window))

        def take(size: int) -> Sequence[str]:
            nonlocal slots
            slots = lane.take(size)
            lane.without_names -= 1
            self._launch()
            return list(dict.fromkeys([slot.name for slot in slots]))

        error: EppError | None = None
        failed: list[_Slot] = []
        try:
            insist = self._tolerant and lane.has_answered and not lane.gave_up
            outcomes = await lane.registry.answer(self._question, take, insist=insist)
            for slot in slots or ():
                if isinstance(outcome := outcomes[slot.name], Quote):
                    slot.outcome = outcome
                else:
                    error = outcome
                    failed.append(slot)
        except EppError as raised:
            error, failed = raised, slots or []
        if error is None and slots:
            lane.has_answered, lane.failing_since, lane.gave_up = True, None, False
        elif error and self._tolerant and not self._stopped and lane.waits_out(error):
            lane.put_back(failed)
            self._announce()
            await anyio.sleep(_PAUSE_IN_OUTAGE_SECONDS)
        elif error:
            self._fail(lane, failed, error)
        lane.without_names -= slots is None
        lane.running -= 1
        self._launch()
        self._announce()

    def _fail(self, lane: _Lane, slots: list[_Slot], error: EppError) -> None:
        """Give these names, and those that would fare no better, what stands in for a quote."""
        if slots:
            slots = slots + lane.take_zone_of(slots[0])
        elif not (isinstance(error, PoolTimeout) and lane.running > lane.without_names):
            # A batch that merely found no free session leaves the names to those that have one.
            slots = lane.take_all()
        if not slots:
            return
        stand_in = lane.registry.stand_in(
            self._question, error, tolerant=self._tolerant, in_a_hurry=self._in_a_hurry
        )
        if stand_in is None:
            self._stopped = True
            slots = slots + [slot for each in self._lanes.values() for slot in each.take_all()]
        for slot in slots:
            slot.outcome = stand_in(slot.name) if stand_in else error
