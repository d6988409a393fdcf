"""Finding the table in a file, which in a workbook takes a look at the cells."""

from eppfee_client.lists.cells.currencies import mark_in_format
from eppfee_client.lists.cells.headings import name_column
from eppfee_client.lists.cells.names_and_dates import is_full_name
from eppfee_client.lists.files.sources import Content
from eppfee_client.lists.files.table import Table, TextTable


def open_table(content: Content, sheet: str | None) -> Table:
    """Return the table in an open file."""
    if content.workbook is None:
        return TextTable(content)
    from eppfee_client.lists.files.workbook import open_sheet  # Loads openpyxl.

    return open_sheet(content.workbook, sheet, _holds_names, mark_in_format)


def _holds_names(table: Table) -> bool:
    return any(
        name_column(row.cells) is not None or any(map(is_full_name, row.cells))
        for row in table.head()
    )
