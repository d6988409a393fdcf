"""Every state that a delivery can be in, held to the rules that protect money."""

from dataclasses import replace
from itertools import pairwise, product

import pytest

from eppfee_client.changes.decision import (
    MOST_LOOKS,
    Known,
    Reply,
    Seen,
    Step,
    next_step,
    next_step_later,
)

LOST = (Reply.MAYBE_APPLIED, Reply.CUT, Reply.SILENCE)
FLAGS = ("earlier_lost", "has_waited", "can_look", "has_retries_left", "may_resend")
STATES = [
    Known(reply=reply, seen=seen, **dict(zip(FLAGS, flags, strict=True)))
    for reply in Reply
    for looks in range(MOST_LOOKS + 2)
    for seen in product(Seen, repeat=looks)
    for flags in product((False, True), repeat=len(FLAGS))
]


def in_doubt(known):
    return known.reply is not Reply.ACCEPTED and (known.earlier_lost or known.reply in LOST)


def twice(known, seen):
    return known.seen[-2:] == (seen, seen)


def test_every_state_keeps_the_rules():
    assert len(STATES) == 305_760
    for known in STATES:
        step = next_step(known)
        if step is Step.APPLIED:
            assert known.reply is Reply.ACCEPTED or twice(known, Seen.EFFECT), known
        elif step is Step.NOT_APPLIED and in_doubt(known):
            said_so = known.reply is Reply.MAYBE_APPLIED and not known.earlier_lost
            is_borne_out = said_so and known.seen == (Seen.NO_SIGN,) * MOST_LOOKS
            assert twice(known, Seen.RULED_OUT) or is_borne_out, known
        elif step is Step.SEND:
            assert known.has_retries_left, known
            assert known.reply in (Reply.NOT_WRITTEN, Reply.LOGGED_OUT, Reply.CUT), known
            if in_doubt(known):
                no_sign = twice(known, Seen.NO_SIGN) and Seen.EFFECT not in known.seen
                assert known.may_resend, known
                assert no_sign or twice(known, Seen.RULED_OUT), known
        elif step is not Step.NOT_APPLIED:
            assert in_doubt(known), known
        if step is Step.LOOK:
            assert known.can_look, known
            assert known.has_waited or not known.seen, known
            assert len(known.seen) <= MOST_LOOKS, known
        if step is Step.WAIT:
            assert next_step(replace(known, has_waited=True)) is Step.LOOK, known
        if step is Step.UNKNOWN:
            assert not known.can_look or len(known.seen) >= MOST_LOOKS, known
        if known.reply is Reply.ACCEPTED:
            assert step is Step.APPLIED, known


@pytest.mark.parametrize(
    ("reply", "earlier_lost", "seen", "step"),
    [
        (None, False, "", "SEND"),
        ("REFUSED", False, "", "NOT_APPLIED"),
        ("LOGGED_OUT", False, "", "SEND"),
        ("CUT", False, "", "LOOK"),
        ("CUT", False, "EFFECT", "WAIT"),
        ("CUT", False, "NO_SIGN EFFECT EFFECT", "APPLIED"),
        ("CUT", False, "NO_SIGN NO_SIGN", "SEND"),
        ("CUT", False, "EFFECT NO_SIGN NO_SIGN NO_SIGN", "UNKNOWN"),
        ("SILENCE", False, "NO_SIGN NO_SIGN NO_SIGN NO_SIGN", "UNKNOWN"),
        ("MAYBE_APPLIED", False, "NO_SIGN NO_SIGN NO_SIGN NO_SIGN", "NOT_APPLIED"),
        ("REFUSED", True, "NO_SIGN NO_SIGN NO_SIGN NO_SIGN", "UNKNOWN"),
        ("REFUSED", True, "RULED_OUT RULED_OUT", "NOT_APPLIED"),
    ],
)
def test_the_main_rows(reply, earlier_lost, seen, step):
    looks = tuple(Seen[name] for name in seen.split())
    known = Known(reply=reply and Reply[reply], earlier_lost=earlier_lost, seen=looks)
    assert next_step(known) is Step[step]


@pytest.mark.parametrize("is_overdue", [False, True])
def test_a_later_look_up_needs_two_that_agree_and_ends_once_it_is_overdue(is_overdue):
    for seen in (each for looks in range(1, 9) for each in product(Seen, repeat=looks)):
        step, last_two = next_step_later(seen, is_overdue=is_overdue), set(seen[-2:])
        if step is Step.APPLIED:
            assert seen[-2:] == (Seen.EFFECT,) * 2
        elif step is Step.NOT_APPLIED:
            assert len(seen) > 1
            assert last_two == {Seen.RULED_OUT} or (is_overdue and last_two == {Seen.NO_SIGN})
        elif step is Step.WAIT and is_overdue:
            assert len(seen) < 2 * MOST_LOOKS or (Seen.NO_SIGN,) * 2 in pairwise(seen)
