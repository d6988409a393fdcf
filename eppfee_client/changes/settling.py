"""What a poll message adds to the books, and which order it ends. No I/O.

A `StoredOrder` is the journal's record of a key. An `Order` is a row of the books, which comes
from such a record or from a message.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from eppfee_client.changes.journal.books import as_row
from eppfee_client.changes.journal.rows import StoredOrder
from eppfee_client.changes.recovery.evidence import RegistrarIds
from eppfee_client.models.amounts import total
from eppfee_client.models.money import money_text, net_of
from eppfee_client.models.orders import Order
from eppfee_client.models.receipts import Receipt, Transfer
from eppfee_client.replies.messages import Message

_ZERO = Decimal(0)
# A transfer that was requested this long after a finished order was sent is not that order's.
_LONGEST_REQUEST = timedelta(minutes=5)
_SUCCEEDED = {
    **dict.fromkeys(("clientApproved", "serverApproved"), True),
    **dict.fromkeys(("clientRejected", "clientCancelled", "serverCancelled"), False),
}


def _bill(message: Message) -> Receipt:
    """Return the amounts and the transfer in a message, or an empty receipt."""
    return message.receipt or Receipt(name=message.name, command="")


def _succeeded(message: Message) -> bool | None:
    """Say how the pending action ended, or return None if the message ends none."""
    if message.pending_result and message.pending_result.succeeded is not None:
        return message.pending_result.succeeded
    transfer = _bill(message).transfer
    return _SUCCEEDED.get(transfer.status or "") if transfer else None


def _reports_renewal(message: Message) -> bool:
    # RFC 8590 may report one change twice: with the object before it, and after it.
    change = message.change
    is_change = change and change.operation in ("autoRenew", "renew") and change.state != "before"
    return bool(is_change) or _bill(message).command == "renew"


def concerns_the_books(message: Message) -> bool:
    """Say whether a message carries money, reports a renewal or ends a pending action."""
    bill = _bill(message)
    has_money = bill.net is not None or bill.error is not None
    return has_money or _reports_renewal(message) or _succeeded(message) is not None


def _transaction_ids(message: Message) -> tuple[str | None, str | None]:
    """Return the clTRID and the svTRID of the command that a message is about."""
    if result := message.pending_result:
        return result.client_trid, result.server_trid
    return None, message.change.server_trid if message.change else None


def _has_transaction(order: StoredOrder, client_trid: str | None, server_trid: str | None) -> bool:
    if order.receipt and not order.receipt.recovered:
        same_server = server_trid is not None and server_trid == order.receipt.server_trid
        return same_server or (client_trid is not None and client_trid == order.receipt.client_trid)
    attempts = order.intent._sendings if order.intent else ()
    return any(attempt.client_trid == client_trid for attempt in attempts)


def _requested(order: StoredOrder) -> datetime:
    """Return when a transfer order was sent, by the registry's clock if that is known."""
    if order.receipt and order.receipt.transfer and order.receipt.transfer.requested:
        return order.receipt.transfer.requested
    attempts = order.intent._sendings if order.intent else ()
    return attempts[0].by_registry if attempts else order.created


def _precision(moment: datetime) -> timedelta:
    """Return the value of the last digit that a time seems to have been written with."""
    digits = len(f"{moment.microsecond:06}".rstrip("0"))
    return timedelta(microseconds=10 ** (6 - digits))


def _shows_request(order: StoredOrder, transfer: Transfer) -> bool:
    """Say whether an order's receipt has the same `reDate`, which either may have rounded."""
    own = order.receipt.transfer if order.receipt else None
    if not (own and own.requested and transfer.requested):
        return False
    precision = max(_precision(own.requested), _precision(transfer.requested))
    return abs(own.requested - transfer.requested) < precision


def _may_have_requested(order: StoredOrder, transfer: Transfer, ids: RegistrarIds) -> bool:
    own = order.receipt.transfer if order.receipt else None
    is_by_us = ids.is_us(transfer.requested_by) or (
        own and own.requested_by and own.requested_by == transfer.requested_by
    )
    if order.command != "transfer" or not is_by_us or transfer.requested is None:
        return False
    if order.intent and order.intent._before.transfer == transfer:
        return False
    if _shows_request(order, transfer):
        return True
    if order.settled_by and own and own.requested:
        return False
    delay = transfer.requested - _requested(order)
    is_open = order.receipt is None or order.receipt.pending
    return delay > -_precision(transfer.requested) and (is_open or delay < _LONGEST_REQUEST)


def find_order(
    message: Message, orders: Sequence[StoredOrder], ids: RegistrarIds
) -> StoredOrder | None:
    """Return which of a name's orders a message is about, by transaction id or request time."""
    found = [order for order in orders if _has_transaction(order, *_transaction_ids(message))]
    if not found and (transfer := _bill(message).transfer):
        found = [order for order in orders if _may_have_requested(order, transfer, ids)]
        # Two requests can have one rounded time. Their messages come in the same order.
        if same_time := [order for order in found if _shows_request(order, transfer)]:
            return next((order for order in same_time if not order.settled_by), same_time[-1])
    return max(found, key=_requested, default=None)


