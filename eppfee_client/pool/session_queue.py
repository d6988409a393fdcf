"""Who holds which session, and who is next. Nothing here awaits, so nothing can be interrupted."""

import copy
from collections import deque
from dataclasses import dataclass
from time import monotonic
from typing import Literal

import anyio

from eppfee_client.models.errors import EppError
from eppfee_client.pool.session import Session

#: A session to use, or leave to open one.
Grant = Session | Literal["open"]


@dataclass(slots=True, eq=False)
class Waiter:
    """A caller in the queue."""

    exclusive: bool
    woken: anyio.Event
    outcome: Grant | EppError | None = None


class SessionQueue:
    """Hands out sessions first come, first served, and never more than the limit."""

    def __init__(self, max_connections: int, pipeline: int) -> None:
        self.sessions: list[Session] = []
        self.waiters: deque[Waiter] = deque()
        self.opening = 0
        self.failures = 0
        self._max_connections = max_connections
        self._pipeline = pipeline
        self._grow_after = 0.0

    def grant(self, exclusive: bool) -> Grant | None:
        """Take an idle session, else leave to open one, else a place in a pipeline."""
        idle = [session for session in self.sessions if not session.users]
        # One that still owes a cancelled caller a reply is the last choice.
        clear = [each for each in idle if not (each.logged_in and each.connection.abandoned)]
        if not clear and self._may_open():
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

    def _may_open(self) -> bool:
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

    def serve(self) -> None:
        """Serve the queue from its head, for as long as there is something to give."""
        while self.waiters and (grant := self.grant(self.waiters[0].exclusive)):
            waiter = self.waiters.popleft()
            waiter.outcome = grant
            waiter.woken.set()

    def fail_waiters(self, error: EppError) -> None:
        """Give everyone in the queue the same error."""
        while self.waiters:
            waiter = self.waiters.popleft()
            waiter.outcome = copy.copy(error)
            waiter.woken.set()

    def leave(self, waiter: Waiter) -> None:
        """Take a caller that gave up out of the queue, and pass on what it had been granted."""
        if waiter.outcome is None:
            self.waiters.remove(waiter)
            self.serve()
        elif not isinstance(waiter.outcome, EppError):
            self.give_back(waiter.outcome)


def _load(session: Session) -> int:
    return session.users + session.connection.abandoned
