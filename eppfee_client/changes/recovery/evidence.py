"""What a look-up saw, and what can be concluded from it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, TypeVar

from eppfee_client.models.errors import ProtocolError
from eppfee_client.models.receipts import Transfer
from eppfee_client.protocol.response import Response

Kind = TypeVar("Kind")

# How far a registry's servers may disagree about the time.
_CLOCK_DOUBT = timedelta(minutes=5)


@dataclass(frozen=True, slots=True)
class Applied:
    """The command took effect."""

    pending: bool = False
    created: datetime | None = None
    expires: datetime | None = None
    transfer: Transfer | None = None


Verdict = Applied | Literal["no effect", "cannot tell"]


@dataclass(frozen=True, slots=True)
class Sighting:
    """The replies to a command's look-ups, refusals included. Empty if none were made."""

    replies: tuple[Response[Any], ...] = ()

    def code(self, position: int = 0) -> int | None:
        """Return a look-up's result code."""
        return self.replies[position].code if self.replies else None

    def absent(self, position: int = 0) -> bool:
        """Say whether the registry said that the object does not exist."""
        return self.code(position) == 2303

    def found(self, kind: type[Kind], position: int = 0) -> Kind | None:
        """Return what a look-up read, or None if it was refused or unreadable."""
        if not self.replies or not self.replies[position].ok:
            return None
        try:
            data = self.replies[position].data
        except ProtocolError:
            return None
        return data if isinstance(data, kind) else None


@dataclass(frozen=True, slots=True, kw_only=True)
class Evidence:
    """All that is known about a lost command."""

    before: Sighting
    after: Sighting
    registrar: str
    #: When it was first written: by the registry's clock, as its greeting had it, and by ours.
    sent: tuple[datetime, datetime]
    #: The creation time in this client's last receipt for the same name.
    created_earlier: datetime | None

    def is_since_sent(self, moment: datetime | None) -> bool:
        """Say whether a time that the registry recorded lies between the sending and now."""
        if moment is None:
            return False
        by_registry, by_us = self.sent
        span = datetime.now(UTC) - by_us + _CLOCK_DOUBT
        # A greeting whose time is far from ours may be a stale one, so then either clock counts.
        for sent in self.sent if abs(by_us - by_registry) > timedelta(days=1) else [by_registry]:
            # Many registries drop the fraction of a second.
            start = sent if moment.microsecond else sent.replace(microsecond=0)
            if timedelta(0) <= moment - start <= span:
                return True
        return False

    def is_long_before_sent(self, moment: datetime) -> bool:
        """Say whether a time is earlier than a coarse date or a missing zone could explain."""
        return min(self.sent) - moment > timedelta(hours=36)

    def is_us(self, registrar: str | None) -> bool:
        """Say whether a registrar id is ours."""
        return registrar is not None and registrar.casefold() == self.registrar.casefold()
