"""The books: the orders and the recorded poll messages, as one list of rows. It blocks."""

import heapq
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Any, get_args

from eppfee_client.changes.journal.orders import OrderTable
from eppfee_client.changes.journal.rows import (
    BY_OUR_CANCELLATION,
    COLUMNS,
    COLUMNS_OF_0_2,
    StoredOrder,
    write_receipt,
)
from eppfee_client.models.amounts import format_amount
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.intents import Intent
from eppfee_client.models.names import normalize_name
from eppfee_client.models.orders import Order, State
from eppfee_client.models.period import Period, to_period
from eppfee_client.models.receipts import Receipt
from eppfee_client.protocol.writing import check_choice

PAGE = 500

_MESSAGE_COLUMNS = (
    "created, account, id, key, command, name, period, net, agreed, currency, client_trid, "
    "server_trid, error"
)
# It changes nothing if the order was ended by something else since it was read.
_END_ORDER = """UPDATE eppfee_orders
    SET state = 'applied', receipt = ?, refusal = NULL, settled_by = ?, alive_until = 0
    WHERE account = ? AND key = ? AND COALESCE(settled_by, '') = ?"""


@dataclass(frozen=True, slots=True, kw_only=True)
class Selection:
    """Which rows to list. None is any, and `until` is not included."""

    account: str | None = None
    since: date | None = None
    until: date | None = None
    state: str | None = None
    name: str | None = None

    def conditions(self) -> dict[str, object]:
        """Return each condition in SQL, with its parameter. The state is left out."""
        given = {
            "account = ?": self.account,
            "created >= ?": _seconds(self.since, "since"),
            "created < ?": _seconds(self.until, "until"),
            "name = ?": None if self.name is None else normalize_name(self.name),
        }
        return {sql: value for sql, value in given.items() if value is not None}

    def __post_init__(self) -> None:
        self.conditions()
        if self.state is not None:
            check_choice(self.state, "state", get_args(State))


def _seconds(moment: date | None, what: str) -> float | None:
    if moment is None:
        return None
    if isinstance(moment, date) and not isinstance(moment, datetime):
        moment = datetime.combine(moment, time(), UTC)
    if not isinstance(moment, datetime) or moment.utcoffset() is None:
        raise InvalidArgument(f"{what} must be a date, or a datetime with a time zone")
    # `placed` is rounded to a microsecond, and must fall on the same side as the stored time.
    return moment.timestamp() - 5e-7


def as_row(order: StoredOrder) -> Order:
    """Return an order as the books show it."""
    intent, receipt, refusal = order.intent, order.receipt, order.refusal
    answer = receipt or (refusal.response if refusal else None)
    error = str(refusal) if refusal else order.reason if order.state == "not-applied" else None
    period = (intent.period if intent else _period_in(order.request)) or (
        receipt and receipt.period
    )
    return Order(
        account=order.account,
        key=order.key,
        placed=order.created,
        command=order.command,
        name=order.name,
        period=period or None,
        state=order.state,
        net=receipt.net if receipt else None,
        agreed=intent.agreed if intent else None,
        currency=(receipt.currency if receipt else None) or (intent.currency if intent else None),
        client_trid=receipt.client_trid if receipt else intent.client_trid if intent else None,
        server_trid=answer.server_trid if answer else None,
        error=receipt.error if receipt else error,
    )


