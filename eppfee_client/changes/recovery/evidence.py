"""All that is known about a lost command, for a verdict on it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from eppfee_client.changes.decision import Seen
from eppfee_client.models.intents import Expectation, Intent, Sending, Sighting
from eppfee_client.models.receipts import Transfer

# How far a registry's servers may disagree about the time.
_CLOCK_DOUBT = timedelta(minutes=5)
_JUST_AFTER = timedelta(seconds=1)


@dataclass(frozen=True, slots=True)
class Effect:
    """The command took effect. `at` is when, if the registry shows that."""

    pending: bool = False
    created: datetime | None = None
    expires: datetime | None = None
    transfer: Transfer | None = None
    at: datetime | None = None


Verdict = Effect | Seen


@dataclass(frozen=True, slots=True)
class RegistrarIds:
    """The ids that we go by. They are `complete` if one is known to be shown as the sponsor."""

    ours: frozenset[str]
    complete: bool

    def is_us(self, registrar: str | None) -> bool:
        """Say whether an id is known to be ours."""
        return registrar is not None and registrar.casefold() in self.ours

    def is_another(self, sponsor: str | None) -> bool:
        """Say whether a sponsor is known not to be us. Our login need not be our id."""
        return self.complete and sponsor is not None and not self.is_us(sponsor)


@dataclass(frozen=True, slots=True)
class Evidence:
    """An intent, and what look-ups show now."""

    intent: Intent
    after: Sighting
    ids: RegistrarIds

    @property
    def before(self) -> Sighting:
        """What look-ups showed before the first sending."""
        return self.intent._before

    @property
    def expected(self) -> Expectation:
        """The effect to look for."""
        return self.intent._expectation

    def sending_at(self, moment: datetime | None) -> Sending | None:
        """Return the sending that could have caused what the registry recorded at that time."""
        if moment is None:
            return None
        until = min(datetime.now(UTC), self.intent._overdue or datetime.now(UTC))
        for sending in reversed(self.intent._sendings):
            span = until - sending.by_us + _CLOCK_DOUBT
            # A greeting whose time is far from ours may be a stale one. Then either clock counts.
            is_far = abs(sending.by_us - sending.by_registry) > timedelta(days=1)
            for sent in (sending.by_registry, sending.by_us) if is_far else [sending.by_registry]:
                # Many registries drop the fraction of a second.
                start = sent if moment.microsecond else sent.replace(microsecond=0)
                if timedelta(0) <= moment - start <= span:
                    return sending
        return None

    def likeliest_cause(self, effect: Effect) -> Sending:
        """Return the lost sending to credit with the effect.

        That rules no other out: the clock that stamps a domain need not be the greeting's.
        """
        # Only an exact time, just after a sending, says more about it than about the clocks.
        if effect.at and effect.at.microsecond:
            sending = self.sending_at(effect.at)
            if sending and effect.at - sending.by_registry < _JUST_AFTER:
                return sending
        return self.intent._sendings[-1]

    def is_long_before_sent(self, moment: datetime | None) -> bool:
        """Say whether a time is earlier than a coarse date or a missing zone could explain."""
        first = self.intent._sendings[0]
        sent = min(first.by_registry, first.by_us)
        return moment is not None and sent - moment > timedelta(hours=36)
