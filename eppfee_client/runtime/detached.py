"""Queries that go on after their caller has stopped waiting."""

import asyncio
import contextvars
import logging
import sys
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import anyio

log = logging.getLogger("eppfee_client.pool")

#: Set by a detached task: says whether it has begun nothing yet, and its callers have all gone.
is_needless: contextvars.ContextVar[Callable[[], bool] | None] = contextvars.ContextVar(
    "is_needless", default=None
)


class _Dropped(BaseException):
    """Ends a needless task, as a cancellation would."""


class DetachedTasks:
    """Tasks that end with the pool, not with a caller.

    A client need not be inside `async with`, so it may have no task group. anyio starts no task
    without one, so this asks the event loop itself.
    """

    def __init__(self) -> None:
        # Holding an asyncio task keeps it from being collected.
        self._running: dict[anyio.CancelScope, object] = {}
        self._waiting: dict[anyio.CancelScope, Callable[[], bool]] = {}

    def start_soon(self, function: Callable[..., Awaitable[None]], *arguments: Any) -> None:
        """Start a task, in a copy of the caller's context."""
        scope = anyio.CancelScope()

        async def run() -> None:
            try:
                with scope, suppress(_Dropped):
                    await function(*arguments)
            except Exception:
                log.exception("a query that nobody was waiting for failed")
            finally:
                del self._running[scope]

        if trio := _running_trio():
            task = trio.lowlevel.spawn_system_task(run, context=contextvars.copy_context())
        else:
            # Not create_task: an eager factory could end it before its caller begins to wait.
            task = asyncio.Task(run())
        self._running[scope] = task

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Mark a wait with no session in hand, at which a needless task can end at no cost."""
        if (needless := is_needless.get()) is None:
            yield
            return
        if needless():
            raise _Dropped
        with anyio.CancelScope() as scope:
            self._waiting[scope] = needless
            try:
                yield
            finally:
                del self._waiting[scope]
        if scope.cancelled_caught:
            raise _Dropped

    def drop_needless(self) -> None:
        """End the tasks that wait for nobody, or they would fill the queue of a slow registry."""
        for scope, needless in self._waiting.items():
            if needless():
                scope.cancel()

    async def aclose(self) -> None:
        """Cancel the tasks, and wait for them to end."""
        with anyio.move_on_after(1, shield=True):
            while self._running:
                for scope in self._running:
                    scope.cancel()
                await anyio.sleep(0.001)


def _running_trio() -> Any:
    with suppress(KeyError, RuntimeError):
        trio = sys.modules["trio"]
        trio.lowlevel.current_task()
        return trio
    return None
