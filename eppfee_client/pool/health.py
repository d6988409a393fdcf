"""A circuit breaker: which checks are held back, because the registry keeps failing them."""

import logging
from dataclasses import dataclass
from time import monotonic
from typing import NamedTuple

from eppfee_client.models.errors import EppError
from eppfee_client.pricing.question import Question
from eppfee_client.replies.refusals import may_be_intermittent
from eppfee_client.runtime.backoff import Backoff
from eppfee_client.runtime.cache import BoundedCache

log = logging.getLogger("eppfee_client.pool")

# A hold also expires, since its trial checks may keep failing for an unrelated reason.
_HOLD_SECONDS = 60.0
_UNSERVED_TLD_SECONDS = 600.0


class Trouble(NamedTuple):
    """Which checks the registry fails. A `question` or a `tld` of None means all of them."""

    error: EppError
    question: Question | None = None
    tld: str | None = None
    #: These checks have never passed, though others do. Callers get the error with no retries.
    is_lasting: bool = False
    #: Only this TLD is refused, so its names get an error each, and no call raises.
    is_about_names: bool = False


@dataclass(slots=True, eq=False)
class Hold:
    """An open breaker: only trial checks are sent, one at a time, when `backoff` allows."""

    trouble: Trouble
    backoff: Backoff
    until: float

    @property
    def is_in_force(self) -> bool:
        """Whether checks are still held back."""
        return monotonic() < self.until


class Health:
    """The holds of one client. They hold back no command other than a domain check."""

    def __init__(self) -> None:
        self._holds: BoundedCache[tuple[Question | None, str | None], Hold] = BoundedCache(2048)

    def hold_for(self, question: Question, tld: str) -> Hold | None:
        """Return the widest hold that covers a check."""
        holds = (self._holds.get(scope) for scope in _scopes(question, tld) if self._holds)
        return next((hold for hold in holds if hold and hold.is_in_force), None)

    def hold(self, trouble: Trouble) -> Hold:
        """Hold checks back. If the same trouble has only just ended, the pauses go on growing."""
        log.info("checks of %s are held back: %s", trouble.tld or "all TLDs", trouble.error)
        scope = trouble.question, trouble.tld
        if trouble.is_lasting:
            backoff = Backoff(0.2, 5) if may_be_intermittent(trouble.error) else Backoff(2, 60)
        else:
            earlier = self._holds.get(scope)
            backoff = (
                earlier.backoff if earlier and not earlier.trouble.is_lasting else Backoff(0.2, 5)
            )
            backoff.failed()
        seconds = _UNSERVED_TLD_SECONDS if trouble.is_about_names else _HOLD_SECONDS
        hold = self._holds[scope] = Hold(trouble, backoff, monotonic() + seconds)
        return hold

    def note_trial(self, hold: Hold, error: EppError | None) -> None:
        """Lift a hold whose trial passed, or start its next pause."""
        if error is None:
            hold.until = 0
            return
        hold.backoff.failed()
        if not hold.trouble.is_lasting:
            hold.trouble = hold.trouble._replace(error=error)

    def forget(self) -> None:
        """Lift every hold: the first check has passed, or checks are now written differently."""
        while self._holds:
            self._holds.popitem()[1].until = 0

    def note_success(self, question: Question, tld: str) -> None:
        """Drop the holds that cover a check which has passed, and their back-off."""
        for scope in _scopes(question, tld) if self._holds else ():
            if hold := self._holds.pop(scope, None):
                hold.until = 0


def _scopes(question: Question, tld: str) -> list[tuple[Question | None, str | None]]:
    return [(None, None), (question, None), (None, tld), (question, tld)]
