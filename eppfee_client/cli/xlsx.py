"""Tables as an xlsx workbook (ECMA-376), written row by row.

Not with openpyxl: its write-only mode is over three times slower (benchmarks/results.py), and it
puts a Decimal through a float, so that 9.95 is stored as 9.949999999999999.
"""

import re
import zipfile
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import IO, NamedTuple
from xml.sax.saxutils import escape

from rich.cells import cell_len

from eppfee_client.models.amounts import format_amount
from eppfee_client.models.display import printable, shorten

Cell = str | bool | int | Decimal | None

#: The rows of a sheet, less the header.
MAX_ROWS = 2**20 - 1

_MAX_TEXT = 32_767
_MAX_DIGITS = 15  # A spreadsheet would round a number that has more.
_MAX_WIDTH = 60
_LINE_POINTS, _MAX_ROW_POINTS = 15, 409
_ROWS_MEASURED = 1000

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'

# Places in <cellXfs>. After them comes a style for each number of decimals.
_HEADER, _AMOUNTS_HEADER, _TEXT, _LINES, _FLAG, _AMOUNT = range(1, 7)
_DECIMALS = range(_MAX_DIGITS + 1)
_FIRST_OWN_FORMAT = 164

# Spreadsheets read _x0041_ as "A", unless its first underscore is itself written that way.
_LOOKS_ESCAPED = re.compile("_(?=x[0-9A-Fa-f]{4}_)")


class Sheet(NamedTuple):
    """A table of `length` rows under its headers."""

    title: str
    headers: Sequence[str]
    rows: Iterable[Sequence[Cell]]
    length: int


