"""Iterating over the poll queue."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Self

import anyio

from eppfee_client.replies.messages import Message


@dataclass
class MessageQueue:
    """Not a generator, so that leaving a loop early needs no clean-up."""

    poll: Callable[[], Awaitable[Message | None]]
    acknowledge: Callable[[Message], Awaitable[None]]
    wait: float | None
    _handled: Message | None = None

    def __aiter__(self) -> Self:
        # A new loop over the same iterator says nothing about how the last one ended.
        self._handled = None
        return self

    async def __anext__(self) -> Message:
        if handled := self._handled:
            self._handled = None
            await self.acknowledge(handled)
        while (message := await self.poll()) is None:
            if self.wait is None:
                raise StopAsyncIteration
            await anyio.sleep(self.wait)
        self._handled = message
        return message
