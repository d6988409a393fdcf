"""Reading a list of unavailable names."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from typing import Unpack

from eppfee_client.lists.cells.amounts import looks_like_amount
from eppfee_client.lists.cells.flags import FLAGS
from eppfee_client.lists.cells.headings import mentions_money
from eppfee_client.lists.cells.layout import Columns, Format, Layout, find_layout, has_status_word
from eppfee_client.lists.cells.names import NameReader, is_full_name
from eppfee_client.lists.cells.sheets import open_table
from eppfee_client.lists.files.options import Options, Source, SourceOptions
from eppfee_client.lists.files.table import is_spreadsheet, require_calculated, trim
from eppfee_client.lists.formats.filenames import file_name_of
from eppfee_client.lists.formats.scan import NO_NAMES, scan
from eppfee_client.lists.formats.validation import open_list
from eppfee_client.lists.name_lists import Status, UnavailableList
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import ListError


def read_unavailable_list(
    source: Source,
    *,
    strict: bool = False,
    tld: str | None = None,
    date: datetime.date | str | None = None,
    columns: Columns | None = None,
    **options: Unpack[SourceOptions],
) -> UnavailableList:
    """Read a list of unavailable names from a path, an open file or an https URL.

    `tld` and `date` (a day, or a time) give what the file's name does not. `columns` maps "name",
    "tld", "status" and "available" to headings, or to column numbers from 1. Where a column says
    whether each name is available, as in the results of `eppfee check`, only those that are not
    count. `strict` refuses whatever the specification does. Anything wrong or ambiguous raises
    `ListError`.
    """
    given = UnavailableList({}, tld=tld, date=date)
    settings = Options(**options)
    with open_list(source, settings, "unavailable" if strict else None) as content:
        named = file_name_of(content)
        table = open_table(content, settings.sheet)
        kind = Format(("name", "tld", "status", "available"), _shape)
        layout = find_layout(table, kind, columns=columns, header_likely=is_spreadsheet(content))
        priced = named.kind == "premium" or any(map(mentions_money, layout.headings))
        if priced and layout.columns.keys().isdisjoint(("status", "available")):
            raise ListError("this is a price list, not a list of unavailable names")
        names = NameReader(given.tld or layout.tld(named.tld))
        if "available" in layout.columns:
            # The status is then a registry's reason, in any words, and may differ between runs.
            statuses = scan(
                layout,
                _not_available(layout),
                names,
                lambda row: Status(trim(layout.fields(row).get("status", ""))),
                lambda name, old, new: old,
            )
        else:
            # Nomulus's lists have an auth code or name servers after some statuses.
            layout = replace(layout, open_ended=layout.columns.get("status") == layout.filled - 1)
            statuses = scan(
                layout, layout.rows(), names, lambda row: _status(layout.fields(row)), _repeated
            )
        if names.bare and not layout.headed and (word := layout.first.cells[0]).istitle():
            table.note(f"line {layout.first.line} was taken for a name, not a heading: {word}")
        if not statuses:
            table.note(NO_NAMES)
    result = UnavailableList({}, tld=names.tld, date=given.created or named.created)
    result._by_name, result.notes = statuses, tuple(table.notes)
    return result


def _shape(cells: list[str]) -> str | None:
    size = max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
    if size < 2:
        return "name status" if len(cells) > 1 else "name"
    has_status_second = has_status_word(cells[1]) and not any(map(has_status_word, cells[2:]))
    if (size == 2 or has_status_second) and not is_full_name(cells[1]):
        return "name status"
    # A fourth column is a time, which is not read.
    return " ".join(["tld", "name", "status", "-"][: len(cells)]) if size <= 4 else None


def _not_available(layout: Layout) -> Iterator[list[str]]:
    """Yield the rows that say so. The others may not even have a valid name."""
    others = 0
    for row in filter(None, map(layout.fit, layout.rows())):
        require_calculated([flag := trim(row[layout.columns["available"]])])
        if flag.lower() not in FLAGS:
            raise ListError(f"{shorten(flag)!r} does not say whether the name is available")
        if FLAGS[flag.lower()] is False:
            yield row
        else:
            others += 1
    if others:
        layout.table.note(f"rows left out as available or unknown: {others:,}")


def _status(cells: dict[str, str]) -> Status:
    text = trim(cells.get("status", ""))
    if looks_like_amount(text) or is_full_name(text):
        raise ListError(f"{shorten(text)!r} is not a status")
    if text.lower() in ("available", "free"):
        raise ListError("a list of unavailable names cannot call a name available")
    if FLAGS.get(text.lower()) or text.lower() in ("false", "no", "n"):
        raise ListError(f"{text!r} is not a status: if it means available, head its column so")
    return Status(text)


def _repeated(name: str, old: Status, new: Status) -> Status:
    if old != new:
        raise ListError(f"two statuses for {name}: {old} and {new}")
    return old
