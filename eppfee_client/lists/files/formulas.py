"""Finding formulas that were never calculated, which openpyxl reads as empty cells or as 0."""

import re
import zipfile
from itertools import chain, pairwise
from typing import IO
from xml.etree.ElementTree import iterparse

from openpyxl.utils.cell import coordinate_to_tuple

_has_formula = re.compile(rb"[<:]f[\s/>]").search


def uncalculated(file: IO[bytes], part: str) -> dict[int, list[int]]:
    """Return the columns of such formulas in a sheet, by their rows. Both count from 1."""
    found: dict[int, list[int]] = {}
    with zipfile.ZipFile(file) as archive, archive.open(part) as sheet:
        # A search of the bytes spares most sheets a second parse.
        blocks = pairwise(chain([b""], iter(lambda: sheet.read(2**20), b"")))
        if not any(_has_formula(before[-2:] + block) for before, block in blocks):
            return found
        sheet.seek(0)
        # XlsxWriter stores 0 for each result, and asks the spreadsheet to calculate on opening.
        book = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
        zero_is_stand_in = re.search(rb"fullCalcOnLoad=.(?:1|true)", book) is not None
        line = 0
        for _, row in iterparse(sheet):
            if row.tag.rpartition("}")[2] != "row":
                continue
            line, column = int(float(row.get("r", line + 1))), 0
            for cell in row:
                column = coordinate_to_tuple(at)[1] if (at := cell.get("r")) else column + 1
                value = cell.findtext("{*}v")
                empty = value is None or (not value and cell.get("t") != "str")
                if (empty or (value == "0" and zero_is_stand_in)) and cell.find("{*}f") is not None:
                    found.setdefault(line, []).append(column)
            row.clear()
    return found
