"""Why did a check fail? From the commands so far, the next one to send, or the verdict. No I/O.

The cause may be a name, the number of names, the form of the question, the TLD, or the registry.
Result codes do not tell these apart, so the search compares commands that differ in one thing.
A *control* is a check that is known to pass. Nothing is blamed unless a control passes beside it.
A *form* is a way to send the same question: with another currency, or without the launch phase.

The search is written as a generator, which yields each command and is sent its result. `next_step`
replays it from the start with the results so far, so it keeps no state between calls.
"""

from collections.abc import Generator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

from eppfee_client.checks.steps import AskBalance, Check, Result, failure_kind, invented_name
from eppfee_client.models.errors import CommandError, EppError, with_advice
from eppfee_client.pool.health import Trouble
from eppfee_client.replies.refusals import Wording, is_about_names, may_be_intermittent

Value = TypeVar("Value")
#: A part of the search. It yields commands, is sent their results, and returns a value.
Steps = Generator[Check | AskBalance, Result, Value]
Names = tuple[str, ...]

_MOST_OTHER_TLDS = 50


class Case(NamedTuple):
    """A check of one TLD that failed, and what the client knew at that time."""

    check: Check
    error: EppError
    #: Checks that passed before, the most alike first.
    controls: Sequence[Check] = ()
    #: Checks that callers want in other TLDs, and that were never sent.
    untried: Sequence[Check] = ()
    #: Whether a currency may be added to the question.
    lacks_currency: bool = False
    #: Whether a question that lacks a currency was ever priced.
    has_priced: bool = False
    client_currency: str | None = None
    account_currency: str | None = None
    guesses: Sequence[str] = ()
    #: How many names usually go in one command. A larger check was a test of the limit.
    safe_size: int = 5
    largest_passed: int = 0
    #: Whether commands have failed by chance of late, so that one failure proves little.
    is_unsteady: bool = False
    #: Whether checks are being spaced out. The failed one may just have come too soon.
    is_rate_limited: bool = False


class Verdict(NamedTuple):
    """What the search found. Names that are neither answered nor blamed are asked again."""

    blamed: Mapping[str, EppError] = {}
    too_many: int | None = None
    #: A form of the question to use from now on.
    form: Check | None = None
    trouble: Trouble | None = None
    saw_bad_luck: bool = False


class _Found(Exception):
    """Ends the search from any depth. Its argument is the verdict."""


def next_step(case: Case, results: Sequence[Result]) -> Check | AskBalance | Verdict:
    """Return what to do after these results of the earlier steps."""
    search = _Search(case)
    steps = search.run()
    try:
        step = next(steps)
        for result in results:
            step = steps.send(result)
    except StopIteration:
        verdict = search.verdict
    except _Found as found:
        verdict = found.args[0]
    else:
        if len(results) < 40 + 16 * len(case.check.names) + len(case.untried):
            return step
        verdict = Verdict(trouble=Trouble(search.error, tld=case.check.tld))
    return verdict._replace(saw_bad_luck=search.saw_bad_luck)


