"""A sheet of an xlsx workbook, as a table of text."""

import datetime
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache
from itertools import chain, count, islice
from typing import IO, Any

import openpyxl

from eppfee_client.lists.files.formulas import uncalculated
from eppfee_client.lists.files.table import (
    UNCALCULATED,
    Number,
    Row,
    Table,
    is_error_value,
    is_numbered_row,
    trim,
)
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import ListError

MAX_ROWS = 2**20
MAX_CELLS = 30_000_000

#: Returns the currency that a number format shows.
MarkOf = Callable[[str], str]


class SheetTable(Table):
    """One worksheet. Its line numbers are the row numbers that a spreadsheet shows."""

    rectangular = False

    def __init__(self, file: IO[bytes], sheet: Any, mark_of: MarkOf) -> None:
        super().__init__([])
        self.title: str = sheet.title
        self.day_zero = sheet.parent.epoch.date()
        self._rest = _rows(file, sheet, mark_of)
        self._seen: list[list[str]] = []
        self._line = 0

    def peek(self) -> Iterator[Row]:
        self.comments = []
        for index in count():
            if index == len(self._seen):
                self._seen.extend(islice(self._rest, 1))
            if index == len(self._seen):
                return
            cells = [trim(cell) for cell in self._seen[index]]
            if _is_comment(cells):
                self.comments.append(Row(index + 1, [cells[0].lstrip("# "), *cells[1:]]))
            elif any(cells):
                yield Row(index + 1, cells)

    def rows(self, first: Row) -> Iterator[list[str]]:
        rows = chain(self._seen[first.line - 1 :], self._rest)
        for self._line, cells in enumerate(rows, first.line):
            yield [] if _is_comment(cells) else cells

    @property
    def line(self) -> int:
        return self._line


def open_sheet(
    file: IO[bytes], title: str | None, rank: Callable[[Table], int], mark_of: MarkOf
) -> Table:
    """Return the sheet with this title, or else the one visible sheet that ranks highest."""
    with _reading():
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        chosen = [each for each in sheets if each.sheet_state == "visible"]
        if title is not None:
            chosen = [each for each in sheets if each.title.lower() == title.lower()]
        tables = [SheetTable(file, each, mark_of) for each in chosen]
    if len(tables) > 1:
        filled = [table for table in tables if table.head()]
        best = max(map(rank, filled), default=0)
        tables = [table for table in filled if rank(table) == best] or tables[:1]
    if len(tables) != 1:
        titles = shorten(", ".join(repr(each.title) for each in tables or sheets), 200)
        missing = "" if title is None else f"no sheet is named {title!r}; "
        raise ListError(f"{missing}say which sheet to read: {titles}")
    if len(sheets) > 1:
        tables[0].notes.append(f"only the sheet {tables[0].title!r} was read")
    return tables[0]


def _is_comment(cells: list[str]) -> bool:
    # Error values such as #N/A and #REF! stand where data should be.
    first = cells[0] if cells else ""
    if not first.startswith("#") or first == "#" or is_error_value(first):
        return False
    return not is_numbered_row(",".join(cells))


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except ListError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        cause = shorten(str(error).partition("\n")[0]) or type(error).__name__
        raise ListError(f"this is not a readable xlsx workbook ({cause})") from None


def _rows(file: IO[bytes], sheet: Any, mark_of: MarkOf) -> Iterator[list[str]]:
    # Some programs declare a wrong size, which would cut rows off.
    sheet.reset_dimensions()
    rows, lines, cells = sheet.iter_rows(), 0, 0
    with _reading():
        formulas = uncalculated(file, sheet._worksheet_path)
    while True:
        with _reading():
            batch = [[_text(cell, mark_of) for cell in row] for row in islice(rows, 100)]
        if not batch:
            return
        for line, row in enumerate(batch, lines + 1):
            for column in formulas.get(line, ()):
                row[column - 1 : column] = [UNCALCULATED]
        lines += len(batch)
        cells += sum(map(len, batch))
        if lines > MAX_ROWS or cells > MAX_CELLS:
            raise ListError(f"the sheet has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
        yield from batch


def _text(cell: Any, mark_of: MarkOf) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return str(value)
    width, before, after = _shown_as(cell.number_format or "", mark_of)
    if after == "%":
        value *= 100
    # A spreadsheet keeps 15 digits; those after them are the noise of binary fractions.
    digits = str(value) if isinstance(value, int) else format(Decimal(f"{value:.15g}"), "f")
    return Number(f"{before}{digits.zfill(width)}{after}")


@lru_cache(maxsize=256)
def _shown_as(number_format: str, mark_of: MarkOf) -> tuple[int, str, str]:
    """Return what a format adds to a number's meaning: the zeros of 007, a currency, per cent."""
    width = len(number_format) if not number_format.strip("0") else 0
    return width, mark_of(number_format), "%" if number_format.endswith("%") else ""
