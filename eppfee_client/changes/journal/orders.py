"""The orders in a journal. Every change to one is a single statement, so it needs no lock."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from eppfee_client.changes.journal.postgres import PostgresStore
from eppfee_client.changes.journal.sqlite import SqliteStore
from eppfee_client.changes.journal.store import Store
from eppfee_client.models.errors import CommandError, InvalidArgument
from eppfee_client.models.intents import Intent
from eppfee_client.models.receipts import Receipt
from eppfee_client.replies.refusals import refusal_from_args

#: "unknown" from just before a command is written until its outcome is.
State = Literal["not-applied", "unknown", "applied"]

_COLUMNS = (
    "account, key, request, command, name, state, intent, receipt, refusal, worker, "
    "alive_until > NOW, created"
)
_PAGE = 2000


@dataclass(frozen=True, slots=True)
class Order:
    """One key's row."""

    account: str
    key: str
    request: str
    command: str
    name: str
    state: State
    intent: Intent | None
    receipt: Receipt | None
    refusal: CommandError | None
    worker: str
    is_being_worked_on: bool
    created: datetime


def open_store(journal: str | os.PathLike[str], timeout: float) -> Store:
    """Return the store that a path or a URL names. Nothing is opened yet."""
    text = os.fspath(journal) if isinstance(journal, str | os.PathLike) else ""
    if text.startswith(("postgresql://", "postgres://")):
        return PostgresStore(text, timeout)
    if text in ("", ":memory:") or "\0" in text or re.match(r"[\w+]{2,}://", text):
        # It is not quoted, since a URL may hold a password.
        raise InvalidArgument("invalid journal: give a file's path, or a postgresql:// URL")
    return SqliteStore(Path(text).expanduser().absolute(), timeout)


class OrderTable:
    """Reads and writes orders, blocking. A `worker` is one call, and has its order on a lease."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def _order(self, row: Sequence[Any]) -> Order:
        account, key, request, command, name, state, intent, receipt, refusal, worker, alive, at = (
            row
        )
        try:
            if (state == "applied" and not receipt) or (state == "unknown" and not intent):
                raise ValueError("a part is missing")
            return Order(
                *(account, key, request, command, name, state),
                intent and Intent.from_json(intent),
                receipt and Receipt.from_json(receipt),
                refusal and refusal_from_args(*json.loads(refusal)),
                *(worker, bool(alive), datetime.fromtimestamp(at, UTC)),
            )
        except (ValueError, TypeError, KeyError) as error:
            raise self.store.failure(f"the order {key!r} is damaged ({error})") from None

    def get(self, account: str, key: str) -> Order | None:
        """Return an order, if there is one."""
        sql = f"SELECT {_COLUMNS} FROM eppfee_orders WHERE account = ? AND key = ?"
        rows = self.store.run(sql, account, key).rows
        return self._order(rows[0]) if rows else None

    def claim(
        self, account: str, key: str, request: tuple[str, str, str], worker: str, lease: float
    ) -> Order:
        """Take a new order, or one that nobody works on and is not done. Return it either way."""
        self.store.run(
            """INSERT INTO eppfee_orders AS old
                (account, key, request, command, name, state, worker, alive_until, created, updated)
            VALUES (?, ?, ?, ?, ?, 'not-applied', ?, NOW + ?, NOW, NOW)
            ON CONFLICT (account, key) DO UPDATE
            SET worker = excluded.worker, alive_until = excluded.alive_until
            WHERE old.alive_until <= NOW AND old.state <> 'applied'
                AND old.request = excluded.request""",
            *(account, key, *request, worker, lease),
        )
        if (order := self.get(account, key)) is None:
            raise self.store.failure(f"the order {key!r} was removed")
        return order

    def extend(self, order: Order, lease: float) -> None:
        """Show that the order's worker is alive."""
        self.store.run(
            "UPDATE eppfee_orders SET alive_until = NOW + ? "
            "WHERE account = ? AND key = ? AND worker = ? AND alive_until > 0",
            *(lease, order.account, order.key, order.worker),
        )

    def write(self, order: Order, lease: float | None) -> bool:
        """Store an order and, with no lease, let go of it. Say if the worker still had it."""
        refusal = order.refusal and json.dumps([type(order.refusal).__name__, *order.refusal.args])
        # The registry's own receipt is kept, whoever has the order by now.
        is_anyones = bool(order.receipt and not order.receipt.recovered)
        return bool(
            self.store.run(
                f"""UPDATE eppfee_orders SET state = ?, intent = ?, receipt = ?, refusal = ?,
                    worker = ?, updated = NOW, alive_until = {"NOW + ?" if lease else "?"}
                WHERE account = ? AND key = ? AND (worker = ? OR ?)""",
                order.state,
                order.intent and order.intent.to_json(),
                order.receipt and order.receipt.to_json(),
                *(
                    refusal,
                    order.worker,
                    lease or 0,
                    order.account,
                    order.key,
                    order.worker,
                    is_anyones,
                ),
            ).changed
        )

    def has_rival(self, order: Order) -> bool:
        """Say whether another order may have made the same change since this one was placed."""
        rivals = self.store.run(
            """SELECT 1 FROM eppfee_orders WHERE name = ? AND account = ? AND command = ?
                AND key <> ? AND state <> 'not-applied' AND updated >= ? LIMIT 1""",
            *(order.name, order.account, order.command, order.key, order.created.timestamp()),
        )
        return bool(rivals.rows)

    def each(self, account: str | None, state: str | None) -> Iterator[Order]:
        """Yield the orders, oldest first, a page at a time."""
        wanted = {name: value for name, value in (("account", account), ("state", state)) if value}
        sql = (
            f"SELECT {_COLUMNS} FROM eppfee_orders WHERE (created, account, key) > (?, ?, ?) "
            f"{''.join(f'AND {name} = ? ' for name in wanted)}"
            f"ORDER BY created, account, key LIMIT {_PAGE}"
        )
        after: Sequence[Any] = (0.0, "", "")
        while rows := self.store.run(sql, *after, *wanted.values()).rows:
            yield from map(self._order, rows)
            after = (rows[-1][-1], *rows[-1][:2])
