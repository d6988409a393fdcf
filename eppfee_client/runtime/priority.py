"""Customers first: who goes next, for a session or for a slot under `rate`."""

from collections import deque
from contextvars import ContextVar
from enum import IntEnum
from typing import Generic, TypeVar

Member = TypeVar("Member")

#: How many members of one priority are served in a row while less urgent ones wait.
MOST_PASSES = 4


class Priority(IntEnum):
    """How urgent a command is."""

    #: A check whose caller stops waiting at a set time.
    DEADLINE = 0
    NORMAL = 1
    #: Streams and other long jobs.
    BULK = 2


#: The priority of a call that names none. Only `map` sets it: it runs a function of the caller's,
#: through which no argument of ours can be passed.
default_priority: ContextVar[Priority] = ContextVar("default_priority", default=Priority.NORMAL)


class PriorityLine(Generic[Member]):
    """Serves the most urgent first, but lets the others through now and then, so none starves."""

    def __init__(self) -> None:
        self._lanes: list[deque[Member]] = [deque() for _ in Priority]
        self._passes = [0] * len(Priority)

    def __len__(self) -> int:
        return sum(map(len, self._lanes))

    @property
    def first(self) -> Member:
        """Who is served next. The line must not be empty."""
        return self._lanes[self._served_next()][0]

    def _served_next(self) -> int:
        *ahead, last = [index for index, lane in enumerate(self._lanes) if lane]
        return next((index for index in ahead if self._passes[index] < MOST_PASSES), last)

    def join(self, member: Member, priority: Priority, *, at_head: bool = False) -> None:
        """Add a member behind the others of its priority, or ahead of them."""
        lane = self._lanes[priority]
        lane.insert(0 if at_head else len(lane), member)

    def pop(self) -> Member:
        """Take the first member out, as served."""
        index = self._served_next()
        passes = self._passes[index] + 1 if any(self._lanes[index + 1 :]) else 0
        self._passes[: index + 1] = [0] * index + [passes]
        return self._lanes[index].popleft()

    def leave(self, member: Member) -> None:
        """Take out a member that has given up."""
        next(lane for lane in self._lanes if member in lane).remove(member)
