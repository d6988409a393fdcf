"""Task groups that let errors reach the caller as themselves, never in an ExceptionGroup."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from typing import TypeVar

import anyio
from anyio.abc import TaskGroup

Result = TypeVar("Result")


@asynccontextmanager
async def background() -> AsyncIterator[TaskGroup]:
    """Give a task group whose tasks are cancelled when the block ends."""
    try:
        async with anyio.create_task_group() as tasks:
            yield tasks
            tasks.cancel_scope.cancel()
        return
    except BaseExceptionGroup as group:
        first = group.exceptions[0]
    raise first


async def gather(calls: Sequence[Callable[[], Awaitable[Result]]]) -> list[Result]:
    """Run the calls side by side. The first error cancels the others, and is raised."""
    if len(calls) == 1:
        return [await calls[0]()]
    results: dict[int, Result] = {}
    finished = anyio.Event()

    async def run(position: int) -> None:
        results[position] = await calls[position]()
        if len(results) == len(calls):
            finished.set()

    if calls:
        async with background() as tasks:
            for position in range(len(calls)):
                tasks.start_soon(run, position)
            await finished.wait()
    return [results[position] for position in range(len(calls))]
