"""Rows of cells: the one way in for every file that is read leniently."""

import csv
import datetime
import re
import unicodedata
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, filterfalse, islice
from typing import NamedTuple

from eppfee_client.lists.files.decoding import decode, split_lines
from eppfee_client.lists.files.sources import Content
from eppfee_client.models.errors import ListError

HEAD_ROWS = 50
MAX_HEAD_LINES = 100_000
_MAX_HEADER_LINES = 12

#: Stands for a formula with no result. It looks like a spreadsheet's own error values.
UNCALCULATED = "#UNCALCULATED!"

_ERROR = r"[A-Z/0]+[!?]|N/[ADV]|NV"
#: Says whether a cell is one of a spreadsheet's error values, such as #N/A or #DIV/0!.
is_error_value = re.compile(rf"#(?:{_ERROR})|Err:5[0-9]{{2}}").fullmatch

_QUOTED = re.compile(r'"[^"]*"')
_DELIMITER = re.compile(r"[,;\t|]")
_opens_quote = re.compile(r'(?:^|[,;\t|]) *"').search
_separator_line = re.compile(r'"?sep=([^\w\s"]|\t)"?\s*', re.IGNORECASE).fullmatch
# A lone # before a separator is a heading. In a row with a full name, #12 and #REF! are cells.
_NUMBERED = rf"(?:[0-9]+|{_ERROR})[,;\t|][^\r\n]*\.[^\W\d_]{{2}}"
_COMMENT = rf"#(?![,;\t|]|{_NUMBERED})"
is_numbered_row = re.compile(f"#{_NUMBERED}").match
_is_comment = re.compile(rf"[ \t]*{_COMMENT}").match
_COMMENT_LINES = re.compile(rf"(?<![^\r\n]) *(?:{_COMMENT}|```)[^\r\n]*")


class Number(str):
    """A cell that was stored as a number. Its point is a decimal point, whatever text cells use."""

    __slots__ = ()


class Row(NamedTuple):
    """One of a table's first rows, with its cells trimmed."""

    line: int
    cells: list[str]
    delimiter: str | None = None


