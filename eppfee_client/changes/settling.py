"""What a poll message adds to the books, and which order it ends. No I/O.

A `StoredOrder` is the journal's record of a key. An `Order` is a row of the books, which comes
from such a record or from a message.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from eppfee_client.changes.journal.books import as_row
from eppfee_client.changes.journal.rows import BY_OUR_CANCELLATION, StoredOrder
from eppfee_client.changes.receipts import QUEUED_TWICE, REJECTED, TRANSFER_SUCCEEDED
from eppfee_client.changes.recovery.evidence import CLOCK_SKEW, RegistrarIds
from eppfee_client.models.amounts import total
from eppfee_client.models.money import money_text, net_of
from eppfee_client.models.orders import Order
from eppfee_client.models.receipts import Receipt, Transfer
from eppfee_client.replies.messages import Message
from eppfee_client.replies.parsing import made_up_response

_ZERO = Decimal(0)
# A transfer that was requested this long after a finished order was sent is not that order's.
_LONGEST_REQUEST_DELAY = timedelta(minutes=5)
_ONE_DAY = timedelta(days=1)


def _receipt_in(message: Message) -> Receipt:
    """Return the amounts and the transfer in a message, or an empty receipt."""
    return message.receipt or Receipt(name=message.name, command="")


def _succeeded(message: Message) -> bool | None:
    """Say how the pending action ended, or return None if the message ends none."""
    if message.pending_result and message.pending_result.succeeded is not None:
        return message.pending_result.succeeded
    transfer = _receipt_in(message).transfer
    return TRANSFER_SUCCEEDED.get(transfer.status or "") if transfer else None


def _reports_renewal(message: Message) -> bool:
    # RFC 8590 may report one change twice: with the object before it, and after it.
    change = message.change
    is_change = change and change.operation in ("autoRenew", "renew") and change.state != "before"
    return bool(is_change) or _receipt_in(message).command == "renew"


def concerns_the_books(message: Message) -> bool:
    """Say whether a message carries money, reports a renewal or ends a pending action."""
    reported = _receipt_in(message)
    has_money = reported.net is not None or reported.error is not None
    return has_money or _reports_renewal(message) or _succeeded(message) is not None


def _transaction_ids(message: Message) -> tuple[str | None, str | None]:
    """Return the clTRID and the svTRID of the command that a message is about."""
    if result := message.pending_result:
        return result.client_trid, result.server_trid
    return None, message.change.server_trid if message.change else None


def _lost_attempts(order: StoredOrder) -> set[str]:
    attempts = order.intent._sendings if order.intent else ()
    return {*order.earlier_attempts, *(attempt.client_trid for attempt in attempts)}


def _extra_attempts(order: StoredOrder) -> set[str]:
    """Return the clTRIDs under which a create may be queued, besides the one that is booked."""
    receipt = order.receipt
    # Until a message says so, it is not known which attempt a recovered receipt is for.
    if order.command != "create" or not receipt or (receipt.recovered and not order.settled_by):
        return set()
    return _lost_attempts(order) - {receipt.client_trid}


def _has_transaction(order: StoredOrder, client_trid: str | None, server_trid: str | None) -> bool:
    receipt = order.receipt
    if receipt and server_trid and server_trid == receipt.server_trid:
        return True
    return bool(client_trid) and client_trid in {as_row(order).client_trid, *_lost_attempts(order)}


def _transfer_of(order: StoredOrder) -> Transfer | None:
    """Return the transfer that an order made or answered. The look before shows the latter too."""
    is_answer = order.command.startswith("transfer-")
    before = order.intent._before.transfer if order.intent and is_answer else None
    return (order.receipt.transfer or before) if order.receipt else None


def _request_time(order: StoredOrder) -> datetime:
    """Return when a transfer order was sent, by the registry's clock if that is known."""
    if order.receipt and order.receipt.transfer and order.receipt.transfer.requested:
        return order.receipt.transfer.requested
    attempts = order.intent._sendings if order.intent else ()
    return attempts[0].registry_time if attempts else order.created


def _precision(moment: datetime) -> timedelta:
    """Return the value of the last digit that a time seems to have been written with."""
    digits = len(f"{moment.microsecond:06}".rstrip("0"))
    return timedelta(microseconds=10 ** (6 - digits))


def _has_same_request_time(order: StoredOrder, transfer: Transfer) -> bool:
    """Say whether an order's receipt has the same `reDate`, which either may have rounded."""
    stored = _transfer_of(order)
    if not (stored and stored.requested and transfer.requested):
        return False
    precision = max(_precision(stored.requested), _precision(transfer.requested))
    return abs(stored.requested - transfer.requested) < precision