class _Search:
    """The search, written in the order in which it runs. `next_step` replays it each time."""

    def __init__(self, case: Case) -> None:
        self.case, self.check, self.error = case, case.check, case.error
        self.verdict = Verdict()
        self.saw_bad_luck = False
        #: Whether the search for a currency may have been misled by bad luck.
        self.has_doubts = False
        #: The names that have not passed yet.
        self.unanswered = list(case.check.names)
        #: The latest failure of each set of names, as the caller asked them.
        self.failed: dict[Names, EppError] = {case.check.names: case.error}
        #: Whether each command passed, in order.
        self.passed = [False]
        self.controls = [each for each in case.controls if each.names[0] not in self.unanswered]
        self.is_proven = any(each.is_like(case.check) for each in case.controls)
        self.invented = case.check.of(invented_name(case.check.tld))
        if self.is_proven and not any(each.is_like(case.check) for each in self.controls):
            self.controls.insert(0, self.invented)
        #: How long the registry needed before a control passed again.
        self.recovery_seconds = 0.0

    @property
    def _is_unsteady(self) -> bool:
        return self.case.is_unsteady or self.saw_bad_luck

    def run(self) -> Steps[None]:
        """Take the steps, and leave the outcome in `verdict`."""
        case, names = self.case, self.check.names
        # Where nothing has worked yet, nothing is lost by naming the account's currency.
        is_new = not (self.is_proven or case.has_priced or self.check.currency)
        if is_new and case.lacks_currency:
            currency = case.account_currency or (yield from self._ask_balance())
            if currency:
                raise _Found(Verdict(form=self.check._replace(currency=currency)))
        if self.is_proven:
            has_hint = is_about_names(case.error, names) or self._part_size(names)
            repeat = case.is_rate_limited or not has_hint
        else:
            repeat = len(names) == 1 and (may_be_intermittent(case.error) or not self.controls)
        if repeat and not (yield from self._ask(names)).error:
            return
        size = None if self.is_proven else self._part_size(names)
        if size and (proof := (yield from self._ask(names[:size])).proof):
            self.controls.insert(0, self.check.of(proof))
            self.is_proven = True
        if not self.is_proven:
            yield from self._prove_question()
        yield from self._narrow_down()

    def _send(self, check: Check) -> Steps[Result]:
        result = yield check
        self.passed.append(result.error is None)
        self.error = result.error or self.error
        return result

    def _ask_balance(self) -> Steps[str | None]:
        result = yield AskBalance()
        self.has_doubts |= result.error is not None
        return result.currency

    def _passes(self, check: Check) -> Steps[bool]:
        return not (yield from self._send(check)).error

    def _ask(self, names: Names, pause: float = 0) -> Steps[Result]:
        """Send the caller's own question. After a few failures in a row, a control goes first."""
        enough = 5 if any(self.passed) and self.is_proven else 3
        if self.controls and self.passed[-enough:] == [False] * enough:
            yield from self._confirm_registry_is_up()
        result = yield from self._send(self.check._replace(names=names, pause=pause))
        if result.error:
            self.failed[names] = result.error
        else:
            self.saw_bad_luck |= self.failed.pop(names, None) is not None
            self.unanswered = [name for name in self.unanswered if name not in names]
        return result

    # Is the registry well?

    def _confirm_registry_is_up(self, *, again: bool = False) -> Steps[bool]:
        """Make sure that the registry is answering. Return whether that needed no retries."""
        if (self.passed[-1] and not again) or (yield from self._passes(self.controls[0])):
            return True
        # A registry that answered a moment ago gets more than one chance.
        waited = 0.0
        for pause in (0.1, 0.3) if any(self.passed) else ():
            waited += pause
            if (yield from self._passes(self.controls[0]._replace(pause=pause))):
                break
        else:
            yield from self._find_trouble()
        self.saw_bad_luck = True
        self.recovery_seconds = max(self.recovery_seconds, waited)
        return False

    def _find_trouble(self) -> Steps[None]:
        """A control has failed. Find one that passes, or end the search with what to hold back."""
        (control, *others), error = self.controls, self.error
        tld = control.tld if control.tld == self.check.tld else None
        if other := next((each for each in others if each.tld != control.tld), None):
            if not (yield from self._passes(other)):
                tld = None
            elif tld is None:
                self.controls.insert(0, other)
                return
        spares = (each for each in others if each.is_like(control))
        spare = next(spares, control.of(invented_name(control.tld)))
        if not (yield from self._passes(spare.plain())):
            raise _Found(Verdict(trouble=Trouble(error, tld=tld)))
        # The control's own name may have gone bad, so another is tried too.
        for check in (control, spare):
            if (yield from self._passes(check)):
                self.controls.insert(0, check)
                return
        if not (spare.is_like(self.check) and (yield from self._try_other_forms(spare.names))):
            raise _Found(Verdict(trouble=Trouble(error, control.question, tld)))

    # Does the question work in this TLD at all?

    def _prove_question(self, *, passes_plain: bool = False) -> Steps[None]:
        """Find one name for which the question passes. That check becomes the control."""
        names, invented = self.check.names, self.invented.names
        has_tried_forms = False
        plain_error: EppError | None = None
        for position, one in enumerate((names[-1:], names[:1], invented)):
            is_worth_repeating = (
                position == 1 and not self.controls and may_be_intermittent(self.error)
            )
            if passes_plain or is_worth_repeating or one not in self.failed:
                result = yield from self._ask(one)
                if not result.error and (result.proof or one == invented or not self.unanswered):
                    self.controls.insert(0, self.check.of(*one))
                    return
                if not result.error:
                    continue
            plain = self.check.of(*one).plain()
            # If a plain check has failed, it is tried again only where that may have been the name.
            is_worth_it = failure_kind(self.error) != failure_kind(plain_error) or (
                one == invented and not (self.case.has_priced or may_be_intermittent(self.error))
            )
            if is_worth_it and not passes_plain and plain.question != self.check.question:
                plain_error = (yield from self._send(plain)).error
                if passes_plain := plain_error is None:
                    self.controls.insert(0, plain)
            # The first name may be one that no form prices. But each hang-up costs a login.
            try_again = one == invented and isinstance(self.error, CommandError)
            if passes_plain and (try_again or not has_tried_forms):
                has_tried_forms = True
                if (yield from self._try_other_forms(one)):
                    return
        yield from self._explain_refusal(passes_plain)

    def _try_other_forms(self, one: Names) -> Steps[bool]:
        """End the search if only another form passes. Return True if the usual one does now."""
        case, usual = self.case, self.check.of(*one)
        currencies, account = [usual.currency], case.account_currency
        if case.lacks_currency and not (case.has_priced and may_be_intermittent(self.error)):
            if case.has_priced or not account:
                account = (yield from self._ask_balance()) or account
            is_throttled = Wording(self.error).mentions("rate")
            self.has_doubts |= is_throttled
            may_guess = not (account or is_throttled)
            currencies += [account, None, *(case.guesses if may_guess else ())]
        phases = (True, False) if usual.question.phase else (True,)
        forms = [usual._replace(currency=c, with_phase=p) for c in currencies for p in phases]
        for form in list(dict.fromkeys(forms))[1:]:
            for _ in range(self._rounds_to_adopt(form, account)):
                if (result := (yield from self._send(form))).error:
                    self.has_doubts |= failure_kind(result.error) != failure_kind(
                        self.failed.get(one)
                    )
                    break
                if not (yield from self._ask(one)).error:
                    self.controls.insert(0, usual)
                    return True
                if (
                    case.has_priced
                    and form.currency != usual.currency
                    and may_be_intermittent(self.error)
                ):
                    return False
            else:
                raise _Found(Verdict(form=form._replace(currency=result.currency)))
        return False

    def _rounds_to_adopt(self, form: Check, account_currency: str | None) -> int:
        """How often a form must pass while the usual one fails, before it replaces that."""
        if self._is_unsteady:
            return 3
        is_guess = form.currency not in (self.check.currency, account_currency, None)
        if is_guess and may_be_intermittent(self.error):
            return 3 if isinstance(self.error, CommandError) else 2  # A hang-up costs a login.
        return 1

    def _explain_refusal(self, passes_plain: bool) -> Steps[None]:
        """No name has passed. Tell a refused TLD or question from a registry in trouble."""
        question, tld = self.check.question, self.check.tld
        error = self.failed.get(self.check.names[:1], self.case.error)
        # What fails here must pass in another TLD: the question, or else a plain check.
        failing = [question] if passes_plain else [question, self.check.plain().question]
        elsewhere = next((each for each in self.controls if each.question in failing), None)
        scope: str | None = tld
        # One command for each TLD is what the callers would have cost a registry that is well.
        untried = self.case.untried[:_MOST_OTHER_TLDS]
        if may_be_intermittent(self.error) and len(untried) > 3:
            untried = [untried[0], untried[-1], untried[len(untried) // 2]]
        for other in () if elsewhere else untried:
            if (yield from self._passes(elsewhere := other if passes_plain else other.plain())):
                break
            elsewhere, scope = None, None
        if elsewhere:
            self.controls.insert(0, elsewhere)
        elif not self.controls:
            # With nothing to compare with, only the words are left to go by.
            if is_about_names(self.error, (*self.check.names, *self.invented.names)):
                raise _Found(Verdict(trouble=Trouble(error, None, tld, True, is_about_names=True)))
            raise _Found(Verdict(trouble=Trouble(error, tld=scope)))

        named = question.currency or self.case.client_currency or question.phase
        is_likely = passes_plain and named and not elsewhere
        rounds = 0
        while rounds < (3 if self._is_unsteady else 0 if is_likely else 1):
            rounds += 1
            if (yield from self._passes_after_all(passes_plain, is_first=rounds == 1)):
                return
        if passes_plain and not elsewhere:
            trouble = Trouble(with_advice(error, self._advice()), question, scope, is_lasting=True)
        else:
            trouble = Trouble(error, question if passes_plain else None, tld, True, True)
        raise _Found(Verdict(trouble=trouble))

    def _passes_after_all(self, passes_plain: bool, *, is_first: bool) -> Steps[bool]:
        """Repeat what failed between two controls, in case it met a throttle every time."""
        yield from self._confirm_registry_is_up()
        invented = self.invented._replace(pause=self.recovery_seconds)
        test = invented if passes_plain else invented.plain()._replace(pause=invented.pause)
        for _ in range(2 if self._is_unsteady else 1):
            if (yield from self._passes(test)):
                self.saw_bad_luck = True
                self.controls.insert(0, test._replace(pause=0))
                if test.question != self.check.question:
                    yield from self._prove_question(passes_plain=True)
                return True
        yield from self._confirm_registry_is_up()
        if self._needs_two_in_a_row(True, has_hint=passes_plain):
            yield from self._confirm_registry_is_up(again=True)
        if passes_plain and (self._is_unsteady or (is_first and self.has_doubts)):
            return (yield from self._try_other_forms(invented.names))
        return False

    def _advice(self) -> str:
        question = self.check.question
        causes = [f"the phase {question.phase[0]!r}"] if question.phase else []
        if Wording(self.error).mentions("period"):
            causes.append("the period")
        elif self.case.lacks_currency:
            causes.append("a missing currency: set currency= to the account's")
        elif currency := question.currency or self.case.client_currency:
            causes.append(f"the currency {currency}: set currency= to the account's")
        cause = ", or ".join(causes) or "the commands or the period asked for"
        return f"A check without prices passes. The likely cause is {cause}"

    # Which names are refused, or how many are too many?

    def _narrow_down(self) -> Steps[None]:
        suspects: list[Names] = [(name,) for name in self.unanswered if (name,) in self.failed]
        names, too_many = self.check.names, None
        size, part = self.case.safe_size, names if self.is_proven else ()
        while not too_many and (
            rest := [name for name in self.unanswered if (name,) not in suspects]
        ):
            part = part or tuple(rest[:size])
            if part not in self.failed and not (yield from self._ask(part)).error:
                size, part = max(size, min(2 * size, self.case.safe_size)), ()
                continue
            smallest, part = (yield from self._bisect(part)), ()
            if len(smallest) > 1:
                too_many = yield from self._find_too_many(smallest)
                continue
            suspects.append(smallest)
            size = len(names)
            if len(suspects) > 1:
                # Bad names are common here: take about as many as there are between two.
                size = 1 + (len(names) - len(self.unanswered)) // len(suspects)
        confirmed = yield from self._confirm(suspects)
        self.verdict = Verdict({one[0]: self.failed[one] for one in confirmed}, too_many)

    def _part_size(self, failed: Names) -> int | None:
        """Return the size to cut a check to, if there is a reason to think it too large."""
        safe = self.case.safe_size if len(failed) > self.case.safe_size else 0
        stated = Wording(self.failed[failed]).stated_limit() or 0
        return (stated if safe <= stated < len(failed) else 0) or safe or None

    def _bisect(self, failed: Names) -> Steps[Names]:
        """Return a name that fails alone, or else names that fail together and pass apart."""
        left = tuple(name for name in failed if name in self.unanswered)
        while left and len(failed) > 1:
            named = Wording(self.failed[failed]).names_among(left)
            part = left[: self._part_size(failed) or (len(left) + 1) // 2]
            part = (named[0],) if 0 < len(named) < len(left) else part
            if (yield from self._ask(part)).error:
                failed = left = part
            else:
                left = tuple(name for name in left if name not in part)
        return failed

    def _find_too_many(self, failed: Names) -> Steps[int | None]:
        """These names passed apart. Return how many are too many, or None if it was bad luck."""
        size = self._part_size(failed)
        # A size that never passed needs no more proof, since limits are tested again later.
        is_stated = size == Wording(self.failed[failed]).stated_limit()
        if size and is_stated and size >= self.case.largest_passed:
            return size + 1
        if len(failed) > self.case.safe_size:
            return len(failed)
        for names in dict.fromkeys([failed[: size + 1] if size else failed, failed]):
            if (yield from self._confirm([names])):
                return len(names)
        return None

    def _confirm(self, suspects: Sequence[Names]) -> Steps[list[Names]]:
        """Return those that fail again, each time between two commands that pass."""
        counts = dict.fromkeys(suspects, 0)
        while pending := [names for names, count in counts.items() if count < self._needed(names)]:
            pause = min(0.05 * 2 ** counts[pending[0]], 0.4) if counts[pending[0]] else 0
            for names in pending:
                yield from self._confirm_registry_is_up()
                result = yield from self._ask(names, max(pause, self.recovery_seconds))
                pause = 0
                # A throttle that refuses every other command would look the same, unless there
                # were also two failures in a row, and two passes.
                has_hint = result.error and is_about_names(result.error, names)
                if result.error and self._needs_two_in_a_row(False, has_hint):
                    result = yield from self._ask(names, self.recovery_seconds)
                if not result.error:
                    del counts[names]
                    continue
                is_clear = yield from self._confirm_registry_is_up()
                if is_clear and self._needs_two_in_a_row(True, has_hint):
                    is_clear = yield from self._confirm_registry_is_up(again=True)
                counts[names] += is_clear
        return list(counts)

    def _needs_two_in_a_row(self, passes: bool, has_hint: object) -> bool:
        """Say whether two passes, or two failures, in a row must still be seen.

        They rule out a throttle that refuses every other command.
        """
        return self._is_unsteady or not (has_hint or (passes, passes) in pairwise(self.passed))

    def _needed(self, names: Names) -> int:
        """In how many rounds a suspect must fail again."""
        return 3 if self._is_unsteady or may_be_intermittent(self.failed.get(names)) else 1
