"""Growing the pool, and holding back when the registry will not have more sessions."""

import logging
from time import monotonic

import anyio

from eppfee_client.models.errors import EppError, PoolTimeout, SessionLimit, TransportError
from eppfee_client.pool.login.session_factory import SessionFactory
from eppfee_client.pool.quota.local import Quota
from eppfee_client.pool.session import Session
from eppfee_client.pool.session_queue import SessionQueue
from eppfee_client.pool.stats import Counters

log = logging.getLogger("eppfee_client.pool")

CLAIM_INTERVAL = 0.1

_LONGEST_PAUSE = 1.0
_SHORTEST_PATIENCE = 2.0


class PoolGrowth:
    """Turns the queue's leave to open into a session."""

    def __init__(
        self, queue: SessionQueue, factory: SessionFactory, quota: Quota, counters: Counters
    ) -> None:
        #: Sessions in a row that logged in, and were lost before they had answered anything.
        self.barren = 0
        self._queue = queue
        self._factory = factory
        self._quota = quota
        self._counters = counters
        self._reconnect_at = 0.0
        self._patience = _SHORTEST_PATIENCE
        self._under_way: dict[anyio.CancelScope, bool] = {}
        self._stopped = False

    async def open(self, deadline: float | None, new_password: str | None) -> Session | None:
        """Return a new session, held alone. None means to wait for one of the others instead.

        With no deadline it is a spare, for which no other process has to give one up.
        """
        queue = self._queue
        session = None
        try:
            with anyio.CancelScope() as scope:
                self._under_way[scope] = new_password is None
                self._limit_patience()
                if not self._stopped and (lease := await self._claim(deadline)):
                    session = await self._connect(lease, new_password)
            if scope.cancelled_caught and not self._stopped:
                self._note_failure(f"no further session came in {self._patience:.0f} s")
        except EppError as error:
            if isinstance(error, PoolTimeout) or (
                new_password is not None and not isinstance(error, SessionLimit | TransportError)
            ):
                raise
            self._note_failure(str(error))
            if not queue.sessions and queue.opening == 1:
                # One failure answers for the whole queue, so that an outage is not met by a storm.
                queue.fail_waiters(error)
                raise
        finally:
            del self._under_way[scope]
            queue.opening -= 1
            if session is None:
                queue.serve()
        self._limit_patience()
        return session

    async def _connect(self, lease: str, new_password: str | None) -> Session:
        started = monotonic()
        session = await self._factory.open(lease, new_password, self._queue.sessions.append)
        session.users, session.exclusive = 1, True
        self._queue.sessions.append(session)
        self._queue.failures = 0
        self._patience = max(_SHORTEST_PATIENCE, 4 * (monotonic() - started))
        return session

    def _limit_patience(self) -> None:
        """While a session works, no caller sits out a whole time-out for a further one."""
        if any(session.usable and session.logged_in for session in self._queue.sessions):
            for scope, is_optional in self._under_way.items():
                if is_optional:
                    scope.deadline = min(scope.deadline, anyio.current_time() + self._patience)

    async def _claim(self, deadline: float | None) -> str | None:
        queue = self._queue
        if queue.failures and not queue.sessions:
            await anyio.sleep(max(0, self._reconnect_at - monotonic()))
        elif self.barren > 2:
            await anyio.sleep(min(0.02 * self.barren, _LONGEST_PAUSE))
        while (lease := await self._quota.claim(ask_others=deadline is not None)) is None:
            if deadline is None:
                return None
            if queue.sessions or queue.opening > 1:
                queue.stop_growing(5 * CLAIM_INTERVAL)
                return None
            if monotonic() > deadline:
                raise PoolTimeout(
                    "other clients hold all the sessions of the shared quota: "
                    "close those that are idle, or raise pool_timeout"
                )
            await anyio.sleep(CLAIM_INTERVAL)
        return lease

    def _note_failure(self, cause: str) -> None:
        queue = self._queue
        self._counters.connect_failures += 1
        doubling = 2.0 ** min(queue.failures, 6)
        queue.failures += 1
        queue.stop_growing(doubling)
        self._reconnect_at = monotonic() + min(0.05 * doubling, _LONGEST_PAUSE)
        if queue.sessions:
            log.warning("carrying on with %d session(s): %s", len(queue.sessions), cause)

    def stop(self) -> None:
        """Give up the sessions that are being opened, and open no more."""
        self._stopped = True
        for scope in self._under_way:
            scope.cancel()
