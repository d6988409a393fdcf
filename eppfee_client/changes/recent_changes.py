"""This client's latest change to each object, which a lagging look-up may not show yet."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from time import monotonic

from eppfee_client.models.intents import Intent
from eppfee_client.models.period import ONE_YEAR
from eppfee_client.models.receipts import Receipt

_MOST_REMEMBERED = 4096
# No registry is expected to lag for longer.
_REMEMBERED_SECONDS = 600


@dataclass(frozen=True, slots=True)
class _Change:
    kind: str
    #: False if its outcome is unknown.
    is_applied: bool
    created: datetime | None
    #: For a renew: the expiry before it, and after it.
    renewed_from: datetime | None
    renewed_to: datetime | None
    client_trid: str | None
    at: float = field(default_factory=monotonic)


class RecentChanges:
    """Keeps one call from taking another's effect for its own."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, bool], _Change] = {}

    def _get(self, name: str, *, update: bool = False) -> _Change | None:
        change = self._latest.get((name, update))
        return change if change and monotonic() - change.at < _REMEMBERED_SECONDS else None

    def note(self, intent: Intent, receipt: Receipt | None) -> None:
        """Note a change that was applied or, with no receipt, may have been."""
        kind, before = intent._expectation.kind, intent._before.expires
        after = receipt.expires if receipt else None
        if receipt and before and not after and not receipt.pending:
            after = before + timedelta(days=30.4375 * (intent.period or ONE_YEAR).months)
        created = receipt.created if receipt else None
        key = intent.name, kind.endswith("update")
        self._latest.pop(key, None)
        self._latest[key] = _Change(
            kind, receipt is not None, created, before, after, intent.client_trid
        )
        if len(self._latest) > _MOST_REMEMBERED:
            del self._latest[next(iter(self._latest))]

    def has_later(self, intent: Intent) -> bool:
        """Say whether this client has made the same change again, or may have, since an intent."""
        change = self._get(intent.name)
        if change is None or change.kind != intent._expectation.kind or not intent._sendings:
            return False
        age = (datetime.now(UTC) - intent._sendings[-1].by_us).total_seconds()
        return change.client_trid != intent.client_trid and monotonic() - change.at < age

    def beside(self, intent: Intent) -> Intent:
        """Return the intent, with what this client has lately done to the same object."""
        expected, before = intent._expectation, intent._before
        change = self._get(intent.name, update=expected.kind.endswith("update"))
        if change is None:
            return intent
        has_rival = change.kind == expected.kind and not expected.kind.endswith("update")
        if has_rival and expected.kind == "renew":
            is_shown = (
                before.expires and change.renewed_from and before.expires > change.renewed_from
            )
            has_rival = not (is_shown or change.renewed_to)
            if change.renewed_to and before.expires and not is_shown:
                before = replace(before, expires=change.renewed_to)
        expected = replace(
            expected,
            # A create has no look before, and a name that was renewed was there already.
            has_rival=has_rival or (expected.kind == "create" and change.kind != "delete"),
            may_be_stale=True,
            created_earlier=change.created if change.kind == "create" else None,
        )
        return replace(intent, _expectation=expected, _before=before)
