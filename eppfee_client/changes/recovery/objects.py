"""Verdicts on updates, deletes and the creates that cost nothing."""

from eppfee_client.changes.decision import Seen
from eppfee_client.changes.recovery.evidence import Effect, Evidence, Verdict
from eppfee_client.models.intents import Expectation, Snapshot


def judge_new_object(evidence: Evidence) -> Verdict:
    """A contact or host is ours if it was not there before, and now is ours."""
    before, after, expected = evidence.before, evidence.after, evidence.expected
    if before.absent and after.found and evidence.ids.is_us(after.sponsor):
        return Effect("pendingCreate" in after.statuses, after.created, at=after.created)
    if expected.may_hide:
        return Seen.UNCLEAR
    if before.found and after.found and before.roid == after.roid and not expected.may_be_stale:
        return Seen.RULED_OUT
    if evidence.ids.is_another(after.sponsor):
        return Seen.RULED_OUT
    return Seen.NO_SIGN if after.absent else Seen.UNCLEAR


def judge_delete(evidence: Evidence) -> Verdict:
    """A delete took effect if the object was there before, and now is gone or going."""
    before, after = evidence.before, evidence.after
    is_same = after.found and (not before.found or before.roid == after.roid)
    if is_same and ("pendingDelete" not in after.statuses or after == before):
        return Seen.NO_SIGN
    if not before.found or "pendingDelete" in before.statuses or not (after.found or after.absent):
        return Seen.UNCLEAR
    return Effect(pending=is_same)


def judge_poll_ack(evidence: Evidence) -> Verdict:
    """An acknowledgement took effect if its message no longer heads the queue."""
    if not evidence.after.found:
        return Seen.UNCLEAR
    return Seen.NO_SIGN if evidence.after.roid == evidence.intent.name else Effect()


def _parts_shown(expected: Expectation, snapshot: Snapshot) -> list[bool]:
    """Say, for each part of an update that a look-up can see, whether it is there."""
    parts = [trait in snapshot.traits for trait in expected.wanted]
    for gone in expected.unwanted:
        # A trait with no value, such as "fax:", stands for every trait of that kind.
        matches = (
            t for t in snapshot.traits if t == gone or (gone[-1] == ":" and t.startswith(gone))
        )
        parts.append(set(matches) <= set(expected.wanted))
    return parts + [each for each in [snapshot.has_our_auth_code] if each is not None]


def judge_update(evidence: Evidence) -> Verdict:
    """An update took effect if the object now shows it, or a host has moved to its new name."""
    before, after, expected = evidence.before, evidence.after, evidence.expected
    if expected.new_name and not after.found:
        is_moved = before.roid is not None and before.roid == after.renamed_roid
        return Effect() if is_moved else Seen.UNCLEAR
    if not (before.found and after.found):
        return Seen.UNCLEAR
    if "pendingUpdate" in after.statuses:
        return Seen.UNCLEAR if "pendingUpdate" in before.statuses else Effect(pending=True)
    parts = _parts_shown(expected, after) + [False] * bool(expected.new_name)
    # A registry accepts the same update twice, so one with a fee must not be sent again.
    is_repeatable = after == before and not evidence.intent.agreed
    if not all(parts):
        # A registry may store a value in a form of its own, so any change leaves doubt.
        return Seen.NO_SIGN if is_repeatable else Seen.UNCLEAR
    by_us = after.updated_by is None or evidence.ids.is_us(after.updated_by)
    is_touched = before.updated != after.updated and by_us and not expected.may_be_stale
    if is_touched or (parts and not all(_parts_shown(expected, before))):
        return Effect(at=after.updated)
    return Seen.NO_SIGN if parts and is_repeatable else Seen.UNCLEAR
