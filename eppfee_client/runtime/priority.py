"""Customers first: who goes next, for a session or for a turn under `rate`."""

from collections import deque
from contextvars import ContextVar
from typing import Generic, TypeVar

Member = TypeVar("Member")

#: True in the tasks that send a stream's batches.
is_bulk: ContextVar[bool] = ContextVar("is_bulk", default=False)

#: How often in a row a stream is passed over before it goes first.
MOST_PASSES = 4


class PriorityLine(Generic[Member]):
    """First come, first served, except that bulk work lets others pass, a few at a time."""

    def __init__(self) -> None:
        self._urgent: deque[Member] = deque()
        self._bulk: deque[Member] = deque()
        self._passes = 0

    def __len__(self) -> int:
        return len(self._urgent) + len(self._bulk)

    @property
    def first(self) -> Member:
        """Whose turn it is. The line must not be empty."""
        return self._served_next()[0]

    def _served_next(self) -> deque[Member]:
        is_due = self._passes >= MOST_PASSES or not self._urgent
        return self._bulk if self._bulk and is_due else self._urgent

    def join(self, member: Member, *, at_head: bool = False) -> None:
        """Add a member, with the priority of the present task."""
        lane = self._bulk if is_bulk.get() else self._urgent
        lane.insert(0 if at_head else len(lane), member)

    def pop(self) -> Member:
        """Take the first member out, as served."""
        lane = self._served_next()
        self._passes = self._passes + 1 if lane is self._urgent and self._bulk else 0
        return lane.popleft()

    def leave(self, member: Member) -> None:
        """Take out a member that has given up."""
        (self._urgent if member in self._urgent else self._bulk).remove(member)
