"""Files of names to look up, as people save them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from eppfee_client.lists.cells.headings import find_column, meaning, name_column
from eppfee_client.lists.cells.names import PLAIN_LABEL, has_dot, is_full_name, is_label
from eppfee_client.lists.cells.sheets import open_table
from eppfee_client.lists.files.options import Options, Source
from eppfee_client.lists.files.sources import open_source
from eppfee_client.lists.files.table import (
    HEAD_ROWS,
    Row,
    Table,
    is_spreadsheet,
    require_calculated,
    split_row,
    trim,
)
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import InvalidArgument, ListError
from eppfee_client.models.names import normalize_suffix

_is_plain_name = re.compile(r"(?![wW]{3}\.)[A-Za-z0-9-]++\.[A-Za-z0-9.-]++").fullmatch
_is_plain_label = re.compile(PLAIN_LABEL).fullmatch
_url = re.compile(
    r"(?P<scheme>(?:[a-z][a-z0-9+.-]{0,20}:)?//(?:[^/?#@\s]*@)?)?"
    r"(?P<host>[^/?#:@\s]+)(?::[0-9]{1,5})?(?:[/?#]\S*)?",
    re.IGNORECASE,
).fullmatch
# In www.example and www.co.uk, www is the name.
_WWW = re.compile(r"^www\.(?!(?:co|com|net|org|ac|gov)\.[a-z]{2}\.?$)(?=[^.]+\.[^.])", re.I)
_is_notes_heading = re.compile("(note|comment|remark)s?", re.IGNORECASE).fullmatch
_REMARK = re.compile(r"\s#.*", re.DOTALL)


def read_names(
    source: Source,
    *,
    tlds: Iterable[str] = (),
    encoding: str | None = None,
    column: str | int | None = None,
    sheet: str | None = None,
    notes: list[str] | None = None,
) -> Iterator[str]:
    """Yield the names in a text, CSV or xlsx file, lazily and in order.

    A URL gives its domain, and a bare label gives one name for each of `tlds`. What is not a valid
    name is yielded as typed. `column` is a heading, a number from 1 or a capital letter. A file
    that cannot be opened raises `ListError` at once.

    With `tlds`, a first line of one word such as "name" can be a heading or a label. It is a
    heading in a .csv, .tsv or .xlsx file, above a full name, or if `column` says so.

    After the last name, `notes` gets a sentence for each thing that was passed over or assumed.
    """
    if isinstance(column, str) and re.fullmatch("[0-9]{1,5}", column):
        column = int(column)
    if isinstance(column, int) and column < 1:
        raise InvalidArgument(f"invalid column {column}: the first column is 1")
    options = Options(encoding=encoding, sheet=sheet)
    names = _read(source, options, _endings(tlds), column, [] if notes is None else notes)
    next(names)
    return names


def expand_names(texts: Iterable[str], *, tlds: Iterable[str] = ()) -> Iterator[str]:
    """Yield the names that texts stand for: a URL's domain, or a label with each of `tlds`."""
    endings = _endings(tlds)
    texts = [texts] if isinstance(texts, str) else texts
    return (name for text in texts for name in _expand(trim(text), endings))


def _endings(tlds: Iterable[str]) -> list[str]:
    tlds = tlds.split(",") if isinstance(tlds, str) else tlds
    return list(dict.fromkeys(f".{normalize_suffix(tld)}" for tld in tlds if tld.strip()))


def _expand(text: str, endings: Sequence[str]) -> list[str]:
    if endings and is_label(text):
        return [text + ending for ending in endings]
    return [_domain(text) or text]


def _domain(text: str) -> str | None:
    match = _url(text) if len(text) < 4096 else None
    return _WWW.sub("", match["host"]) if match and is_full_name(match["host"]) else None


def _read(
    source: Source, options: Options, endings: list[str], column: str | int | None, notes: list[str]
) -> Iterator[str]:
    with open_source(source, options, endless=True) as content:
        table = open_table(content, options.sheet)
        wanted = _locate(table, column)
        start = _find_start(table, wanted, bool(endings), is_spreadsheet(content))
        yield ""  # read_names runs this far before it returns
        if start is None:
            return
        first, index, headed = start
        cells_of = _picker(first, index, headed, alone=column is None and not headed)

        with table.locating():
            rows, unsure = table.rows(first), HEAD_ROWS if column is None else 0
            for row in islice(rows, headed, None):
                if len(row) == 1 and not index:
                    text = row[0]
                    if _is_plain_name(text):
                        yield text
                        continue
                    if endings and _is_plain_label(text):
                        for ending in endings:
                            yield text + ending
                        continue
                require_calculated(row[index : index + 1])
                texts = cells_of(row)
                if unsure:
                    unsure -= 1
                    if other := _other_name(row, texts, _tld_column(first)):
                        unsure = 0
                        table.note(f"only column {index + 1} was read, and not {other}")
                for text in texts:
                    yield from [text] if _is_plain_name(text) else _expand(text, endings)
        notes.extend(table.notes)


