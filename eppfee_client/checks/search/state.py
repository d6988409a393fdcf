"""What a search starts from and has seen, and how it makes sure that the registry is well."""

from collections.abc import Generator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

from eppfee_client.checks.steps import AskBalance, Check, Result, failure_kind, invented_name
from eppfee_client.models.errors import CommandError, EppError
from eppfee_client.pool.health import Trouble
from eppfee_client.replies.refusals import Wording, may_be_intermittent

Value = TypeVar("Value")
#: A part of the search. It yields commands, is sent their results, and returns a value.
Steps = Generator[Check | AskBalance, Result, Value]
Names = tuple[str, ...]


class Case(NamedTuple):
    """A check of one TLD that failed, and what the client knew at that time."""

    check: Check
    error: EppError
    #: Checks that passed before, the most alike first.
    controls: Sequence[Check] = ()
    #: Checks that callers want in other TLDs, and that were never sent.
    untried: Sequence[Check] = ()
    #: Whether the caller named no currency, although the dialect can.
    lacks_currency: bool = False
    #: Whether a question that lacks a currency was ever priced.
    has_priced: bool = False
    client_currency: str | None = None
    account_currency: str | None = None
    currency_guesses: Sequence[str] = ()
    #: How many names usually go in one command. A larger check was a test of the limit.
    safe_size: int = 5
    largest_passed: int = 0
    #: Whether commands have failed by chance of late, so that one failure proves little.
    is_flaky: bool = False
    #: Whether checks are being spaced out. The failed one may just have come too soon.
    is_rate_limited: bool = False


class Verdict(NamedTuple):
    """What the search found. Names that are neither answered nor blamed are asked again."""

    blamed: Mapping[str, EppError] = {}
    #: A number of names that the registry does not take in one command.
    refused_size: int | None = None
    #: A form of the question to use from now on.
    form: Check | None = None
    trouble: Trouble | None = None
    #: Whether a command failed, and passed when it was sent again.
    saw_bad_luck: bool = False


class Found(Exception):
    """Ends the search from any depth. Its argument is the verdict."""


