"""An account's limits on commands and sessions, as one process keeps them."""

from collections.abc import Callable
from time import monotonic

import anyio

from eppfee_client.runtime.priority import Priority, PriorityLine
from eppfee_client.runtime.wakeup import Wakeup


class Quota:
    """Spaces commands evenly. The pool itself keeps to the session count."""

    #: Seconds between looks at whether another process wants a session; None if none can.
    sharing_interval: float | None = None

    def __init__(self, rate: float | None) -> None:
        self._interval = 1 / rate if rate else 0.0
        self._commands = 0
        self._next_turn = 0.0
        self._paused_until = 0.0
        self._line: PriorityLine[Wakeup] = PriorityLine()
        self._reserving = anyio.Lock(fast_acquire=True)
        self._turn: float | None = None

    @property
    def may_be_too_fast(self) -> bool:
        """Whether enough commands went out with no `rate` for a registry to object."""
        return not self._interval and self._commands > 20

    async def pace(self, priority: Priority = Priority.NORMAL) -> None:
        """Wait for the next command's turn."""
        while (delay := self._paused_until - monotonic()) > 0:
            await anyio.sleep(delay)
        self._commands += 1
        if not self._interval:
            return
        line, place = self._line, Wakeup()
        if not line and self._turn is not None and self._turn < monotonic():
            # Its caller gave up. Taken late, it would fall too close to the next one.
            self._turn = None
        line.join(place, priority)
        try:
            while not await self._wait_for_turn(place):
                pass
        except BaseException:
            line.leave(place)
            raise
        else:
            line.pop()
            self._turn = None
        finally:
            if line:
                line.first.set()

    async def _wait_for_turn(self, place: Wakeup) -> bool:
        """Say whether the turn is this caller's, or someone has passed it meanwhile."""
        while self._line.first is not place:
            await place.wait()
        # One turn is reserved at a time, and goes to whoever is first when it comes.
        async with self._reserving:
            if self._turn is None or self._turn < monotonic() - self._interval:
                delay = await self._reserve_turn()
                self._turn = monotonic() + delay
            turn = self._turn
        await anyio.sleep(max(0, turn - monotonic()))
        return self._line.first is place and self._turn == turn

    async def _reserve_turn(self) -> float:
        now = monotonic()
        turn = max(now, self._next_turn)
        self._next_turn = turn + self._interval
        return turn - now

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

    def rest(self, lease: str, hang_up: Callable[[], None]) -> None:
        """Note that a lease's session is idle. Any thread may call `hang_up` to end it."""

    def wake(self, lease: str) -> None:
        """Note that a lease's session is in use again, if it still `holds`."""

    def take_request(self) -> bool:
        """Say whether another process is owed a session. A yes must be acted on."""
        return False

    def release(self, lease: str) -> None:
        """Give a lease back, without waiting."""

    async def aclose(self) -> None:
        """Free whatever the quota holds."""
