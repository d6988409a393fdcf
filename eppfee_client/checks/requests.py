"""The values in the queue of checks. Nothing here awaits.

A call makes one `Request` for each registry. The request has a `Group` for each TLD, and the group
a `Slot` for each name. Groups with the same question and TLD wait in the same `Lane`.
"""

import itertools
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from time import monotonic

from eppfee_client.models.quotes import Quote
from eppfee_client.pool.retry import Attempts
from eppfee_client.pricing.question import Question
from eppfee_client.runtime.priority import Priority
from eppfee_client.runtime.telemetry import TracedCall
from eppfee_client.runtime.wakeup import Wakeup

_queue_numbers = itertools.count()


@dataclass(slots=True, eq=False)
class Request:
    """One caller's question to one registry. A stream goes on adding names to its request."""

    question: Question
    priority: Priority
    #: Set when a name gets its outcome.
    answered: Wakeup
    call: TracedCall | None = None
    #: Whether to go on trying for a while after `retry` has run out.
    waits_out_outages: bool = False
    #: Whether it has passed the `max_waiting` limit, which is checked only once.
    is_admitted: bool = False
    is_closed: bool = False
    has_answers: bool = False
    failing_since: float | None = None
    groups: dict[str, "Group"] = field(default_factory=dict)
    #: The groups that have got names since it was last submitted.
    added: dict["Group", None] = field(default_factory=dict)
    #: The request with the lowest number is served next, and then draws a new number.
    queue_number: int = field(default_factory=_queue_numbers.__next__)
    last_served: float = field(default_factory=monotonic)
    _most_groups: int = 2000

    def add(self, name: str, position: int) -> "Slot":
        """Add a normalised name. It is asked once the request is submitted again."""
        tld = name.partition(".")[2]
        if (group := self.groups.get(tld)) is None:
            if len(self.groups) > self._most_groups:
                # A stream of any length must fit in memory, whatever its names end in.
                self.groups = {key: each for key, each in self.groups.items() if each.waiting}
                self._most_groups = max(self._most_groups, 2 * len(self.groups))
            group = self.groups[tld] = Group(self, tld)
        self.added[group] = None
        group.waiting.append(slot := Slot(name, position, group))
        return slot


@dataclass(slots=True, eq=False)
class Group:
    """A request's names in one TLD. They fail and are retried together."""

    request: Request
    tld: str
    #: The names that are in no command now.
    waiting: deque["Slot"] = field(default_factory=deque)
    attempts: Attempts | None = None
    #: Whether tenacity has been told of its first attempt.
    is_started: bool = False
    #: Searches in a row that ended with none of its names settled.
    fruitless_searches: int = 0

    def fail(self, outcome: Exception | Callable[[str], Quote]) -> None:
        """Give every waiting name an error, or the quote that a function makes for it."""
        while self.waiting:
            slot = self.waiting.popleft()
            slot.outcome = outcome if isinstance(outcome, Exception) else outcome(slot.name)
        self.request.answered.set()


@dataclass(slots=True, eq=False)
class Slot:
    """One name, its position in the call, and its result. It has no group if it is not sent."""

    name: str
    position: int
    group: Group | None = None
    outcome: Quote | Exception | None = None


#: A question and a TLD. The groups of one lane can share a command.
Lane = tuple[Question, str]


class WaitingLine:
    """The groups of one priority that wait for a command."""

    def __init__(self, priority: Priority) -> None:
        self.priority = priority
        self._lanes: dict[Lane, OrderedDict[Group, None]] = {}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Group]:
        return iter([group for groups in self._lanes.values() for group in groups])

    @property
    def lanes(self) -> Iterator[Lane]:
        """The lanes in which names wait."""
        return iter(self._lanes)

    def add(self, group: Group) -> None:
        """Put a group in line, unless it is there."""
        groups = self._lanes.setdefault((group.request.question, group.tld), OrderedDict())
        self._count += group not in groups
        groups[group] = None

    def remove(self, group: Group) -> bool:
        """Take a group out of line. Say whether it was there."""
        lane = group.request.question, group.tld
        if not (self._count and (groups := self._lanes.get(lane)) and group in groups):
            return False
        del groups[group]
        self._count -= 1
        if not groups:
            del self._lanes[lane]
        return True

    def count_names(self, lane: Lane, most: int) -> int:
        """Count a lane's names, up to `most`."""
        count = 0
        for group in self._lanes[lane]:
            if (count := count + len(group.waiting)) >= most:
                return most
        return count

    def first(self, lane: Lane) -> Group:
        """Return the group at the head of a lane."""
        return next(iter(self._lanes[lane]))

    def rank(self, lane: Lane) -> tuple[int, int]:
        """Order lanes: callers take turns, and each caller's earliest name goes first."""
        group = self.first(lane)
        return group.request.queue_number, group.waiting[0].position

    def take(self, lane: Lane, size: int) -> list[Slot]:
        """Take up to `size` names from a lane, for one command."""
        slots: list[Slot] = []
        while len(slots) < size and lane in self._lanes:
            group = self.first(lane)
            waiting = group.waiting
            slots += [waiting.popleft() for _ in range(min(size - len(slots), len(waiting)))]
            group.request.queue_number, group.request.last_served = (
                next(_queue_numbers),
                monotonic(),
            )
            if waiting:
                self._lanes[lane].move_to_end(group)
            else:
                self.remove(group)
        return slots
