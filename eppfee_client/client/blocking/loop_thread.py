"""Running a client in an event loop on a thread of its own, for callers that block."""

import os
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import AbstractAsyncContextManager, contextmanager, suppress
from typing import TypeVar

import anyio
from anyio.from_thread import BlockingPortal

from eppfee_client.models.errors import ClientClosed, EppError
from eppfee_client.runtime.reentrant import Reentrant

Result = TypeVar("Result")

# Loops inherited through a fork are kept: collecting one would close what the parent uses.
_inherited: list["LoopThread"] = []


class LoopThread:
    """One process's loop, with a client entered in it."""

    def __init__(self, client: Reentrant) -> None:
        self._client = client
        self.process = os.getpid()
        self._calls = 0
        self._last_call_ended: anyio.Event | None = None
        self._ready: Future[BlockingPortal] = Future()
        # Not anyio's start_blocking_portal: collected in a forked child, it waits for ever
        # on a thread that the child does not have.
        self._thread = threading.Thread(target=self._run, name="eppfee-client", daemon=True)
        self._thread.start()
        self._portal = self._ready.result()

    def _run(self) -> None:
        try:
            anyio.run(self._serve)
        except Exception as error:
            if self._ready.done():
                raise
            self._ready.set_exception(error)

    async def _serve(self) -> None:
        async with self._client, BlockingPortal() as portal:
            self._ready.set_result(portal)
            await portal.sleep_until_stopped()
            await self._client.aclose()
            # A call ends soon now, and a change must itself say whether it may have been applied.
            if self._calls:
                self._last_call_ended = anyio.Event()
                await self._last_call_ended.wait()
            # Ends the calls that outlast the client, such as a wait for the next message.
            await portal.stop(cancel_remaining=True)

    def call(self, function: Callable[[], Awaitable[Result]]) -> Result:
        """Run a call in the loop. Ctrl-C cancels it, and closing waits for it."""

        async def counted() -> Result:
            self._calls += 1
            try:
                return await function()
            finally:
                self._calls -= 1
                if self._last_call_ended and not self._calls:
                    self._last_call_ended.set()

        return self.wait_for(counted)

    def wait_for(self, function: Callable[[], Awaitable[Result]]) -> Result:
        """Like `call`, for a wait that may have no end. Closing cancels it."""
        if threading.current_thread() is self._thread:
            raise EppError("a BlockingClient cannot be called from an async hook of its own")
        if os.getpid() != self.process:
            raise ClientClosed("this iterator belongs to the process before the fork")
        try:
            future = self._portal.start_task_soon(function)
        except RuntimeError:
            raise ClientClosed("the client is closed: make a new one") from None
        try:
            return future.result()
        except CancelledError:
            raise ClientClosed("the client was closed during the call") from None
        except BaseException:
            future.cancel()
            raise

    @contextmanager
    def entered(self, manager: AbstractAsyncContextManager[Result]) -> Iterator[Result]:
        """Enter an async context manager in the loop, for the length of a block."""
        wrapped = self._portal.wrap_async_context_manager(manager)
        value = wrapped.__enter__()
        try:
            yield value
        finally:
            # If the client was closed meanwhile, that has ended it already.
            with suppress(RuntimeError, CancelledError):
                wrapped.__exit__(None, None, None)

    def iterate(self, source: AsyncIterator[Result]) -> Iterator[Result]:
        """Iterate over an async iterator."""
        with suppress(StopAsyncIteration):
            while True:
                yield self.wait_for(source.__anext__)

    def close(self) -> None:
        """Close the client and stop the loop. After a fork, only let go of them."""
        if os.getpid() == self.process:
            self._portal.start_task_soon(self._portal.stop)
            self._thread.join()
        else:
            _inherited.append(self)
