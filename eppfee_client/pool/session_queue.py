"""Who holds which session, and who is next. Nothing here awaits, so it cannot be cancelled."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import anyio

from eppfee_client.models.errors import EppError
from eppfee_client.pool.session import Session
from eppfee_client.runtime.backoff import Backoff
from eppfee_client.runtime.priority import MOST_PASSES, Priority, PriorityLine
from eppfee_client.runtime.wakeup import Wakeup

#: A session to use, or permission to open one.
Grant = Session | Literal["open"]


@dataclass(slots=True, eq=False)
class Waiter:
    """A caller in the queue."""

    exclusive: bool
    priority: Priority
    woken: anyio.Event
    outcome: Grant | EppError | None = None


class SessionQueue:
    """Hands out sessions in the order of a `PriorityLine`, and never more than the limit.

    Only this class changes `sessions`, `opening`, and each session's `users` and `exclusive`.
    """

    def __init__(self, max_connections: int, pipeline: int) -> None:
        self.sessions: list[Session] = []
        self.waiters: PriorityLine[Waiter] = PriorityLine()
        #: How many sessions are being opened.
        self.opening = 0
        #: The pause before the next extra session is opened, after one could not be.
        self.open_backoff = Backoff(1, 64)
        #: Set when a session is given back, opened or closed.
        self.changed = Wakeup()
        self._max_connections = max_connections
        self._pipeline = pipeline
        self._displaceable: set[anyio.CancelScope] = set()
        self._displaced_in_a_row = 0

    @property
    def idle(self) -> list[Session]:
        """The sessions that nobody is using."""
        return [session for session in self.sessions if not session.users]

    def grant(self, exclusive: bool) -> Grant | None:
        """Take an idle session, else permission to open one, else a place in a pipeline."""
        idle = self.idle
        # Prefer a session on which no cancelled caller's reply is still to be read.
        clear = [each for each in idle if not (each.logged_in and each.connection.abandoned)]
        if not clear and self.may_open():
            self.reserve()
            return "open"
        if idle:
            # Exclusive at first, while the caller checks that the session still works.
            return self.take((clear or idle)[0])
        if exclusive or self._pipeline == 1:
            return None
        shared = [each for each in self.sessions if not each.exclusive and each.usable]
        if shared and _load(session := min(shared, key=_load)) < self._pipeline:
            session.users += 1
            return session
        return None

    def may_open(self) -> bool:
        """Say whether there is room for another session, and no failed login to back off from."""
        if len(self.sessions) + self.opening >= self._max_connections:
            return False
        if self.opening and self.open_backoff.failures:
            return False
        return not ((self.sessions or self.opening) and self.open_backoff.remaining)

    def reserve(self) -> None:
        """Count a session that is about to be opened, until `give_back("open")`."""
        self.opening += 1

    def add(self, session: Session) -> None:
        """Add a new session to the pool."""
        self.sessions.append(session)

    def take(self, session: Session) -> Session:
        """Give a session to one caller, for its exclusive use."""
        session.users, session.exclusive = 1, True
        return session

    def share(self, session: Session) -> None:
        """Let other commands be pipelined on a session that one user holds."""
        session.exclusive = False
        self.serve()

    def remove(self, session: Session) -> None:
        """Forget a session that is closed, and serve whoever is next."""
        if session in self.sessions:
            self.sessions.remove(session)
        self.serve()

    def give_back(self, grant: Grant) -> None:
        """Undo a grant, and serve whoever is next."""
        if isinstance(grant, Session):
            grant.users -= 1
            grant.exclusive = False
            if not grant.users:
                grant.mark_idle()
        else:
            self.opening -= 1
        self.serve()

    def join(self, waiter: Waiter, *, at_head: bool) -> None:
        """Queue a caller. An urgent one takes sessions from bulk work that waits for `rate`."""
        self.waiters.join(waiter, waiter.priority, at_head=at_head)
        self.serve()
        may_displace = waiter.priority < Priority.BULK and self._displaced_in_a_row < MOST_PASSES
        if waiter.outcome is None and self._displaceable and may_displace:
            self._displaced_in_a_row += 1
            while self._displaceable:
                self._displaceable.pop().cancel()

    @contextmanager
    def displaceable(self) -> Iterator[None]:
        """Cancel this block if a more urgent caller needs the session that it holds."""
        with anyio.CancelScope() as scope:
            self._displaceable.add(scope)
            try:
                yield
            finally:
                self._displaceable.discard(scope)
            self._displaced_in_a_row = 0

    def serve(self) -> None:
        """Serve the queue from its head, for as long as there is something to give."""
        self.changed.set()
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
