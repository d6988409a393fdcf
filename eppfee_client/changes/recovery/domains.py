"""Verdicts on the domain commands that move money."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from eppfee_client.changes.decision import Seen
from eppfee_client.changes.recovery.evidence import MONTH, Effect, Evidence, Verdict
from eppfee_client.models.intents import Snapshot

# Results of a transfer query that mean "no transfer": 2301, and 2002 at Nomulus.
_NO_TRANSFER = (2301, 2002)
# A registry's own renewal is unlikely to fall within this time of ours.
_SOON_AFTER = timedelta(minutes=10)

_ENDS_IN = {
    "transfer-approve": "clientApproved",
    "transfer-reject": "clientRejected",
    "transfer-cancel": "clientCancelled",
}


def judge_create(evidence: Evidence) -> Verdict:
    """A create is ours only if this very command made it, not because the name exists."""
    domain, expected = evidence.after, evidence.expected
    if not domain.found:
        return Seen.NO_SIGN if domain.absent and not expected.may_hide else Seen.UNCLEAR
    effect = Effect(
        "pendingCreate" in domain.statuses, domain.created, domain.expires, at=domain.created
    )
    is_earlier = domain.created is not None and domain.created == expected.created_earlier
    if domain.has_our_auth_code and expected.auth_code_digest and not is_earlier:
        return replace(effect, is_unmistakable=True)
    # Only its sponsor is shown a domain's auth code (RFC 5731 section 3.1.2).
    is_someone_elses = evidence.ids.is_another(domain.sponsor) and not domain.shows_auth_code
    is_older = is_earlier or evidence.is_long_before_sent(domain.created)
    # Its sponsor and its code can have changed since, but not who created it, or when.
    is_by_us = evidence.ids.is_us(domain.created_by)
    has_moved = is_someone_elses or domain.transferred is not None
    if not is_older and is_by_us and (has_moved or evidence.is_late):
        is_this_one = evidence.attempt_at(domain.created) and not expected.has_rival
        return replace(effect, expires=None) if is_this_one else Seen.UNCLEAR
    if not is_older and domain.transferred and not evidence.ids.is_another(domain.created_by):
        return Seen.UNCLEAR
    if is_older or is_someone_elses:
        # The info may lag: a name that was being deleted may since have been created by us.
        may_be_gone = "pendingDelete" in domain.statuses or expected.may_be_stale
        is_proof = not (expected.may_hide or (may_be_gone and not is_earlier))
        return Seen.RULED_OUT if is_proof else Seen.UNCLEAR
    is_ours = evidence.ids.is_us(domain.sponsor) or domain.has_our_auth_code
    # A different code proves nothing: the registry, or another process of ours, may have set it.
    if is_ours and domain.has_our_auth_code is not False and not expected.has_rival:
        return effect if evidence.attempt_at(domain.created) else Seen.UNCLEAR
    return Seen.UNCLEAR


def judge_renew(evidence: Evidence) -> Verdict:
    """A renew took effect if the expiry moved by its period."""
    before, after, period = evidence.before, evidence.after, evidence.intent.period
    if not (before.expires and after.expires):
        return Seen.UNCLEAR
    if after.expires == before.expires:
        if "pendingRenew" in after.statuses:
            return Seen.UNCLEAR if "pendingRenew" in before.statuses else Effect(pending=True)
        return Seen.NO_SIGN if after == before else Seen.UNCLEAR
    months = round((after.expires - before.expires) / MONTH)
    # Once the old expiry has passed, the registry may have renewed the domain itself.
    may_be_automatic = before.expires < datetime.now(UTC) and months % 12 == 0
    if may_be_automatic and evidence.age > _SOON_AFTER and not evidence.attempt_at(after.updated):
        return Seen.UNCLEAR
    if months == period.months if period else months > 0:
        return Effect(expires=after.expires, at=after.updated)
    return Seen.UNCLEAR


def _is_pending(snapshot: Snapshot) -> bool:
    status = snapshot.transfer.status if snapshot.transfer else None
    return status == "pending" or "pendingTransfer" in snapshot.statuses


def _knows_transfers(snapshot: Snapshot) -> bool:
    return bool(snapshot.transfer) or snapshot.transfer_code in _NO_TRANSFER


def judge_transfer_request(evidence: Evidence) -> Verdict:
    """The look-ups are a transfer query, and an info for registries that keep no history."""
    before, after, ids = evidence.before, evidence.after, evidence.ids
    was, now, is_fresh = before.transfer, after.transfer, not evidence.expected.may_be_stale
    if _is_pending(before):
        return Seen.NO_SIGN if _is_pending(after) and was == now else Seen.UNCLEAR
    if now and not (_knows_transfers(before) or _is_pending(after)):
        # The first look-up had no auth code, so an old transfer may only show now.
        was_by_sponsor = before.sponsor is not None and now.requested_by == before.sponsor
        was = now if was_by_sponsor or evidence.is_long_before_sent(now.requested) else None
    if now and now != was and ids.is_us(now.requested_by):
        would_have_shown = _knows_transfers(before) or (before.found and _is_pending(after))
        is_new = (would_have_shown and is_fresh) or evidence.attempt_at(now.requested)
        effect = Effect(_is_pending(after), None, after.transfer_expires, now, now.requested)
        return effect if is_new else Seen.UNCLEAR
    moved = before.found and after.found and before.sponsor != after.sponsor
    if ids.is_us(after.sponsor) and not ids.is_us(before.sponsor):
        # A registry that shows a domain only to its sponsor answers others with 2201 or 2303.
        is_new = (is_fresh and (moved or before.code in (2201, 2303))) or evidence.attempt_at(
            after.transferred
        )
        effect = Effect(expires=after.expires, transfer=now, at=after.transferred)
        return effect if is_new else Seen.UNCLEAR
    is_unmoved = after.transferred is None or evidence.is_long_before_sent(after.transferred)
    has_appeared = after.found and not before.found and not (after.needed_code and is_unmoved)
    if _is_pending(after) or moved or now != was or has_appeared:
        return Seen.UNCLEAR
    return Seen.NO_SIGN if after.found or _knows_transfers(after) else Seen.UNCLEAR


def judge_transfer_answer(evidence: Evidence) -> Verdict:
    """An approval, rejection or cancellation took effect if the transfer has ended that way."""
    before, after = evidence.before, evidence.after
    verb = evidence.expected.kind.removeprefix("contact-")
    if _is_pending(after):
        return Seen.NO_SIGN
    if not _is_pending(before):
        return Seen.NO_SIGN if after == before and _knows_transfers(after) else Seen.UNCLEAR
    effect = Effect(expires=after.transfer_expires, transfer=after.transfer)
    if after.transfer:
        return effect if after.transfer.status == _ENDS_IN[verb] else Seen.UNCLEAR
    moved = before.sponsor != after.sponsor
    fits = before.found and after.found and moved == (verb == "transfer-approve")
    return effect if fits else Seen.UNCLEAR


def is_deleted(domain: Snapshot) -> bool:
    """Say whether a domain is deleted, and not yet purged or restored."""
    return not {"pendingDelete", "redemptionPeriod", "pendingRestore"}.isdisjoint(domain.statuses)


def judge_restore(evidence: Evidence) -> Verdict:
    """A restore took effect if the domain left the state that the command starts from."""
    before, after = evidence.before, evidence.after
    if not (before.found and after.found):
        return Seen.UNCLEAR
    if is_deleted(before) and not is_deleted(after) and before.roid == after.roid:
        return Effect(expires=after.expires, at=after.updated)
    was_asked, is_asked = ("pendingRestore" in each.statuses for each in (before, after))
    if is_asked and not was_asked and evidence.expected.kind == "restore":
        return Effect(pending=True, expires=after.expires, at=after.updated)
    # Without a grace status, a domain looks the same before a request and after it.
    would_show = not is_deleted(after) or is_asked or "redemptionPeriod" in after.statuses
    return Seen.NO_SIGN if after == before and would_show else Seen.UNCLEAR
