"""What one row of a premium list says."""

import datetime
import re
import sys
from collections.abc import Mapping
from typing import Any

from eppfee_client.lists.cells.amounts import (
    Ambiguous,
    AmountReader,
    NoAmount,
    lacks_amount,
    looks_like_amount,
)
from eppfee_client.lists.cells.asides import currency_of_unit, is_plain_unit
from eppfee_client.lists.cells.currencies import Currency, mark_in, meanings
from eppfee_client.lists.cells.dates import DateReader
from eppfee_client.lists.cells.headings import COMMANDS, FEES, command_in
from eppfee_client.lists.cells.layout import Layout
from eppfee_client.lists.cells.names import is_full_name
from eppfee_client.lists.files.table import Row, is_error_value, trim
from eppfee_client.lists.name_lists import PremiumEntry, Status
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import ListError

_MOST_NOTES = 10
_TERMS = ("currency", "effective", "until")

_is_one_year = re.compile(r"|1 ?(y|yr|years?)?|12 ?(m|months)", re.IGNORECASE).fullmatch


class EntryReader:
    """Turns rows into entries. `fees` gives the column of each command's fee."""

    def __init__(
        self, layout: Layout, money: Currency, amounts: AmountReader, day: datetime.date
    ) -> None:
        self._layout, self._table, self._money, self._day = layout, layout.table, money, day
        self.amounts = amounts
        self._placeholders: set[str] = set()
        columns = layout.columns
        self.by_operation = "amount" in columns and "operation" in columns
        self._class_is_guessed = not layout.headed and columns.keys() == {"name", "class"}
        self._has_extras = not columns.keys() <= {"name", "tld", "class", *COMMANDS}
        self._periods = [field for field in columns if field.endswith("period")]
        self._terms = [columns[field] for field in (*_TERMS, *self._periods) if field in columns]
        self._amounts_at = [columns[field] for field in FEES if field in columns]
        self.fees = {field: columns[field] for field in COMMANDS if field in columns}
        if "amount" in columns and not self.by_operation:
            if "create" in columns:
                self._table.note("the column of plain prices was not read")
            else:
                self.fees["create"] = columns["amount"]
        dates = DateReader(self._table)
        self._readers = [(field, index, amounts.read) for field, index in self.fees.items()] + [
            (field, columns[field], read)
            for field, read in (("effective", dates.read), ("until", dates.read))
            if field in columns
        ]
        if self.by_operation:
            self._readers.append(("amount", columns["amount"], amounts.read))
        try:
            self._check_header(layout)
        except ListError as error:
            raise ListError(error.cause, line=error.line or layout.first.line) from None

    def _check_header(self, layout: Layout) -> None:
        if layout.columns.keys().isdisjoint(("class", *FEES)):
            raise ListError("no column has a fee or a class: say which column is which")
        if mark := layout.stated.get("currency"):
            self._money.meet(mark, "the lines above the list")
        for heading in self._under_fees(layout.headings):
            if mark := mark_in(heading):
                self._money.meet(mark, f"the heading {heading!r}")
        if layout.units:
            self._check_units(layout.units)

    def _check_units(self, units: Row) -> None:
        for unit in self._under_fees(units.cells):
            if not is_plain_unit(unit):
                cause = f"the unit is {shorten(unit)!r}: fees must be in a currency, for one year"
                raise ListError(cause, line=units.line)
            if mark := currency_of_unit(unit):
                self._money.meet(mark, f"the unit {unit!r}")
        self._table.note(f"line {units.line} was taken for a row of units")

    def _under_fees(self, cells: list[str]) -> list[str]:
        indexes = {self._layout.columns.get(fee) for fee in FEES}
        return [cell for index, cell in enumerate(cells) if index in indexes]

    def read(self, row: list[str]) -> PremiumEntry:
        """Return a row's entry. `Ambiguous` means that a later row may settle one of its cells."""
        values: dict[str, Any] = {}
        doubt = None
        if self._terms and all(lacks_amount(trim(row[at])) for at in self._amounts_at):
            row = self._without_filler(row)
        if (currency_at := self._layout.columns.get("currency")) is not None:
            self._meet_currency(trim(row[currency_at]))
        for field, index, read in self._readers:
            try:
                values[field] = read(row[index])
            except NoAmount:
                values[field] = None
                self._note_placeholder(trim(row[index]), trim(row[self._layout.columns["name"]]))
            except Ambiguous as error:  # the row's other cells may be the ones that settle it
                doubt = doubt or error
        if doubt:
            raise doubt
        class_at = self._layout.columns.get("class")
        fee_class = "" if class_at is None else sys.intern(trim(row[class_at]))
        if self._class_is_guessed and (looks_like_amount(fee_class) or is_full_name(fee_class)):
            raise ListError(f"{fee_class!r} stands where a class is expected: add a header")
        if self._has_extras:
            self._add_extras(self._layout.fields(row), values)
        return PremiumEntry(fee_class or None, **values)

    def _without_filler(self, row: list[str]) -> list[str]:
        """In a row with no price, POA or #N/A may stand for the currency, dates and period too."""
        fillers = {"-", "N/A", "n/a", *(trim(row[at]) for at in self._amounts_at)}
        return [
            "" if at in self._terms and trim(cell) in fillers else cell
            for at, cell in enumerate(row)
        ]

    def _meet_currency(self, mark: str) -> None:
        if mark and not is_error_value(mark):
            if not meanings(mark) and not re.fullmatch("[A-Z]{3}", mark):
                raise ListError(f"{shorten(mark)!r} is not a currency")
            self._money.meet(mark, f"line {self._table.line}")

    def _note_placeholder(self, text: str, name: str) -> None:
        if text not in self._placeholders and len(self._placeholders) < _MOST_NOTES:
            self._placeholders.add(text)
            where = f"first for {shorten(name)}, on line {self._table.line}"
            self._table.note(f"{shorten(text)!r} was read as no price: {where}")

    def _add_extras(self, cells: Mapping[str, str], values: dict[str, Any]) -> None:
        for field in self._periods:
            if not _is_one_year(period := trim(cells[field])):
                raise ListError(f"the period is {shorten(period)!r}: fees must be for one year")
        if (until := values.pop("until", None)) and until < self._day:
            raise ListError(f"this price ended on {until}")
        if self.by_operation:
            command = command_in(operation := trim(cells["operation"]))
            if command is None:
                raise ListError(f"{shorten(operation)!r} is not one of: {', '.join(COMMANDS)}")
            values[command] = values.pop("amount")
        if status := trim(cells.get("status", "")):
            values["status"] = Status(status)
