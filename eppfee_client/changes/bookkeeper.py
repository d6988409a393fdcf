"""Reading the books, and recording poll messages in them."""

from collections.abc import AsyncIterator
from dataclasses import replace
from itertools import islice

from eppfee_client.changes import settling
from eppfee_client.changes.journal.books import PAGE, Selection
from eppfee_client.changes.journal.journal import Journal
from eppfee_client.changes.journal.rows import StoredOrder
from eppfee_client.changes.registry_changes import RegistryChanges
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
        if order := settling.find_order(message, orders, ids):
            earlier = await journal.run(self._books.messages_about, journal.account, name)
            row = settling.row_for_order(message, order, orders, earlier)
            await journal.run(self._books.add_message, row, settling.final_receipt(message, order))
        elif alone := settling.row_without_order(message, journal.account, orders, ids):
            await journal.run(self._books.add_message, alone, None)

    async def _orders_once_idle(self, name: str) -> list[StoredOrder]:
        """Wait for a name's running orders, since a message can arrive before their replies."""
        journal = self._journal
        while True:
            self._pool.check_usable()
            orders = await journal.run(journal.table.about, journal.account, name)
            if not (busy := [order.key for order in orders if order.is_being_worked_on]):
                return orders
            await journal.leases.wait_for(busy[0])
