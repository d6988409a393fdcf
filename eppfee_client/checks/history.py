"""What earlier checks have shown: which ones pass, and which currency they must name."""

from time import monotonic

from eppfee_client.checks.search.state import Case
from eppfee_client.checks.steps import Check, Result
from eppfee_client.models.errors import EppError
from eppfee_client.models.names import suffix_of
from eppfee_client.pool.pool import Pool
from eppfee_client.pricing.question import Question
from eppfee_client.pricing.quoting import Answers
from eppfee_client.runtime.cache import BoundedCache

#: Tried where a registry needs a currency, and there is no way to ask it which.
COMMON_CURRENCIES = ("USD", "EUR")

_MOST_REMEMBERED = 2048
# For how long after a failure by chance more proof is needed before a name is blamed.
_FLAKY_SECONDS = 60.0


class CheckHistory:
    """One client's memory of its checks."""

    def __init__(self, pool: Pool) -> None:
        self.any_passed = self.any_priced = False
        self.failures_in_a_row = 0
        #: How often `adopt` was called. A batch that failed before the latest call is sent again.
        self.form_version = 0
        self._pool = pool
        self._facts = pool.facts
        # The latest two names that passed, for each question and TLD.
        self._passed: BoundedCache[tuple[Question, str], tuple[str, ...]]
        self._passed = BoundedCache(_MOST_REMEMBERED)
        self._currency_by_tld: BoundedCache[str, str | None] = BoundedCache(_MOST_REMEMBERED)
        self._reply_currencies: BoundedCache[object, str] = BoundedCache(_MOST_REMEMBERED)
        self._priced_in: BoundedCache[object, str] = BoundedCache(_MOST_REMEMBERED)
        self._has_priced = False
        self._guesses: tuple[str, ...] = COMMON_CURRENCIES
        self._flaky_until = 0.0

    def lacks_currency(self, question: Question) -> bool:
        """Say whether a question could name a currency, and the caller has given none."""
        if not question.asks or question.currency or self._pool.settings.currency:
            return False
        services = self._pool.negotiated
        return services is None or bool(services.dialect and services.dialect.asks_currency)

    def usual_check(self, question: Question, tld: str, *names: str) -> Check:
        """Return a check in the form that this registry is believed to want."""
        currency = self._currency_by_tld.get(tld, self._facts.check_currency.value)
        return Check(names, question, currency if self.lacks_currency(question) else None)

    def reply_currency(self, question: Question, tld: str) -> str | None:
        """Return the currency that replies name when this TLD is checked alone.

        It is "" if they name none, and None if no such check has passed.
        """
        return self._reply_currencies.get(_currency_key(question, tld))

    def priced_in(self, question: Question, tld: str) -> str | None:
        """Return the currency of the latest amount that this TLD got when it was checked alone.

        A label on a reply with no amounts may be only the registry's default.
        """
        return self._priced_in.get(_currency_key(question, tld))

    def forget_currency(self, question: Question, tld: str) -> None:
        """Have a TLD checked alone again, before it shares a command with others."""
        self._reply_currencies.pop(_currency_key(question, tld), None)
        self._priced_in.pop(_currency_key(question, tld), None)

    def adopt(self, form: Check) -> None:
        """From now on, send checks as this one was sent: in its currency, or without the phase."""
        self.form_version += 1
        self._pool.health.forget()
        if not form.with_phase:
            refused = self._facts.refused_in_checks
            refused.learn((*refused.current(), form.phase_label), "only checks without it pass")
        if not self.lacks_currency(form.question):
            return
        if self._has_priced:
            # The other TLDs keep the currency that has worked for them.
            self._currency_by_tld[form.tld] = form.currency
        else:
            self._facts.check_currency.learn(form.currency, "a check failed without that")

    def note(self, check: Check, result: Result) -> None:
        """Note how a check went."""
        if result.answers is None:
            self.failures_in_a_row += 1
            return
        if not self.any_passed:
            # Until now there was nothing to compare a failure with.
            self._pool.health.forget()
        self.any_passed, self.failures_in_a_row = True, 0
        is_usual = check.currency == self.usual_check(check.question, check.tld).currency
        if is_usual and not check.is_mixed:
            self._note_currency(_currency_key(check.question, check.tld), result.answers)
        if not (is_usual and check.with_phase and (name := result.proving_name)):
            return
        key = check.question, suffix_of(name)
        if name not in (earlier := self._passed.get(key, ())):
            self._passed[key] = (name, *earlier[:1])
        if not self._has_priced and (prices := result.answers.quotes[name].prices):
            # Prices have come, so stop guessing. If they came in a currency that the caller named,
            # only that one may still be tried for checks that name none.
            self.any_priced, self._has_priced = True, self.lacks_currency(check.question)
            self._guesses = () if self._has_priced else tuple(filter(None, [prices[0].currency]))

    def _note_currency(self, key: object, answers: Answers) -> None:
        prices = (price for quote in answers.quotes.values() for price in quote.prices)
        if currency := next((price.currency for price in prices if price.net), None):
            self._priced_in[key] = currency
        label = self._priced_in.get(key) or answers.currency or self._reply_currencies.get(key)
        self._reply_currencies[key] = label or ""

    def note_bad_luck(self) -> None:
        """Note that a check failed, and passed when it was sent again."""
        self._flaky_until = monotonic() + _FLAKY_SECONDS

    def has_passed(self, check: Check) -> bool:
        """Say whether this very check has passed lately."""
        passed = self._passed.get((check.question, check.tld), ())
        is_usual = check.currency == self.usual_check(check.question, check.tld).currency
        return is_usual and len(check.names) == 1 and check.names[0] in passed

    def controls(self, question: Question, tld: str) -> list[Check]:
        """Return a few checks that passed, the most like this one first."""
        alike: dict[tuple[bool, bool], list[Check]] = {}
        for (asked, where), names in reversed(self._passed.items()):
            if len(found := alike.setdefault((where != tld, asked != question), [])) < 4:
                found += [self.usual_check(asked, where, name) for name in names]
        return [check for key in sorted(alike) for check in alike[key]]

    def case(self, check: Check, error: EppError) -> Case:
        """Return what is known that bears on a failed check."""
        return Case(
            check,
            error,
            controls=self.controls(check.question, check.tld),
            lacks_currency=self.lacks_currency(check.question),
            has_priced=self._has_priced,
            client_currency=self._pool.settings.currency,
            account_currency=self._facts.account_currency.value,
            currency_guesses=self._guesses,
            safe_size=self._facts.batch_size.value,
            is_flaky=monotonic() < self._flaky_until,
        )


def _currency_key(question: Question, tld: str) -> object:
    return tld, question.currency, bool(question.asks)