def _may_have_requested(order: StoredOrder, transfer: Transfer, ids: RegistrarIds) -> bool:
    stored = order.receipt.transfer if order.receipt else None
    is_by_us = ids.is_us(transfer.requested_by) or (
        stored and stored.requested_by and stored.requested_by == transfer.requested_by
    )
    if order.command != "transfer" or not is_by_us or transfer.requested is None:
        return False
    if order.intent and order.intent._before.transfer == transfer:
        return False
    if _has_same_request_time(order, transfer):
        return True
    is_echo = order.settled_by == BY_OUR_CANCELLATION and transfer.status == "clientCancelled"
    if order.settled_by and stored and stored.requested and not is_echo:
        return False
    delay = transfer.requested - _request_time(order)
    is_open = order.receipt is None or order.receipt.pending
    # If an order has brought us the domain, an approval is its own even though the clocks differ.
    is_approval = TRANSFER_SUCCEEDED.get(transfer.status or "") and not order.settled_by
    margin = CLOCK_SKEW if is_approval and not is_open else _precision(transfer.requested)
    return delay > -margin and (is_open or delay < _LONGEST_REQUEST_DELAY)


def _has_recovered_renewal(order: StoredOrder, message: Message) -> bool:
    """Say whether a look-up has taken the renewal that a message reports for an order's."""
    receipt = order.receipt if order.command == "renew" and _reports_renewal(message) else None
    expires = _receipt_in(message).expires or getattr(message.info, "expires", None)
    if not (receipt and receipt.recovered and receipt.expires and expires):
        return False
    return abs(receipt.expires - expires) <= _ONE_DAY


def find_order(
    message: Message, orders: Sequence[StoredOrder], ids: RegistrarIds
) -> StoredOrder | None:
    """Return which of a name's orders a message is about. The name alone never decides."""
    found = [order for order in orders if _has_transaction(order, *_transaction_ids(message))]
    found = found or [order for order in orders if _has_recovered_renewal(order, message)]
    if not found and (transfer := _receipt_in(message).transfer):
        found = [order for order in orders if _may_have_requested(order, transfer, ids)]
        # Two requests can have one rounded time. Their messages come in the same order.
        if same_time := [order for order in found if _has_same_request_time(order, transfer)]:
            return next((order for order in same_time if not order.settled_by), same_time[-1])
    return max(found, key=_request_time, default=None)


def cancellations(
    orders: Sequence[StoredOrder], ids: RegistrarIds
) -> Iterator[tuple[StoredOrder, Message, StoredOrder]]:
    """Yield each cancellation of ours, a message that says the same, and the order that it ends."""
    for cancel in orders:
        transfer, is_done = _transfer_of(cancel), cancel.receipt and not cancel.receipt.pending
        if cancel.command != "transfer-cancel" or not (transfer and is_done):
            continue
        transfer = replace(transfer, status="clientCancelled")
        message = Message(
            id=BY_OUR_CANCELLATION,
            count=None,
            queued=None,
            text=None,
            receipt=Receipt(name=cancel.name, command="transfer", transfer=transfer),
            low_balance=None,
            pending_result=None,
            response=made_up_response(1301, "Cancelled"),
        )
        order = find_order(message, [each for each in orders if each.created < cancel.updated], ids)
        if order and not (order.settled_by or order.is_being_worked_on):
            yield cancel, message, order


def plain_row(message: Message, account: str) -> Order:
    """Return a message's row, with no key and no amount."""
    reported, now = _receipt_in(message), datetime.now(UTC)
    client_trid, server_trid = _transaction_ids(message)
    queued = message.queued or now
    return Order(
        account=account,
        key=None,
        placed=queued if 0 < queued.timestamp() < now.timestamp() else now,
        command=reported.command or ("renew" if _reports_renewal(message) else "pending-action"),
        name=message.name or reported.name,
        period=reported.period,
        currency=reported.currency,
        client_trid=client_trid,
        server_trid=server_trid or message.response.server_trid,
        error=_rejection(message) or reported.error,
        message_id=message.id,
    )


def _rejection(message: Message) -> str | None:
    if _succeeded(message) is not False:
        return None
    transfer = _receipt_in(message).transfer
    said = transfer.status if transfer and not message.pending_result else message.text
    return REJECTED.format(said or "no reason given")


def _amounts(rows: Iterable[Order]) -> list[Decimal]:
    amounts = (row.agreed if row.net is None else row.net for row in rows)
    return [amount for amount in amounts if amount is not None]


def _our_decisions(transfer: Transfer | None, orders: Sequence[StoredOrder]) -> list[Order]:
    """Return our own approval or cancellation of a transfer. It may already hold the refund."""
    answers = (order for order in orders if order.command.startswith("transfer-"))
    return [as_row(each) for each in answers if transfer and _has_same_request_time(each, transfer)]


def _minus(amount: Decimal, booked: Iterable[Decimal]) -> Decimal:
    return total([amount, total(booked).copy_negate()])


