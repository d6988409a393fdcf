"""Which column of a list holds what: from its header, or from the shape of its first row."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass

from eppfee_client.lists.cells.amounts import looks_like_amount
from eppfee_client.lists.cells.asides import gives_units
from eppfee_client.lists.cells.currencies import mark_in, meanings
from eppfee_client.lists.cells.headings import FEES, find_column, meanings_in, mentions_money
from eppfee_client.lists.cells.names import is_full_name, is_label
from eppfee_client.lists.files.table import Row, Table, trim
from eppfee_client.models.amounts import to_currency
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import InvalidArgument, ListError
from eppfee_client.models.names import normalize_suffix

Columns = Mapping[str, str | int]

has_status_word = re.compile("REGISTERED|RESERVED|BLOCKED|COLLISION|SUNRISE|RESTRICTED").search
_is_about_names = re.compile(
    "(?i)regist|reserv|block|avail|taken|in use|hold|active|premium"
).search

_stated = re.compile(r"(tld|currency)\s*[:=,]\s*\.?([\w.-]+)[\s,]*", re.IGNORECASE).fullmatch
_TRAILING_COMMENT = re.compile(r"#(?![0-9A-Z]).*|(?<=\s)#(?![0-9]).*", re.DOTALL)


@dataclass(frozen=True)
class Format:
    """The fields that one kind of list has, and how to know them in a row with no header.

    `key` is the field that a row is about. In a layout, its column goes by "name".
    """

    fields: Collection[str]
    shape: Callable[[list[str]], str | None]
    key: str = "name"

    def meanings(self, cells: list[str]) -> list[tuple[str, int]]:
        """Return each heading's field and rank. A column of TLDs may be headed "Domain" too."""
        found = meanings_in(cells)
        if any(field == self.key != "name" for field, _ in found):
            renamed = {self.key: "name", "name": ""}
            found = [(renamed.get(field, field), rank) for field, rank in found]
        return [
            (field, rank) if field in (*self.fields, "name") else ("", 0) for field, rank in found
        ]


@dataclass(frozen=True)
class Layout:
    """Where a table's fields are.

    Rows have `width` cells, of which those after the first `filled` must be empty. `first` is the
    header if the table is `headed`. `stated` is the TLD and currency written above the rows,
    and `units` a row of units under the header. If it is `open_ended`, further cells are not read.
    """

    table: Table
    first: Row
    headed: bool
    headings: list[str]
    columns: dict[str, int]
    filled: int
    width: int
    stated: dict[str, str]
    units: Row | None
    open_ended: bool = False

    def tld(self, named: str | None) -> str | None:
        """Return the TLD that the file gives, in its name or above its rows."""
        stated = self.stated.get("tld")
        if named and stated and named != stated:
            raise ListError(f"the file's name gives the TLD {named}, but its text gives {stated}")
        return named or stated

    def rows(self) -> Iterator[list[str]]:
        """Return the rows under the header."""
        rows = self.table.rows(self.first)
        with self.table.locating():
            while self.headed and next(rows, None) is not None:
                if not self.units or self.table.line >= self.units.line:
                    break
        return rows

    def watched(self) -> list[int]:
        """Return the columns that matter beside the name: those read, and those to be empty."""
        read = [index for field, index in self.columns.items() if field != "name"]
        return [*read, *range(self.filled, self.width)]

    def fields(self, row: list[str]) -> dict[str, str]:
        """Return a row's cells by their fields."""
        return {field: row[index] for field, index in self.columns.items()}

    def fit(self, row: list[str]) -> list[str] | None:
        """Return a row with exactly `width` cells, or None if it is blank."""
        if not self.headed:
            row = _without_comment(row)
        if self.open_ended:
            if any(map(trim, row[self.filled :])):
                self.table.note("cells after the status were not read")
            row = row[: self.filled]
        if len(row) == self.filled == self.width and trim(row[0]):
            return row
        if not any(map(trim, row)):
            return None
        # Even an empty extra cell can be the result of an unquoted 1,250.
        ragged = self.table.rectangular and len(row) != self.width
        if any(map(trim, row[self.filled :])) or (ragged and len(row) > self.width):
            raise ListError(f"too many cells: {len(row)}, where the list has {self.filled} columns")
        if ragged and len(row) <= max(self.columns.values()):
            raise ListError(f"too few cells: {len(row)}, where the list has {self.filled} columns")
        return (row + [""] * self.width)[: self.width]


