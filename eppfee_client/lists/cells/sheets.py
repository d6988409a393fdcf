"""Finding the table in a file, which in a workbook takes a look at the cells."""

import re

from eppfee_client.lists.cells.currencies import mark_in_format
from eppfee_client.lists.cells.headings import name_column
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


def open_table(content: Content, sheet: str | None) -> Table:
    """Return the table in an open file."""
    if content.workbook is None:
        return _text_table(TextTable(content))
    from eppfee_client.lists.files.workbook import open_sheet  # Loads openpyxl.

    return open_sheet(content.workbook, sheet, _holds_names, mark_in_format)


def _text_table(table: TextTable) -> Table:
    match = _format_of(table.first_text())
    if match is None:
        return table
    if match.lastgroup == "lines":
        return JsonTable(table.lines(), table.notes)
    advice = "it may be a login page" if match["HTML"] else "save the list as CSV or xlsx"
    raise ListError(f"this is {match.lastgroup}, which is not read: {advice}")


def _holds_names(table: Table) -> bool:
    return any(
        name_column(row.cells) is not None or any(map(is_full_name, row.cells))
        for row in table.head()
    )
