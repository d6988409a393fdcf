"""An account's limits on commands and sessions, as one process keeps them."""

from collections.abc import Callable
from time import monotonic

import anyio

from eppfee_client.runtime.priority import Priority, PriorityLine
from eppfee_client.runtime.wakeup import Wakeup


class Quota:
    """Spaces commands evenly: each waits for a slot, the time at which `rate` allows it.

    A lease is the right to have one session open. Here every lease is granted, since the pool
    keeps to `max_connections` itself. `RedisQuota` shares the leases among processes.
    """

    #: How often, in seconds, to ask whether another process needs a session. None if not shared.
    handover_interval: float | None = None

    def __init__(self, rate: float | None) -> None:
        self._interval = 1 / rate if rate else 0.0
        self._commands = 0
        self._next_slot = 0.0
        self._paused_until = 0.0
        self._waiters: PriorityLine[Wakeup] = PriorityLine()
        self._reserving = anyio.Lock(fast_acquire=True)
        self._slot: float | None = None

    @property
    def may_be_too_fast(self) -> bool:
        """Whether enough commands went out with no `rate` for a registry to object."""
        return not self._interval and self._commands > 20

    async def pace(self, priority: Priority = Priority.NORMAL) -> None:
        """Wait until the next command may be sent."""
        while (delay := self._paused_until - monotonic()) > 0:
            await anyio.sleep(delay)
        self._commands += 1
        if not self._interval:
            return
        waiters, waiter = self._waiters, Wakeup()
        if not waiters and self._slot is not None and self._slot < monotonic():
            # This slot's caller gave up. Using it late would put two commands too close together.
            self._slot = None
        waiters.join(waiter, priority)
        try:
            while not await self._wait_for_slot(waiter):
                pass
        except BaseException:
            waiters.leave(waiter)
            raise
        else:
            waiters.pop()
            self._slot = None
        finally:
            if waiters:
                waiters.first.set()

    async def _wait_for_slot(self, waiter: Wakeup) -> bool:
        """Wait for the next slot. Return False if a more urgent caller has taken it meanwhile."""
        while self._waiters.first is not waiter:
            await waiter.wait()
        # One slot is reserved at a time, and goes to whoever is first when it comes.
        async with self._reserving:
            if self._slot is None or self._slot < monotonic() - self._interval:
                delay = await self._reserve_slot()
                self._slot = monotonic() + delay
            slot = self._slot
        await anyio.sleep(max(0, slot - monotonic()))
        return self._waiters.first is waiter and self._slot == slot

    async def _reserve_slot(self) -> float:
        now = monotonic()
        slot = max(now, self._next_slot)
        self._next_slot = slot + self._interval
        return slot - now

    def pause(self, seconds: float) -> None:
        """Hold all commands back, because the registry asked for it."""
        self._paused_until = max(self._paused_until, monotonic() + seconds)

    async def claim(self, *, ask_others: bool = True) -> str | None:
        """Return a lease on one session, or None if the account has none free.

        With `ask_others`, a None also asks other processes to give one up.
        """
        return "local"

    def holds(self, lease: str) -> bool:
        """Say whether a lease is still good."""
        return True

    def mark_idle(self, lease: str, hang_up: Callable[[], None]) -> None:
        """Note that a lease's session is idle. Any thread may call `hang_up` to end it."""

    def mark_busy(self, lease: str) -> None:
        """Note that a lease's session is in use again. The lease may have been lost meanwhile."""

    def take_handover_request(self) -> bool:
        """Say whether to close a session for another process. A request is reported only once."""
        return False

    def release(self, lease: str) -> None:
        """Give a lease back, without waiting."""

    async def aclose(self) -> None:
        """Free whatever the quota holds."""
