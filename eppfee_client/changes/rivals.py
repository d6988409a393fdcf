"""Finding rivals: orders and messages that may have made a lost change's effect, or undone it."""

import logging
from datetime import datetime, timedelta

from eppfee_client.changes.decision import Seen
from eppfee_client.changes.journal.journal import Claim
from eppfee_client.changes.journal.rows import StoredOrder
from eppfee_client.changes.recovery.evidence import CLOCK_SKEW, Effect, Evidence, Verdict
from eppfee_client.models.errors import JournalError
from eppfee_client.models.intents import Intent
from eppfee_client.models.orders import Order

log = logging.getLogger("eppfee_client.client")

# How long a registry may take to carry out a create that it has queued.
_LONGEST_QUEUE = timedelta(days=31)
# No registry is expected to take longer to show a change.
_LONGEST_LAG = timedelta(minutes=10)
# Replies and infos may write one expiry in different zones, or as a bare day.
_EXPIRY_TOLERANCE = timedelta(days=2)
# They may also drop the fraction of a second.
_ROUNDING_TOLERANCE = timedelta(seconds=1)

_MOVES_THE_EXPIRY = ("renew", "transfer", "restore", "restore-report")
#: The commands after which a domain can look as if another had never been applied.
UNDONE_BY = {
    "create": ("delete", "transfer-approve"),
    "renew": ("delete",),
    "restore": ("delete",),
    "delete": ("create", "restore"),
    "transfer": ("transfer-cancel",),
    "transfer-cancel": ("transfer",),
}


async def check_for_rivals(claim: Claim, verdict: Verdict, evidence: Evidence) -> Verdict:
    """Return the verdict of a look-up, once the journal's other orders are taken into account.

    Every order is stored before it is sent, so whichever order caused the effect is already in the
    journal. If two could have caused it, each finds the other's row, and neither gets a receipt.
    """
    lost, effect = evidence.intent, verdict if isinstance(verdict, Effect) else None
    # An unclear create may yet be ruled out, if another order has won the name.
    is_unclear = verdict is Seen.UNCLEAR and lost.command != "create"
    if effect.is_unmistakable if effect else (is_unclear or lost.command not in UNDONE_BY):
        return verdict
    sent = lost._sendings[0].sent_at
    try:
        others = await claim.other_orders(since=sent - _LONGEST_QUEUE)
        messages = await claim.recorded_messages()
    except JournalError as error:
        log.warning("cannot tell whose %s %s was: %s", lost.command, lost.name, error)
        return Seen.UNCLEAR
    if any(_has_won_the_name(other, evidence) for other in others):
        verdict = Seen.RULED_OUT
    if isinstance(verdict, Effect):
        has_rival = any(_may_have_made(other, verdict, lost) for other in others)
    else:
        has_rival = any(_may_have_undone(other, evidence) for other in others)
    has_rival |= any(is_rival_message(row, verdict, evidence) for row in messages if not row.key)
    return Seen.UNCLEAR if has_rival else verdict


def is_rival_message(row: Order, verdict: Verdict, evidence: Evidence) -> bool:
    """Say whether a message that is tied to no order casts doubt on a verdict."""
    command, sent = evidence.intent.command, evidence.intent._sendings[0].sent_at
    if command == "renew":  # The effect may be that of an auto-renewal.
        return isinstance(verdict, Effect) and row.command == "renew" and row.placed > sent
    if command not in ("create", "transfer") or row.placed < sent - CLOCK_SKEW:
        return False
    if isinstance(verdict, Effect):  # The message's row already has the charge.
        return row.command == command and (row.net or 0) > 0
    return row.command in (command, "pending-action", "delete") and not _shows_history(evidence)


def _shows_history(evidence: Evidence) -> bool:
    """Say whether a look-up shows an older transfer, and so would show one that has just ended."""
    return evidence.intent.command == "transfer" and evidence.after.transfer is not None


def _ended(order: StoredOrder) -> datetime:
    """Return the latest time at which an order can have taken effect."""
    is_answered = order.receipt is not None and not order.receipt.recovered
    deadline = order.intent._deadline if order.intent and not is_answered else None
    return deadline or order.updated


def _may_have_undone(other: StoredOrder, evidence: Evidence) -> bool:
    lost = evidence.intent
    is_later = _ended(other) > lost._sendings[0].sent_at
    return is_later and other.command in UNDONE_BY[lost.command] and not _shows_history(evidence)


def _has_won_the_name(other: StoredOrder, evidence: Evidence) -> bool:
    """Say whether the registry's own receipt gives the domain to another create."""
    receipt, created = other.receipt, evidence.after.created
    if other.command != "create" or evidence.intent.command != "create" or other.settled_by:
        return False
    if receipt is None or receipt.recovered or receipt.pending or created is None:
        return False
    can_prove = not (
        evidence.is_late or evidence.expected.may_hide or evidence.expected.may_be_stale
    )
    return can_prove and receipt.created == created


def _may_have_made(other: StoredOrder, effect: Effect, lost: Intent) -> bool:
    """Say whether an order on the same name may have made the effect, instead of the lost one."""
    if other.command not in (_MOVES_THE_EXPIRY if lost.command == "renew" else [lost.command]):
        return False
    theirs, receipt = other.intent, other.receipt
    # How long before the lost command the other one was over.
    gap = lost._sendings[0].sent_at - _ended(other)
    before = lost._before

    if lost.command == "create":
        # An unknown or pending create may wait in the registry's queue, and be carried out at any
        # time. So it is a rival whatever the gap.
        if receipt is None or receipt.pending:
            return True
        if receipt.created and effect.created and gap > timedelta(0):
            return abs(receipt.created - effect.created) < _ROUNDING_TOLERANCE
    if gap > _LONGEST_LAG:
        return False
    if lost.command == "renew" and before.expires:
        if receipt and receipt.expires:
            return receipt.expires > before.expires + _EXPIRY_TOLERANCE
        started_from = theirs._before.expires if theirs else None
        # If the expiry had moved before we sent, the other order's effect was already there.
        had_taken_effect = started_from is not None and started_from < before.expires
        return not (had_taken_effect and gap > timedelta(0))
    if receipt and receipt.transfer and effect.transfer:
        requests = receipt.transfer.requested, effect.transfer.requested
        if requests[0] and requests[1]:
            return abs(requests[0] - requests[1]) < _ROUNDING_TOLERANCE
    if lost.command == "update" and theirs:
        ours = {*lost._expectation.wanted, *lost._expectation.unwanted}
        overlaps = not ours or ours & {*theirs._expectation.wanted, *theirs._expectation.unwanted}
        # A free update may share the effect of an earlier one: nobody is billed for it.
        return bool(overlaps and (lost.agreed or gap <= timedelta(0)))
    return True
