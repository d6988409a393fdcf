"""Where the names are in a user's own file: their column, and the row at which they start."""

import re
from itertools import islice
from typing import NamedTuple

from eppfee_client.lists.cells.headings import (
    fields_in,
    find_column,
    is_result_header,
    meaning,
    name_column,
)
from eppfee_client.lists.cells.names import REMARK, domain_in, has_dot, is_label
from eppfee_client.lists.files.table import HEAD_ROWS, Row, Table
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import ListError

_LINKS = ("url", "urls", "website", "hostname")
_is_notes_heading = re.compile("(note|comment|remark)s?", re.IGNORECASE).fullmatch
_is_labels_heading = re.compile(
    r"(?i)(\w+[ _])?((key ?word|word|brand|term|idea|phrase|label|sld|candidate)s?|query|queries)"
    r"|(brand|product|company)[ _]names?"
).fullmatch


class Start(NamedTuple):
    """The first row to read, the column of names, and whether that row is a header."""

    row: Row
    at: int
    headed: bool


class NameFinder:
    """Looks at as few rows as it can, since a pipe may be slow, and notes what it guesses.

    `labels` says that bare labels count as names, and `header_likely` that the file is of a kind
    that usually has a header.
    """

    def __init__(self, table: Table, *, labels: bool, header_likely: bool) -> None:
        self._table, self._labels, self._likely = table, labels, header_likely

    def find(self, column: str | int | None, header: bool | None) -> Start | None:
        """Return where to start, or None in an empty file. The arguments are the user's choices."""
        column = self._locate(column)
        if isinstance(column, str):
            places = ((row, find_column(row.cells, column)) for row in self._table.peek())
            return next(Start(row, at, True) for row, at in places if at is not None)
        notes = len(self._table.notes)
        start = self._guess(column)
        if start and column is None and self._labels:
            start = self._words_before_links(start)
        if start and header is not None and header != start.headed:
            del self._table.notes[notes:]
            return Start(start.row if header else next(self._table.peek()), start.at, header)
        if start and header is None:
            self._doubt_header(start)
        if start and column is None:
            self._doubt_column(start)
        return start

    def _locate(self, column: str | int | None) -> str | int | None:
        """Refuse a column that the first rows lack. Turn a column's letter into its number."""
        if column is None:
            return None
        widest: list[str] = []
        for row in islice(self._table.peek(), HEAD_ROWS):
            index = find_column(row.cells, column)
            if index is not None and index < len(row.cells):
                return column
            widest = max(widest, row.cells, key=len)
        if isinstance(column, str) and re.fullmatch("[A-Z]", column):
            return self._locate(ord(column) - ord("A") + 1)
        found = shorten(", ".join(map(repr, widest)), 200) or "none"
        if isinstance(column, str):
            raise ListError(f"no column has the heading {column!r}: the columns are {found}")
        if widest:
            raise ListError(f"there is no column {column}: the columns are {found}")
        return column

    def _guess(self, column: int | None) -> Start | None:
        above: list[Row] = []
        for row in islice(self._table.peek(), HEAD_ROWS):
            named, at = _named(row), self._heading_at(row)
            if not named and at is not None and self._is_header(row, at, above):
                if not (self._is_title(row, at) or self._is_above_header(row, at)):
                    return Start(row, column - 1 if column else at, True)
                self._table.note(f"line {row.line} was taken for a title: {shorten(row.cells[at])}")
                continue
            if named:
                return self._above_names(above, row, column - 1 if column else named[0])
            above.append(row)
            if self._labels and not self._likely and at is None and is_label(row.cells[0]):
                break
        if not above:
            return None
        worded = (at for at, cell in enumerate(above[-1].cells) if _is_word(cell))
        return Start(above[0], column - 1 if column else next(worded, 0), False)

    def _words_before_links(self, start: Start) -> Start:
        """TLDs are of no use to a column of links, so take the words in the first column."""
        if not start.at:
            return start
        first, *others = (row for row in self._table.head() if row.line >= start.row.line)
        headed = start.headed or not _named(first)
        rows = others if headed else [first, *others]
        links = [cell for row in rows if (cell := _cell(row, start.at))]
        words = [row.cells[0] for row in rows]
        are_links = links and all("://" in cell for cell in links)
        if are_links and _is_word(words[0]) and len(set(words)) == len(words):
            return Start(first, 0, headed)
        return start

    def _heading_at(self, row: Row) -> int | None:
        """Return the column with a heading of names. With TLDs to add, keywords beat full names."""
        at = name_column(row.cells)
        if not self._labels or is_result_header(row.cells):
            return at
        headings = [cell.lower() for cell in row.cells]
        if at is not None and headings[at] in _LINKS and "name" in headings:
            headings[headings.index("name")] = "keyword"  # Beside "Domain", it may be a person's.
        for_labels = next((n for n, cell in enumerate(headings) if _is_labels_heading(cell)), at)
        if at is None or at == for_labels:
            return for_labels
        below = self._below(row)
        return for_labels if below and not is_label(_cell(below, at)) else at

    def _below(self, row: Row) -> Row | None:
        return next((each for each in self._table.peek() if each.line > row.line), None)

    def _is_header(self, row: Row, at: int, above: list[Row]) -> bool:
        if not self._labels or not is_label(row.cells[at]):
            return True
        several = _filled(row) > 1
        if any(is_label(_cell(each, at)) for each in above):
            headings = sum(bool(meaning(cell) or _is_notes_heading(cell)) for cell in row.cells)
            return headings > 1 or (several and above[-1].line < row.line - 1)
        return several or self._likely

    def _is_title(self, row: Row, at: int) -> bool:
        """Say whether a lone heading, such as "Domains", stands above the real header."""
        below = self._below(row) if _filled(row) == 1 else None
        if below is None or domain_in(_cell(below, at)):
            return False
        if (heading_at := self._heading_at(below)) is not None and not _named(below):
            return _filled(below) > 1 or not (self._labels and below.cells[heading_at].islower())
        if len(row.cells) == 1 < _filled(below) and not self._labels:
            return True
        # A line such as "Exported on 1 March" may stand between the title and the header.
        for each in islice((it for it in self._table.peek() if it.line > row.line), HEAD_ROWS):
            if _named(each):
                break
            if _filled(each) > 1 and self._heading_at(each) is not None:
                return True
            if self._labels and is_label(_cell(each, at)):
                break
        return False

    def _is_above_header(self, row: Row, at: int) -> bool:
        """Say whether a later row, such as "Owner,Domain", fits the first full name better."""
        if self._labels:
            return False
        between: list[Row] = []
        for each in islice((it for it in self._table.peek() if it.line > row.line), HEAD_ROWS):
            if named := _named(each):
                is_alone = _filled(row) == 1 and at not in named
                return any(
                    _filled(it) > 1 and (is_alone or name_column(it.cells) in named)
                    for it in between
                )
            between.append(each)
        return False

    def _above_names(self, above: list[Row], first: Row, at: int) -> Start:
        """Decide what the rows above the first full name are."""
        if not above:
            return Start(first, at, False)
        *titles, last = above
        if not titles and name_column(last.cells) == at:
            return Start(last, at, True)  # It was taken for a label, and is a heading after all.
        # A word that no TLD can complete is a heading. Narrower rows above it are titles.
        is_word = _cell(last, at) and not has_dot(_cell(last, at)) and not self._labels
        if is_word and self._likely and all(_filled(each) < _filled(last) for each in titles):
            self._table.note(f"line {last.line} was taken for a header")
            return Start(last, at, True)
        return Start(above[0], at, False)

    def _doubt_header(self, start: Start) -> None:
        """Among bare labels, a heading looks like one more of them."""
        word, line = _cell(start.row, start.at), start.row.line
        if not (self._labels and is_label(word)):
            return
        below = self._below(start.row) if _filled(start.row) > 1 else None
        heads_numbers = below and any(
            _is_word(upper) and lower.isdigit()
            for upper, lower in zip(start.row.cells, below.cells, strict=False)
        )
        is_odd = not word.islower() or heads_numbers or self._heading_at(start.row) is not None
        if start.headed and _filled(start.row) == 1:
            self._table.note(f"line {line} was taken for a header: {word}")
        elif not start.headed and is_odd:
            self._table.note(f"line {line} was taken for a name, not a heading: {word}")

    def _doubt_column(self, start: Start) -> None:
        """Say which column was taken, if another has a heading of names or holds bare labels."""
        header, first = start.row.cells if start.headed else [], start.row
        if _filled(first) < 2 or is_result_header(header):
            return
        rivals = {at for at, field in enumerate(fields_in(header)) if field == "name"}
        if self._labels:
            rivals |= {at for at, cell in enumerate(header) if _is_labels_heading(cell)}
            first = self._below(first) or first if header else first
            if not (header and is_label(_cell(first, start.at))):
                rivals |= {at for at, cell in enumerate(first.cells) if _is_word(cell)}
            rivals.update(_named(first))
        if rivals - {start.at}:
            heading = f" ({shorten(header[start.at])!r})" if header else ""
            self._table.note(f"column {start.at + 1}{heading} was taken for the names")


def _named(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row.cells) if domain_in(REMARK.sub("", cell).strip())]


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_word(cell: str) -> bool:
    return is_label(cell) and not cell.isdigit()
