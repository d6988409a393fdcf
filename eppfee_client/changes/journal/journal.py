"""Working on an order: claiming it, keeping the claim alive, and recording what becomes of it."""

import logging
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

import anyio

from eppfee_client.changes.billing_hook import despite_cancellation
from eppfee_client.changes.journal.orders import Order, OrderTable, State, open_store
from eppfee_client.models.errors import ClientClosed, CommandError, JournalError, OrderConflict
from eppfee_client.models.intents import Intent
from eppfee_client.models.receipts import Receipt
from eppfee_client.runtime.task_groups import background

log = logging.getLogger("eppfee_client.client")

Result = TypeVar("Result")

# A worker that has been silent for `timeout`, within these bounds, is taken for dead.
_SHORTEST_LEASE, _LONGEST_LEASE = 2.0, 10.0


class TakenOver(JournalError):
    """This call was silent for so long that another has taken its order."""


class Journal:
    """One account's orders. The database is used from a worker thread."""

    def __init__(self, journal: str | os.PathLike[str], account: str, timeout: float) -> None:
        self.lease = min(max(timeout, _SHORTEST_LEASE), _LONGEST_LEASE)
        self.table = OrderTable(open_store(journal, max(timeout, _SHORTEST_LEASE)))
        self._account = account
        self._is_closed = False
        # Not anyio's shared threads, which may all be callers that wait for this client.
        self._threads = anyio.CapacityLimiter(1)

    async def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call a blocking function of the table, within the time limit."""
        store = self.table.store
        # A little longer than the store's own limit, whose error says more.
        with anyio.move_on_after(store.timeout + 1):
            return await anyio.to_thread.run_sync(
                function, *arguments, abandon_on_cancel=True, limiter=self._threads
            )
        raise store.failure(f"no answer in {store.timeout:g} s")

    @asynccontextmanager
    async def working_on(self, key: str, request: tuple[str, str, str]) -> AsyncIterator["Claim"]:
        """Wait until the order is ours or is applied. `request` is its text, verb and name."""
        claim = Claim(self, await self._claim(key, request))
        if claim.order.state == "applied":
            yield claim
            return
        try:
            async with background() as tasks:
                tasks.start_soon(self._keep_alive, claim.order)
                yield claim
        except CommandError as refusal:
            claim.order = replace(claim.order, refusal=refusal)
            raise
        finally:
            await despite_cancellation(claim.release)

    async def _claim(self, key: str, request: tuple[str, str, str]) -> Order:
        worker, pause = os.urandom(8).hex(), 0.01
        while True:
            order = await self.run(
                self.table.claim, self._account, key, request, worker, self.lease
            )
            if order.request != request[0]:
                raise OrderConflict(
                    f"the order {key!r} was for {order.request}, not for {request[0]}: "
                    "use a new key"
                )
            if order.state == "applied" or order.worker == worker:
                return replace(order, refusal=None)
            while order.is_being_worked_on:
                await anyio.sleep(pause := min(2 * pause, 0.2))
                if self._is_closed:
                    raise ClientClosed(
                        f"the client was closed while another call had the order {key!r}"
                    )
                if (latest := await self.run(self.table.get, self._account, key)) is None:
                    break
                order = latest
                if order.refusal and order.state == "not-applied" and not order.is_being_worked_on:
                    raise order.refusal

    async def _keep_alive(self, order: Order) -> None:
        while True:
            await anyio.sleep(self.lease / 4)
            with suppress(JournalError):  # The write before an attempt decides.
                await self.run(self.table.extend, order, self.lease)

    async def aclose(self) -> None:
        """Close the connection."""
        self._is_closed = True
        with anyio.CancelScope(shield=True), suppress(JournalError):
            await self.run(self.table.store.close)


class Claim:
    """An order in the hands of one call."""

    def __init__(self, journal: Journal, order: Order) -> None:
        self.order = order
        self._journal = journal
        self._is_released = False

    async def has_rival(self) -> bool:
        """Say whether another order may have made this one's change."""
        return await self._journal.run(self._journal.table.has_rival, self.order)

    async def record(self, intent: Intent) -> None:
        """Make an intent durable. Unless this returns, its command must not be written."""
        order = replace(self.order, state="unknown", intent=intent)
        if not await self._journal.run(self._journal.table.write, order, self._journal.lease):
            raise TakenOver(f"another process has taken the order {order.key!r}")
        self.order = order

    def note(self, intent: Intent, receipt: Receipt | None) -> None:
        """Note an outcome. With no receipt, it is unknown if the intent has a lost attempt."""
        if receipt is not None:
            self.order = replace(self.order, state="applied", intent=intent, receipt=receipt)
        else:
            state: State = "unknown" if intent._attempts else "not-applied"
            self.order = replace(self.order, state=state, intent=intent)

    async def release(self) -> None:
        """Store the outcome, and let go. A failure is only logged: it must not hide a receipt."""
        if self._is_released:
            return
        self._is_released = True
        try:
            await self._journal.run(self._journal.table.write, self.order, None)
        except JournalError as error:
            log.error("the order %r ended %s, but %s", self.order.key, self.order.state, error)
