"""Reading a list of unavailable names."""

import datetime
from typing import Unpack

from eppfee_client.lists.cells.amounts import looks_like_amount
from eppfee_client.lists.cells.headings import mentions_money
from eppfee_client.lists.cells.layout import Columns, Format, find_layout
from eppfee_client.lists.cells.names_and_dates import NameReader, is_full_name
from eppfee_client.lists.cells.sheets import open_table
from eppfee_client.lists.files.options import Options, Source, SourceOptions
from eppfee_client.lists.files.table import is_spreadsheet, trim
from eppfee_client.lists.formats.filenames import file_name_of
from eppfee_client.lists.formats.scan import scan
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
    "tld" and "status" to headings, or to column numbers from 1. `strict` refuses whatever the
    specification does. Anything wrong or ambiguous raises `ListError`.
    """
    given = UnavailableList({}, tld=tld, date=date)
    settings = Options(**options)
    with open_list(source, settings, "unavailable" if strict else None) as content:
        named = file_name_of(content)
        table = open_table(content, settings.sheet)
        kind = Format(("name", "tld", "status"), _shape)
        layout = find_layout(table, kind, columns=columns, header_likely=is_spreadsheet(content))
        priced = named.kind == "premium" or any(map(mentions_money, layout.headings))
        if priced and "status" not in layout.columns:
            raise ListError("this is a price list, not a list of unavailable names")
        names = NameReader(given.tld or layout.tld(named.tld))
        statuses = scan(layout, names, _status, _repeated)
    result = UnavailableList({}, tld=names.tld, date=given.created or named.created)
    result._by_name, result.notes = statuses, tuple(table.notes)
    return result


def _shape(cells: list[str]) -> str | None:
    size = max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
    if size < 2:
        return "name status" if len(cells) > 1 else "name"
    if size == 2 and not is_full_name(cells[1]):
        return "name status"
    # A fourth column is a time, which is not read.
    return " ".join(["tld", "name", "status", "-"][: len(cells)]) if size <= 4 else None


def _status(cells: dict[str, str]) -> Status:
    text = trim(cells.get("status", ""))
    if looks_like_amount(text) or is_full_name(text):
        raise ListError(f"{shorten(text)!r} is not a status")
    if text.upper() == "AVAILABLE":
        raise ListError("a list of unavailable names cannot call a name available")
    return Status(text)


def _repeated(name: str, old: Status, new: Status) -> Status:
    if old != new:
        raise ListError(f"two statuses for {name}: {old} and {new}")
    return old