def find_layout(
    table: Table,
    kind: Format,
    *,
    columns: Columns | None,
    header_likely: bool,
    currency: str | None = None,
) -> Layout:
    """Find a list's columns. Of fees in several currencies, those in `currency` are taken."""
    columns = _checked(columns or {}, kind)
    head = table.head()
    if not head:
        raise ListError("the file is empty")
    header = _find_header(head, kind, columns, header_likely)
    first = header or next((row for row in head if not _is_title(row, head)), head[0])
    comments = [row for row in table.comments if row.line < first.line]
    stated = {}
    for row in comments + head[: head.index(first)]:
        if match := _stated(",".join(row.cells)):
            stated[match[1].lower()] = _stated_value(match, row.line)
        elif row not in comments:
            text = shorten(", ".join(filter(None, row.cells)), 60)
            table.notes.append(f"line {row.line} was taken for a title: {text}")
    naming = header or next((row for row in comments if _is_header_of(row, first, kind)), None)
    if naming:
        found = _from_header(naming, kind, columns, currency, table.notes)
        filled, width = len(_without_padding(naming.cells)), len(naming.cells)
        lengths = {len(row.cells) for row in head if row.line > naming.line}
        width = max(width, *lengths) if len(lengths) == 1 else width
    else:
        found = _from_shape(first, kind, columns)
        width = len(_without_comment(first.cells))
        filled = width if columns else 0
    filled = max(filled, max(found.values()) + 1)
    found.pop("-", None)
    headings = naming.cells if naming else []
    under = head[head.index(first) + 1 :][:1] if header else []
    units = next((row for row in under if gives_units(row.cells, found)), None)
    width = max(width, filled)
    if header and "status" in found and "status" not in columns and "available" not in found:
        _doubt_statuses(table, header, found["status"])
    return Layout(table, first, bool(header), headings, found, filled, width, stated, units)


def _doubt_statuses(table: Table, header: Row, at: int) -> None:
    """Point out a column such as "State" that may be about something else than the names."""
    below = ("".join(row.cells[at : at + 1]) for row in table.head() if row.line > header.line)
    cells, heading = list(filter(None, below)), header.cells[at]
    if cells and "status" not in heading.lower() and not any(map(_is_about_names, cells)):
        example = shorten(cells[0])
        table.note(f"the column {heading!r} was taken for the status, though it has {example!r}")


def _checked(columns: Columns, kind: Format) -> Columns:
    for field, column in columns.items():
        if field not in kind.fields:
            raise InvalidArgument(f"unknown field {field!r}: use one of {', '.join(kind.fields)}")
        if isinstance(column, int) and not 1 <= column <= 2**14:
            raise InvalidArgument(f"invalid column {column}: the first column is 1")
    return {"name" if field == kind.key else field: column for field, column in columns.items()}


def _stated_value(match: re.Match[str], line: int) -> str:
    try:
        return (
            normalize_suffix(match[2]) if match[1].lower() == "tld" else str(to_currency(match[2]))
        )
    except InvalidArgument as error:
        raise ListError(str(error), line=line) from None


def _known(row: Row, kind: Format) -> set[str]:
    return {field for field, _ in kind.meanings(row.cells) if field}


