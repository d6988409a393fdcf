"""The formats of `eppfee check`: writing a quote, and reading a written row back."""

import csv
import json
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple, Protocol, TextIO

from eppfee_client.cli.check.run_options import RunOptions
from eppfee_client.cli.formats import Format
from eppfee_client.cli.tables import format_table
from eppfee_client.lists.formats.results import FROM_LIST, NO_CURRENCY
from eppfee_client.models.amounts import format_amount
from eppfee_client.models.display import printable, spreadsheet_text
from eppfee_client.models.quotes import Quote, summary_table
from eppfee_client.models.tabular import free_heading

_PAGE_ROWS = 1000
_LINE_BREAK = re.compile(r"\r\n?|\n")


def json_value(value: object) -> str:
    """Write what JSON has no type for. Amounts are strings, so that they stay exact."""
    return format_amount(value) if isinstance(value, Decimal) else str(value)


class Writer(Protocol):
    """Writes quotes in one format."""

    def write(self, quote: Quote, kept: Sequence[str]) -> None:
        """Add a row. `kept` has the input's cells."""

    def finish(self) -> None:
        """Write whatever was held back."""


def _extras(quote: Quote, kept: Sequence[str], options: RunOptions) -> dict[str, str | None]:
    """Return the cells that follow the prices, by their headings."""
    extras: dict[str, str | None] = {}
    if options.timestamps:
        moment = quote.checked_at
        extras["checked_at"] = f"{moment:%Y-%m-%dT%H:%M:%SZ}" if moment else None
    if options.kept_columns:
        extras.update(zip(options.kept_columns, kept, strict=True))
    return extras


def _list_notes(quote: Quote, options: RunOptions) -> list[str]:
    """Say which amounts are a list's. A note needs no new column, so old scripts still work."""
    sources = {price.source for price in quote.prices if price.net is not None}
    if "registry" not in sources or "list" not in sources:
        return [FROM_LIST] if "list" in sources else []
    return [
        f"{column.heading} {FROM_LIST}"
        for column in options.prices
        if (price := column.price(quote)) and price.source == "list" and price.net is not None
    ]


class TableWriter:
    """Aligns a page at a time, so that memory stays flat."""

    def __init__(self, file: TextIO, options: RunOptions) -> None:
        self._file, self._options = file, options
        self._page: list[tuple[Quote, dict[str, str | None]]] = []

    def write(self, quote: Quote, kept: Sequence[str]) -> None:
        self._page.append((quote, _extras(quote, kept, self._options)))
        if len(self._page) >= _PAGE_ROWS:
            self.finish()

    def finish(self) -> None:
        page, self._page = self._page, []
        if page:
            headers, rows = summary_table([quote for quote, _ in page])
            for heading in page[0][1]:
                headers.append(free_heading(heading, headers))
            for row, (quote, extras) in zip(rows, page, strict=True):
                notes = [str(row[-1]), *_list_notes(quote, self._options)]
                row[-1] = "; ".join(filter(None, notes))
                row.extend(extras.values())
            self._file.write(format_table(headers, rows, file=self._file))


class JsonLinesWriter:
    """One object a line, in ASCII, so that no character in it can drive a terminal."""

    def __init__(self, file: TextIO, options: RunOptions) -> None:
        self._file, self._options = file, options
        self._encode = json.JSONEncoder(default=json_value).encode

    def write(self, quote: Quote, kept: Sequence[str]) -> None:
        row: dict[str, Any] = quote.to_dict() | _extras(quote, kept, self._options)
        for price, written in zip(quote.prices, row["prices"], strict=True):
            if price.source == "list":
                written["source"] = "list"
        self._file.write(self._encode(row) + "\n")

    def finish(self) -> None:
        """Nothing is held back."""


def csv_header(options: RunOptions) -> list[str]:
    """Return the first row of a CSV file."""
    return list(map(spreadsheet_text, options.headings))


def _users_text(cell: str) -> str:
    """Return a cell that is no formula and cannot drive a terminal, but keeps its line breaks."""
    first, *more = _LINE_BREAK.split(cell)
    return "\n".join([spreadsheet_text(first), *map(printable, more)])


class CsvWriter:
    """One row a name."""

    def __init__(self, file: TextIO, options: RunOptions, *, header: bool) -> None:
        self._csv = csv.writer(file, lineterminator="\n")
        self._options = options
        if header:
            self._csv.writerow(csv_header(options))

    def write(self, quote: Quote, kept: Sequence[str]) -> None:
        currencies = dict.fromkeys(price.currency for price in quote.prices if price.currency)
        notes, cells = [quote.reason], []
        for column in self._options.prices:
            if len(found := column.prices(quote)) > 1:
                notes.append(f"several {column.heading} prices: {', '.join(map(repr, found))}")
            price = found[0] if len(found) == 1 else None
            notes.append(price.reason if price else None)
            if price and price.currency and len(currencies) > 1:
                notes.append(f"{column.heading} is in {price.currency}")
            elif price and price.net is not None and currencies and not price.currency:
                notes.append(f"{column.heading} {NO_CURRENCY}")
            cells.append("" if price is None or price.net is None else format_amount(price.net))
            if not column.period:
                cells.append(str(price.period) if price and price.period else "")
        notes += _list_notes(quote, self._options)
        cells += (_users_text(cell or "") for cell in _extras(quote, kept, self._options).values())
        flags = (
            {True: "true", False: "false", None: ""}[f] for f in (quote.available, quote.premium)
        )
        reason = "; ".join(dict.fromkeys(filter(None, notes)))
        texts = (quote.fee_class, reason, quote.error, "/".join(currencies))
        safe = (spreadsheet_text(text) if text else "" for text in texts)
        self._csv.writerow([spreadsheet_text(quote.name), *flags, *safe, *cells])

    def finish(self) -> None:
        """Nothing is held back."""


def make_writer(file: TextIO, options: RunOptions, *, header: bool) -> Writer:
    """Return the writer of a run's format."""
    if options.format is Format.CSV:
        return CsvWriter(file, options, header=header)
    return (JsonLinesWriter if options.format is Format.JSONL else TableWriter)(file, options)


class Row(NamedTuple):
    """What a resumed run needs of a written row. `priced` has each price's command and period."""

    name: str
    error: str | None
    priced: list[tuple[str, str | None]]


def read_row(line: str, options: RunOptions) -> Row | None:
    """Read one written row, or return None if it is not one."""
    try:
        if options.format is Format.JSONL:
            row = json.loads(line)
            priced = [(price["command"], price["period"]) for price in row["prices"]]
        else:
            row = dict(zip(options.headings, next(csv.reader([line])), strict=True))
            priced = [(name, row.get(f"{name}_period") or None) for name in options.commands]
        name, error = str(row["name"]), str(row["error"] or "") or None
    except (ValueError, TypeError, KeyError, RecursionError, csv.Error):
        return None
    # Someone's row of totals has the right number of cells too.
    return Row(name, error, priced) if error or "." in name else None
