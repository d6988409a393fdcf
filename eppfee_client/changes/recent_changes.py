"""This client's latest changes to each object, which a lagging look-up may not show yet."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from time import monotonic

from eppfee_client.changes.recovery.evidence import MONTH
from eppfee_client.models.intents import Intent, Snapshot
from eppfee_client.models.period import ONE_YEAR
from eppfee_client.models.receipts import Receipt
from eppfee_client.runtime.cache import BoundedCache

_MOST_NAMES, _MOST_FOR_A_NAME = 4096, 16
# No registry is expected to lag for longer.
_REMEMBERED_SECONDS = 600


@dataclass(frozen=True, slots=True)
class _Change:
    kind: str
    order: str | None
    #: The clTRID of its last lost attempt, if it had one.
    client_trid: str | None
    created: datetime | None
    #: The expiry before it and, if it is known to be applied, after it.
    renewed_from: datetime | None
    renewed_to: datetime | None
    at: float = field(default_factory=monotonic)


class RecentChanges:
    """Keeps a call with a lost reply from getting a receipt for what another call did."""

    def __init__(self) -> None:
        self._by_name: BoundedCache[str, list[_Change]] = BoundedCache(_MOST_NAMES)

    def _others(self, intent: Intent) -> list[_Change]:
        """Return the object's recent changes, oldest first, apart from the intent's own."""
        since = monotonic() - _REMEMBERED_SECONDS
        return [
            each
            for each in self._by_name.get(intent.name, ())
            if each.at > since
            and not (intent.order and each.order == intent.order)
            and not (intent.client_trid and each.client_trid == intent.client_trid)
        ]

    def _latest_by_kind(self, intent: Intent) -> dict[str, _Change]:
        """Return the latest other change of each kind, oldest first."""
        latest: dict[str, _Change] = {}
        for change in self._others(intent):
            latest.pop(change.kind, None)
            latest[change.kind] = change
        return latest

    def note(self, intent: Intent, receipt: Receipt | None, named_expiry: datetime | None) -> None:
        """Note a change that was applied or, with no receipt, may have been."""
        before = intent._before.expires or named_expiry
        after = receipt.expires if receipt else None
        if receipt and before and not after and not receipt.pending:
            after = before + MONTH * (intent.period or ONE_YEAR).months
        created, kind = receipt.created if receipt else None, intent._expectation.kind
        change = _Change(kind, intent.order, intent.client_trid, created, before, after)
        self._by_name[intent.name] = [*self._others(intent), change][-_MOST_FOR_A_NAME:]

    def forget(self, intent: Intent) -> None:
        """Forget a change that has been proved not applied."""
        if intent.name in self._by_name:
            self._by_name[intent.name] = self._others(intent)

    def has_later(self, intent: Intent, kinds: Collection[str]) -> bool:
        """Say whether this client has made a change of those kinds since an intent, or may have."""
        if not intent._sendings:
            return False
        age = (datetime.now(UTC) - intent._sendings[-1].sent_at).total_seconds()
        return any(c.kind in kinds and monotonic() - c.at < age for c in self._others(intent))

    def add_history(self, intent: Intent) -> Intent:
        """Return the intent, adjusted for this client's recent changes to the same object."""
        expected, before = intent._expectation, intent._before
        if not (changes := self._latest_by_kind(intent)):
            return intent
        kinds, same = list(changes), changes.get(expected.kind)
        # A later delete undoes a create or a renewal.
        is_undone = same and "delete" in kinds[kinds.index(expected.kind) :]
        expected = replace(expected, may_be_stale=True)
        if expected.kind == "create":
            # A create is not looked up beforehand, but any change shows that the name existed.
            earlier = same.created if same and not is_undone else None
            expected = replace(expected, has_rival=kinds[-1] != "delete", created_earlier=earlier)
        elif same and expected.kind == "renew" and not is_undone:
            before, has_rival = _after_renewal(before, same)
            expected = replace(expected, has_rival=has_rival)
        elif same and not expected.kind.endswith("update"):
            expected = replace(expected, has_rival=True)
        return replace(intent, _expectation=expected, _before=before)


def _after_renewal(before: Snapshot, renewal: _Change) -> tuple[Snapshot, bool]:
    """Return the state that a further renew starts from, and whether that is in doubt."""
    if before.expires and renewal.renewed_from and before.expires > renewal.renewed_from:
        return before, False
    if renewal.renewed_to:
        return replace(before, expires=renewal.renewed_to), False
    return before, True
