"""From a price list's rows to each name's entry in force, and those to come."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from eppfee_client.lists.cells.amounts import Ambiguous
from eppfee_client.lists.cells.headings import COMMANDS
from eppfee_client.lists.cells.layout import Layout
from eppfee_client.lists.cells.names import NameReader, is_total_label
from eppfee_client.lists.formats.entries import EntryReader
from eppfee_client.lists.formats.packing import Packer
from eppfee_client.lists.formats.scan import MAX_SHARED, scan
from eppfee_client.lists.name_lists import PremiumEntry
from eppfee_client.models.amounts import total
from eppfee_client.models.errors import ListError


@dataclass(slots=True)
class _Waiting:
    """A row that cannot be read until the file has shown its decimal mark or its order of dates."""

    row: list[str]
    line: int
    entry: PremiumEntry | None = None


_Value = PremiumEntry | _Waiting | str


class PremiumRows:
    """Reads all rows of a list, and joins those of one name."""

    def __init__(self, layout: Layout, reader: EntryReader, day: datetime.date) -> None:
        self._layout, self._table, self._reader, self._day = layout, layout.table, reader, day
        packed = dict(self._reader.fees)
        # Rows of one operation are unpacked again to be joined, and classes alone are shared.
        self._may_pack = bool(packed) and not self._reader.by_operation
        if "class" in layout.columns:
            packed["class"] = layout.columns["class"]
        others = layout.watched()
        for index in packed.values():
            others.remove(index)  # once, as a column can give two fields
        self._packer = Packer(packed, others, reader.amounts)
        self._waiting: list[_Waiting] = []
        self._several: dict[str, list[tuple[_Value, int]]] = {}
        self._joined: dict[tuple[int, int], tuple[PremiumEntry, ...]] = {}
        self._any_future = False

    def read(self, names: NameReader) -> tuple[Mapping[str, PremiumEntry], dict[str, Any]]:
        """Return the entries in force, and those to come."""
        layout, packed = self._layout, self._packer.entries
        values: dict[str, Any] = scan(
            layout,
            layout.rows(),
            names,
            self._parse,
            self._repeated,
            pack=self._packer.pack,
            may_end_unnamed=True,
        )
        upcoming = self._settle(values)
        self._table.notes.extend(self._reader.amounts.notes.values())
        packed.stored = values
        last = next(reversed(values), None)
        if last == "" or (last and names.bare and is_total_label(last.partition(".")[0])):
            if _adds_up(packed, last):
                del values[last]
                self._table.note("the last row was taken for a row of totals")
            elif last:
                self._table.note(f"the last row is no sum of the others, so it was read as {last}")
        if "" in values or "" in upcoming:
            raise ListError("the row has no name", line=self._table.line)
        return packed if str in map(type, values.values()) else values, upcoming

    def _parse(self, row: list[str]) -> _Value:
        try:
            entry = self._reader.read(row)
        except Ambiguous:
            self._waiting.append(_Waiting(row, self._table.line))
            return self._waiting[-1]
        if entry.effective and entry.effective > self._day:
            self._any_future = True
        elif self._may_pack and type(entry) is PremiumEntry:
            self._packer.learn(row, entry)
        return entry

    def _resolved(self, value: _Value) -> PremiumEntry:
        entry = value.entry if isinstance(value, _Waiting) else value
        assert entry is not None
        return self._packer.entries.unpack(entry)

    def _repeated(self, name: str, old: _Value, new: _Value) -> _Value:
        """Join a name's rows at once if they can be, and otherwise keep them for `_settle`."""
        if not isinstance(old, _Waiting) and not isinstance(new, _Waiting):
            first, second = self._resolved(old), self._resolved(new)
            if first.effective == second.effective:
                return self._join(name, first, second)
        self._several.setdefault(name, []).append((new, self._table.line))
        return old

    def _join(self, name: str, old: PremiumEntry, new: PremiumEntry) -> PremiumEntry:
        if known := self._joined.get((id(old), id(new))):
            return known[0]
        values = {}
        for field, first in _values(old).items():
            second = getattr(new, field)
            if first is not None and second is not None and first != second:
                what = f"{field} prices" if field in COMMANDS else f"values of {field}"
                raise ListError(f"two {what} for {name}: {first} and {second}")
            values[field] = second if first is None else first
        entry = type(old)(**values)
        if len(self._joined) == MAX_SHARED:
            self._joined.clear()
        # The parts are kept, so that their ids cannot pass to other objects.
        self._joined[id(old), id(new)] = entry, old, new
        return entry

    def _settle(self, values: dict[str, Any]) -> dict[str, Any]:
        """Leave the entries in force in `values`, and return those to come."""
        self._reader.amounts.is_last_try = True
        for waiting in self._waiting:
            try:
                waiting.entry = self._reader.read(waiting.row)
            except ListError as error:
                raise ListError(error.cause, line=waiting.line) from None
        if self._waiting or self._any_future:
            for name, value in values.items():
                if not isinstance(value, str):  # what is packed is in force
                    values[name] = entry = self._resolved(value)
                    if entry.effective and entry.effective > self._day:
                        self._several.setdefault(name, [])
        upcoming, superseded = {}, 0
        for name, later in self._several.items():
            history = self._history(name, self._resolved(values[name]), later)
            due = [each for each in history if (each.effective or self._day) <= self._day]
            if due:
                values[name] = due[-1]
                superseded += len(due) - 1
            else:
                del values[name]
            if coming := history[len(due) :]:
                upcoming[name] = tuple(coming)
        if superseded:
            self._table.note(f"prices replaced by later ones: {superseded:,}")
        if upcoming:
            self._table.note(f"names with a change after {self._day}: {len(upcoming):,}")
        return upcoming

    def _history(
        self, name: str, first: PremiumEntry, later: list[tuple[_Value, int]]
    ) -> list[PremiumEntry]:
        by_day = {first.effective: first}
        for value, line in later:
            entry = self._resolved(value)
            try:
                old = by_day.get(entry.effective)
                by_day[entry.effective] = self._join(name, old, entry) if old else entry
            except ListError as error:
                raise ListError(error.cause, line=line) from None
        history = sorted(by_day.values(), key=lambda each: each.effective or datetime.date.min)
        if self._reader.by_operation:
            # A row changes one operation's fee, and the others go on as they were.
            for index, entry in enumerate(history[1:]):
                changes = {
                    field: each for field, each in _values(entry).items() if each is not None
                }
                history[index + 1] = replace(history[index], **changes)
        return history


def _values(entry: PremiumEntry) -> dict[str, Any]:
    return {field.name: getattr(entry, field.name) for field in fields(entry)}


def _adds_up(entries: Mapping[str, PremiumEntry], last: str) -> bool:
    """Say whether a row has the sum of a column. With one other row, that can be chance."""
    return (len(entries) > 2 or not last) and any(
        fee == total(filter(None, (entries[name].fee(command) for name in entries if name != last)))
        for command in COMMANDS
        if (fee := entries[last].fee(command))
    )
