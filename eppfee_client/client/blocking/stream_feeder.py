"""Carrying names and quotes between a blocking caller and a stream, many at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from time import monotonic
from typing import Self

import anyio

from eppfee_client.checks.stream import QuoteStream, is_blank_line
from eppfee_client.client.blocking.loop_thread import LoopThread
from eppfee_client.models.quotes import Quote

# A slow source is not read to the end of the window before anything is asked.
_FILL_SECONDS = 0.05


class StreamFeeder:
    """The stream's source of names.

    The caller's iterable is read only on the caller's thread: Django and sqlite3 insist on that,
    and one that blocks must not stall the loop.
    """

    def __init__(self, loop: LoopThread, names: Iterable[str]) -> None:
        self._loop = loop
        self._source = iter(names)
        self._names: deque[str] = deque()
        self._arrived: anyio.Event | None = None

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> str:
        while not self._names:
            self._arrived = anyio.Event()
            await self._arrived.wait()
        return self._names.popleft()

    async def _trade(self, names: list[str], stream: QuoteStream) -> list[Quote]:
        self._names.extend(names)
        if self._arrived:
            self._arrived.set()
        quotes = [await anext(stream)]
        while stream.has_quote:
            quotes.append(await anext(stream))
        return quotes

    def quotes(self, stream: QuoteStream, on_quote: Callable[[], None] | None) -> Iterator[Quote]:
        """Yield the quotes. An error of the caller's iterable comes after the quotes before it."""
        owed, exhausted = 0, False
        failure: Exception | None = None
        while True:
            names: list[str] = []
            until = monotonic() + _FILL_SECONDS
            while not exhausted and owed + len(names) < stream.window_size:
                if names and monotonic() > until:
                    break
                try:
                    if not is_blank_line(name := next(self._source)):
                        names.append(name)
                except StopIteration:
                    exhausted = True
                except Exception as error:
                    exhausted, failure = True, error
            if not (owed := owed + len(names)):
                break
            for quote in self._loop.wait_for(partial(self._trade, names, stream)):
                owed -= 1
                if on_quote:
                    on_quote()
                yield quote
        if failure:
            raise failure
