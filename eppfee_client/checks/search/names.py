"""The second half of a search: which names are refused, or how many are too many?"""

from collections.abc import Sequence

from eppfee_client.checks.search.state import Names, Search, Steps, Verdict
from eppfee_client.replies.refusals import Wording, is_about_names, may_be_intermittent


def find_bad_names(search: Search) -> Steps[Verdict]:
    """Ask the unanswered names in parts, and bisect each part that fails."""
    names, safe_size = search.check.names, search.case.safe_size
    suspects: list[Names] = [(name,) for name in search.unanswered if (name,) in search.failed]
    refused_size = None
    size, part = safe_size, names if search.question_works else ()
    while not refused_size and (
        rest := [name for name in search.unanswered if (name,) not in suspects]
    ):
        part = part or tuple(rest[:size])
        if part not in search.failed and not (yield from search.ask(part)).error:
            size, part = max(size, min(2 * size, safe_size)), ()
            continue
        smallest, part = (yield from _bisect(search, part)), ()
        if len(smallest) > 1:
            refused_size = yield from _find_refused_size(search, smallest)
            continue
        suspects.append(smallest)
        size = len(names)
        if len(suspects) > 1:
            # Bad names are common here, so a part gets the average distance between two of them.
            size = 1 + (len(names) - len(search.unanswered)) // len(suspects)
    confirmed = yield from _confirm(search, suspects)
    return Verdict({name[0]: search.failed[name] for name in confirmed}, refused_size)


def smaller_size(search: Search, failed: Names) -> int | None:
    """Return the size to cut a check to: the stated limit if it is plausible, else the safe size.

    It is None if there is no reason to think the check too large.
    """
    safe = search.case.safe_size if len(failed) > search.case.safe_size else 0
    stated = Wording(search.failed[failed]).stated_limit()
    return stated if stated and safe <= stated < len(failed) else safe or None


def _bisect(search: Search, failed: Names) -> Steps[Names]:
    """Return a name that fails alone, or else names that fail together and pass apart."""
    left = tuple(name for name in failed if name in search.unanswered)
    while left and len(failed) > 1:
        quoted = Wording(search.failed[failed]).names_among(left)
        part = left[: smaller_size(search, failed) or (len(left) + 1) // 2]
        part = (quoted[0],) if 0 < len(quoted) < len(left) else part
        if (yield from search.ask(part)).error:
            failed = left = part
        else:
            left = tuple(name for name in left if name not in part)
    return failed


def _find_refused_size(search: Search, failed: Names) -> Steps[int | None]:
    """These names passed apart. Return how many are too many, or None if it was bad luck."""
    size = smaller_size(search, failed)
    # A stated limit is believed unless a larger check has passed, and so is the failure of a size
    # that never passed. A mistake does no lasting harm: batch_size.py tests limits again later.
    is_stated = size == Wording(search.failed[failed]).stated_limit()
    if size and is_stated and size >= search.case.largest_passed:
        return size + 1
    if len(failed) > search.case.safe_size:
        return len(failed)
    for names in dict.fromkeys([failed[: size + 1] if size else failed, failed]):
        if (yield from _confirm(search, [names])):
            return len(names)
    return None


def _confirm(search: Search, suspects: Sequence[Names]) -> Steps[list[Names]]:
    """Return those that fail again, each time between two commands that pass."""

    def rounds_needed(names: Names) -> int:
        return 3 if search.is_flaky or may_be_intermittent(search.failed.get(names)) else 1

    rounds = dict.fromkeys(suspects, 0)
    while pending := [names for names, count in rounds.items() if count < rounds_needed(names)]:
        pause = min(0.05 * 2 ** rounds[pending[0]], 0.4) if rounds[pending[0]] else 0
        for names in pending:
            yield from search.require_control()
            error = (yield from search.ask(names, max(pause, search.recovery_seconds))).error
            pause = 0
            is_named = bool(error and is_about_names(error, names))
            if error and search.needs_two_in_a_row(passes=False, has_other_proof=is_named):
                error = (yield from search.ask(names, search.recovery_seconds)).error
            if not error:
                del rounds[names]
                continue
            # The round counts only if the registry is well right after the failure.
            is_well = yield from search.require_control()
            if is_well and search.needs_two_in_a_row(passes=True, has_other_proof=is_named):
                is_well = yield from search.require_control(again=True)
            rounds[names] += is_well
    return list(rounds)
