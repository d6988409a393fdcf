"""An `async with` block that several tasks may be inside at once."""

from abc import ABC, abstractmethod
from contextlib import AsyncExitStack
from typing import Any, Self

import anyio
from anyio.abc import TaskGroup

from eppfee_client.runtime.task_groups import background


class Reentrant(ABC):
    """Each block runs its own background tasks, and the last block to end closes the object."""

    def __init__(self) -> None:
        self._open_blocks = 0
        # By task, because a task group can be left only by the task that entered it.
        self._exits: dict[int, list[AsyncExitStack]] = {}

    @abstractmethod
    async def _start(self, tasks: TaskGroup) -> None:
        """Start the tasks that run for as long as one block."""

    @abstractmethod
    async def aclose(self) -> None:
        """Close the object."""

    async def _end_block(self) -> None:
        self._open_blocks -= 1
        if not self._open_blocks:
            await self.aclose()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self._open_blocks += 1
            stack.push_async_callback(self._end_block)
            await self._start(await stack.enter_async_context(background()))
            self._exits.setdefault(anyio.get_current_task().id, []).append(stack.pop_all())
        return self

    async def __aexit__(self, *exception: Any) -> None:
        task = anyio.get_current_task().id
        stack = self._exits[task].pop()
        if not self._exits[task]:
            del self._exits[task]
        await stack.__aexit__(*exception)
