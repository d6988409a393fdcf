"""Files of names to look up, as people save them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from operator import itemgetter

from eppfee_client.lists.cells.asides import says_total
from eppfee_client.lists.cells.headings import fields_in
from eppfee_client.lists.cells.name_column import NameFinder, Start
from eppfee_client.lists.cells.names import (
    REMARK,
    domain_in,
    has_dot,
    is_full_name,
    is_label,
    is_plain_label,
)
from eppfee_client.lists.cells.sheets import open_table
from eppfee_client.lists.files.options import Options, Source
from eppfee_client.lists.files.sources import open_source
from eppfee_client.lists.files.table import (
    HEAD_ROWS,
    Table,
    is_spreadsheet,
    require_calculated,
    split_row,
    trim,
)
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.names import normalize_suffix

_MOST_TOTALS = 1000

_is_plain_name = re.compile(r"(?![wW]{3}\.)[A-Za-z0-9-]++\.[A-Za-z0-9.-]++").fullmatch


def read_names(
    source: Source,
    *,
    tlds: Iterable[str] = (),
    encoding: str | None = None,
    column: str | int | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    notes: list[str] | None = None,
) -> Iterator[str]:
    """Yield the names in a text, CSV or xlsx file, lazily and in order.

    A URL gives its domain, and a bare label gives one name for each of `tlds`. What is not a valid
    name is yielded as typed. `column` is a heading, a number from 1 or a capital letter. A file
    that cannot be opened raises `ListError` at once.

    With `tlds`, a first line of one word such as "name" can be a heading or a label. It is a
    heading in a .csv, .tsv or .xlsx file, above a full name, or if `column` says so. `header`
    overrides any guess at whether the first row is one.

    After the last name, `notes` gets a sentence for each thing that was passed over or assumed.
    """
    file = NameFile(source, tlds=tlds, encoding=encoding, column=column, sheet=sheet, header=header)

    def names() -> Iterator[str]:
        yield from map(itemgetter(0), file)
        if notes is not None:
            notes.extend(file.notes)

    return names()


def expand_names(texts: Iterable[str], *, tlds: Iterable[str] = ()) -> Iterator[str]:
    """Yield the names that texts stand for: a URL's domain, or a label with each of `tlds`."""
    endings = _endings(tlds)
    texts = [texts] if isinstance(texts, str) else texts
    return (name for text in texts for name in _expand(trim(text), endings))


def _endings(tlds: Iterable[str]) -> list[str]:
    tlds = tlds.split(",") if isinstance(tlds, str) else tlds
    return list(dict.fromkeys(f".{normalize_suffix(tld)}" for tld in tlds if tld.strip()))


def _expand(text: str, endings: Sequence[str]) -> list[str]:
    if _is_plain_name(text):
        return [text]
    if endings and is_label(text):
        return [text + ending for ending in endings]
    return [domain_in(text) or text]


