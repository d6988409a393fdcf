"""Reading a premium price list."""

import datetime
import re
import sys
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, Unpack

from eppfee_client.lists.cells.amounts import (
    Ambiguous,
    AmountReader,
    DecimalMark,
    looks_like_amount,
)
from eppfee_client.lists.cells.currencies import Currency, mark_in, meanings
from eppfee_client.lists.cells.headings import COMMANDS, FEES, FIELDS, command_in
from eppfee_client.lists.cells.layout import Columns, Format, Layout, find_layout
from eppfee_client.lists.cells.names_and_dates import NameReader, is_full_name, read_date
from eppfee_client.lists.cells.sheets import open_table
from eppfee_client.lists.files.options import Options, Source, SourceOptions
from eppfee_client.lists.files.table import is_spreadsheet, trim
from eppfee_client.lists.formats.filenames import file_name_of
from eppfee_client.lists.formats.scan import MAX_SHARED, scan
from eppfee_client.lists.formats.specifications import is_class, is_fee
from eppfee_client.lists.formats.validation import open_list
from eppfee_client.lists.name_lists import PremiumEntry, PremiumList, Status, to_date, today
from eppfee_client.models.amounts import total
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import ListError

# The shapes of rows with no header. Cells are: 9 an amount, $ a currency, o an operation,
# _ empty, and a anything else.
_SHAPES = {
    r"..o\$[9_]_*": "name tld operation currency amount",
    r"....\$[9_]{4}._*": "tld name status class currency create renew transfer restore effective",
    r"..[9_]{3}\$_*": "name class create renew restore currency",
    r".9_*": "name amount",
    r".[ao]_*": "name class",
    r".\$9_*": "name currency amount",
    r".a9": "name class amount",
    r".999": "name create renew restore",
    r"..(?:___|(?=.{0,2}9)[9_a]{3})_*": "name class create renew restore",
}
_ENTRY_FIELDS = [field.name for field in fields(PremiumEntry)]


def read_premium_list(
    source: Source,
    *,
    strict: bool = False,
    tld: str | None = None,
    currency: str | None = None,
    date: datetime.date | str | None = None,
    version: int | None = None,
    on: datetime.date | str | None = None,
    decimal_mark: DecimalMark | None = None,
    columns: Columns | None = None,
    **options: Unpack[SourceOptions],
) -> PremiumList:
    """Read a premium price list from a path, an open file or an https URL.

    `tld`, `currency`, `date` and `version` give what the file's name does not. Of rows with an
    effective date, those in force `on` a day count: today, by default. `columns` maps fields such
    as "name" and "create" to headings, or to column numbers from 1. `strict` refuses whatever the
    specification does. Anything wrong or ambiguous raises `ListError`.
    """
    premiums = PremiumList({}, tld=tld, currency=currency, date=date, version=version)
    premiums._on = to_date(on)
    money = Currency()
    amounts = AmountReader(money, decimal_mark)
    settings = Options(**options)
    with open_list(source, settings, "premium" if strict else None) as content:
        named = file_name_of(content)
        for mark, where in (
            (premiums.currency, "the arguments"),
            (named.currency, "the file name"),
        ):
            if mark:
                money.meet(mark, where)
        table = open_table(content, settings.sheet)
        layout = find_layout(
            table,
            Format(FIELDS, _shape),
            columns=columns,
            header_likely=is_spreadsheet(content),
            currency=money.code,
        )
        names = NameReader(premiums.tld or layout.tld(named.tld))
        rows = _Rows(layout, money, amounts, premiums._on or today())
        entries = scan(layout, names, rows.parse, rows.repeated)
        premiums._by_name, premiums._upcoming = rows.settle(entries)
        if names.bare:
            _refuse_total_row(premiums, table.line)
    premiums.tld, premiums.currency = names.tld, money.code
    premiums.date = premiums.date or to_date(named.created)
    premiums.version = named.version if version is None else version
    premiums.notes = tuple(table.notes)
    return premiums


