"""Giving every frame to the `on_frame` hook, for the records that a registrar must keep."""

import inspect
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import anyio

from eppfee_client.runtime.detached import DetachedTasks

log = logging.getLogger("eppfee_client.client")

Direction = Literal["sent", "received"]

_MAX_BACKLOG = 10_000


@dataclass(frozen=True, slots=True, kw_only=True)
class Frame:
    """One frame, as `on_frame` gets it.

    Attributes:
        xml: Its text, with secrets masked. It is empty if the frame is too malformed to mask.
        account: The username and the registry, as in `reg1@epp.example`.
        session: An id that is the same for all frames of one connection, and for no others.
        time: When it was written or read, in UTC.
    """

    direction: Direction
    xml: str
    account: str
    session: str
    time: datetime


FrameHook = Callable[[Frame], Awaitable[object] | object]


class FrameRecorder:
    """Calls the hook. An async one is awaited in a background task, one frame after another."""

    def __init__(self, hook: FrameHook, account: str, timeout: float) -> None:
        self._hook = hook
        self._account = account
        self._timeout = timeout
        self._tasks = DetachedTasks()
        self._waiting: deque[Awaitable[object]] = deque()
        self._caught_up: anyio.Event | None = None

    def record(self, direction: Direction, xml: str, session: str) -> None:
        """Report a frame that is already masked. This never raises."""
        if len(self._waiting) >= _MAX_BACKLOG:
            log.error("on_frame is %d frames behind, and misses one", _MAX_BACKLOG)
            return
        now = datetime.now(UTC)
        frame = Frame(
            direction=direction, xml=xml, account=self._account, session=session, time=now
        )
        try:
            result = self._hook(frame)
        except Exception:
            log.exception("on_frame failed")
            return
        if inspect.isawaitable(result):
            self._waiting.append(result)
            if self._caught_up is None:
                self._caught_up = anyio.Event()
                self._tasks.start_soon(self._catch_up, self._caught_up)

    async def _catch_up(self, done: anyio.Event) -> None:
        try:
            while self._waiting:
                try:
                    with anyio.fail_after(self._timeout):
                        await self._waiting.popleft()
                except Exception:
                    log.exception("on_frame failed")
        finally:
            self._caught_up = None
            done.set()

    async def aclose(self, seconds: float) -> None:
        """Give an async hook that long for the frames that are left."""
        if self._caught_up:
            with anyio.move_on_after(seconds, shield=True) as limit:
                await self._caught_up.wait()
            if limit.cancelled_caught:
                log.error("on_frame missed the last %d frame(s)", len(self._waiting) + 1)
                await self._tasks.aclose()
                for call in filter(inspect.iscoroutine, self._waiting):
                    call.close()  # Avoids a "never awaited" warning for each.
