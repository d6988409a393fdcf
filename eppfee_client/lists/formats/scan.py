"""The loop over a list's rows, which a million of them go through."""

from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import TypeVar

from eppfee_client.lists.cells.asides import says_total
from eppfee_client.lists.cells.layout import Layout
from eppfee_client.lists.cells.names import NameReader
from eppfee_client.lists.files.table import require_calculated, trim
from eppfee_client.models.errors import ListError

V = TypeVar("V")

MAX_SHARED = 20_000
NO_NAMES = "the list has no names"


def scan(
    layout: Layout,
    rows: Iterator[list[str]],
    names: NameReader,
    parse: Callable[[list[str]], V],
    repeated: Callable[[str, V, V], V],
    *,
    pack: Callable[[list[str]], V | None] = lambda row: None,
    may_end_unnamed: bool = False,
) -> dict[str, V]:
    """Return each name with what `parse` makes of the other cells of its row.

    Rows that differ only in their name are parsed once and share the value. Once too many differ,
    `pack` is tried first. For a name that comes again, `repeated` gets the old value and the new,
    and returns the one to keep. With `may_end_unnamed`, a last row with no name is kept under "".
    """
    columns, width, table = layout.columns, layout.width, layout.table
    name_at, tld_at = columns["name"], columns.get("tld")
    watched = layout.watched()
    key_of: Callable[[list[str]], object] = itemgetter(*watched) if watched else len
    shared: dict[object, V] = {}
    packing: Callable[[list[str]], V | None] | None = None
    by_name: dict[str, V] = {}
    tld = ""
    is_plain, ending = names.is_plain, names.ending
    with table.locating():
        for row in rows:
            if len(row) != width:
                value = None
            else:
                value = (packing and packing(row)) or shared.get(key_of(row))
            if (
                value is not None
                and is_plain(name := row[name_at])
                and (tld_at is None or row[tld_at] == tld)
            ):
                name += ending
            else:
                cells = None
                try:
                    if (cells := layout.fit(row)) is None:
                        continue
                    own_tld = "" if tld_at is None else cells[tld_at]
                    if own_tld == tld and is_plain(name := cells[name_at]):
                        name += ending
                    else:
                        require_calculated([cells[name_at], own_tld])
                        name, tld = names.read(cells[name_at], own_tld), own_tld
                        is_plain, ending = names.is_plain, names.ending
                except ListError as error:
                    line = table.line
                    unnamed = may_end_unnamed and cells and not trim(cells[name_at])
                    if not ((says_total(row) or unnamed) and by_name and _is_end(rows)):
                        raise ListError(error.cause, line=line) from None
                    if cells and not says_total(row):
                        require_calculated([cells[index] for index in watched])
                        by_name[""] = parse(cells)
                    else:
                        table.note(f"line {line} was taken for a row of totals")
                    break
                if value is None or cells is not row:
                    value = (packing and packing(cells)) or shared.get(key := key_of(cells))
                if value is None:
                    if len(shared) == MAX_SHARED:
                        shared.clear()
                        packing = pack
                    require_calculated([cells[index] for index in watched])
                    value = shared[key] = parse(cells)
            old = by_name.setdefault(name, value)
            if old is not value:
                by_name[name] = repeated(name, old, value)
    return by_name


def _is_end(rows: Iterator[list[str]]) -> bool:
    return all(not any(map(trim, row)) or says_total(row) for row in rows)