def _shape(cells: list[str]) -> str | None:
    def letter(cell: str) -> str:
        if not cell or looks_like_amount(cell):
            return "9" if cell else "_"
        return "$" if meanings(cell) else "o" if command_in(cell) else "a"

    letters = "".join(map(letter, cells))
    if re.fullmatch(r".99.", letters) and cells[1].isdigit() and not cells[2].isdigit():
        return None  # the whole number may be a tier, or the start of an unquoted 1,250.00
    if len(cells) > 4 and letters[1] in "9$" and not _is_conforming(cells):
        return None  # where the class should be, there may be a fourth fee or the currency
    return next((names for shape, names in _SHAPES.items() if re.fullmatch(shape, letters)), None)


def _is_conforming(cells: list[str]) -> bool:
    return bool(is_class(cells[1])) and all(map(is_fee, cells[2:5]))


def _refuse_total_row(premiums: PremiumList, line: int) -> None:
    last = next(reversed(premiums._by_name), "")
    if last.partition(".")[0] in ("total", "totals", "sum") and len(premiums) > 2:
        *fees, final = (entry.create for entry in premiums.values())
        if final and final == total(filter(None, fees)):
            raise ListError("the last row is a total, not a name: remove it", line=line)


class _Waiting:
    """A row whose amounts cannot be read until the file has shown its decimal mark."""

    def __init__(self, cells: dict[str, str], line: int) -> None:
        self.cells, self.line = cells, line
        self.entry: PremiumEntry | None = None


_Value = PremiumEntry | _Waiting


