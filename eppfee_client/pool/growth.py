"""Opening more sessions, and backing off when the registry refuses them."""

import logging
from time import monotonic

import anyio

from eppfee_client.models.errors import EppError, PoolTimeout, SessionLimit, TransportError
from eppfee_client.pool.login.session_factory import SessionFactory
from eppfee_client.pool.quota.local import Quota
from eppfee_client.pool.session import Session
from eppfee_client.pool.session_queue import SessionQueue
from eppfee_client.pool.stats import Counters
from eppfee_client.runtime.backoff import Backoff

log = logging.getLogger("eppfee_client.pool")

#: Seconds between requests for a lease, while a shared quota has none free.
CLAIM_INTERVAL = 0.1

# The least time, in seconds, that an extra session gets to open while another one works.
_MIN_EXTRA_TIMEOUT = 2.0


class PoolGrowth:
    """Turns the queue's permission to open into a session."""

    def __init__(
        self, queue: SessionQueue, factory: SessionFactory, quota: Quota, counters: Counters
    ) -> None:
        self._queue = queue
        self._factory = factory
        self._quota = quota
        self._counters = counters
        self._reconnect = Backoff(0.05, 1)
        self._extra_timeout = _MIN_EXTRA_TIMEOUT
        # The logins in progress, and whether each may be cut short. A password change may not.
        self._opening: dict[anyio.CancelScope, bool] = {}
        self._stopped = False

    async def open(self, deadline: float | None, new_password: str | None) -> Session | None:
        """Return a new, exclusive session, or None if the caller should wait for an open one.

        `deadline` is None for a session that only fills `min_connections`. No other process is
        asked to give one up for that.
        """
        queue = self._queue
        session = None
        try:
            with anyio.CancelScope() as scope:
                self._opening[scope] = new_password is None
                self._limit_extra_logins()
                if not self._stopped and (lease := await self._claim(deadline)):
                    session = await self._connect(lease, new_password)
            if scope.cancelled_caught and not self._stopped:
                self._note_failure(f"no further session came in {self._extra_timeout:.0f} s")
        except EppError as error:
            if isinstance(error, PoolTimeout) or (
                new_password is not None and not isinstance(error, SessionLimit | TransportError)
            ):
                raise
            self._note_failure(str(error))
            if not queue.sessions and queue.opening == 1:
                # Every waiter gets this error. Otherwise each would try a connection of its own.
                queue.fail_waiters(error)
                raise
        finally:
            del self._opening[scope]
            queue.give_back("open")  # Frees the slot that was reserved for this session.
        self._limit_extra_logins()
        return session

    async def _connect(self, lease: str, new_password: str | None) -> Session:
        started = monotonic()
        session = await self._factory.open(lease, new_password, self._queue.add)
        self._queue.add(self._queue.take(session))
        self._queue.open_backoff.reset()
        self._extra_timeout = max(_MIN_EXTRA_TIMEOUT, 4 * (monotonic() - started))
        return session

    def _limit_extra_logins(self) -> None:
        """If a session works, cut slow logins short, so that their callers can use that one."""
        if any(session.usable and session.logged_in for session in self._queue.sessions):
            for scope, is_optional in self._opening.items():
                if is_optional:
                    scope.deadline = min(scope.deadline, anyio.current_time() + self._extra_timeout)

    async def _claim(self, deadline: float | None) -> str | None:
        queue = self._queue
        if pause := self._reconnect.remaining:
            await anyio.sleep(pause)
        while (lease := await self._quota.claim(ask_others=deadline is not None)) is None:
            if deadline is None:
                return None
            if queue.sessions or queue.opening > 1:
                queue.open_backoff.delay(5 * CLAIM_INTERVAL)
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
        queue.open_backoff.failed()
        self._reconnect.failed()
        if queue.sessions:
            log.warning("carrying on with %d session(s): %s", len(queue.sessions), cause)

    def note_use(self, session: Session) -> None:
        """Back off from reconnecting if a session broke before it answered any command."""
        if session.has_answered:
            self._reconnect.reset()
        elif session.connection.broken:
            self._reconnect.failed()

    def stop(self) -> None:
        """Give up the sessions that are being opened, and open no more."""
        self._stopped = True
        for scope in self._opening:
            scope.cancel()
