"""The registry's latest answers, for callers that pass `max_age`."""

from time import monotonic

from eppfee_client.models.quotes import Quote
from eppfee_client.pricing.question import Question
from eppfee_client.runtime.cache import BoundedCache

_MOST_NAMES = 20_000
_MOST_QUESTIONS_FOR_A_NAME = 8
# A change whose reply never came may still be carried out for about this long.
_LATE_CHANGE_SECONDS = 120


class RecentAnswers:
    """Holds nothing until a caller has first looked in it."""

    def __init__(self) -> None:
        self.is_in_use = False
        # By name first, so that a change to a name can drop all its answers.
        self._by_name: BoundedCache[str, BoundedCache[Question, tuple[Quote, float]]]
        self._by_name = BoundedCache(_MOST_NAMES)
        # For each name that was changed: answers that were asked for before then are not kept.
        self._not_before: BoundedCache[str, float] = BoundedCache(_MOST_NAMES)

    def get(self, name: str, question: Question, max_age: float) -> Quote | None:
        """Return an answer to exactly this question that is at most `max_age` seconds old."""
        self.is_in_use = True
        answers = self._by_name.get(name)
        quote, asked_at = answers.get(question, (None, 0.0)) if answers else (None, 0.0)
        return quote if monotonic() - asked_at < max_age else None

    def keep(self, quote: Quote, question: Question, asked_at: float) -> None:
        """Keep an answer, unless it is an error, or older than a change or another answer."""
        answers = self._by_name.get(quote.name) or BoundedCache(_MOST_QUESTIONS_FOR_A_NAME)
        latest = max(answers.get(question, (None, 0.0))[1], self._not_before.get(quote.name, 0.0))
        if not quote.error and asked_at > latest:
            answers[question] = quote, asked_at
            self._by_name[quote.name] = answers

    def drop(self, name: str, *, may_change_later: bool) -> None:
        """Forget every answer about a name, also those that are still in flight."""
        self._by_name.pop(name, None)
        until = monotonic() + (_LATE_CHANGE_SECONDS if may_change_later else 0)
        self._not_before[name] = max(until, self._not_before.get(name, 0.0))