class Search:
    """The commands of one search so far, and what they have shown."""

    def __init__(self, case: Case) -> None:
        self.case, self.check = case, case.check
        self.last_error = case.error
        self.saw_bad_luck = False
        #: Whether a throttle or bad luck may have made the right currency look wrong.
        self.may_have_missed_currency = False
        #: The names that have not passed yet.
        self.unanswered = list(case.check.names)
        #: The latest failure of each set of names, as the caller asked them.
        self.failed: dict[Names, EppError] = {case.check.names: case.error}
        #: Whether each command passed, in order. The first is the check that failed.
        self.outcomes = [False]
        self.controls = [each for each in case.controls if each.names[0] not in self.unanswered]
        #: Whether this question has ever passed in this TLD.
        self.question_works = any(each.is_like(case.check) for each in case.controls)
        self.invented = case.check.of(invented_name(case.check.tld))
        if self.question_works and not any(each.is_like(case.check) for each in self.controls):
            self.use_as_control(self.invented)
        #: How long the registry needed before a control passed again.
        self.recovery_seconds = 0.0

    @property
    def is_flaky(self) -> bool:
        """Whether a command has failed by chance, in this search or shortly before it."""
        return self.case.is_flaky or self.saw_bad_luck

    def use_as_control(self, check: Check) -> None:
        """Make a check the first control."""
        self.controls.insert(0, check)

    def send(self, check: Check) -> Steps[Result]:
        """Send any check."""
        result = yield check
        self.outcomes.append(result.error is None)
        self.last_error = result.error or self.last_error
        return result

    def passes(self, check: Check) -> Steps[bool]:
        """Send any check, and say whether it passed."""
        return not (yield from self.send(check)).error

    def ask_currency(self) -> Steps[str | None]:
        """Return the currency of the account's balance, if the registry tells it."""
        result = yield AskBalance()
        self.may_have_missed_currency |= result.error is not None
        return result.currency

    def ask(self, names: Names, pause: float = 0) -> Steps[Result]:
        """Send the caller's own question. After a few failures in a row, a control goes first."""
        most_failures = 5 if any(self.outcomes) and self.question_works else 3
        if self.controls and self.outcomes[-most_failures:] == [False] * most_failures:
            yield from self.require_control()
        result = yield from self.send(self.check._replace(names=names, pause=pause))
        if result.error:
            self.failed[names] = result.error
        else:
            self.saw_bad_luck |= self.failed.pop(names, None) is not None
            self.unanswered = [name for name in self.unanswered if name not in names]
        return result

    def needs_two_in_a_row(self, *, passes: bool, has_other_proof: bool) -> bool:
        """Say whether two passes, or two failures, in a row must still be seen.

        They rule out a throttle that refuses every other command.
        """
        return self.is_flaky or not (has_other_proof or (passes, passes) in pairwise(self.outcomes))

    def require_control(self, *, again: bool = False) -> Steps[bool]:
        """Go on only if a control passes, and return whether it did so at the first try.

        If none passes, the search ends with the registry's trouble. If the last command passed,
        nothing is sent, unless `again` is set.
        """
        if (self.outcomes[-1] and not again) or (yield from self.passes(self.controls[0])):
            return True
        # A registry that answered a moment ago gets more than one chance.
        waited = 0.0
        for pause in (0.1, 0.3) if any(self.outcomes) else ():
            waited += pause
            if (yield from self.passes(self.controls[0]._replace(pause=pause))):
                break
        else:
            yield from self._replace_control()
        self.saw_bad_luck = True
        self.recovery_seconds = max(self.recovery_seconds, waited)
        return False

    def _replace_control(self) -> Steps[None]:
        """The control has failed. Find one that passes, or end the search with the trouble."""
        (control, *others), error = self.controls, self.last_error

        # First another TLD, which shows whether one TLD is in trouble, or all (None).
        failing_tld = control.tld if control.tld == self.check.tld else None
        if other := next((each for each in others if each.tld != control.tld), None):
            if not (yield from self.passes(other)):
                failing_tld = None
            elif failing_tld is None:
                self.use_as_control(other)  # The control's TLD was not the one that we care about.
                return

        # Then a plain check of another name, which shows whether every question fails.
        alike = (each for each in others if each.is_like(control))
        spare = next(alike, control.of(invented_name(control.tld)))
        if not (yield from self.passes(spare.plain())):
            raise Found(Verdict(trouble=Trouble(error, tld=failing_tld)))

        # Then the control again, and the other name, in case the control's own has gone bad.
        for check in (control, spare):
            if (yield from self.passes(check)):
                self.use_as_control(check)
                return
        if not (spare.is_like(self.check) and (yield from self.try_other_forms(spare.names))):
            raise Found(Verdict(trouble=Trouble(error, control.question, failing_tld)))

    def try_other_forms(self, name: Names) -> Steps[bool]:
        """End the search if only another form passes. Return True if the usual one does now."""
        usual = self.check.of(*name)
        currencies, account_currency = yield from self._currencies_to_try()
        phases = (True, False) if usual.question.phase else (True,)
        forms = [usual._replace(currency=c, with_phase=p) for c in currencies for p in phases]
        for form in [each for each in dict.fromkeys(forms) if each != usual]:
            # Each round sends the other form, which must pass, and the usual one, which must fail.
            for _ in range(self._rounds_to_adopt(form, account_currency)):
                if (result := (yield from self.send(form))).error:
                    kinds = failure_kind(result.error), failure_kind(self.failed.get(name))
                    self.may_have_missed_currency |= kinds[0] != kinds[1]
                    break
                if not (yield from self.ask(name)).error:
                    self.use_as_control(usual)
                    return True
                if form.currency != usual.currency and self._must_keep_currency:
                    return False
            else:
                raise Found(Verdict(form=form._replace(currency=result.currency)))
        return False

    @property
    def _must_keep_currency(self) -> bool:
        """Whether the last failure may be bad luck, which never changes a currency that worked."""
        return self.case.has_priced and may_be_intermittent(self.last_error)

    def _currencies_to_try(self) -> Steps[tuple[list[str | None], str | None]]:
        """Return the currencies to try, the usual one first; and the account's, if it is known."""
        case, account_currency = self.case, self.case.account_currency
        if not case.lacks_currency or self._must_keep_currency:
            return [self.check.currency], account_currency
        if case.has_priced or not account_currency:
            account_currency = (yield from self.ask_currency()) or account_currency
        is_throttled = Wording(self.last_error).mentions("rate")
        self.may_have_missed_currency |= is_throttled
        guesses = () if account_currency or is_throttled else case.currency_guesses
        return [self.check.currency, account_currency, None, *guesses], account_currency

    def _rounds_to_adopt(self, form: Check, account_currency: str | None) -> int:
        """How often a form must pass while the usual one fails, before it replaces that."""
        if self.is_flaky:
            return 3
        is_guess = form.currency not in (self.check.currency, account_currency, None)
        if is_guess and may_be_intermittent(self.last_error):
            return 3 if isinstance(self.last_error, CommandError) else 2  # A hang-up costs a login.
        return 1
