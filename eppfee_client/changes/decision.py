"""Choosing the next step of a change: send, look up, wait or end. `delivery.py` does the I/O."""

from dataclasses import dataclass
from enum import Enum, auto


class Reply(Enum):
    """What became of the latest attempt."""

    NOT_WRITTEN = auto()
    ACCEPTED = auto()
    REFUSED = auto()
    #: Refused, because the registry had forgotten the login.
    LOGGED_OUT = auto()
    #: 2400, which some registries answer after they have applied the command.
    MAYBE_APPLIED = auto()
    #: No reply, and the registry has stopped: a hang-up, or HTTP's refusal of a stale session.
    CUT = auto()
    #: No reply, and the registry may still be working: a time-out, bad XML or an HTTP error.
    SILENCE = auto()


class Seen(Enum):
    """What a look-up showed."""

    EFFECT = auto()
    #: The object is unchanged. That is no proof, since the registry's info may lag.
    NO_SIGN = auto()
    #: A state that rules the effect out, such as another registrar's domain.
    RULED_OUT = auto()
    UNCLEAR = auto()


class Step(Enum):
    """What to do next, or how to end."""

    SEND = auto()
    LOOK = auto()
    WAIT = auto()
    APPLIED = auto()
    NOT_APPLIED = auto()
    UNKNOWN = auto()


#: The most look-ups to make after one attempt. The pauses between them double.
MOST_LOOKS = 4


@dataclass(frozen=True, slots=True, kw_only=True)
class Known:
    """All that the next step depends on."""

    reply: Reply | None = None
    #: Whether an earlier attempt's reply was lost, and nothing has ruled its effect out.
    earlier_lost: bool = False
    #: What each look-up since the latest attempt showed.
    seen: tuple[Seen, ...] = ()
    #: Whether the pause before the next look-up is over.
    has_waited: bool = False
    can_look: bool = True
    has_retries_left: bool = True
    #: The option `resend`.
    may_resend: bool = True
    #: Whether the registry may have put the command in a queue that no look-up shows.
    may_be_queued: bool = False


_MAY_HAVE_APPLIED = (Reply.MAYBE_APPLIED, Reply.CUT, Reply.SILENCE)
_WORTH_REPEATING = (Reply.NOT_WRITTEN, Reply.LOGGED_OUT, Reply.CUT)


def _seen_twice(seen: tuple[Seen, ...]) -> Seen | None:
    """Return what the last two look-ups showed, if they agree."""
    return seen[-1] if len(seen) > 1 and seen[-1] is seen[-2] else None


def next_step(known: Known) -> Step:
    """Return the next step.

    A command is repeated freely only while no attempt may have been applied. After a lost reply it
    is repeated only if the registry hung up, and look-ups agree that nothing happened. After a
    time-out the registry may still be working on it, so it is never repeated.
    """
    reply, seen = known.reply, known.seen
    if reply is None:
        return Step.SEND
    if reply is Reply.ACCEPTED:
        return Step.APPLIED
    can_repeat = reply in _WORTH_REPEATING and known.has_retries_left
    if not (known.earlier_lost or reply in _MAY_HAVE_APPLIED):
        return Step.SEND if can_repeat else Step.NOT_APPLIED

    # It may have been applied. Two look-ups must agree, since a commit can be late or undone.
    twice = _seen_twice(seen)
    can_repeat = can_repeat and known.may_resend
    if twice is Seen.EFFECT:
        return Step.APPLIED
    if twice is Seen.RULED_OUT:
        return Step.SEND if can_repeat else Step.NOT_APPLIED
    if twice is Seen.NO_SIGN and can_repeat and Seen.EFFECT not in seen:
        return Step.SEND
    is_confirming = len(seen) == MOST_LOOKS and seen[-1] is Seen.EFFECT
    if known.can_look and (len(seen) < MOST_LOOKS or is_confirming):
        return Step.LOOK if known.has_waited or not seen else Step.WAIT
    # The registry itself said that it failed, and every look-up agrees.
    if (
        reply is Reply.MAYBE_APPLIED
        and not (known.earlier_lost or known.may_be_queued)
        and seen == (Seen.NO_SIGN,) * MOST_LOOKS
    ):
        return Step.NOT_APPLIED
    return Step.UNKNOWN


def next_step_later(
    seen: tuple[Seen, ...], *, is_overdue: bool, may_be_queued: bool = False
) -> Step:
    """Return whether to wait and look again, or how to end, when a change is looked up later.

    `is_overdue` means that the effect should have shown by now. An unchanged object then proves
    the change not applied, unless it may be waiting in a queue that no look-up shows.
    """
    twice = _seen_twice(seen)
    if twice is Seen.EFFECT:
        return Step.APPLIED
    no_sign_is_proof = is_overdue and not may_be_queued and Seen.EFFECT not in seen
    if twice is Seen.RULED_OUT or (twice is Seen.NO_SIGN and no_sign_is_proof):
        return Step.NOT_APPLIED
    other_results = len(seen) - seen.count(Seen.NO_SIGN)
    is_stuck = other_results >= MOST_LOOKS or (twice is Seen.NO_SIGN and is_overdue)
    return Step.UNKNOWN if is_stuck else Step.WAIT
