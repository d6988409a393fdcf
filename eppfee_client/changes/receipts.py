"""Completing a receipt with what only the client knows, such as the agreed amount. No I/O."""

import logging
from dataclasses import replace

from eppfee_client.changes.recovery.evidence import MONTH, Effect, Evidence, RegistrarIds
from eppfee_client.models.intents import Intent
from eppfee_client.models.money import money_text
from eppfee_client.models.period import ONE_YEAR
from eppfee_client.models.receipts import Receipt

log = logging.getLogger("eppfee_client.client")

#: Whether a transfer has succeeded, for each status that ends one.
TRANSFER_SUCCEEDED = {
    **dict.fromkeys(("clientApproved", "serverApproved"), True),
    **dict.fromkeys(("clientRejected", "clientCancelled", "serverCancelled"), False),
}
REJECTED = "it was rejected or cancelled ({})"
QUEUED_TWICE = "an attempt whose reply was lost may be queued and billed too"


def recovered_receipt(effect: Effect, evidence: Evidence, auth_code: str | None) -> Receipt:
    """Return the receipt of a change whose reply was lost."""
    intent, status = evidence.intent, effect.transfer and effect.transfer.status
    succeeded = TRANSFER_SUCCEEDED.get(status or "") if intent.command == "transfer" else None
    return Receipt(
        name=intent.name,
        command=intent.command,
        created=effect.created,
        expires=effect.expires,
        transfer=effect.transfer,
        pending=effect.pending,
        recovered=True,
        error=REJECTED.format(status) if succeeded is False else None,
        agreed=intent.agreed,
        auth_code=auth_code if intent.command.endswith("create") else None,
        client_trid=evidence.likeliest_cause(effect).client_trid,
    )


def with_agreement(intent: Intent, receipt: Receipt) -> Receipt:
    """Add what was agreed, and an `error` if the receipt shows more, or another currency."""
    receipt = replace(receipt, agreed=intent.agreed)
    if intent.agreed is None or receipt.net is None:
        return receipt
    is_same_currency = (
        not (intent.currency and receipt.currency) or intent.currency == receipt.currency
    )
    if is_same_currency and receipt.net <= intent.agreed:
        return receipt
    billed, agreed = (
        money_text(receipt.net, receipt.currency),
        money_text(intent.agreed, intent.currency),
    )
    error = f"billed {billed}, but {agreed} was agreed"
    log.warning("%s %s: %s; clTRID %s", intent.command, intent.name, error, receipt.client_trid)
    return replace(receipt, error=error)


def after_resending(intent: Intent, receipt: Receipt) -> tuple[Receipt, bool]:
    """Return a repeat's receipt, and whether it proves that the lost attempts were not billed."""
    kind, before = intent._expectation.kind, intent._before.expires
    # A registry refuses a repeat, unless it has only queued the first.
    if kind == "create" and receipt.pending:
        return replace(receipt, error=receipt.error or QUEUED_TWICE), False
    if kind != "renew":
        return receipt, True
    if not (before and receipt.expires):
        return receipt, False
    months = round((receipt.expires - before) / MONTH)
    if months <= (intent.period or ONE_YEAR).months:
        return receipt, True
    error = (
        f"the expiry moved by {months} months: an attempt whose reply was lost may be billed too"
    )
    log.warning("renew %s: %s; clTRID %s", intent.name, error, intent.client_trid)
    return replace(receipt, error=receipt.error or error), False


def _is_pending_or_approved(receipt: Receipt) -> bool:
    status = receipt.transfer.status if receipt.transfer else None
    return status in ("pending", "clientApproved", "serverApproved")


def shows_both_sides(receipt: Receipt) -> bool:
    """Say whether a transfer's state has the gainer's fee and the loser's credit together."""
    lines = (receipt.fees, receipt.credits)
    return _is_pending_or_approved(receipt) and all(
        any(line.amount for line in each) for each in lines
    )


def shows_gainers_fee(receipt: Receipt, ids: RegistrarIds) -> bool:
    """Say whether a transfer's state has a fee, although we are known to be losing the name."""
    if receipt.transfer is None or not (receipt.fees and _is_pending_or_approved(receipt)):
        return False
    return ids.is_us(receipt.transfer.acted_by) and not ids.is_us(receipt.transfer.requested_by)


def without_gainers_amounts(receipt: Receipt) -> Receipt:
    """Only the loser answers a transfer. The fee, and its refund, are the gainer's."""
    if receipt.command == "transfer-approve":
        return replace(receipt, fees=())
    if receipt.command == "transfer-reject":
        return replace(receipt, fees=(), credits=())
    return receipt


def own_side(receipt: Receipt, ids: RegistrarIds) -> Receipt:
    """Keep only our own lines of a transfer that shows both sides (RFC 8748 section 5.1.2)."""
    assert receipt.transfer is not None
    if ids.is_us(receipt.transfer.requested_by):
        return replace(receipt, credits=())
    if ids.is_us(receipt.transfer.acted_by):
        return replace(receipt, fees=())
    error = (
        "the reply has both registrars' amounts, and neither id is known as ours: set registrar_id"
    )
    return replace(receipt, fees=(), credits=(), error=error)
