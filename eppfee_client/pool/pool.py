"""The session pool. Callers' own tasks open and use sessions; upkeep.py starts the keep-alive."""

import math
import os
from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from functools import partial
from time import monotonic
from typing import TypeVar

import anyio
import anyio.lowlevel

from eppfee_client.models.errors import (
    ClientClosed,
    CommandError,
    EppError,
    OutcomeUnknown,
    PoolTimeout,
)
from eppfee_client.pool.facts import RegistryFacts
from eppfee_client.pool.growth import CLAIM_INTERVAL, PoolGrowth
from eppfee_client.pool.health import Health
from eppfee_client.pool.login.session_factory import SessionFactory
from eppfee_client.pool.logouts import LoggedOut, LogoutDetector
from eppfee_client.pool.query_breaker import QueryBreaker
from eppfee_client.pool.quota.local import Quota
from eppfee_client.pool.quota.shared import RedisQuota
from eppfee_client.pool.retry import Retry
from eppfee_client.pool.services import Services
from eppfee_client.pool.session import Session
from eppfee_client.pool.session_queue import Grant, SessionQueue, Waiter
from eppfee_client.pool.settings import Settings, parse_rate
from eppfee_client.pool.stats import Counters, Stats
from eppfee_client.protocol.command import Command
from eppfee_client.protocol.response import Response
from eppfee_client.replies.messages import PollRequest
from eppfee_client.replies.refusals import MAY_MEAN_LOGGED_OUT
from eppfee_client.runtime.detached import DetachedTasks
from eppfee_client.runtime.priority import Priority, default_priority
from eppfee_client.runtime.telemetry import Attributes, observe_pool
from eppfee_client.runtime.wakeup import Wakeup

Result = TypeVar("Result")
Job = Callable[[Session], Awaitable[Result]]

# Seconds. If processes that share a quota swapped sessions sooner, they would do little but log in.
_MIN_AGE_FOR_HANDOVER = 2.0
# With `min_connections`, idle sessions are checked for a hang-up this often.
_WATCH_SECONDS = 0.25
_LONGEST_KEEPALIVE_SLEEP = 15.0


def _process_and_loop() -> tuple[int, object]:
    return os.getpid(), anyio.lowlevel.current_token()


