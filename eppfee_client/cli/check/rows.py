"""The formats of `eppfee check`: writing a quote, and reading a written row back."""

import csv
import json
from collections.abc import Sequence
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple, Protocol, TextIO

from eppfee_client.cli.tables import format_table, tell
from eppfee_client.models.amounts import format_amount
from eppfee_client.models.display import spreadsheet_text
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.quotes import Quote, summary_table

_PAGE_ROWS = 1000
_OTHER_SPREADSHEETS = (
    ".xls",
    ".xlsb",
    ".xlsm",
    ".xlt",
    ".xltx",
    ".xltm",
    ".ods",
    ".ots",
    ".fods",
    ".numbers",
)


class Format(StrEnum):
    """How results are written."""

    TABLE = "table"
    CSV = "csv"
    JSONL = "jsonl"
    XLSX = "xlsx"

    @classmethod
    def for_output(cls, path: Path | None, chosen: "Format | None") -> "Format":
        """Return the format: by default a table on the screen, and by its ending for a file."""
        if path is None:
            if chosen is cls.XLSX:
                raise InvalidArgument("--format xlsx needs --output FILE.xlsx")
            return chosen or cls.TABLE
        ending = path.suffix.lower()
        if ending in _OTHER_SPREADSHEETS:
            raise InvalidArgument(f"cannot write {ending} files: end --output in .xlsx or .csv")
        endings = {".xlsx": cls.XLSX, ".csv": cls.CSV}
        endings |= dict.fromkeys((".jsonl", ".ndjson", ".json"), cls.JSONL)
        implied = endings.get(ending)
        # A spreadsheet goes by the name, and would call the file damaged.
        if chosen and implied and (chosen is cls.XLSX) != (implied is cls.XLSX):
            raise InvalidArgument(
                f"--format {chosen} does not go with a file that ends in {ending}"
            )
        if not (chosen or implied) and ending not in ("", ".txt"):
            tell(f"{path} is written as plain CSV, with commas, whatever its ending")
        return chosen or implied or cls.CSV


def json_value(value: object) -> str:
    """Write what JSON has no type for. Amounts are strings, so that they stay exact."""
    return format_amount(value) if isinstance(value, Decimal) else str(value)


class Writer(Protocol):
    """Writes quotes in one format."""

    def write(self, quote: Quote) -> None:
        """Add a row."""

    def finish(self) -> None:
        """Write whatever was held back."""


class TableWriter:
    """Aligns a page at a time, so that memory stays flat."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._page: list[Quote] = []

    def write(self, quote: Quote) -> None:
        self._page.append(quote)
        if len(self._page) >= _PAGE_ROWS:
            self.finish()

    def finish(self) -> None:
        page, self._page = self._page, []
        if page:
            self._file.write(format_table(*summary_table(page), file=self._file))


class JsonLinesWriter:
    """One object a line, in ASCII, so that no character in it can drive a terminal."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._encode = json.JSONEncoder(default=json_value).encode

    def write(self, quote: Quote) -> None:
        self._file.write(self._encode(quote.to_dict()) + "\n")

    def finish(self) -> None:
        """Nothing is held back."""


def csv_header(commands: Sequence[str]) -> list[str]:
    """Return the columns: the quote's own, then each command's net and period."""
    prices = [column for command in commands for column in (command, f"{command}_period")]
    return ["name", "available", "premium", "class", "reason", "error", "currency", *prices]


class CsvWriter:
    """One line a name."""

    def __init__(self, file: TextIO, commands: Sequence[str], *, header: bool) -> None:
        self._csv = csv.writer(file, lineterminator="\n")
        self._commands = commands
        if header:
            self._csv.writerow(csv_header(commands))

    def write(self, quote: Quote) -> None:
        currencies = dict.fromkeys(price.currency for price in quote.prices if price.currency)
        notes, cells = [quote.reason], []
        for command in self._commands:
            found = [price for price in quote.prices if price.command == command]
            if len(found) > 1 and len(set(found)) > 1:
                notes.append(f"several {command} prices: {', '.join(map(repr, found))}")
                found = []
            price = found[0] if found else None
            notes.append(price.reason if price else None)
            if price and len(currencies) > 1:
                notes.append(f"{command} is in {price.currency}")
            cells.append("" if price is None or price.net is None else format_amount(price.net))
            cells.append(str(price.period) if price and price.period else "")
        flags = (
            {True: "true", False: "false", None: ""}[f] for f in (quote.available, quote.premium)
        )
        reason = "; ".join(dict.fromkeys(filter(None, notes)))
        texts = (quote.fee_class, reason, quote.error, "/".join(currencies))
        safe = (spreadsheet_text(text) if text else "" for text in texts)
        self._csv.writerow([spreadsheet_text(quote.name), *flags, *safe, *cells])

    def finish(self) -> None:
        """Nothing is held back."""


def make_writer(kind: Format, file: TextIO, commands: Sequence[str], *, header: bool) -> Writer:
    """Return the writer of a format."""
    if kind is Format.CSV:
        return CsvWriter(file, commands, header=header)
    return JsonLinesWriter(file) if kind is Format.JSONL else TableWriter(file)


class Row(NamedTuple):
    """What a resumed run needs of a written row. `periods` maps each priced command to its own."""

    name: str
    error: str | None
    periods: dict[str, str | None]


def read_row(kind: Format, line: str, commands: Sequence[str]) -> Row | None:
    """Read one written line, or return None if it is not one."""
    try:
        if kind is Format.JSONL:
            row = json.loads(line)
            periods = {price["command"]: price["period"] for price in row["prices"]}
        else:
            row = dict(zip(csv_header(commands), next(csv.reader([line])), strict=True))
            periods = {name: row[f"{name}_period"] or None for name in commands}
        name, error = str(row["name"]), str(row["error"] or "") or None
    except (ValueError, TypeError, KeyError, RecursionError, csv.Error):
        return None
    # Someone's row of totals has the right number of cells too.
    return Row(name, error, periods) if error or "." in name else None
