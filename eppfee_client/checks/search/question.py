"""The first half of a search: does this question work in this TLD at all?"""

from eppfee_client.checks.search.state import Found, Search, Steps, Verdict
from eppfee_client.checks.steps import Check, failure_kind
from eppfee_client.models.errors import CommandError, EppError, with_advice
from eppfee_client.pool.health import Trouble
from eppfee_client.replies.refusals import Wording, is_about_names, may_be_intermittent

_MOST_OTHER_TLDS = 50


def find_working_name(search: Search, *, plain_passes: bool = False) -> Steps[None]:
    """Find one name for which the question passes, as the control. Or else end the search.

    It tries the check's last name, its first, and an invented one. After a failure it sends a plain
    check of that name. If that passes, the fault is in the question, so other forms are tried.
    """
    names, invented = search.check.names, search.invented.names
    has_tried_forms = False
    plain_error: EppError | None = None
    for position, name in enumerate((names[-1:], names[:1], invented)):
        may_be_bad_luck = not search.controls and may_be_intermittent(search.last_error)
        if name not in search.failed or plain_passes or (position == 1 and may_be_bad_luck):
            result = yield from search.ask(name)
            if not result.error:
                if result.proving_name or name == invented or not search.unanswered:
                    search.use_as_control(search.check.of(*name))
                    return
                continue

        # A plain check that has failed is repeated only if the cause may have been its name.
        is_new_failure = failure_kind(search.last_error) != failure_kind(plain_error)
        is_last_chance = name == invented and not (
            search.case.has_priced or may_be_intermittent(search.last_error)
        )
        plain = search.check.of(*name).plain()
        is_different = plain.question != search.check.question
        if is_different and not plain_passes and (is_new_failure or is_last_chance):
            plain_error = (yield from search.send(plain)).error
            if plain_passes := plain_error is None:
                search.use_as_control(plain)

        # The caller's name may be one that no form prices, so the forms are tried again with the
        # invented name. But not at a registry that hangs up, where each try costs a login.
        try_again = name == invented and isinstance(search.last_error, CommandError)
        if plain_passes and (try_again or not has_tried_forms):
            has_tried_forms = True
            if (yield from search.try_other_forms(name)):
                return
    yield from _explain_refusal(search, plain_passes)


def _explain_refusal(search: Search, plain_passes: bool) -> Steps[None]:
    """No name has passed. End the search with a refused TLD or question, or a registry in trouble.

    It returns only if the question passes after all.
    """
    check, case = search.check, search.case
    error = search.failed.get(check.names[:1], case.error)
    passes_elsewhere, has_tried_others = yield from _compare_other_tlds(search, plain_passes)
    failing_tld = None if has_tried_others else check.tld
    if not search.controls:
        # Nothing has passed that we could compare with, so only the words are left to go by.
        if is_about_names(search.last_error, (*check.names, *search.invented.names)):
            raise Found(Verdict(trouble=_refused_tld(error, check, plain_passes=False)))
        raise Found(Verdict(trouble=Trouble(error, tld=failing_tld)))

    is_question_at_fault = plain_passes and not passes_elsewhere
    # A currency or a phase that the caller named is a likely enough cause to need no second test.
    has_likely_cause = check.question.currency or case.client_currency or check.question.phase
    least_rounds = 0 if is_question_at_fault and has_likely_cause else 1
    rounds = 0
    while rounds < (3 if search.is_flaky else least_rounds):
        rounds += 1
        if (yield from _passes_after_all(search, plain_passes, is_first=rounds == 1)):
            return
    if not is_question_at_fault:
        raise Found(Verdict(trouble=_refused_tld(error, check, plain_passes=plain_passes)))
    error = with_advice(error, _advice(search))
    raise Found(Verdict(trouble=Trouble(error, check.question, failing_tld, is_lasting=True)))


def _refused_tld(error: EppError, check: Check, *, plain_passes: bool) -> Trouble:
    question = check.question if plain_passes else None
    return Trouble(error, question, check.tld, is_lasting=True, is_about_names=True)


def _compare_other_tlds(search: Search, plain_passes: bool) -> Steps[tuple[bool, bool]]:
    """Return whether what fails here passes in another TLD, and whether it failed in one too."""
    check = search.check
    failing = [check.question] if plain_passes else [check.question, check.plain().question]
    if control := next((each for each in search.controls if each.question in failing), None):
        search.use_as_control(control)
        return True, False
    # Callers wait for these TLDs, so one command for each would have been sent anyway. But a
    # registry that may be in trouble gets only three.
    untried = search.case.untried[:_MOST_OTHER_TLDS]
    if may_be_intermittent(search.last_error) and len(untried) > 3:
        untried = [untried[0], untried[-1], untried[len(untried) // 2]]
    for failures, other in enumerate(untried):
        if (yield from search.passes(other := other if plain_passes else other.plain())):
            search.use_as_control(other)
            return True, failures > 0
    return False, bool(untried)


def _passes_after_all(search: Search, plain_passes: bool, *, is_first: bool) -> Steps[bool]:
    """Repeat what failed between two controls, in case it met a throttle every time."""
    yield from search.require_control()
    test = search.invented if plain_passes else search.invented.plain()
    for _ in range(2 if search.is_flaky else 1):
        if (yield from search.passes(test._replace(pause=search.recovery_seconds))):
            search.saw_bad_luck = True
            search.use_as_control(test)
            if test.question != search.check.question:
                yield from find_working_name(search, plain_passes=True)
            return True
    yield from search.require_control()
    if search.needs_two_in_a_row(passes=True, has_other_proof=plain_passes):
        yield from search.require_control(again=True)
    if plain_passes and (search.is_flaky or (is_first and search.may_have_missed_currency)):
        return (yield from search.try_other_forms(search.invented.names))
    return False


def _advice(search: Search) -> str:
    question = search.check.question
    causes = [f"the phase {question.phase[0]!r}"] if question.phase else []
    if Wording(search.last_error).mentions("period"):
        causes.append("the period")
    elif search.case.lacks_currency:
        causes.append("a missing currency: set currency= to the account's")
    elif currency := question.currency or search.case.client_currency:
        causes.append(f"the currency {currency}: set currency= to the account's")
    cause = ", or ".join(causes) or "the commands or the period asked for"
    return f"A check without prices passes. The likely cause is {cause}"
