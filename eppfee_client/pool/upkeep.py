"""Keeping `min_connections` sessions logged in."""

import logging
from time import monotonic

import anyio
from anyio.abc import TaskGroup

from eppfee_client.models.errors import EppError
from eppfee_client.pool.pool import Pool
from eppfee_client.runtime.backoff import Backoff

log = logging.getLogger("eppfee_client.pool")

# A registry that takes each login and then hangs up is as much in trouble as one that is down.
_STEADY_SECONDS = 10.0
_LONGEST_START_SECONDS = 5.0


async def keep_sessions(pool: Pool, tasks: TaskGroup) -> None:
    """Look after the pool's sessions for as long as these tasks run."""
    pool.check_usable()
    tasks.start_soon(pool.keep_alive)
    if pool.settings.min_connections:
        tasks.start_soon(_keep_warm, pool, tried := anyio.Event())
        # Wait for the first round, though not for a registry that does not answer.
        with anyio.move_on_after(_LONGEST_START_SECONDS):
            await tried.wait()


async def _keep_warm(pool: Pool, tried: anyio.Event) -> None:
    """Open missing sessions. Rounds that follow each other closely get ever longer pauses."""
    backoff = Backoff(0.2, 30)
    while not pool.is_closed:
        # One goes ahead, so that an outage costs one attempt a round.
        if await _open_one(pool):
            async with anyio.create_task_group() as others:
                for _ in range(pool.missing_sessions):
                    others.start_soon(_open_one, pool)
        tried.set()
        backoff.failed()
        await anyio.sleep(backoff.remaining)
        complete_since = monotonic()
        await pool.wait_for_missing_session()
        if monotonic() - complete_since > _STEADY_SECONDS:
            backoff.reset()


async def _open_one(pool: Pool) -> bool:
    try:
        return await pool.open_spare()
    except EppError as error:
        if not pool.is_closed:
            log.warning("min_connections: no session could be opened: %s", error)
        return False