def _plain_row(message: Message, account: str) -> Order:
    bill, now = _bill(message), datetime.now(UTC)
    client_trid, server_trid = _transaction_ids(message)
    queued = message.queued or now
    return Order(
        account=account,
        key=None,
        placed=queued if 0 < queued.timestamp() < now.timestamp() else now,
        command=bill.command or ("renew" if _reports_renewal(message) else "pending-action"),
        name=message.name or bill.name,
        period=bill.period,
        currency=bill.currency,
        client_trid=client_trid,
        server_trid=server_trid or message.response.server_trid,
        error=_rejection(message) or bill.error,
        message_id=message.id,
    )


def _rejection(message: Message) -> str | None:
    if _succeeded(message) is not False:
        return None
    transfer = _bill(message).transfer
    said = transfer.status if transfer and not message.pending_result else message.text
    return f"it was rejected or cancelled ({said or 'no reason given'})"


def _amounts(rows: Iterable[Order]) -> list[Decimal]:
    amounts = (row.agreed if row.net is None else row.net for row in rows)
    return [amount for amount in amounts if amount is not None]


def _our_decisions(transfer: Transfer | None, orders: Sequence[StoredOrder]) -> list[Order]:
    """Return our own approval or cancellation of a transfer. It may already hold the refund."""
    return [
        as_row(order)
        for order in orders
        if transfer and order.command.startswith("transfer-") and _shows_request(order, transfer)
    ]


def _minus(amount: Decimal, booked: Iterable[Decimal]) -> Decimal:
    return total([amount, total(booked).copy_negate()])


def row_without_order(
    message: Message, account: str, orders: Sequence[StoredOrder], ids: RegistrarIds
) -> Order | None:
    """Return the row of a message that is about no order, or None if nothing in it is ours."""
    row, bill, succeeded = _plain_row(message, account), _bill(message), _succeeded(message)
    credit, transfer = net_of((), bill.credits), bill.transfer
    if credit is not None:
        credit = _minus(credit, _amounts(_our_decisions(transfer, orders)))
    if transfer is None or ids.is_us(transfer.requested_by):
        if transfer and succeeded is None:
            return None  # The message that ends the transfer says what it cost.
        return replace(row, net=credit if succeeded is False else bill.net)
    # A transfer away. Its fee is the gainer's, and so is the refund if it fails.
    if succeeded and credit is not None:
        return replace(row, net=credit)
    if ids.complete or ids.is_us(transfer.acted_by) or not (bill.net or bill.error):
        return None
    return replace(row, error="neither registrar in this transfer is known as us: set registrar_id")


def row_for_order(
    message: Message, order: StoredOrder, orders: Sequence[StoredOrder], earlier: Sequence[Order]
) -> Order:
    """Return a message's row, which holds the difference from what is booked for the order.

    `orders` and `earlier` are the name's orders, and the rows of its earlier messages.
    """
    own, bill = as_row(order), _bill(message)
    row = _plain_row(message, order.account)
    row = replace(
        row,
        key=order.key,
        command=order.command,
        placed=max(row.placed, own.placed),
        currency=bill.currency or own.currency,
        client_trid=row.client_trid or own.client_trid,
    )
    decisions = _our_decisions(order.receipt.transfer if order.receipt else None, orders)
    corrections = _amounts([*(each for each in earlier if each.key == order.key), *decisions])
    booked = _amounts([own]) + corrections
    is_refunded = any(amount < 0 for amount in corrections)
    is_rejected = _succeeded(message) is False

    # A fee beside a refund only repeats the charge, unless the books do not have that yet.
    if bill.credits and (not bill.fees or (is_rejected and booked)):
        credit = total(line.amount for line in bill.credits)
        return replace(row, net=_minus(credit, (amount for amount in booked if amount < 0)))
    if is_rejected and not bill.credits:
        reversal = _ZERO if is_refunded else _minus(_ZERO, booked)
        return replace(row, agreed=reversal if booked else None, currency=own.currency)
    if bill.net is None or (is_refunded and order.settled_by):
        return replace(row, agreed=_ZERO)
    if booked and own.currency not in (None, row.currency):
        stated = money_text(bill.net, bill.currency)
        return replace(row, agreed=_ZERO, error=f"the message states {stated}, in another currency")
    return replace(row, net=_minus(bill.net, booked))


def final_receipt(message: Message, order: StoredOrder) -> Receipt | None:
    """Return the receipt to replay when the key is used again, or None if it is still pending."""
    if (succeeded := _succeeded(message)) is None:
        return None
    bill, client_trid = _bill(message), _transaction_ids(message)[0]
    receipt = order.receipt or Receipt(
        name=order.name,
        command=order.command,
        recovered=True,
        client_trid=client_trid or as_row(order).client_trid,
    )
    # A message with only a result does not say who ended a transfer.
    transfer = bill.transfer or (receipt.transfer and replace(receipt.transfer, status=None))
    return replace(
        receipt,
        pending=False,
        transfer=transfer,
        expires=(bill.expires or receipt.expires) if succeeded else None,
        error="; ".join(filter(None, (_rejection(message), receipt.error))) or None,
    )