def _find_header(head: list[Row], kind: Format, columns: Columns, likely: bool) -> Row | None:
    if headings := [column for column in columns.values() if isinstance(column, str)]:
        for row in head:
            if all(find_column(row.cells, heading) is not None for heading in headings):
                return row
        raise ListError(f"no row has the headings {', '.join(map(repr, headings))}")
    best, most = None, 0
    for index, row in enumerate(head):
        if _is_data(row):
            break
        known = _known(row, kind)
        if "name" not in known and "name" not in columns:
            continue
        # Alone, "name" or "domain" can as well be one of a list of bare labels.
        cells = list(filter(None, row.cells))
        if len(known) == 1 and any(map(_is_value, cells)):
            continue
        sure = len(known) > 1 or not is_label(cells[0]) or (likely and index == 0)
        sure = sure or any(is_full_name(cell) for each in head[index + 1 :] for cell in each.cells)
        if sure and len(known) > most:
            best, most = row, len(known)
    return best


def _is_data(row: Row) -> bool:
    cells = list(filter(None, row.cells))
    return is_full_name(cells[0]) or (any(map(_is_value, cells)) and any(map(is_full_name, cells)))


def _is_value(cell: str) -> bool:
    return looks_like_amount(cell.partition("#")[0].strip()) or bool(has_status_word(cell))


def _is_title(row: Row, head: list[Row]) -> bool:
    cells = list(filter(None, _without_comment(row.cells)))
    if not cells or _stated(cells[0]):
        return True
    if any(map(looks_like_amount, cells[1:])) or is_full_name(cells[0]):
        return False
    # A row as wide as the data is a faulty row or a header that is not understood.
    narrow = len(cells) < len(_without_padding(_without_comment(head[-1].cells)))
    words = len(cells[0].split())
    return words > 3 or (words > 1 and (narrow or len(cells) == 1)) or (narrow and len(cells) == 1)


def _is_header_of(comment: Row, first: Row, kind: Format) -> bool:
    known = _known(comment, kind)
    return "name" in known and len(known) > 1 and len(comment.cells) == len(first.cells)


def _from_header(
    header: Row, kind: Format, columns: Columns, currency: str | None, notes: list[str]
) -> dict[str, int]:
    given = {field: find_column(header.cells, column) or 0 for field, column in columns.items()}
    ranked: dict[str, list[tuple[int, int]]] = {}
    for index, (field, rank) in enumerate(kind.meanings(header.cells)):
        if field and field not in given and index not in given.values():
            if (
                field in FEES
                and currency
                and currency not in meanings(mark_in(header.cells[index]))
            ):
                rank += 2
            ranked.setdefault(field, []).append((rank, index))
    found = dict(given)
    for field, choices in ranked.items():
        (rank, found[field]), *others = sorted(choices)
        if others and others[0][0] == rank:
            both = f"{header.cells[found[field]]!r} and {header.cells[others[0][1]]!r}"
            raise ListError(f"{both} both give the {field}: say which column", line=header.line)
    if "name" not in found:
        raise ListError(f"say which column has the {kind.key}s", line=header.line)
    unread = [cell for at, cell in enumerate(header.cells) if cell and at not in found.values()]
    if "create" in kind.fields and found.keys().isdisjoint(("create", "amount")):
        for cell in filter(mentions_money, unread):
            raise ListError(f"say which fee the column {cell!r} gives", line=header.line)
    if unread:
        notes.append(f"columns not read: {shorten(', '.join(unread), 200)}")
    return found


def _from_shape(row: Row, kind: Format, columns: Columns) -> dict[str, int]:
    if "name" in columns:
        return {field: int(column) - 1 for field, column in columns.items()}
    cells = [trim(cell) for cell in _without_comment(row.cells)]
    shape = None if columns else kind.shape(cells)
    if shape is None:
        raise ListError(
            f"cannot tell what the columns are in {shorten(', '.join(row.cells))!r}: "
            "add a header, or say which column is which",
            line=row.line,
        )
    return {field: index for index, field in enumerate(shape.split())}


def _without_padding(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _without_comment(row: list[str]) -> list[str]:
    """Cut the remark from `label,USD 100 # remark`, which only such short rows may have."""
    for index, cell in enumerate(row[:2]):
        if "#" in cell and (match := _TRAILING_COMMENT.search(cell)):
            return [*row[:index], cell[: match.start()].strip()]
    return row
