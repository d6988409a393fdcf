"""Running one call over any number of items, in input order and in bounded memory."""

import inspect
import logging
import math
from collections import deque
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from time import monotonic
from typing import Generic, Self, TypeVar

import anyio
import anyio.lowlevel
from anyio.abc import TaskGroup

from eppfee_client.changes.registry_changes import changes_made
from eppfee_client.checks.stream import refuse_table
from eppfee_client.models.errors import EppError, InvalidArgument
from eppfee_client.models.intents import Intent
from eppfee_client.models.receipts import Receipt
from eppfee_client.pool.settings import Settings
from eppfee_client.runtime.priority import Priority, default_priority
from eppfee_client.runtime.task_groups import background
from eppfee_client.runtime.wakeup import Wakeup

log = logging.getLogger("eppfee_client.client")

Item = TypeVar("Item")
Result = TypeVar("Result")

# With this many calls under way, their price checks fill the commands that they share.
_WIDEST_WINDOW = 128


class _Window:
    """How many items may be started and not yet read.

    It widens while calls are quick. Under a low `rate` or at a slow registry it stays narrow, or
    the calls would wait for each other until they ran into `pool_timeout`.
    """

    def __init__(self, accounts: Sequence[Settings]) -> None:
        in_flight = [each.max_connections * each.pipeline for each in accounts]
        queue_share = min((each.max_waiting // 2 for each in accounts), default=0)
        self._quick = min((each.pool_timeout / 6 for each in accounts), default=0)
        self._most = max(1, min(max(_WIDEST_WINDOW, 4 * sum(in_flight)), queue_share))
        # All the items may be for one registry, so the window must be able to shrink to fit it.
        self.size = self._least = max(1, min(2 * min(in_flight, default=0), self._most))

    def note_call(self, seconds: float) -> None:
        step = 1 if seconds < self._quick else -1
        self.size = max(self._least, min(self.size + step, self._most))


@dataclass(slots=True, eq=False)
class _Call(Generic[Item, Result]):
    scope: anyio.CancelScope
    #: Set when the call has ended: what to yield, or an error that ends the whole map.
    outcome: tuple[Item, Result | EppError] | Exception | None = None
    changes: list[Receipt | Intent] = field(default_factory=list)


class _Results(Generic[Item, Result]):
    """The iterator that `map` gives."""

    def __init__(
        self, tasks: TaskGroup, function: Callable[[Item], Awaitable[Result]], window: _Window
    ) -> None:
        self._tasks = tasks
        self._function = function
        self._window = window
        self._calls: deque[_Call[Item, Result]] = deque()
        self._unread: list[_Call[Item, Result]] = []
        self._feeding = anyio.CancelScope()
        self._has_all_items = False
        self._changed = Wakeup()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> tuple[Item, Result | EppError]:
        calls = self._calls
        while not calls or (outcome := calls[0].outcome) is None:
            if not calls and self._has_all_items:
                raise StopAsyncIteration
            await self._changed.wait()
        if isinstance(outcome, Exception):
            self._stop()
            raise outcome
        calls.popleft()
        self._changed.set()
        return outcome

    async def feed(self, items: Iterable[Item] | AsyncIterable[Item]) -> None:
        default_priority.set(Priority.BULK)
        with self._feeding:
            try:
                if isinstance(items, AsyncIterable):
                    async for item in items:
                        await self._start(item)
                else:
                    for item in items:
                        await self._start(item)
            except Exception as error:
                self._calls.append(_Call(anyio.CancelScope(), error))
        self._has_all_items = True
        self._changed.set()

    async def _start(self, item: Item) -> None:
        await anyio.lowlevel.checkpoint_if_cancelled()
        self._calls.append(call := _Call[Item, Result](anyio.CancelScope()))
        self._tasks.start_soon(self._run, call, item)
        if len(self._calls) >= self._window.size:
            # Starting several at once lets them share checks when the reader is the slow one.
            while len(self._calls) > self._window.size * 3 // 4:
                await self._changed.wait()

    async def _run(self, call: _Call[Item, Result], item: Item) -> None:
        started = monotonic()
        changes_made.set(call.changes)
        with call.scope:
            try:
                await anyio.lowlevel.checkpoint_if_cancelled()
                if inspect.isawaitable(pending := self._function(item)):
                    call.outcome = item, await pending
                else:
                    call.outcome = InvalidArgument("map needs an async function, as client.info is")
            except EppError as error:
                call.outcome = item, error
            except Exception as error:
                call.outcome = error
            except anyio.get_cancelled_exc_class():
                if anyio.current_effective_deadline() == -math.inf:
                    raise
                # Under asyncio, awaiting a cancelled task raises this too. The task group would
                # swallow it, and the map would seem to have finished.
                call.outcome = RuntimeError("map's function awaited something that was cancelled")
        self._window.note_call(monotonic() - started)
        if isinstance(call.outcome, Exception):
            self._cancel_after(call)
        if not self._calls or self._calls[0] is call:
            self._changed.set()

    def _cancel_after(self, last: _Call[Item, Result] | None) -> None:
        """Stop the calls whose results can no longer be read, since they may cost money."""
        self._feeding.cancel()
        for call in reversed(self._calls):
            if call is last:
                break
            call.scope.cancel()

    def _stop(self) -> None:
        self._cancel_after(None)
        self._has_all_items = True
        self._unread += self._calls
        self._calls.clear()

    def close(self) -> None:
        """Log each change whose result the reader has not seen. All calls must have ended."""
        self._stop()
        for call in self._unread:
            for change in call.changes:
                log.warning("map ended before this change was reported: %r", change)


@asynccontextmanager
async def map_calls(
    function: Callable[[Item], Awaitable[Result]],
    items: Iterable[Item] | AsyncIterable[Item],
    accounts: Sequence[Settings],
) -> AsyncIterator[AsyncIterator[tuple[Item, Result | EppError]]]:
    """Give each item with its result. The calls go to the clients that have these settings."""
    refuse_table(items)
    if not callable(function):
        raise InvalidArgument("map takes the function first, then the items")
    if isinstance(items, str | bytes) or not isinstance(items, Iterable | AsyncIterable):
        raise InvalidArgument("map needs several items, such as a list of names")
    results = None
    try:
        async with background() as tasks:
            results = _Results(tasks, function, _Window(accounts))
            tasks.start_soon(results.feed, items)
            yield results
    finally:
        # Only now have all the calls ended.
        if results:
            results.close()
