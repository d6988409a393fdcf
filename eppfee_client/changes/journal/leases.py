"""Keeping a client's leases alive, and waiting for other calls' leases to end.

One task does both for all orders, so the database's load does not grow with their number.
"""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from time import monotonic

import anyio

from eppfee_client.changes.journal.rows import StoredOrder
from eppfee_client.models.errors import JournalError

_TICK_SECONDS = 0.15
# Old SQLite takes 999 parameters in a statement.
_MOST_WATCHED = 900


class Leases:
    """`renew` extends the orders' leases, and `find_busy` returns the keys with a live worker."""

    def __init__(
        self,
        seconds: float,
        renew: Callable[[list[StoredOrder]], Awaitable[None]],
        find_busy: Callable[[list[str]], Awaitable[set[str]]],
        start_soon: Callable[[Callable[[], Awaitable[None]]], object],
    ) -> None:
        #: The orders that this client's calls have, by key.
        self.held: dict[str, StoredOrder] = {}
        self._seconds = seconds
        self._renew = renew
        self._find_busy = find_busy
        self._start_soon = start_soon
        self._awaited: dict[str, anyio.Event] = {}
        self._is_running = False

    def hold(self, order: StoredOrder) -> None:
        """Renew an order's lease from now on."""
        self.held[order.key] = order
        self._start()

    def drop(self, order: StoredOrder) -> None:
        """Stop renewing it, and wake the calls that wait for it."""
        if (held := self.held.get(order.key)) and held.worker == order.worker:
            del self.held[order.key]
            self._wake(order.key)

    async def wait_for(self, key: str) -> None:
        """Wait until an order's lease seems to have ended. The caller must then ask the journal."""
        event = self._awaited.setdefault(key, anyio.Event())
        self._start()
        await event.wait()

    def _wake(self, *keys: str) -> None:
        for key in keys:
            if event := self._awaited.pop(key, None):
                event.set()

    def _start(self) -> None:
        if not self._is_running:
            self._is_running = True
            self._start_soon(self._run)

    async def _run(self) -> None:
        renewed = monotonic()
        try:
            while self.held or self._awaited:
                await anyio.sleep(_TICK_SECONDS)
                if self.held and monotonic() - renewed > self._seconds / 4:
                    renewed = monotonic()
                    with suppress(JournalError):  # Each call checks its lease before it sends.
                        await self._renew(list(self.held.values()))
                if keys := [key for key in self._awaited if key not in self.held][:_MOST_WATCHED]:
                    busy = set()
                    with suppress(JournalError):  # The calls will meet that error themselves.
                        busy = await self._find_busy(keys)
                    self._wake(*(key for key in keys if key not in busy))
        finally:
            self._is_running = False
            self._wake(*self._awaited)
