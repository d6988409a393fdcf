"""Tasks that work for several callers, and so cannot belong to any one of them."""

import asyncio
import contextvars
import logging
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import anyio

from eppfee_client.runtime.wakeup import Wakeup

log = logging.getLogger("eppfee_client.pool")


class DetachedTasks:
    """Tasks that end with the pool, not with a caller.

    A client need not be inside `async with`, so it may have no task group. anyio starts no task
    without one, so this asks the event loop itself.
    """

    def __init__(self) -> None:
        # Holding an asyncio task keeps it from being collected.
        self._running: dict[anyio.CancelScope, object] = {}
        self._ended = Wakeup()

    def start_soon(
        self, function: Callable[..., Awaitable[None]], *arguments: Any
    ) -> anyio.CancelScope:
        """Start a task, in a copy of the caller's context. Return the scope that cancels it."""
        scope = anyio.CancelScope()

        async def run() -> None:
            try:
                with scope:
                    await function(*arguments)
            except Exception:
                log.exception("a query that nobody was waiting for failed")
            finally:
                del self._running[scope]
                self._ended.set()

        if trio := _running_trio():
            task = trio.lowlevel.spawn_system_task(run, context=contextvars.copy_context())
        else:
            # Not create_task: an eager factory could end it before its caller begins to wait.
            task = asyncio.Task(run())
        self._running[scope] = task
        return scope

    async def aclose(self) -> None:
        """Cancel the tasks, and wait for them to end."""
        with anyio.move_on_after(1, shield=True):
            while self._running:
                for scope in self._running:
                    scope.cancel()
                await self._ended.wait()


def _running_trio() -> Any:
    if trio := sys.modules.get("trio"):
        with suppress(RuntimeError):
            trio.lowlevel.current_task()
            return trio
    return None