def _period_in(request: str) -> Period | None:
    """An order that we refused ourselves has no intent, so only its request shows the period."""
    if (found := re.search(r" for (\d+) months", request)) is None:
        return None
    months = int(found[1])
    return Period(months, "m") if months % 12 else Period(months // 12)


class Books:
    """Lists the rows, and adds those of messages."""

    def __init__(self, orders: OrderTable) -> None:
        self._orders = orders
        self._store = orders.store

    def rows(self, selection: Selection) -> Iterator[Order]:
        """Yield the rows, oldest first. They are read a page at a time."""
        store = self._store
        is_old = not store.may_upgrade and "eppfee_messages" not in store.tables()
        rows = [map(as_row, self.orders(selection, COLUMNS_OF_0_2 if is_old else COLUMNS))]
        if selection.state in (None, "applied") and not is_old:
            stored = self._pages(_MESSAGE_COLUMNS, "eppfee_messages", "id", selection.conditions())
            rows.append(map(self._read_message, stored))
        return heapq.merge(*rows, key=lambda row: row.placed)

    def orders(self, selection: Selection, columns: str = COLUMNS) -> Iterator[StoredOrder]:
        """Yield the orders alone."""
        state = {"state = ?": selection.state} if selection.state else {}
        stored = self._pages(columns, "eppfee_orders", "key", selection.conditions() | state)
        return map(self._orders.read, stored)

    def _pages(
        self, columns: str, table: str, key: str, conditions: dict[str, object]
    ) -> Iterator[Sequence[Any]]:
        order = f"created, account, {key}"
        where = " AND ".join([f"({order}) > (?, ?, ?)", *conditions])
        sql = f"SELECT {columns} FROM {table} WHERE {where} ORDER BY {order} LIMIT {PAGE}"
        after: Sequence[Any] = (-1e12, "", "")
        while True:
            yield from (rows := self._store.run(sql, *after, *conditions.values()).rows)
            if len(rows) < PAGE:
                return
            after = rows[-1][:3]

    def messages_about(self, account: str, name: str) -> list[Order]:
        """Return the rows of the messages about a name."""
        sql = f"SELECT {_MESSAGE_COLUMNS} FROM eppfee_messages WHERE account = ? AND name = ?"
        return [*map(self._read_message, self._store.run(sql, account, name).rows)]

    def add_message(
        self, row: Order, order: StoredOrder | None = None, final: Receipt | None = None
    ) -> bool:
        """Add a message's row, and say whether it is new. `final` becomes the order's receipt."""
        add = f"""INSERT INTO eppfee_messages ({_MESSAGE_COLUMNS})
            VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"""
        values = (
            *(row.placed.timestamp(), row.account, row.message_id, row.key, row.command, row.name),
            row.period and str(row.period),
            *(None if each is None else format_amount(each) for each in (row.net, row.agreed)),
            *(row.currency, row.client_trid, row.server_trid, row.error),
        )
        if not (order and final):
            return bool(self._store.run(add, *values).changed)
        result = self._store.run(
            f"""{_END_ORDER}
                AND NOT EXISTS (SELECT 1 FROM eppfee_messages WHERE account = ? AND id = ?);
            {add}""",
            *(write_receipt(final), row.message_id, row.account, row.key, order.settled_by or ""),
            *(row.account, row.message_id, *values),
        )
        return bool(result.changed)

    def end_transfer(self, order: StoredOrder, final: Receipt, cancellation: Intent) -> bool:
        """End a transfer, and store its cancellation's intent. Return False if it had ended."""
        result = self._store.run(
            f"""UPDATE eppfee_orders SET intent = ? WHERE account = ? AND key = ? AND EXISTS
                (SELECT 1 FROM eppfee_orders WHERE account = ? AND key = ? AND settled_by IS NULL);
            {_END_ORDER}""",
            *(cancellation.to_json(), order.account, cancellation.order, order.account, order.key),
            *(write_receipt(final), BY_OUR_CANCELLATION, order.account, order.key, ""),
        )
        return bool(result.changed)

    def _read_message(self, row: Sequence[Any]) -> Order:
        created, account, message_id, key, command, name, period, net, agreed, *others = row
        currency, client_trid, server_trid, error = others
        try:
            return Order(
                account=account,
                key=key,
                placed=datetime.fromtimestamp(created, UTC),
                command=command,
                name=name,
                period=to_period(period),
                net=net and Decimal(net),
                agreed=agreed and Decimal(agreed),
                currency=currency,
                client_trid=client_trid,
                server_trid=server_trid,
                error=error,
                message_id=message_id,
            )
        except (ValueError, ArithmeticError):
            raise self._store.failure(f"the message {message_id!r} is damaged") from None