class Table(ABC):
    """A table whose first rows can be looked at, to find its columns, before it is read."""

    #: Whether every row has a cell for each column. A workbook leaves out empty ones at the end.
    rectangular = True
    #: The day from which a spreadsheet counts its dates.
    day_zero = datetime.date(1899, 12, 30)

    def __init__(self, notes: list[str]) -> None:
        self.notes = notes
        self.comments: list[Row] = []

    @abstractmethod
    def peek(self) -> Iterator[Row]:
        """Yield the rows that are not blank, lazily, and collect the comments between them."""

    @abstractmethod
    def rows(self, first: Row) -> Iterator[list[str]]:
        """Yield the rows from `first` on, as they are. Comments come as blank rows."""

    @property
    @abstractmethod
    def line(self) -> int:
        """The line on which the row last given by `rows` ends."""

    def note(self, text: str) -> None:
        """Record, once, something that was passed over or assumed."""
        if text not in self.notes:
            self.notes.append(text)

    def head(self) -> list[Row]:
        """Return the first rows."""
        return list(islice(self.peek(), HEAD_ROWS))

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give the current line to any `ListError` that has none."""
        try:
            yield
        except csv.Error as error:
            cause = f"a quotation mark is misplaced or never closed ({error})"
            raise ListError(cause, line=self.line) from None
        except ListError as error:
            raise ListError(error.cause, line=error.line or self.line) from None


class TextTable(Table):
    """Separated text. Its separator is that of the row at which reading starts."""

    def __init__(self, content: Content) -> None:
        super().__init__([])
        self._blocks = decode(content.chunks, content.encoding, self.notes)
        self._seen: list[str] = []
        self._before = 0
        self._reader = csv.reader(())

    def peek(self) -> Iterator[Row]:
        self.comments = []
        index, declared = 0, None
        while text := self._text(index):
            line, index = index + 1, index + 1
            if match := _separator_line(text):
                declared = match[1]
            elif _is_comment(text) or text.startswith("```"):
                self.comments.append(split_row(text.lstrip(" \t#"), line))
            elif text.strip():
                if text.count('"') % 2 and _opens_quote(text):
                    text, index = self._continued(text, index)
                row = split_row(text, line, declared)
                if any(row.cells):
                    yield row
            if index > MAX_HEAD_LINES:
                raise ListError(f"the first {MAX_HEAD_LINES:,} lines hold hardly any rows")

    def rows(self, first: Row) -> Iterator[list[str]]:
        self._before = first.line - 1
        if first.delimiter:
            return self._separated(first.delimiter)
        self._reader = csv.reader(
            self.lines(self._before), delimiter="\x1f", quoting=csv.QUOTE_NONE
        )
        return self._reader

    def _separated(self, delimiter: str) -> Iterator[list[str]]:
        """Read rows. Within a quoted cell, a line that starts with # is no comment."""
        # Holds a row if the last line ended one, so that the next line is outside quotes.
        ended: deque[list[str]] = deque([[]], maxlen=1)

        def batches() -> Iterator[list[str]]:
            for block in chain(["".join(self._seen[self._before :])], self._blocks):
                lines = list(split_lines(block))
                plain = 0 if "#" in block or "```" in block else len(lines) - 1
                yield lines[:plain]
                for line in lines[plain:]:
                    batch = [_without_comments(line) if ended else line]
                    ended.clear()
                    yield batch

        # Without strict, an unclosed quote would swallow the rest of the file unnoticed.
        self._reader = csv.reader(
            chain.from_iterable(batches()), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        return filterfalse(ended.append, self._reader)  # Passes every row, faster than a loop.

    @property
    def line(self) -> int:
        return self._before + self._reader.line_num

    def first_text(self) -> str:
        """Return the first line that is neither blank nor a comment."""
        texts = (_without_comments(self._text(at)).strip() for at in range(HEAD_ROWS))
        return next(filter(None, texts), "")

    def lines(self, start: int = 0) -> Iterator[str]:
        """Return the lines from `start` on, counted from 0. Comments come as blank lines."""
        blocks = map(_without_comments, chain(["".join(self._seen[start:])], self._blocks))
        return chain.from_iterable(map(split_lines, blocks))

    def _text(self, index: int) -> str:
        while index >= len(self._seen) and (block := next(self._blocks, None)) is not None:
            self._seen.extend(split_lines(block))
        return self._seen[index] if index < len(self._seen) else ""

    def _continued(self, text: str, index: int) -> tuple[str, int]:
        """Join the lines of a row that has a line break in a quoted cell."""
        joined = text
        for end in range(index, index + _MAX_HEADER_LINES):
            joined += self._text(end)
            if joined.count('"') % 2 == 0:
                return joined, end + 1
        return text, index


def split_row(text: str, line: int = 0, delimiter: str | None = None) -> Row:
    """Split one row, at the first separator that it has outside quotes."""
    if delimiter is None and (match := _DELIMITER.search(_QUOTED.sub("", text))):
        delimiter = match[0]
    try:
        cells = next(csv.reader([text], delimiter=delimiter or ",", skipinitialspace=True))
    except csv.Error:
        cells = [text]
    return Row(line, [trim(cell) for cell in cells], delimiter)


def trim(cell: str) -> str:
    """Return a cell without the spaces and invisible padding around it, and accents composed."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell)
    return cell.strip().strip("\0\u200b\u200e\u200f").strip()


def require_calculated(cells: list[str]) -> None:
    """Refuse cells that are needed, if one is a formula with no result."""
    if UNCALCULATED in cells:
        raise ListError(
            "a formula was never calculated: open the workbook in a spreadsheet and save it"
        )


def _without_comments(block: str) -> str:
    # A space stays, so that the line ends on either side cannot merge into one CRLF.
    return _COMMENT_LINES.sub(" ", block) if "#" in block or "```" in block else block


def is_spreadsheet(content: Content) -> bool:
    """Say whether a file is of a kind that usually starts with a header."""
    name = (content.member or content.name or "").lower()
    return content.workbook is not None or re.search(r"\.[ct]sv\b", name) is not None