def row_without_order(
    message: Message,
    account: str,
    orders: Sequence[StoredOrder],
    earlier: Sequence[Order],
    ids: RegistrarIds,
) -> Order | None:
    """Return the row of a message that is about no order, or None if nothing in it is ours."""
    row = plain_row(message, account)
    reported, succeeded = _receipt_in(message), _succeeded(message)
    # RFC 8590 may report one change twice, and both messages may state its price.
    if message.change and message.change.server_trid and reported.net is not None:
        recent = (each for each in earlier if abs(each.placed - row.placed) < _ONE_DAY)
        if any((each.server_trid, each.net) == (row.server_trid, reported.net) for each in recent):
            return replace(row, agreed=_ZERO)
    credit, transfer = net_of((), reported.credits), reported.transfer
    if credit is not None:
        credit = _minus(credit, _amounts(_our_decisions(transfer, orders)))
    if transfer is None or ids.is_us(transfer.requested_by):
        if transfer and succeeded is None:
            return None  # The message that ends the transfer says what it cost.
        return replace(row, net=credit if succeeded is False else reported.net)
    # A transfer away. Its fee is the gainer's, and so is the refund if it fails.
    if succeeded and credit is not None:
        return replace(row, net=credit)
    if ids.knows_sponsor_id or ids.is_us(transfer.acted_by) or not (reported.net or reported.error):
        return None
    return replace(row, error="neither registrar in this transfer is known as us: set registrar_id")


def row_for_order(
    message: Message, order: StoredOrder, orders: Sequence[StoredOrder], earlier: Sequence[Order]
) -> Order:
    """Return a message's row, which holds the difference from what is booked for the order.

    `orders` and `earlier` are the name's orders, and the rows of its earlier messages.
    """
    order_row, row = as_row(order), plain_row(message, order.account)
    row = replace(
        row,
        key=order.key,
        command=order.command,
        placed=max(row.placed, order_row.placed),
        currency=row.currency or order_row.currency,
        client_trid=row.client_trid or order_row.client_trid,
    )
    extra, earlier = _extra_attempts(order), [each for each in earlier if each.key == order.key]
    if row.client_trid not in extra:
        corrections = [each for each in earlier if each.client_trid not in extra]
        corrections += _our_decisions(_transfer_of(order), orders)
        return _with_difference(row, message, order, _amounts(corrections))
    if any(each.client_trid == row.client_trid for each in earlier):
        return replace(row, agreed=_ZERO)
    # This attempt was queued too, so it was billed like the one that is booked.
    amounts = _amounts([order_row, _with_difference(row, message, order, [])])
    return replace(row, agreed=total(amounts) if amounts else None, error=row.error or QUEUED_TWICE)


def _with_difference(
    row: Order, message: Message, order: StoredOrder, corrections: list[Decimal]
) -> Order:
    """Give a row the amount that brings the order's total to what the message says.

    Charges are positive and credits negative. `net` is only for amounts that the registry stated,
    so what we work out ourselves goes in `agreed`. Zero means that the total does not change. None
    means that the amount is not known, and the totals count such rows apart.
    """
    order_row, reported = as_row(order), _receipt_in(message)
    booked = _amounts([order_row]) + corrections
    is_refunded = any(amount < 0 for amount in corrections)
    is_rejected = _succeeded(message) is False

    # A stated refund, less any that is already booked. A fee beside it only repeats the charge,
    # unless the books do not have that yet.
    if reported.credits and (not reported.fees or (is_rejected and booked)):
        credit = total(line.amount for line in reported.credits)
        return replace(row, net=_minus(credit, (amount for amount in booked if amount < 0)))
    # A rejection that states no refund. We assume a full one, so the reversal goes in `agreed`.
    if is_rejected and not reported.credits:
        reversal = _ZERO if is_refunded else _minus(_ZERO, booked)
        return replace(row, agreed=reversal if booked else None, currency=order_row.currency)
    # No amount, or the old fee of an order that has ended and been refunded: nothing changes.
    if reported.net is None or (is_refunded and order.settled_by):
        return replace(row, agreed=_ZERO)
    # A fee in another currency cannot be compared with the booked one, so it is only named.
    if booked and order_row.currency not in (None, row.currency):
        stated = money_text(reported.net, reported.currency)
        return replace(row, agreed=_ZERO, error=f"the message states {stated}, in another currency")
    # A stated fee, less what is booked. That is zero if the message only repeats the charge.
    return replace(row, net=_minus(reported.net, booked))


def final_receipt(message: Message, order: StoredOrder) -> Receipt | None:
    """Return the receipt to replay when the key is used again, or None if that stays as it is."""
    succeeded, client_trid = _succeeded(message), _transaction_ids(message)[0]
    reported, order_row = _receipt_in(message), as_row(order)
    receipt = order.receipt or Receipt(
        name=order.name, command=order.command, recovered=True, agreed=order_row.agreed
    )
    if client_trid in _extra_attempts(order):
        # The domain is ours if any attempt succeeds, even if the booked one has failed.
        return replace(receipt, pending=False, error=QUEUED_TWICE) if succeeded else None
    if succeeded is None or order.settled_by:
        return None
    if receipt.recovered:
        receipt = replace(receipt, client_trid=client_trid or order_row.client_trid)
    # A message with only a result does not say who ended a transfer.
    transfer = reported.transfer or (receipt.transfer and replace(receipt.transfer, status=None))
    return replace(
        receipt,
        pending=False,
        transfer=transfer,
        expires=(reported.expires or receipt.expires) if succeeded else None,
        error="; ".join(filter(None, dict.fromkeys((_rejection(message), receipt.error)))) or None,
    )
