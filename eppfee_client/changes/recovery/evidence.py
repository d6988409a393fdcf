"""What is known about a command whose reply was lost."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from eppfee_client.changes.decision import Seen
from eppfee_client.models.intents import Attempt, Expectation, Intent, Snapshot
from eppfee_client.models.receipts import Transfer

#: The average length of a month.
MONTH = timedelta(days=30.4375)
#: How far a registry's servers may disagree about the time.
CLOCK_SKEW = timedelta(minutes=5)
_JUST_AFTER = timedelta(seconds=1)
# After this, an effect may have come and gone: a domain can be deleted, or change hands.
_PROOF_LASTS = timedelta(days=1)


@dataclass(frozen=True, slots=True)
class Effect:
    """The command took effect. `at` is when, if the registry shows that.

    `is_unmistakable` means that no other command can have made it: a domain has our generated code.
    """

    pending: bool = False
    created: datetime | None = None
    expires: datetime | None = None
    transfer: Transfer | None = None
    at: datetime | None = None
    is_unmistakable: bool = False


Verdict = Effect | Seen


@dataclass(frozen=True, slots=True)
class RegistrarIds:
    """Our registrar ids."""

    ours: frozenset[str]
    #: Whether they include the id that is shown on our domains.
    knows_sponsor_id: bool

    def is_us(self, registrar: str | None) -> bool:
        """Say whether an id is known to be ours."""
        return registrar is not None and registrar.casefold() in self.ours

    def is_another(self, sponsor: str | None) -> bool:
        """Say whether a sponsor is known not to be us. Our login need not be our id."""
        return self.knows_sponsor_id and sponsor is not None and not self.is_us(sponsor)


@dataclass(frozen=True, slots=True)
class Evidence:
    """An intent, and what look-ups show now."""

    intent: Intent
    after: Snapshot
    ids: RegistrarIds

    @property
    def before(self) -> Snapshot:
        """What look-ups showed before the first attempt."""
        return self.intent._before

    @property
    def expected(self) -> Expectation:
        """The effect to look for."""
        return self.intent._expectation

    @property
    def age(self) -> timedelta:
        """The time since the command was first sent."""
        return datetime.now(UTC) - self.intent._sendings[0].sent_at

    @property
    def is_late(self) -> bool:
        """Whether the command is too old for any look-up to prove it not applied."""
        return self.age > _PROOF_LASTS

    def attempt_at(self, moment: datetime | None) -> Attempt | None:
        """Return the attempt that could have caused what the registry recorded at that time."""
        if moment is None:
            return None
        until = min(datetime.now(UTC), self.intent._deadline or datetime.now(UTC))
        for attempt in reversed(self.intent._sendings):
            span = until - attempt.sent_at + CLOCK_SKEW
            # A greeting whose time is far from ours may be cached, so try our own clock too.
            is_far = abs(attempt.sent_at - attempt.registry_time) > timedelta(days=1)
            times = [attempt.registry_time, attempt.sent_at] if is_far else [attempt.registry_time]
            for sent in times:
                # Many registries drop the fraction of a second.
                start = sent if moment.microsecond else sent.replace(microsecond=0)
                if timedelta(0) <= moment - start <= span:
                    return attempt
        return None

    def likeliest_cause(self, effect: Effect) -> Attempt:
        """Return the lost attempt to credit with the effect.

        It is a guess, since a domain's times may come from another clock than the greeting's.
        """
        # Clocks differ, so trust only an exact time that falls just after an attempt.
        if effect.at and effect.at.microsecond:
            attempt = self.attempt_at(effect.at)
            if attempt and effect.at - attempt.registry_time < _JUST_AFTER:
                return attempt
        return self.intent._sendings[-1]

    def is_long_before_sent(self, moment: datetime | None) -> bool:
        """Say whether a time is earlier than a coarse date or a missing zone could explain."""
        first = self.intent._sendings[0]
        sent = min(first.registry_time, first.sent_at)
        return moment is not None and sent - moment > timedelta(hours=36)
