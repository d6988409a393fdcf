"""Working on an order: claiming it, and recording what becomes of it."""

import logging
import os
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, TypeVar

import anyio

from eppfee_client.changes.billing_hook import despite_cancellation
from eppfee_client.changes.journal.books import Books
from eppfee_client.changes.journal.leases import Leases
from eppfee_client.changes.journal.location import open_store
from eppfee_client.changes.journal.orders import OrderTable, Request
from eppfee_client.changes.journal.rows import StoredOrder
from eppfee_client.models.errors import CommandError, EppError, JournalError, OrderConflict
from eppfee_client.models.intents import Intent
from eppfee_client.models.orders import Order, State
from eppfee_client.models.receipts import Receipt
from eppfee_client.pool.pool import Pool
from eppfee_client.runtime.backoff import Backoff
from eppfee_client.runtime.priority import Priority, default_priority

log = logging.getLogger("eppfee_client.client")

Result = TypeVar("Result")

# A lease lasts for `timeout`, within these bounds. When it expires, the worker counts as dead.
_SHORTEST_LEASE, _LONGEST_LEASE = 2.0, 10.0
# The most orders under way at once, or four for each session if that is more.
_ORDERS_AT_ONCE = 64
# The retries, over about two minutes, for an outcome that could not be stored.
_LATER_WRITES = 8


class TakenOver(JournalError):
    """This call's lease may have expired, so another call may have taken its order."""


class Journal:
    """One account's orders. The database is used from a worker thread.

    An order takes a slot (a semaphore) before it uses the database. So thousands of waiting
    callers send no SQL, and cannot slow the orders that are under way.
    """

    def __init__(self, journal: str | os.PathLike[str], pool: Pool) -> None:
        settings = pool.settings
        self.account = settings.account
        self.lease = min(max(settings.timeout, _SHORTEST_LEASE), _LONGEST_LEASE)
        self.table = OrderTable(open_store(journal, max(settings.timeout, _SHORTEST_LEASE)))
        self.books = Books(self.table)
        self.leases = Leases(
            self.lease,
            lambda orders: self.run(self.table.renew_leases, orders, self.lease),
            lambda keys: self.run(self.table.being_worked_on, self.account, keys),
            pool.detached.start_soon,
        )
        # Each priority has its own slots, so that a customer's order never waits behind a `map`.
        slots = max(_ORDERS_AT_ONCE, 4 * settings.max_connections)
        self._slots = {priority: anyio.Semaphore(slots) for priority in Priority}
        self._pool = pool
        # A limiter of our own: anyio's shared threads may all be in calls to this client.
        self._threads = anyio.CapacityLimiter(1)

    async def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call a function that blocks on the database, within the time limit."""
        store = self.table.store
        # A little longer than the store's own limit, whose error says more.
        with anyio.move_on_after(store.timeout + 1):
            return await anyio.to_thread.run_sync(
                function, *arguments, abandon_on_cancel=True, limiter=self._threads
            )
        raise store.failure(f"no answer in {store.timeout:g} s")

    async def get(self, key: str) -> StoredOrder | None:
        """Return an order, if there is one."""
        async with self._slots[default_priority.get()]:
            return await self.run(self.table.get, self.account, key)

    @asynccontextmanager
    async def working_on(self, key: str, request: Request) -> AsyncIterator["Claim"]:
        """Wait until the order is this call's, or is applied."""
        claim = await self._claim(key, request)
        try:
            yield claim
        except EppError as error:
            claim.set_error(error)
            raise
        finally:
            if claim.slot:
                await despite_cancellation(claim.release)

    async def _claim(self, key: str, request: Request) -> "Claim":
        worker, has_waited = os.urandom(8).hex(), False
        slots = self._slots[default_priority.get()]
        while True:
            await slots.acquire()
            try:
                order = await self._take(key, request, worker, has_waited)
            except BaseException:
                slots.release()
                raise
            if order.worker == worker:
                self.leases.hold(order)
                return Claim(self, replace(order, refusal=None, reason=None), slots)
            slots.release()
            if order.request != request.text:
                raise OrderConflict(
                    f"the order {key!r} was for {order.request}, not for {request.text}: "
                    "use a new key"
                )
            if order.state == "applied":
                return Claim(self, order, None)
            await self.leases.wait_for(key)
            has_waited = True

    async def _take(self, key: str, request: Request, worker: str, has_waited: bool) -> StoredOrder:
        """Take an order if it is free, and return it either way."""
        self._pool.check_usable()
        if order := self.leases.held.get(key):
            return order
        # A call that waited for another shares its refusal, instead of asking the registry again.
        order = await self.run(self.table.get, self.account, key) if has_waited else None
        if order and (order.is_being_worked_on or order.state == "applied"):
            return order
        if order and order.refusal and order.state == "not-applied":
            raise order.refusal
        return await self.run(self.table.claim, self.account, key, request, worker, self.lease)

    async def store_outcome(self, order: StoredOrder) -> None:
        """Store how an order ended. A failure is only logged: it must not hide a receipt."""
        try:
            await self.run(self.table.write, order, None)
        except JournalError as error:
            log.error("the order %r ended %s, but %s", order.key, order.state, error)
            self._pool.detached.start_soon(self._store_later, order)

    async def _store_later(self, order: StoredOrder) -> None:
        """Keep trying through a database restart, since no look-up can recover the amounts."""
        pauses = Backoff(0.5, 60)
        while pauses.failures < _LATER_WRITES:
            pauses.failed()
            await self._pool.sleep(pauses.remaining)
            if self._pool.is_closed:
                return
            with suppress(JournalError):
                await self.run(self.table.write, order, None)
                return

    async def aclose(self) -> None:
        """Close the connection."""
        with anyio.CancelScope(shield=True), suppress(JournalError):
            await self.run(self.table.store.close)