class NameFile:
    """An open file of names. Iterating it gives each name with the cells of its row, once."""

    def __init__(
        self,
        source: Source,
        *,
        tlds: Iterable[str],
        encoding: str | None,
        column: str | int | None,
        sheet: str | None,
        header: bool | None,
    ) -> None:
        if isinstance(column, str) and re.fullmatch("[0-9]{1,5}", column):
            column = int(column)
        if isinstance(column, int) and column < 1:
            raise InvalidArgument(f"invalid column {column}: the first column is 1")
        self._endings, self._column = _endings(tlds), column
        self._rows = self._open(source, Options(encoding=encoding, sheet=sheet), header)
        next(self._rows)

    def __iter__(self) -> Iterator[tuple[str, list[str]]]:
        return self._rows

    @property
    def notes(self) -> list[str]:
        """What was passed over or assumed so far."""
        return self._table.notes

    @property
    def names_at(self) -> int:
        """The index of the column of names."""
        return self._start.at if self._start else 0

    def other_columns(self) -> dict[int, str]:
        """Return the headings of the columns beside the names, by index. Ask before iterating."""
        if self._start is None or (self._table.rectangular and not self._start.row.delimiter):
            return {}
        first, names_at, headed = self._start
        rows = [row.cells for row in self._table.head() if row.line >= first.line]
        filled = [at for row in rows for at, cell in enumerate(row) if cell]
        used = [at for at in range(min(filled), max(filled) + 1) if at != names_at]
        headings = dict(enumerate(first.cells if headed else ()))
        return {at: " ".join(headings.get(at, "").split()) or f"column {at + 1}" for at in used}

    def _open(
        self, source: Source, options: Options, header: bool | None
    ) -> Iterator[tuple[str, list[str]]]:
        with open_source(source, options, endless=True) as content:
            table = self._table = open_table(content, options.sheet)
            likely = is_spreadsheet(content)
            finder = NameFinder(table, labels=bool(self._endings), header_likely=likely)
            self._start = finder.find(self._column, header)
            yield "", []  # __init__ runs this far
            if self._start:
                with table.locating():
                    yield from self._read(table, self._start)

    def _read(self, table: Table, start: Start) -> Iterator[tuple[str, list[str]]]:
        (first, index, headed), endings = start, self._endings
        cells_of = _picker(start, alone=self._column is None and not headed)
        unsure = HEAD_ROWS if self._column is None else 0
        # Rows that call themselves totals wait here, until it is known whether they are the last.
        totals: list[tuple[str, list[str]]] = []
        previous, totals_line, nameless_total = "", 0, 0
        for row in islice(table.rows(first), headed, None):
            if len(row) == 1 and not index and not totals:
                if _is_plain_name(text := row[0]):
                    yield (previous := text), row
                    continue
                if endings and is_plain_label(text):
                    for ending in endings:
                        yield text + ending, row
                    previous = text
                    continue
            if headed and len(row) > 1 and row == first.cells:
                continue  # Files that were joined end to end repeat their header.
            require_calculated(row[index : index + 1])
            if not (texts := cells_of(row)):
                nameless_total = table.line if previous and says_total(row) else nameless_total
                continue
            if unsure:
                unsure -= 1
                if other := _other_name(row, texts, _tld_column(first.cells)):
                    unsure = 0
                    table.note(f"only column {index + 1} was read, and not {other}")
            names = [(name, row) for text in texts for name in _expand(text, endings)]
            if (
                previous
                and len(totals) < _MOST_TOTALS
                and not _is_plain_name(texts[0])
                and says_total(row)
            ):
                totals_line = totals_line if totals else table.line
                totals += names
                continue
            yield from totals + names
            totals, previous = [], texts[0]
        # Among keywords, "total" may be one more, unless it alone has a capital letter.
        stands_out = totals and previous.islower() and not totals[0][0].islower()
        if totals and endings and not has_dot(previous) and not stands_out:
            table.note(f"line {totals_line} was taken for a name, though it may be a row of totals")
            yield from totals
        elif totals or nameless_total:
            table.note(
                f"line {totals_line if totals else nameless_total} was taken for a row of totals"
            )


def _other_name(row: list[str], taken: list[str], tld_at: int | None) -> str | None:
    """Point to a name in a row that was not taken from it, in any spelling."""

    def key(text: str) -> str | None:
        name = domain_in(_clean(text))
        return name and normalize_suffix(name)

    known = {None, *map(key, taken)}
    for at, name in enumerate(map(key, row)):
        if name not in known and at != tld_at:
            return f"{name} in column {at + 1}"
    return None


def _tld_column(header: list[str]) -> int | None:
    fields = fields_in(header)
    return fields.index("tld") if "tld" in fields else None


def _picker(start: Start, alone: bool) -> Callable[[list[str]], list[str]]:
    """Return a function that gives a row's names. `alone` is for a file that names no column."""
    first, index, headed = start
    tld_at = _tld_column(first.cells) if headed else None

    def cells_of(row: list[str]) -> list[str]:
        if len(row) == 1 and not first.delimiter:
            row = _unseparated(REMARK.sub("", row[0]))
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
    return (
        cells if quoted or (cells and line.count('"') % 2 == 0 and domain_in(cells[0])) else [line]
    )


def _clean(cell: str) -> str:
    return trim(REMARK.sub("", cell) if "#" in cell else cell)
