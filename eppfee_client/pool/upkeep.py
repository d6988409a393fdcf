"""Keeping `min_connections` sessions logged in."""

import logging
from time import monotonic

import anyio
from anyio.abc import TaskGroup

from eppfee_client.models.errors import EppError
from eppfee_client.pool.pool import Pool
from eppfee_client.runtime.backoff import Backoff

log = logging.getLogger("eppfee_client.pool")

# The back-off is reset only once the sessions have lasted this long, since a registry in trouble
# may accept each login and then hang up.
_STEADY_SECONDS = 10.0
_MAX_START_SECONDS = 5.0


async def keep_sessions(pool: Pool, tasks: TaskGroup) -> None:
    """Start the keep-alive, and the task that keeps `min_connections` sessions open."""
    pool.check_usable()
    tasks.start_soon(pool.keep_alive)
    if pool.settings.min_connections:
        tasks.start_soon(_keep_warm, pool, tried := anyio.Event())
        # Wait for the first logins, but let the program start if the registry does not answer.
        with anyio.move_on_after(_MAX_START_SECONDS):
            await tried.wait()


async def _keep_warm(pool: Pool, tried: anyio.Event) -> None:
    """Open missing sessions, with longer pauses if they keep going missing."""
    backoff = Backoff(0.2, 30)
    while not pool.is_closed:
        # Open one first, so that an outage costs only one connection a round.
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
        return await pool.open_missing()
    except EppError as error:
        if not pool.is_closed:
            log.warning("min_connections: no session could be opened: %s", error)
        return False
