"""`eppfee diff`."""

import csv
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, TextIO, get_args

import typer

from eppfee_client import lists
from eppfee_client.cli.check.rows import json_value
from eppfee_client.cli.formats import Format, is_same_file
from eppfee_client.cli.option_groups import with_option_groups
from eppfee_client.cli.tables import conclude, format_table, tell
from eppfee_client.cli.xlsx import MAX_ROWS, Cell, Sheet, write_workbook
from eppfee_client.lists.changes import RunChange
from eppfee_client.models.display import spreadsheet_text
from eppfee_client.models.errors import EppError, InvalidArgument
from eppfee_client.models.tabular import with_unicode_names

_KINDS = get_args(RunChange)
_COLUMNS = ("name", "kind", "field", "old", "new", "currency")

_Results = Annotated[Path, typer.Argument(help="A result of eppfee check.", show_default=False)]


@with_option_groups
def diff(
    old: _Results,
    new: _Results,
    only: Annotated[str, typer.Option(metavar="KINDS", help=f"Any of {', '.join(_KINDS)}.")] = "",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write to this .xlsx, .csv or .jsonl file."),
    ] = None,
    output_format: Annotated[
        Format | None, typer.Option("--format", help="By default a table, or by the file's ending.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --output.")] = False,
) -> None:
    """Show what changed between two results of eppfee check. Exit 1 if anything did.

    Example: eppfee diff last-week.csv today.xlsx --only available,price
    """
    kinds = only.lower().replace(",", " ").split() or _KINDS
    if unknown := [kind for kind in kinds if kind not in _KINDS]:
        raise InvalidArgument(f"unknown kind {unknown[0]!r}: use any of {', '.join(_KINDS)}")
    output = None if str(output) == "-" else output
    chosen = Format.for_output(output, output_format)
    if output and (is_same_file(old, output) or is_same_file(new, output)):
        raise InvalidArgument(f"{output} is also an input: choose another --output")
    if output and output.is_file() and output.stat().st_size and not overwrite:
        raise InvalidArgument(f"{output} exists: pass --overwrite to replace it")
    before, after = lists.read_results(old), lists.read_results(new)
    notes = [f"{path} has no rows" for path, run in ((old, before), (new, after)) if not run]
    changes = lists.diff(before, after, notes=notes)
    rows = [[getattr(each, key) for key in _COLUMNS] for each in changes if each.kind in kinds]
    if output:
        _save(output, chosen, rows)
    else:
        _write_text(sys.stdout, chosen, rows)
    for note in notes:
        tell(note)
    conclude(len(rows), "change")


def _save(path: Path, kind: Format, rows: list[list[Cell]]) -> None:
    if kind is Format.XLSX and len(rows) > MAX_ROWS:
        raise EppError(f"a sheet holds only {MAX_ROWS:,} changes: end --output in .csv")
    if kind is Format.XLSX:
        with path.open("wb") as file:
            write_workbook(file, Sheet("Changes", _COLUMNS, rows, len(rows)))
    else:
        with path.open("w", encoding="utf-8", newline="") as text:
            _write_text(text, kind, rows)


def _write_text(file: TextIO, kind: Format, rows: list[list[Cell]]) -> None:
    if kind is Format.CSV:
        csv.writer(file, lineterminator="\n").writerows(map(_csv_row, [_COLUMNS, *rows]))
    elif kind is Format.JSONL:
        for row in rows:
            print(json.dumps(dict(zip(_COLUMNS, row, strict=True)), default=json_value), file=file)
    elif rows:
        file.write(format_table(*with_unicode_names(_COLUMNS, rows), file=file))


def _csv_row(cells: Sequence[Cell]) -> list[str]:
    return [
        spreadsheet_text(cell)
        if isinstance(cell, str)
        else ""
        if cell is None
        else json_value(cell).lower()
        for cell in cells
    ]
