"""Finding the table in a file, which in a workbook takes a look at the cells."""

import re
from collections.abc import Callable

from eppfee_client.lists.cells.currencies import mark_in_format
from eppfee_client.lists.cells.headings import FEES, fields_in, name_column
from eppfee_client.lists.cells.names import is_full_name
from eppfee_client.lists.files.json_lines import JsonTable
from eppfee_client.lists.files.sources import Content
from eppfee_client.lists.files.table import Table, TextTable
from eppfee_client.models.errors import ListError

_format_of = re.compile(
    r"(?P<HTML><(?:!doctype html|html)\b)|(?P<XML><(?:\?xml|!--|!doctype|[a-z][\w:-]*[\s/>]))"
    r'|(?P<JSON>\[\s*(?:$|[{"\[]))|(?P<lines>\{\s*(?:$|"))',
    re.IGNORECASE,
).match
_BESIDE_TLDS = ("currency", *FEES)
_is_dotted = re.compile(r"\.[^\W\d]").match


def lists_tlds(table: Table) -> bool:
    """Say whether a table's rows are for TLDs, not names: by its header, or by cells like .com."""
    head = table.head()
    for at, row in enumerate(head):
        fields = fields_in(row.cells)
        if "tld" in fields and "name" not in fields and not set(fields).isdisjoint(_BESIDE_TLDS):
            return True
        if (index := name_column(row.cells)) is not None and sum(map(bool, fields)) > 1:
            return any(each.cells[index:] and _is_dotted(each.cells[index]) for each in head[at:])
    return any(
        _is_dotted(row.cells[0]) and not any(map(is_full_name, row.cells[1:])) for row in head
    )


def _rank_for_names(table: Table) -> int:
    if lists_tlds(table):
        return 1
    rows = (row.cells for row in table.head())
    return 2 * any(name_column(row) is not None or any(map(is_full_name, row)) for row in rows)


def open_table(
    content: Content, sheet: str | None, rank: Callable[[Table], int] = _rank_for_names
) -> Table:
    """Return the table in an open file. Of a workbook's sheets, that with the highest rank."""
    if content.workbook is None:
        return _text_table(TextTable(content))
    from eppfee_client.lists.files.workbook import open_sheet  # Loads openpyxl.

    return open_sheet(content.workbook, sheet, rank, mark_in_format)


def _text_table(table: TextTable) -> Table:
    match = _format_of(table.first_text())
    if match is None:
        return table
    if match.lastgroup == "lines":
        return JsonTable(table.lines(), table.notes)
    advice = "it may be a login page" if match["HTML"] else "save the list as CSV or xlsx"
    raise ListError(f"this is {match.lastgroup}, which is not read: {advice}")
