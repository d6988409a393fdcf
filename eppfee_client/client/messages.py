"""Iterating over the poll queue, in a loop that can be left running."""

import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from time import monotonic
from typing import Self

from eppfee_client.models.errors import (
    AuthenticationError,
    ClientClosed,
    CommandError,
    EppError,
    PoolTimeout,
    SessionLimit,
    TransportError,
)
from eppfee_client.pool.pool import Pool
from eppfee_client.replies.messages import Message
from eppfee_client.replies.refusals import Wording
from eppfee_client.runtime.backoff import Backoff
from eppfee_client.runtime.cache import BoundedCache

log = logging.getLogger("eppfee_client.client")

_LONGEST_PAUSE = 60.0


class Acknowledged:
    """The messages that a client has lately acknowledged. A lagging replica serves them again."""

    _KEPT_SECONDS = 600

    def __init__(self) -> None:
        self._times: BoundedCache[tuple[object, ...], float] = BoundedCache(256)

    @staticmethod
    def _key(message: Message) -> tuple[object, ...]:
        # Not the id alone, in case a registry gives it to another message.
        return message.id, message.queued, message.name, message.text

    def add(self, message: Message) -> None:
        """Note a message."""
        self._times[self._key(message)] = monotonic() + self._KEPT_SECONDS

    def __contains__(self, message: Message) -> bool:
        return self._times.get(self._key(message), 0.0) > monotonic()


@dataclass(kw_only=True)
class MessageQueue:
    """Not a generator, so that leaving a loop early needs no clean-up."""

    pool: Pool
    poll: Callable[[], Awaitable[Message | None]]
    acknowledge: Callable[[Message], Awaitable[None]]
    record: Callable[[Message], Awaitable[None]] | None
    acknowledged: Acknowledged
    wait: float | None
    _handled: Message | None = field(default=None, init=False)
    _has_worked: bool = field(default=False, init=False)

    def __aiter__(self) -> Self:
        # A new loop over the same iterator says nothing about how the last one ended.
        self._handled = None
        return self

    async def __anext__(self) -> Message:
        outage = Backoff(self.wait or 0, _LONGEST_PAUSE)
        while True:
            try:
                if message := await self._next_message():
                    return message
                outage.reset()
            except EppError as error:
                if self.wait is None or not self._may_pass(error):
                    raise
                outage.failed()
                log.warning("the poll loop waits, and will try again: %s", error)
            if self.wait is None:
                raise StopAsyncIteration
            await self.pool.sleep(max(self.wait, outage.remaining))

    def _may_pass(self, error: EppError) -> bool:
        """Say whether to wait an error out. A loop that never worked may just be set up wrongly."""
        if isinstance(error, AuthenticationError):
            return self._has_worked and self.pool.factory.passwords.refusal is None
        if isinstance(error, CommandError):
            is_passing = isinstance(error, SessionLimit) or Wording(error).mentions("rate")
            return is_passing or error.code >= 2400 or self._has_worked
        if isinstance(error, TransportError):
            return error.transient or isinstance(error, PoolTimeout) or self._has_worked
        return not isinstance(error, ClientClosed)

    async def _next_message(self) -> Message | None:
        if self._handled:
            await self._remove(self._handled)
            self._handled = None
        message = await self._poll_past_stale()
        self._has_worked = True
        if message and self.record:
            await self.record(message)
        self._handled = message
        return message

    async def _remove(self, message: Message) -> None:
        """Acknowledge a message. It does not matter if another poller has done that."""
        try:
            await self.acknowledge(message)
        except AuthenticationError:
            raise
        except CommandError as error:
            # Not every registry says 2303 of a message that is gone.
            if error.code != 2303 and (head := await self.poll()) and head.id == message.id:
                raise
        self.acknowledged.add(message)

    async def _poll_past_stale(self) -> Message | None:
        lag, deadline = Backoff(0.1, 2), monotonic() + self.pool.settings.timeout
        while (message := await self.poll()) and message in self.acknowledged:
            if monotonic() > deadline:
                log.warning("the registry still serves the acknowledged message %s", message.id)
                return None
            lag.failed()
            if lag.failures % 4 == 0:  # Perhaps the acknowledgement did not hold.
                await self._remove(message)
            await self.pool.sleep(lag.remaining)
        return message