def write_workbook(file: IO[bytes], *sheets: Sheet) -> None:
    """Write each sheet under a bold, frozen header with filters. No cell is ever a formula."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, xml in _fixed_parts([sheet.title for sheet in sheets]).items():
            archive.writestr(name, _DECLARATION + xml)
        for number, sheet in enumerate(sheets, 1):
            with archive.open(f"xl/worksheets/sheet{number}.xml", "w") as part:
                _write_sheet(part, sheet)


def _write_sheet(part: IO[bytes], sheet: Sheet) -> None:
    from openpyxl.utils import get_column_letter  # Slow to import.

    rows = iter(sheet.rows)
    head = [sheet.headers, *islice(rows, _ROWS_MEASURED)]
    letters = [get_column_letter(at + 1) for at in range(len(sheet.headers))]
    extent = f"A1:{letters[-1]}{sheet.length + 1}"
    part.write(_opening(head, extent).encode())
    styles = [
        _AMOUNTS_HEADER if set(map(type, cells)) & {int, Decimal} else _HEADER
        for cells in zip(*head, strict=True)
    ]
    for number, row in enumerate(chain(head, rows), 1):
        cells = "".join(
            _cell(f"{letter}{number}", value, style if number == 1 else _TEXT)
            for letter, value, style in zip(letters, row, styles, strict=True)
            if value is not None
        )
        height = ""
        if "\n" in cells:  # LibreOffice would show only a cell's last line.
            lines = 1 + max(str(value).count("\n") for value in row)
            height = f' ht="{min(lines * _LINE_POINTS, _MAX_ROW_POINTS)}" customHeight="1"'
        part.write(f'<row r="{number}"{height}>{cells}</row>'.encode())
    part.write(f'</sheetData><autoFilter ref="{extent}"/></worksheet>'.encode())


def _cell(place: str, value: str | bool | int | Decimal, text_style: int) -> str:
    if isinstance(value, bool):
        return f'<c r="{place}" s="{_FLAG}" t="b"><v>{value:d}</v></c>'
    if not isinstance(value, str):
        value = format_amount(Decimal(value))
        if len(value.replace(".", "").strip("-0")) <= _MAX_DIGITS:
            style = _AMOUNT + min(len(value.partition(".")[2]), _MAX_DIGITS)
            return f'<c r="{place}" s="{style}"><v>{value}</v></c>'
    if "\n" in value:
        text, text_style = "\n".join(map(printable, value.split("\n"))), _LINES
    else:
        text = printable(value)
    # A spreadsheet counts a character beyond U+FFFF as two.
    text = shorten(text, _MAX_TEXT if text.isascii() else _MAX_TEXT // 2)
    text = _LOOKS_ESCAPED.sub("_x005F_", escape(text))
    tag = '<t xml:space="preserve">' if text != text.strip() else "<t>"
    return f'<c r="{place}" s="{text_style}" t="inlineStr"><is>{tag}{text}</t></is></c>'


def _opening(head: Sequence[Sequence[Cell]], extent: str) -> str:
    columns = ""
    for at, column in enumerate(zip(*head, strict=True), 1):
        # The margin is for the filter's button, and for an amount's separators.
        longest = max(cell_len(str(cell)) for cell in column if cell is not None)
        width = min(max(longest, 10) + 4, _MAX_WIDTH)
        columns += f'<col min="{at}" max="{at}" width="{width}" customWidth="1"/>'
    return (
        f'{_DECLARATION}<worksheet xmlns="{_MAIN}"><dimension ref="{extent}"/>'
        '<sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
        f"</sheetView></sheetViews><cols>{columns}</cols><sheetData>"
    )


def _styles() -> str:
    # Without a format of their own, LibreOffice shows some booleans as 1 and 0.
    codes = [
        "&quot;TRUE&quot;;&quot;TRUE&quot;;&quot;FALSE&quot;",
        *(f"#,##{0:.{n}f}" for n in _DECIMALS),
    ]
    formats = "".join(
        f'<numFmt numFmtId="{number}" formatCode="{code}"/>'
        for number, code in enumerate(codes, _FIRST_OWN_FORMAT)
    )
    # Format 49 is "text": such a cell does not become a formula or a date even when it is edited.
    # The indent keeps an amount apart from the text in the next column.
    left, right = '<alignment horizontal="left"/>', '<alignment horizontal="right" indent="1"/>'
    # Unless it wraps, a cell of several lines is drawn over the row above.
    wrapped = '<alignment horizontal="left" wrapText="1"/>'
    beside_button = '<alignment horizontal="right" indent="2"/>'
    styles = [(0, 0, ""), (49, 1, left), (49, 1, beside_button), (49, 0, left), (49, 0, wrapped)]
    styles += [(_FIRST_OWN_FORMAT, 0, left)]
    styles += [(_FIRST_OWN_FORMAT + 1 + n, 0, right) for n in _DECIMALS]
    cells = "".join(
        f'<xf numFmtId="{number_format}" fontId="{font}" fillId="0" borderId="0" xfId="0" '
        f'applyNumberFormat="1" applyFont="1" applyAlignment="1">{alignment}</xf>'
        for number_format, font, alignment in styles
    )
    face = '<sz val="11"/><name val="Calibri"/><family val="2"/>'
    return (
        f'<styleSheet xmlns="{_MAIN}"><numFmts count="{len(codes)}">{formats}</numFmts>'
        f'<fonts count="2"><font>{face}</font><font><b/>{face}</font></fonts>'
        '<fills count="2"><fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill></fills>'
        '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
        '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'
        f'</cellStyleXfs><cellXfs count="{len(styles)}">{cells}</cellXfs>'
        '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
        "</styleSheet>"
    )


def _links(targets: dict[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_LINKS}/{kind}" Target="{target}"/>'
        for number, (target, kind) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _fixed_parts(titles: Sequence[str]) -> dict[str, str]:
    numbered = list(enumerate(titles, 1))
    # The sheets come first, so that each has the link of its own number.
    linked = {f"worksheets/sheet{n}.xml": "worksheet" for n, _ in numbered} | {
        "styles.xml": "styles"
    }
    sheets = "".join(
        f'<sheet name="{title}" sheetId="{n}" r:id="rId{n}"/>' for n, title in numbered
    )
    overrides = "".join(
        f'<Override PartName="/xl/{part}" ContentType="{_TYPE}.{kind}+xml"/>'
        for part, kind in ({"workbook.xml": "sheet.main"} | linked).items()
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>'
        ),
        "_rels/.rels": _links({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": (
            f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}"><bookViews><workbookView/></bookViews>'
            f"<sheets>{sheets}</sheets></workbook>"
        ),
        "xl/_rels/workbook.xml.rels": _links(linked),
        "xl/styles.xml": _styles(),
    }
