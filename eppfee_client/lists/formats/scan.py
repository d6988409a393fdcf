"""The loop over a list's rows, which a million of them go through."""

from collections.abc import Callable
from operator import itemgetter
from typing import TypeVar

from eppfee_client.lists.cells.layout import Layout
from eppfee_client.lists.cells.names_and_dates import NameReader

V = TypeVar("V")

MAX_SHARED = 20_000


def scan(
    layout: Layout,
    names: NameReader,
    parse: Callable[[dict[str, str]], V],
    repeated: Callable[[str, V, V], V],
) -> dict[str, V]:
    """Return each name with what `parse` makes of the other fields of its row.

    Rows that differ only in their name are parsed once and share the value. For a name that comes
    again, `repeated` gets the old value and the new, and returns the one to keep.
    """
    columns, width = layout.columns, layout.width
    name_at, tld_at = columns["name"], columns.get("tld")
    others = {field: index for field, index in columns.items() if field != "name"}
    watched = [*others.values(), *range(layout.filled, width)]
    key_of: Callable[[list[str]], object] = itemgetter(*watched) if watched else len
    shared: dict[object, V] = {}
    by_name: dict[str, V] = {}
    tld = ""
    is_plain, ending = names.is_plain, names.ending
    with layout.table.locating():
        for row in layout.rows():
            value = shared.get(key_of(row)) if len(row) == width else None
            if (
                value is not None
                and is_plain(name := row[name_at])
                and (tld_at is None or row[tld_at] == tld)
            ):
                name += ending
            elif cells := layout.fit(row):
                own_tld = "" if tld_at is None else cells[tld_at]
                if own_tld == tld and is_plain(name := cells[name_at]):
                    name += ending
                else:
                    name, tld = names.read(cells[name_at], own_tld), own_tld
                    is_plain, ending = names.is_plain, names.ending
                key = key_of(cells)
                if (value := shared.get(key)) is None:
                    if len(shared) == MAX_SHARED:
                        shared.clear()
                    value = shared[key] = parse({f: cells[index] for f, index in others.items()})
            else:
                continue
            old = by_name.setdefault(name, value)
            if old is not value:
                by_name[name] = repeated(name, old, value)
    return by_name