def _other_name(row: list[str], taken: list[str], tld_at: int | None) -> str | None:
    """Point to a name in a row that was not taken from it, in any spelling."""

    def key(text: str) -> str | None:
        name = _domain(_clean(text))
        return name and normalize_suffix(name)

    known = {None, *map(key, taken)}
    for at, name in enumerate(map(key, row)):
        if name not in known and at != tld_at:
            return f"{name} in column {at + 1}"
    return None


def _locate(table: Table, column: str | int | None) -> str | int | None:
    """Refuse a column that the first rows lack. A letter that is no heading gives its number."""
    if column is None:
        return None
    widest: list[str] = []
    for row in islice(table.peek(), HEAD_ROWS):
        index = find_column(row.cells, column)
        if index is not None and index < len(row.cells):
            return column
        widest = max(widest, row.cells, key=len)
    if isinstance(column, str) and re.fullmatch("[A-Z]", column):
        return _locate(table, ord(column) - ord("A") + 1)
    found = shorten(", ".join(map(repr, widest)), 200) or "none"
    if isinstance(column, str):
        raise ListError(f"no column has the heading {column!r}: the columns are {found}")
    if widest:
        raise ListError(f"there is no column {column}: the columns are {found}")
    return column


def _find_start(
    table: Table, column: str | int | None, labels: bool, header_likely: bool
) -> tuple[Row, int, bool] | None:
    """Return the row to start at, the column of names, and whether that row is a header."""
    above: list[Row] = []
    rows = islice(table.peek(), HEAD_ROWS)
    for row in rows:
        if isinstance(column, str):
            if (index := find_column(row.cells, column)) is not None:
                return row, index, True
            continue
        named = [at for at, cell in enumerate(row.cells) if _domain(_REMARK.sub("", cell).strip())]
        index = name_column(row.cells)
        if not named and index is not None and _is_header(row, index, above, labels, header_likely):
            return row, column - 1 if column else index, True
        above.append(row)
        if named:
            # A lone heading word that was taken for a label is a heading after all.
            headed = len(above) == 2 and name_column(above[0].cells) == named[0]
            # Above a chosen column, a word that no TLD can complete is its heading.
            top = "".join(above[0].cells[column - 1 : column]) if column else ""
            if header_likely and len(above) == 2 and top and not (headed or labels or has_dot(top)):
                table.note(f"line {above[0].line} was taken for a header")
                headed = True
            return above[0], column - 1 if column else named[0], headed
        if labels and not header_likely and index is None and is_label(row.cells[0]):
            break
    if not above or isinstance(column, str):
        return None
    cells = above[-1].cells
    worded = (at for at, cell in enumerate(cells) if is_label(cell) and not cell.isdigit())
    return above[0], column - 1 if column else next(worded, 0), False


def _is_header(row: Row, index: int, above: list[Row], labels: bool, likely: bool) -> bool:
    if not labels or not is_label(row.cells[index]):
        return True
    several = sum(map(bool, row.cells)) > 1
    if any(is_label(cell) for each in above for cell in each.cells[index : index + 1]):
        headings = sum(bool(meaning(cell) or _is_notes_heading(cell)) for cell in row.cells)
        return headings > 1 or (several and above[-1].line < row.line - 1)
    return several or likely


def _tld_column(header: Row) -> int | None:
    fields = [(meaning(cell) or ("", 0))[0] for cell in header.cells]
    return fields.index("tld") if "tld" in fields else None


def _picker(first: Row, index: int, headed: bool, alone: bool) -> Callable[[list[str]], list[str]]:
    """Return a function that gives a row's names. `alone` is for a file that names no column."""
    tld_at = _tld_column(first) if headed else None

    def cells_of(row: list[str]) -> list[str]:
        if len(row) == 1 and not first.delimiter:
            row = _unseparated(_REMARK.sub("", row[0]))
        text = _clean(row[index]) if index < len(row) else ""
        if tld_at is not None and text and not has_dot(text) and tld_at < len(row):
            tld = trim(row[tld_at]).removeprefix(".")
            return [f"{text}.{tld}" if tld else text]
        if alone or len(row) <= index:
            filled = [cell for cell in map(_clean, row) if cell]
            if len(filled) > 1 and all(has_dot(cell) and is_full_name(cell) for cell in filled):
                return filled
            # A row that does not reach the column must not vanish, unless a workbook cut it short.
            if not text and (alone or first.delimiter):
                return filled[:1]
        return [text] if text else []

    return cells_of


def _unseparated(line: str) -> list[str]:
    """Split a line of a one-column file only if it starts with a name, or is quoted."""
    if not re.search(r'[",;\t|]', line):
        return [line]
    cells = split_row(line.strip()).cells
    quoted = len(cells) == 1 and line.count('"') == 2
    return cells if quoted or (cells and line.count('"') % 2 == 0 and _domain(cells[0])) else [line]


def _clean(cell: str) -> str:
    return trim(_REMARK.sub("", cell) if "#" in cell else cell)