def _clocks() -> tuple[float, float]:
    # Both are needed: the first stops while a machine is suspended, and the second can be set back.
    return time.monotonic(), time.time()


class Claim:
    """One call's hold on an order. It has a lease and a slot, unless the order is applied."""

    def __init__(self, journal: Journal, order: StoredOrder, slot: anyio.Semaphore | None) -> None:
        self.order = order
        self.slot = slot
        self._journal = journal
        #: When `record` last started the lease, by both clocks.
        self._leased_at = (0.0, 0.0)

    def set_arguments(self, arguments: Mapping[str, str]) -> None:
        """Keep the arguments, to be stored with the intent."""
        self.order = replace(self.order, arguments=arguments)

    async def record(self, intent: Intent) -> None:
        """Make an intent durable. Unless this returns, its command must not be written."""
        order, journal = replace(self.order, state="unknown", intent=intent), self._journal

        def write() -> bool:
            self._leased_at = _clocks()
            return journal.table.write(order, journal.lease)

        if not await journal.run(write):
            raise TakenOver(f"another process has taken the order {order.key!r}")
        self.order = order

    @property
    def may_send(self) -> bool:
        """Whether the lease from `record` surely holds, with time to spare for the write."""
        age = max(now - then for now, then in zip(_clocks(), self._leased_at, strict=True))
        return age < self._journal.lease / 2

    async def other_orders(self, since: datetime) -> list[StoredOrder]:
        """Return the other orders on the same name that were applied, or may have been."""
        journal = self._journal
        orders = await journal.run(journal.table.about, journal.account, self.order.name, since)
        return [order for order in orders if order.key != self.order.key]

    async def recorded_messages(self) -> list[Order]:
        """Return the rows of the poll messages about the same name."""
        journal = self._journal
        return await journal.run(journal.books.messages_about, journal.account, self.order.name)

    def set_outcome(self, intent: Intent, receipt: Receipt | None) -> None:
        """Set the state: applied with a receipt, unknown with a lost attempt, else not applied."""
        state: State = "applied" if receipt else "unknown" if intent._sendings else "not-applied"
        self.order = replace(self.order, state=state, intent=intent, receipt=receipt)

    def set_not_applied(self, lost: Intent) -> None:
        """Set the state, and keep the lost clTRIDs: a registry may have queued them unseen."""
        attempts = [*self.order.earlier_attempts, *(each.client_trid for each in lost._sendings)]
        self.order = replace(self.order, earlier_attempts=attempts)
        self.set_outcome(replace(lost, _sendings=()), None)

    def set_error(self, error: EppError) -> None:
        """Keep the reason why the call failed."""
        if isinstance(error, CommandError):
            self.order = replace(self.order, refusal=error)
        elif self.order.state == "not-applied":
            self.order = replace(self.order, reason=str(error))

    async def release(self) -> None:
        """Store the outcome, and release the lease and the slot. A second call does nothing."""
        slot, self.slot = self.slot, None
        if slot is None:
            return
        try:
            await self._journal.store_outcome(self.order)
        finally:
            self._journal.leases.drop(self.order)
            slot.release()