class _Rows:
    """Turns rows into entries, and joins the rows of one name."""

    def __init__(
        self, layout: Layout, money: Currency, amounts: AmountReader, day: datetime.date
    ) -> None:
        self._table, self._money, self._amounts, self._day = layout.table, money, amounts, day
        self._waiting: list[_Waiting] = []
        self._several: dict[str, list[tuple[_Value, int]]] = {}
        self._joined: dict[tuple[int, int], tuple[PremiumEntry, ...]] = {}
        self._any_future = False
        columns = layout.columns
        self._by_operation = "amount" in columns and "operation" in columns
        self._class_is_guessed = not layout.headed and columns.keys() == {"name", "class"}
        self._fees = {field: field for field in COMMANDS if field in columns}
        if "amount" in columns and not self._by_operation:
            if "create" in columns:
                self._table.notes.append("the column of plain prices was not read")
            else:
                self._fees["create"] = "amount"
        try:
            self._check_header(layout)
        except ListError as error:
            raise ListError(error.cause, line=layout.first.line) from None

    def _check_header(self, layout: Layout) -> None:
        if layout.columns.keys().isdisjoint(("class", *FEES)):
            raise ListError("no column has a fee or a class: say which column is which")
        if mark := layout.stated.get("currency"):
            self._money.meet(mark, "the lines above the list")
        for index, heading in enumerate(layout.headings):
            if any(layout.columns.get(fee) == index for fee in FEES) and mark_in(heading):
                self._money.meet(mark_in(heading), f"the heading {heading!r}")

    def parse(self, cells: dict[str, str]) -> _Value:
        """Return what a row says."""
        try:
            return self._entry(cells)
        except Ambiguous:
            self._waiting.append(_Waiting(cells, self._table.line))
            return self._waiting[-1]

    def _entry(self, cells: dict[str, str]) -> PremiumEntry:
        read = self._amounts.read
        values: dict[str, Any] = {key: read(cells[field]) for key, field in self._fees.items()}
        fee_class = sys.intern(trim(cells.get("class", "")))
        if self._class_is_guessed and (looks_like_amount(fee_class) or is_full_name(fee_class)):
            raise ListError(f"{fee_class!r} stands where a class is expected: add a header")
        if len(cells) > len(values) + ("class" in cells):
            values |= self._extras(cells)
        return PremiumEntry(fee_class or None, **values)

    def _extras(self, cells: Mapping[str, str]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        if mark := trim(cells.get("currency", "")):
            if not meanings(mark) and not re.fullmatch("[A-Z]{3}", mark):
                raise ListError(f"{shorten(mark)!r} is not a currency")
            self._money.meet(mark, f"line {self._table.line}")
        period = trim(cells.get("period", ""))
        if not re.fullmatch(r"|1 ?(y|yr|years?)?|12 ?(m|months)", period, re.IGNORECASE):
            raise ListError(f"the period is {shorten(period)!r}: fees must be for one year")
        if (until := read_date(cells.get("until", ""))) and until < self._day:
            raise ListError(f"this price ended on {until}")
        if self._by_operation:
            command = command_in(operation := trim(cells["operation"]))
            if command is None:
                raise ListError(f"{shorten(operation)!r} is not one of: {', '.join(COMMANDS)}")
            values[command] = self._amounts.read(cells["amount"])
        if status := trim(cells.get("status", "")):
            values["status"] = Status(status)
        if effective := read_date(cells.get("effective", "")):
            values["effective"] = effective
            self._any_future |= effective > self._day
        return values

    def repeated(self, name: str, old: _Value, new: _Value) -> _Value:
        """Join a name's rows at once if they can be, and otherwise keep them for `settle`."""
        if (
            isinstance(old, PremiumEntry)
            and isinstance(new, PremiumEntry)
            and old.effective == new.effective
        ):
            return self._join(name, old, new)
        self._several.setdefault(name, []).append((new, self._table.line))
        return old

    def _join(self, name: str, old: PremiumEntry, new: PremiumEntry) -> PremiumEntry:
        if known := self._joined.get((id(old), id(new))):
            return known[0]
        values = {}
        for field in _ENTRY_FIELDS:
            first, second = getattr(old, field), getattr(new, field)
            if first is not None and second is not None and first != second:
                what = f"{field} prices" if field in COMMANDS else f"values of {field}"
                raise ListError(f"two {what} for {name}: {first} and {second}")
            values[field] = second if first is None else first
        entry = PremiumEntry(**values)
        if len(self._joined) == MAX_SHARED:
            self._joined.clear()
        # The parts are kept, so that their ids cannot pass to other objects.
        self._joined[id(old), id(new)] = entry, old, new
        return entry

    def settle(self, values: dict[str, Any]) -> tuple[dict[str, PremiumEntry], dict[str, Any]]:
        """Return the entries in force, and those to come, once all rows have been seen."""
        for row in self._waiting:
            try:
                row.entry = self._entry(row.cells)
            except ListError as error:
                raise ListError(error.cause, line=row.line) from None
        if self._waiting or self._any_future:
            for name, value in values.items():
                values[name] = entry = _resolved(value)
                if entry.effective and entry.effective > self._day:
                    self._several.setdefault(name, [])
        upcoming, superseded = {}, 0
        for name, later in self._several.items():
            history = self._history(name, values[name], later)
            due = [each for each in history if (each.effective or self._day) <= self._day]
            if due:
                values[name] = due[-1]
                superseded += len(due) - 1
            else:
                del values[name]
            if coming := history[len(due) :]:
                upcoming[name] = tuple(coming)
        if superseded:
            self._table.notes.append(f"prices replaced by later ones: {superseded:,}")
        if upcoming:
            self._table.notes.append(f"names with a change after {self._day}: {len(upcoming):,}")
        return values, upcoming

    def _history(
        self, name: str, first: PremiumEntry, later: list[tuple[_Value, int]]
    ) -> list[PremiumEntry]:
        by_day = {first.effective: first}
        for value, line in later:
            entry = _resolved(value)
            try:
                old = by_day.get(entry.effective)
                by_day[entry.effective] = self._join(name, old, entry) if old else entry
            except ListError as error:
                raise ListError(error.cause, line=line) from None
        history = sorted(by_day.values(), key=lambda each: each.effective or datetime.date.min)
        if self._by_operation:
            # A row changes one operation's fee, and the others go on as they were.
            for index, entry in enumerate(history[1:]):
                given: dict[str, Any] = {field: getattr(entry, field) for field in _ENTRY_FIELDS}
                changes = {field: each for field, each in given.items() if each is not None}
                history[index + 1] = replace(history[index], **changes)
        return history


def _resolved(value: _Value) -> PremiumEntry:
    entry = value if isinstance(value, PremiumEntry) else value.entry
    assert entry is not None
    return entry