class Pool:
    """Opens sessions on demand, lends them out, and replaces those that fail."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.facts = RegistryFacts(settings)
        self.health = Health()
        self.counters = Counters()
        self.retry = Retry(settings.retry, self.counters, self.sleep)
        rate = parse_rate(settings.rate)
        self._quota = quota = (
            Quota(rate)
            if settings.quota is None
            else RedisQuota(
                settings.quota,
                account=settings.account,
                rate=rate,
                sessions=settings.max_connections,
            )
        )
        self.factory = SessionFactory(settings, quota, self.counters, self.facts)
        #: Set by the check scheduler, whose callers wait in its queue instead of in ours.
        self.count_other_waiters: Callable[[], int] = lambda: 0
        self._queue = SessionQueue(settings.max_connections, settings.pipeline)
        # The process and the event loop that first used the pool.
        self._owner: tuple[int, object] | None = None
        self.is_closed = False
        self._closing = Wakeup()
        self._logouts = LogoutDetector()
        self._queries = QueryBreaker(self.sleep)
        self._growth = PoolGrowth(self._queue, self.factory, quota, self.counters)
        self.detached = DetachedTasks()
        self.registry_attributes: Attributes = settings.registry_attributes
        observe_pool(self)

    @property
    def stats(self) -> Stats:
        """A snapshot of the counters."""
        counters, queue = self.counters, self._queue
        return Stats(
            sessions=len(queue.sessions),
            idle=len(queue.idle),
            waiting=self._count_waiters(),
            sessions_opened=counters.sessions_opened,
            connect_failures=counters.connect_failures,
            commands=counters.commands,
            retries=counters.retries,
            recovered=counters.recovered,
            mean_latency=counters.mean_latency,
            max_latency=counters.max_latency if counters.replies else None,
        )

    def _count_waiters(self) -> int:
        return len(self._queue.waiters) + self.count_other_waiters()

    @property
    def negotiated(self) -> Services | None:
        """What the latest login negotiated; None before it."""
        return self.factory.services

    async def services(self) -> Services:
        """Return what was negotiated, logging in first if that never happened."""

        async def services_of(session: Session) -> Services:
            return session.services

        return self.negotiated or await self.query(services_of)

    async def check_health(self) -> None:
        """Raise if no logged-in session answers now, or if the password has been refused."""
        asked = monotonic()

        async def probe(session: Session) -> None:
            # Not a hello, which a registry also answers on a session that it has logged out.
            try:
                if session.connection.last_heard < asked:
                    await session.send(PollRequest())
            except CommandError as error:
                # Any other refusal only shows that this account may not poll.
                if error.code in MAY_MEAN_LOGGED_OUT or error.code >= 2400:
                    raise

        await self.query(probe)
        await self.factory.raise_if_refused()

    async def query(self, job: Job[Result]) -> Result:
        """Run a job that changes nothing, and retry it after a transient failure."""
        return await self.retry.run(partial(self.query_once, job))

    async def ask(self, query: Command[Result]) -> Response[Result]:
        """Send a caller's query, as several commands if the session's dialect needs that."""

        async def job(session: Session) -> Response[Result]:
            parts = query.split(session.services.context)
            first, *others = [await session.send(part) for part in parts]
            return first.joined(others)

        send = partial(self.query_once, job)
        return await self.retry.run(partial(self._queries.run, query.subject, send))

    async def query_once(
        self, job: Job[Result], *, exclusive: bool = False, priority: Priority | None = None
    ) -> Result:
        """Run a job that changes nothing. Repeat it only if its session had been logged out."""
        try:
            return await self.lend(job, exclusive=exclusive, priority=priority)
        except LoggedOut:
            self.counters.retries += 1
        try:
            return await self.lend(
                job, exclusive=exclusive, priority=priority, opened_after=monotonic()
            )
        except LoggedOut as again:
            raise again.refusal from None

    async def lend(
        self,
        job: Job[Result],
        *,
        exclusive: bool = False,
        priority: Priority | None = None,
        opened_after: float | None = None,
        new_password: str | None = None,
    ) -> Result:
        """Run a job once on a session. Raise `LoggedOut` if the registry had logged that out.

        An `exclusive` job is not pipelined with others. A session that was opened before
        `opened_after` is first replaced, with a login that sets `new_password` if that is given.
        """
        priority = default_priority.get() if priority is None else priority
        while True:
            session = await self._acquire(exclusive, priority, opened_after, new_password)
            if not self.settings.rate or await self._wait_for_rate_slot(session, priority):
                break
        try:
            result = await self._logouts.run(job, session)
        except Exception:
            self._growth.note_use(session)
            await self._release(session)
            raise
        except BaseException:
            if session.connection.transport.outlives_connection and not self.is_closed:
                # Closing an HTTPS session takes a logout, which a cancelled task cannot await.
                # The next caller that gets the session closes it.
                self._queue.give_back(session)
            else:
                await self._release(session)
            raise
        self._growth.note_use(session)
        await self._release(session)
        return result

    async def _wait_for_rate_slot(self, session: Session, priority: Priority) -> bool:
        """Return False if bulk work had to give its session to a more urgent caller."""
        if priority is Priority.NORMAL:
            return True  # `Session.send` waits for it.
        has_slot = False
        try:
            with self._queue.displaceable() if priority is Priority.BULK else nullcontext():
                await self._quota.pace(priority)
                has_slot = session.has_rate_slot = True
        finally:
            if not has_slot:
                self._queue.give_back(session)
        return has_slot

    async def change_password(self, new_password: str) -> None:
        """Change the password with one login, and confirm the change with another."""
        passwords, username = self.factory.passwords, self.settings.username

        async def do_nothing(session: Session) -> None:
            """Opening the session has already changed the password."""

        try:
            # No session was opened after infinity, so this forces a new login.
            await self.retry.run(
                partial(self.lend, do_nothing, opened_after=math.inf, new_password=new_password)
            )
        except EppError as error:
            if not passwords.is_unconfirmed(new_password):
                raise
            doubt = f"no login could show it ({error}): try the new one first"
        else:
            if passwords.current == new_password:
                return
            doubt = "so far the registry takes the old one, and not the new one"
        raise OutcomeUnknown(
            f"the password may have been changed, but {doubt}",
            client_trid=passwords.change_trid,
            command="login",
            name=username,
        )

    async def sleep(self, seconds: float) -> None:
        """Sleep, but wake as soon as the pool is closed."""
        with anyio.move_on_after(0 if self.is_closed else seconds):
            await self._closing.wait()

    def check_usable(self) -> None:
        """Refuse a closed client, and one whose sockets belong to another loop or process."""
        if self.is_closed:
            raise ClientClosed("the client is closed: make a new one")
        self._owner = self._owner or _process_and_loop()
        if self._owner != _process_and_loop():
            raise ClientClosed(
                "the client belongs to another event loop, or to the process before a fork: "
                "make a new one here, or use BlockingClient"
            )

    def raise_if_queue_is_full(self) -> None:
        """Raise `PoolTimeout` if `max_waiting` callers are already waiting."""
        if self._count_waiters() >= self.settings.max_waiting:
            raise PoolTimeout(
                f"{self.settings.max_waiting:,} callers are already waiting for a session: "
                "start fewer at once, or raise max_waiting"
            )

    def timeout_error(self) -> PoolTimeout:
        """Return the error for a caller that has waited too long."""
        return PoolTimeout(
            f"no session became free in {self.settings.pool_timeout:g} s: "
            "raise max_connections or pool_timeout"
        )

    async def _acquire(
        self,
        exclusive: bool,
        priority: Priority,
        opened_after: float | None,
        new_password: str | None,
    ) -> Session:
        self.check_usable()
        queue = self._queue
        deadline = monotonic() + self.settings.pool_timeout
        alone = exclusive or opened_after is not None
        # A caller who was allowed to open a session, and failed, goes back to the head of the line.
        had_grant = False
        while True:
            grant = queue.grant(alone) if had_grant or not queue.waiters else None
            grant = grant or await self._wait(alone, priority, deadline, had_grant)
            had_grant = True
            if isinstance(grant, Session) and not grant.exclusive:
                return grant  # It is shared with running queries, so it needs no test.
            if isinstance(grant, Session) and await self._keep_or_close(grant, opened_after):
                session: Session | None = grant
            else:
                # Shielded: if every caller's deadline is shorter than a login takes, no login
                # would ever finish.
                with anyio.CancelScope(shield=priority is Priority.DEADLINE):
                    session = await self._growth.open(deadline, new_password)
            if session:
                if not exclusive:
                    queue.share(session)
                return session
            self.check_usable()

    async def _wait(
        self, exclusive: bool, priority: Priority, deadline: float, at_head: bool
    ) -> Grant:
        queue = self._queue
        waiter = Waiter(exclusive, priority, anyio.Event())
        if not at_head:
            self.raise_if_queue_is_full()
        queue.join(waiter, at_head=at_head)
        try:
            with anyio.move_on_after(deadline - monotonic()):
                await waiter.woken.wait()
        except BaseException:
            queue.leave(waiter)
            raise
        if waiter.outcome is None:
            queue.leave(waiter)
            raise self.timeout_error()
        if isinstance(waiter.outcome, EppError):
            raise waiter.outcome
        return waiter.outcome

    async def _keep_or_close(self, session: Session, opened_after: float | None) -> bool:
        """Say whether a session works. If not, close it and keep its slot for a new one."""
        if opened_after is not None and session.opened < opened_after:
            session.retire()
        try:
            if await self._is_ready(session):
                return True
        except BaseException:
            self._queue.give_back(session)
            raise
        self._queue.reserve()
        try:
            await self._discard(session)
        except BaseException:
            self._queue.give_back("open")
            raise
        return False

    async def _is_ready(self, session: Session) -> bool:
        await self.factory.finish_login(session)
        # Waiting three round trips for an abandoned reply still costs less than a new login.
        drain_timeout = min(max(1.0, 3 * (self.counters.mean_latency or 0)), self.settings.timeout)
        return await session.ready(self.settings.keepalive, drain_timeout)

    async def _release(self, session: Session) -> None:
        session.has_rate_slot = False
        if (
            monotonic() - session.opened > _MIN_AGE_FOR_HANDOVER
            and self._quota.take_handover_request()
        ):
            session.retire()
        if session.users == 1 and (self.is_closed or not session.usable):
            await self._discard(session)
        else:
            self._queue.give_back(session)

    async def _discard(self, session: Session) -> None:
        # It counts towards `max_connections` until it is closed, since the registry counts it too.
        self._queue.take(session)
        try:
            await session.close()
        finally:
            self._queue.remove(session)

    @property
    def missing_sessions(self) -> int:
        """How many more sessions it takes to reach `min_connections`."""
        queue = self._queue
        return max(0, self.settings.min_connections - len(queue.sessions) - queue.opening)

    async def wait_for_missing_session(self) -> None:
        """Wait until there are fewer than `min_connections`."""
        while not self.missing_sessions:
            await self._queue.changed.wait()

    async def open_missing(self) -> bool:
        """Open one of the missing sessions. Say whether that was done."""
        if not (self.missing_sessions and self._queue.may_open()):
            return False
        self._queue.reserve()
        if session := await self._growth.open(None, None):
            await self._release(session)
        return session is not None

    async def keep_alive(self) -> None:
        """Say hello on silent sessions, drop dead ones, and free idle ones for other processes."""
        keepalive = self.settings.keepalive or math.inf
        interval = _WATCH_SECONDS if self.settings.min_connections else _LONGEST_KEEPALIVE_SLEEP
        interval = self._quota.handover_interval or interval
        while True:
            due = keepalive - max((each.silent_for for each in self._queue.idle), default=0)
            await anyio.sleep(max(0, min(due, keepalive / 4, interval)))
            for session in list(self._queue.sessions):
                if not session.users:
                    await self._check_idle(session, keepalive)

    async def _check_idle(self, session: Session, keepalive: float) -> None:
        # A session that was used a moment ago is probably about to be used again.
        if session.silent_for > CLAIM_INTERVAL and self._quota.take_handover_request():
            session.retire()
        has_input = session.usable and session.connection.transport.has_unread_input()
        if session.usable and session.silent_for < keepalive and not has_input:
            return
        self._queue.take(session)
        try:
            if not await self._is_ready(session):
                session.retire()
        except EppError:
            session.retire()
        except BaseException:
            self._queue.give_back(session)
            raise
        await self._release(session)

    async def aclose(self) -> None:
        """Give commands in flight `close_timeout` to finish, then log out and hang up."""
        if self.is_closed:
            return
        self.is_closed = True
        if self._owner and self._owner != _process_and_loop():
            return  # The sockets belong to another event loop, or to the parent of a fork.
        queue = self._queue
        queue.fail_waiters(ClientClosed("the client was closed"))
        self._growth.stop()
        self._closing.set()
        try:
            with anyio.move_on_after(self.settings.close_timeout, shield=True):
                async with anyio.create_task_group() as closers:
                    while queue.sessions or queue.opening:
                        for session in queue.idle:
                            closers.start_soon(self._discard, queue.take(session))
                        await queue.changed.wait()
        finally:
            stuck = list(queue.sessions)
            for session in stuck:
                queue.remove(session)
                session.logged_in = False
                session.connection.transport.abort()
            with anyio.CancelScope(shield=True):
                await self.detached.aclose()
                for session in stuck:
                    await session.close()
                await self._quota.aclose()
                if self.factory.frames:
                    await self.factory.frames.aclose(self.settings.close_timeout)
