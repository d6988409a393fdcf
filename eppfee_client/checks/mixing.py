"""Which TLDs may share a command, and what to conclude when such a command fails. No I/O.

A mixed command may fail for one of its names, for its size, or for being mixed. Its names are
asked again in smaller commands, and mixing pauses until those show which it was:

- One name fails by itself: that was the cause, and the pause ends.
- All pass, and the command was larger than the safe size: that size is too large. The pause ends.
- All pass, and the failure may have been bad luck: the pause runs out, and grows if that recurs.
- All pass, and nothing else explains it: the registry refuses mixing, so the pause is an hour.
"""

from collections.abc import Hashable, Iterable

from eppfee_client.checks.batch_size import BatchSize
from eppfee_client.checks.history import CheckHistory
from eppfee_client.checks.periods import SeveralPeriods
from eppfee_client.checks.requests import Lane
from eppfee_client.checks.steps import Check, Result
from eppfee_client.extensions.namestore import NAMESTORE
from eppfee_client.models.names import suffix_of
from eppfee_client.models.quotes import Quote
from eppfee_client.pool.pool import Pool
from eppfee_client.replies.refusals import Wording, may_be_intermittent
from eppfee_client.runtime.backoff import Backoff

_LONG_PAUSE_SECONDS = 3600


class Mixing:
    """One client's experience with commands that hold several TLDs."""

    def __init__(
        self, pool: Pool, history: CheckHistory, size: BatchSize, periods: SeveralPeriods
    ) -> None:
        self._pool = pool
        self._history = history
        self._size = size
        self._periods = periods
        self._pause = Backoff(30, _LONG_PAUSE_SECONDS)
        self._largest_passed = 0
        self._has_just_failed = False
        # About the latest failure: its names that have not passed since, whether it may have been
        # bad luck, and its size if that was above the safe size.
        self._suspects: set[str] = set()
        self._may_be_intermittent = False
        self._untested_size: int | None = None

    @property
    def may_try_larger(self) -> bool:
        """Whether a mixed command may be larger than any that has passed."""
        return not self._pause.remaining

    def partners(self, lane: Lane, others: Iterable[Lane]) -> list[Lane]:
        """Return the lanes whose names may join a command for this lane."""
        # If the size may have been the cause, smaller mixed commands still go out during a pause.
        is_paused = self._pause.remaining and not self._untested_size
        if is_paused or self._history.failures_in_a_row or (key := self._mixing_key(lane)) is None:
            return []
        alike = (each for each in others if each != lane and each[0] == lane[0])
        return [each for each in alike if self._mixing_key(each) == key]

    def _mixing_key(self, lane: Lane) -> Hashable | None:
        """Return what must be equal for two lanes to mix, or None if this one must go alone."""
        question, tld = lane
        services, currency = self._pool.negotiated, self._history.reply_currency(question, tld)
        if services is None or currency is None:
            return None  # This TLD has not been checked alone yet.
        names_product = NAMESTORE.uri in services.extensions
        if names_product or question.phase or question.idn_table or question.extensions:
            return None  # Each of these is about one TLD.
        if not self._has_one_currency(lane):
            currency = ""  # No label is shared, so TLDs of any currency may mix.
        elif not self._history.priced_in(question, tld):
            return None
        refused_periods = frozenset(self._periods.refused_in(question, tld))
        return currency, self._history.usual_check(question, tld).currency, refused_periods

    def _has_one_currency(self, lane: Lane) -> bool:
        """Say whether, in this dialect, all the prices of a command share one currency."""
        dialect = self._pool.negotiated and self._pool.negotiated.dialect
        return bool(lane[0].asks and dialect and dialect.asks_currency)

    def to_ask_again(self, check: Check, result: Result) -> set[str]:
        """Return the names of a mixed check that it did not answer as a check of one TLD would."""
        lane, answers = (check.question, check.tld), result.answers
        if answers is None or result.currency != check.currency:
            return set(check.names)
        if self._has_one_currency(lane) and answers.currency != self._history.reply_currency(*lane):
            return set(check.names)
        doubtful = set(answers.incomplete)
        if self._has_one_currency(lane):
            doubtful.update(
                name for name, quote in answers.quotes.items() if not _has_any_price(quote)
            )
        # A taken name may well have no price.
        return {name for name in doubtful if answers.quotes[name].available is not False}

    def note_failure(self, check: Check, result: Result, names: set[str]) -> None:
        """Note a mixed check whose `names` must be asked again."""
        size, wording = len(check.names), result.error and Wording(result.error)
        limit = wording.stated_limit() if wording else None
        if limit and limit < min(size, self._size.too_many - 1):
            self._size.refused(limit + 1)
            return
        # The names that the refusal quotes, or that the reply left without a price. Their TLDs go
        # alone next time, in case their currency has changed.
        pointed_at = set(wording.names_among(names)) if wording else names
        for name in pointed_at:
            self._history.forget_currency(check.question, suffix_of(name))
        self._suspects = pointed_at or names
        self._may_be_intermittent = may_be_intermittent(result.error)
        self._untested_size = size if size > self._size.safe else None
        has_other_cause = pointed_at or (self._may_be_intermittent and size <= self._largest_passed)
        if self._has_just_failed or not has_other_cause:
            self._pause.failed()
        self._has_just_failed = True

    def note(self, check: Check, result: Result) -> None:
        """Note a mixed check that passed, or any check of one TLD, and draw the conclusion."""
        if check.is_mixed:
            self._has_just_failed = False
            self._largest_passed = max(self._largest_passed, len(check.names))
            if not self._pause.remaining:
                self._pause.reset()
        if not (self._suspects and (asked := self._suspects.intersection(check.names))):
            return
        self._suspects -= asked
        if not all(self._passed(name, check, result) for name in asked):
            # That name fails by itself, which explains the mixed command's failure.
            self._suspects, self._has_just_failed = set(), False
            self._pause.reset()
        elif not self._suspects and self._untested_size:
            self._size.refused(self._untested_size)
            self._pause.reset()
        elif not self._suspects and not self._may_be_intermittent:
            self._pause.delay(_LONG_PAUSE_SECONDS)

    def _passed(self, name: str, check: Check, result: Result) -> bool:
        if result.answers is None or (quote := result.answers.quotes[name]).error:
            return False
        if not self._has_one_currency((check.question, check.tld)):
            return True
        has_all_prices = quote.prices and all(price.net is not None for price in quote.prices)
        return bool(has_all_prices) or (quote.available is False and not quote.prices)


def _has_any_price(quote: Quote) -> bool:
    return any(price.net is not None for price in quote.prices)
