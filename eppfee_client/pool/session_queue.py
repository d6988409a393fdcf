"""Who holds which session, and who is next. Nothing here awaits, so nothing can be interrupted."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import Literal

import anyio

from eppfee_client.models.errors import EppError
from eppfee_client.pool.session import Session
from eppfee_client.runtime.priority import MOST_PASSES, PriorityLine, is_bulk

#: A session to use, or leave to open one.
Grant = Session | Literal["open"]


@dataclass(slots=True, eq=False)
class Waiter:
    """A caller in the queue."""

    exclusive: bool
    woken: anyio.Event
    outcome: Grant | EppError | None = None


class SessionQueue:
    """Hands out sessions in the order of a `PriorityLine`, and never more than the limit."""

    def __init__(self, max_connections: int, pipeline: int) -> None:
        self.sessions: list[Session] = []
        self.waiters: PriorityLine[Waiter] = PriorityLine()
        self.opening = 0
        self.failures = 0
        self._max_connections = max_connections
        self._pipeline = pipeline
        self._grow_after = 0.0
        self._standing_by: set[anyio.CancelScope] = set()
        self._turns_ceded = 0

    def grant(self, exclusive: bool) -> Grant | None:
        """Take an idle session, else leave to open one, else a place in a pipeline."""
        idle = [session for session in self.sessions if not session.users]
        # One that still owes a cancelled caller a reply is the last choice.
        clear = [each for each in idle if not (each.logged_in and each.connection.abandoned)]
        if not clear and self.may_open():
            self.opening += 1
            return "open"
        if idle:
            # Held alone at first, while the taker makes sure that it still works.
            session = (clear or idle)[0]
            session.users, session.exclusive = 1, True
            return session
        if exclusive or self._pipeline == 1:
            return None
        shared = [each for each in self.sessions if not each.exclusive and each.usable]
        if shared and _load(session := min(shared, key=_load)) < self._pipeline:
            session.users += 1
            return session
        return None

    def may_open(self) -> bool:
        """Say whether there is room for another session, and no reason to hold back."""
        if len(self.sessions) + self.opening >= self._max_connections:
            return False
        if self.opening and self.failures:
            return False
        return not (self.sessions or self.opening) or monotonic() >= self._grow_after

    def stop_growing(self, seconds: float) -> None:
        """Make do with the sessions that there are, for a while."""
        self._grow_after = monotonic() + seconds

    def give_back(self, grant: Grant) -> None:
        """Undo a grant, and serve whoever is next."""
        if isinstance(grant, Session):
            grant.users -= 1
            grant.exclusive = False
            if not grant.users:
                grant.rest()
        else:
            self.opening -= 1
        self.serve()

    def join(self, waiter: Waiter, *, at_head: bool) -> None:
        """Queue a caller. Streams that only wait for their turn cede their sessions to it."""
        self.waiters.join(waiter, at_head=at_head)
        self.serve()
        may_displace = not is_bulk.get() and self._turns_ceded < MOST_PASSES
        if waiter.outcome is None and self._standing_by and may_displace:
            self._turns_ceded += 1
            while self._standing_by:
                self._standing_by.pop().cancel()

    @contextmanager
    def standing_by(self) -> Iterator[anyio.CancelScope]:
        """Mark a stream's wait with a session in hand, to be cancelled if a caller needs one."""
        with anyio.CancelScope() as scope:
            self._standing_by.add(scope)
            try:
                yield scope
            finally:
                self._standing_by.discard(scope)
            self._turns_ceded = 0

    def serve(self) -> None:
        """Serve the queue from its head, for as long as there is something to give."""
        while self.waiters and (grant := self.grant(self.waiters.first.exclusive)):
            waiter = self.waiters.pop()
            waiter.outcome = grant
            waiter.woken.set()

    def fail_waiters(self, error: EppError) -> None:
        """Give everyone in the queue the same error."""
        while self.waiters:
            waiter = self.waiters.pop()
            waiter.outcome = copy.copy(error)
            waiter.woken.set()

    def leave(self, waiter: Waiter) -> None:
        """Take a caller that gave up out of the queue, and pass on what it had been granted."""
        if waiter.outcome is None:
            self.waiters.leave(waiter)
            self.serve()
        elif not isinstance(waiter.outcome, EppError):
            self.give_back(waiter.outcome)


def _load(session: Session) -> int:
    return session.users + session.connection.abandoned
