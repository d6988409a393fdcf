"""Reading the books, and recording poll messages in them."""

from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from eppfee_client.changes import settling
from eppfee_client.changes.journal.books import PAGE, Selection
from eppfee_client.changes.journal.journal import Journal
from eppfee_client.changes.journal.rows import StoredOrder
from eppfee_client.changes.order_desk import OrderDesk
from eppfee_client.changes.registry_changes import RegistryChanges
from eppfee_client.models.errors import OutcomeUnknown
from eppfee_client.models.orders import Order
from eppfee_client.pool.pool import Pool
from eppfee_client.replies.messages import Message


class Bookkeeper:
    """One account's books."""

    def __init__(self, pool: Pool, changes: RegistryChanges, journal: Journal) -> None:
        self._pool = pool
        self._changes = changes
        self._journal = journal
        self._books = journal.books
        self._desk = OrderDesk(pool, changes, journal)

    async def rows(self, selection: Selection) -> AsyncIterator[Order]:
        """Yield the account's rows, oldest first."""
        rows = self._books.rows(replace(selection, account=self._journal.account))
        while True:
            self._pool.check_usable()
            if not (page := await self._journal.run(lambda: [*islice(rows, PAGE)])):
                return
            for row in page:
                yield row

    async def record(self, message: Message) -> None:
        """Store a message's row, at most once, and end the order that it is about."""
        if not settling.concerns_the_books(message):
            return
        journal, ids, name = self._journal, self._changes.ids, message.name or ""
        orders = await self._orders_once_idle(name)
        if transfers := [order for order in orders if order.command == "transfer"]:
            if not settling.find_order(message, orders, ids):
                await self._look_up(transfers)
            await self._desk.end_cancelled_transfers(name)
            orders = await self._orders_once_idle(name)
        earlier = await journal.run(self._books.messages_about, journal.account, name)
        if order := settling.find_order(message, orders, ids):
            row = settling.row_for_order(message, order, orders, earlier)
            final = settling.final_receipt(message, order)
            is_new = await journal.run(self._books.add_message, row, order, final)
            if is_new and final and order.state == "unknown" and order.intent:
                await self._changes.report_outcome(order.intent, final)
        elif alone := settling.row_without_order(message, journal.account, orders, earlier, ids):
            await journal.run(self._books.add_message, alone)

    async def _look_up(self, transfers: list[StoredOrder]) -> None:
        """Resolve the unknown ones: a receipt has the `reDate`, which our clock only estimates."""
        for order in transfers:
            if order.state == "unknown" and order.intent:
                with suppress(OutcomeUnknown):
                    await self._desk.resolve(order.intent)

    async def _orders_once_idle(self, name: str) -> list[StoredOrder]:
        """Wait for a name's running orders, since a message can arrive before their replies."""
        journal = self._journal
        while True:
            self._pool.check_usable()
            orders = await journal.run(journal.table.about, journal.account, name)
            if not (busy := [order.key for order in orders if order.is_being_worked_on]):
                return orders
            await journal.leases.wait_for(busy[0])
