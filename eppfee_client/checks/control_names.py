"""Names to compare a failing one with: those that passed before, and those of other zones."""

from collections.abc import Sequence
from typing import NamedTuple

from eppfee_client.models.names import suffix_of
from eppfee_client.models.quotes import Quote
from eppfee_client.pricing.question import Question

_MOST_REMEMBERED = 256


def made_up_name(zone: str) -> str:
    """Return a name that no registry has a reason to refuse."""
    return f"availability-probe.{zone}"


class _Control(NamedTuple):
    name: str
    priced: bool


class ControlNames:
    """The latest name that passed, for each question and zone."""

    def __init__(self) -> None:
        self.any_passed = False
        self._passed: dict[Question, dict[str, _Control]] = {}
        self._wanted: dict[str, str] = {}

    def note_wanted(self, name: str) -> None:
        """Note a name that a caller waits for."""
        if len(self._wanted) >= _MOST_REMEMBERED:
            self._wanted.clear()
        self._wanted[suffix_of(name)] = name

    def note_passed(self, question: Question, quotes: Sequence[Quote]) -> None:
        """Note answered names of one zone. One with a price proves more than one without."""
        self.any_passed = True
        if len(self._passed) >= _MOST_REMEMBERED:
            self._passed.clear()
        zones = self._passed.setdefault(question, {})
        if len(zones) >= _MOST_REMEMBERED:
            zones.clear()
        priced = next((quote for quote in quotes if quote.prices or not question.asks), None)
        name = (priced or quotes[0]).name
        if priced or suffix_of(name) not in zones:
            zones[suffix_of(name)] = _Control(name, priced is not None)

    def has_priced(self, question: Question, zone: str) -> bool:
        """Say whether this question was ever answered in full for a name of this zone."""
        control = self._passed.get(question, {}).get(zone)
        return control is not None and control.priced

    def passed(self, question: Question, zone: str) -> str | None:
        """Return a name that passed with this question, of this zone if there is one."""
        zones = self._passed.get(question, {})
        control = zones.get(zone) or next(iter(zones.values()), None)
        return control.name if control else None

    def of_another_zone(self, zone: str) -> str | None:
        """Return a name that some caller asked about, outside this zone."""
        return next((name for other, name in reversed(self._wanted.items()) if other != zone), None)
