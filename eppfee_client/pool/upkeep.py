"""Keeping `min_connections` sessions logged in."""

import logging
import random
from time import monotonic

import anyio
from anyio.abc import TaskGroup

from eppfee_client.models.errors import EppError
from eppfee_client.pool.pool import Pool

log = logging.getLogger("eppfee_client.pool")

_LOOK_SECONDS = 0.2
_LONGEST_PAUSE_SECONDS = 30.0
# A registry that takes each login and then hangs up is as much in trouble as one that is down.
_STEADY_SECONDS = 10.0
_LONGEST_START_SECONDS = 5.0


class WarmSessions:
    """Opens missing sessions. Rounds that follow each other closely get ever longer pauses."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._tried = anyio.Event()

    def start(self, tasks: TaskGroup) -> None:
        """Keep the sessions for as long as these tasks run."""
        if self._pool.settings.min_connections:
            tasks.start_soon(self._keep)

    async def opened(self) -> None:
        """Wait for the first round, though not for a registry that does not answer."""
        if self._pool.settings.min_connections:
            with anyio.move_on_after(_LONGEST_START_SECONDS):
                await self._tried.wait()

    async def _keep(self) -> None:
        pool, pause = self._pool, _LOOK_SECONDS
        while not pool.is_closed:
            # One goes ahead, so that an outage costs one attempt a round.
            if await self._open_one():
                async with anyio.create_task_group() as others:
                    for _ in range(pool.missing_sessions):
                        others.start_soon(self._open_one)
            self._tried.set()
            await anyio.sleep(pause * random.uniform(0.8, 1.2))
            whole_since = monotonic()
            while not pool.missing_sessions:
                await anyio.sleep(_LOOK_SECONDS)
            was_steady = monotonic() - whole_since > _STEADY_SECONDS
            pause = _LOOK_SECONDS if was_steady else min(2 * pause, _LONGEST_PAUSE_SECONDS)

    async def _open_one(self) -> bool:
        try:
            return await self._pool.open_spare()
        except EppError as error:
            if not self._pool.is_closed:
                log.warning("min_connections: no session could be opened: %s", error)
            return False


async def keep_sessions(pool: Pool, tasks: TaskGroup) -> None:
    """Look after the pool's sessions for as long as these tasks run."""
    pool.check_usable()
    tasks.start_soon(pool.keep_alive)
    warm = WarmSessions(pool)
    warm.start(tasks)
    await warm.opened()
