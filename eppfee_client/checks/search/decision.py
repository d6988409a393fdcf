"""The search as a pure function, and the order of its parts."""

from collections.abc import Sequence

from eppfee_client.checks.search.names import find_bad_names, smaller_size
from eppfee_client.checks.search.question import find_working_name
from eppfee_client.checks.search.state import Case, Found, Search, Steps, Verdict
from eppfee_client.checks.steps import AskBalance, Check, Result
from eppfee_client.pool.health import Trouble
from eppfee_client.replies.refusals import is_about_names, may_be_intermittent

# The budget. A search that needs more commands has met a registry too erratic to blame anything.
_COMMANDS_FOR_QUESTION = 40
_COMMANDS_FOR_EACH_NAME = 16


def next_step(case: Case, results: Sequence[Result]) -> Check | AskBalance | Verdict:
    """Return what to do after these results of the earlier steps."""
    search = Search(case)
    steps = _find_cause(search)
    try:
        step = next(steps)
        for result in results:
            step = steps.send(result)
    except (StopIteration, Found) as end:
        verdict: Verdict = end.args[0]
    else:
        for_names = _COMMANDS_FOR_EACH_NAME * len(case.check.names)
        if len(results) < _COMMANDS_FOR_QUESTION + for_names + len(case.untried):
            return step
        verdict = Verdict(trouble=Trouble(search.last_error, tld=case.check.tld))
    return verdict._replace(saw_bad_luck=search.saw_bad_luck)


def _find_cause(search: Search) -> Steps[Verdict]:
    case, check, names = search.case, search.check, search.check.names

    # If nothing was ever priced, first try the account's currency: some registries need one.
    is_new = not (search.question_works or case.has_priced or check.currency)
    if is_new and case.lacks_currency:
        currency = case.account_currency or (yield from search.ask_currency())
        if currency:
            return Verdict(form=check._replace(currency=currency))

    if _may_pass_if_repeated(search) and not (yield from search.ask(names)).error:
        return Verdict()

    size = None if search.question_works else smaller_size(search, names)
    if size and (name := (yield from search.ask(names[:size])).proving_name):
        search.use_as_control(check.of(name))
        search.question_works = True
    if not search.question_works:
        yield from find_working_name(search)
    return (yield from find_bad_names(search))


def _may_pass_if_repeated(search: Search) -> bool:
    case, names = search.case, search.check.names
    if not search.question_works:
        return len(names) == 1 and (may_be_intermittent(case.error) or not search.controls)
    has_likely_cause = is_about_names(case.error, names) or smaller_size(search, names)
    return case.is_rate_limited or not has_likely_cause
