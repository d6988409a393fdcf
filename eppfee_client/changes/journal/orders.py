"""The table of orders. Each call is one transaction, and blocks."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from eppfee_client.changes.journal.rows import COLUMNS, StoredOrder, read_row, write_outcome
from eppfee_client.changes.journal.store import Store
from eppfee_client.models.errors import EppError

_SELECT = f"SELECT {COLUMNS} FROM eppfee_orders WHERE account = ?"


class Request(NamedTuple):
    """What a key was first used for. A repeat must have the same `text`."""

    text: str
    command: str
    name: str


def _placeholders(values: Collection[object]) -> str:
    return ", ".join("?" * len(values))


class OrderTable:
    """A `worker` is the id of one call. It holds its order until `alive_until`: its lease."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def read(self, row: Sequence[Any]) -> StoredOrder:
        """Return the order in a row of `COLUMNS`."""
        try:
            return read_row(row)
        except (ValueError, TypeError, LookupError, AttributeError, EppError) as error:
            raise self.store.failure(f"the order {row[2]!r} is damaged ({error})") from None

    def get(self, account: str, key: str) -> StoredOrder | None:
        """Return an order, if there is one."""
        rows = self.store.run(f"{_SELECT} AND key = ?", account, key).rows
        return self.read(rows[0]) if rows else None

    def about(self, account: str, name: str, since: datetime | None = None) -> list[StoredOrder]:
        """Return a name's orders that were applied or may have been, oldest first."""
        sql = f"{_SELECT} AND name = ? AND state <> 'not-applied' AND updated >= ?"
        rows = self.store.run(sql, account, name, since.timestamp() if since else 0).rows
        return sorted(map(self.read, rows), key=lambda order: order.created)

    def claim(
        self, account: str, key: str, request: Request, worker: str, lease: float
    ) -> StoredOrder:
        """Take a new order, or one that nobody works on and is not done. Return it either way."""
        rows = self.store.run(
            f"""INSERT INTO eppfee_orders AS old
                (account, key, request, command, name, state, worker, alive_until, created, updated)
            VALUES (?, ?, ?, ?, ?, 'not-applied', ?, NOW + ?, NOW, NOW)
            ON CONFLICT (account, key) DO UPDATE
            SET worker = excluded.worker, alive_until = excluded.alive_until
            WHERE old.alive_until <= NOW AND old.state <> 'applied'
                AND old.request = excluded.request;
            {_SELECT} AND key = ?""",
            *(account, key, *request, worker, lease),
            *(account, key),
        ).rows
        return self.read(rows[0])

    def renew_leases(self, orders: Sequence[StoredOrder], lease: float) -> None:
        """Extend the leases of one account's orders."""
        self.store.run(
            f"""UPDATE eppfee_orders SET alive_until = NOW + ? WHERE account = ?
            AND key IN ({_placeholders(orders)}) AND worker IN ({_placeholders(orders)})
            AND alive_until > 0""",
            *(lease, orders[0].account),
            *(order.key for order in orders),
            *(order.worker for order in orders),
        )

    def being_worked_on(self, account: str, keys: Sequence[str]) -> set[str]:
        """Return those of the keys that have a live worker."""
        sql = f"""SELECT key FROM eppfee_orders
            WHERE account = ? AND key IN ({_placeholders(keys)}) AND alive_until > NOW"""
        return {key for [key] in self.store.run(sql, account, *keys).rows}

    def write(self, order: StoredOrder, lease: float | None) -> bool:
        """Store an order, and release it if `lease` is None. Return False if it was taken over."""
        # A receipt from the registry's reply is stored even if another worker has the order now.
        has_reply = bool(order.receipt and not order.receipt.recovered)
        # An attempt over an hour after the first moves `created`, so the books date it when billed.
        result = self.store.run(
            f"""UPDATE eppfee_orders
            SET state = ?, intent = ?, receipt = ?, refusal = ?, details = ?, worker = ?,
                updated = NOW, alive_until = {"NOW + ?" if lease else "?"},
                created = CASE WHEN ? AND created < NOW - 3600 THEN NOW ELSE created END
            WHERE account = ? AND key = ? AND settled_by IS NULL
                AND (worker = ? AND alive_until > 0 OR ?)""",
            *(*write_outcome(order), order.worker, lease or 0, bool(lease)),
            *(order.account, order.key, order.worker, has_reply),
        )
        return bool(result.changed)
