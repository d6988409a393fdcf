"""The formats in which commands write their results."""

import os
import re
from enum import StrEnum
from pathlib import Path

from eppfee_client.cli.tables import tell
from eppfee_client.models.errors import InvalidArgument

_is_other_spreadsheet = re.compile(r"\.(xls[bm]?|xlt[xm]?|f?ods|ots|numbers)").fullmatch


class Format(StrEnum):
    """How results are written."""

    TABLE = "table"
    CSV = "csv"
    JSONL = "jsonl"
    XLSX = "xlsx"

    @classmethod
    def for_output(cls, path: Path | None, chosen: "Format | None") -> "Format":
        """Return the format: by default a table on the screen, and by its ending for a file."""
        if path is None:
            if chosen is cls.XLSX:
                raise InvalidArgument("--format xlsx needs --output FILE.xlsx")
            return chosen or cls.TABLE
        ending = path.suffix.lower()
        if _is_other_spreadsheet(ending):
            raise InvalidArgument(f"cannot write {ending} files: end --output in .xlsx or .csv")
        endings = {".xlsx": cls.XLSX, ".csv": cls.CSV}
        endings |= dict.fromkeys((".jsonl", ".ndjson", ".json"), cls.JSONL)
        implied = endings.get(ending)
        # A spreadsheet goes by the name, and would call the file damaged.
        if chosen and implied and (chosen is cls.XLSX) != (implied is cls.XLSX):
            raise InvalidArgument(
                f"--format {chosen} does not go with a file that ends in {ending}"
            )
        if not (chosen or implied) and ending not in ("", ".txt"):
            tell(f"{path} is written as plain CSV, with commas, whatever its ending")
        return chosen or implied or cls.CSV


def is_same_file(read: Path, written: Path) -> bool:
    """Say whether an output would replace an input. `-` is standard input."""
    try:
        return os.path.samestat(os.fstat(0) if str(read) == "-" else read.stat(), written.stat())
    except OSError:
        return False
