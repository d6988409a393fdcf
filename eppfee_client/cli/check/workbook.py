"""`--output FILE.xlsx`. A workbook cannot grow row by row, so the run writes FILE.xlsx.partial.csv.

That is an ordinary CSV run, which can be resumed. The workbook is made from it at the end.
"""

import csv
import shutil
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from pathlib import Path

from eppfee_client.cli.check.name_source import SeenNames
from eppfee_client.cli.check.results import Results, RunOptions, open_results, resume_file
from eppfee_client.cli.check.rows import Format, csv_header
from eppfee_client.cli.check.xlsx import MAX_ROWS, Cell, write_workbook
from eppfee_client.cli.tables import tell
from eppfee_client.lists.files.atomic import atomic_file
from eppfee_client.models.display import spreadsheet_text
from eppfee_client.models.errors import EppError, InvalidArgument
from eppfee_client.models.names import unicode_name

TOO_MANY = f"a sheet holds only {MAX_ROWS:,} names"


def draft_of(path: Path) -> Path:
    """Return the CSV file in which a workbook's rows gather."""
    return Path(f"{path}.partial.csv")


@contextmanager
def open_workbook(
    path: Path, options: RunOptions, seen: SeenNames, *, resume: bool, overwrite: bool
) -> Iterator[Results]:
    """Give the results of a run. `path` changes only if the block succeeds, and then at once."""
    if path.exists() and not path.is_file():
        raise InvalidArgument(f"cannot write a workbook to {path}: it is not a regular file")
    if not path.parent.is_dir():
        raise InvalidArgument(f"cannot write {path}: the folder {path.parent} does not exist")
    if _has_content(path) and not overwrite:
        if resume and resume_file(path).exists() and not zipfile.is_zipfile(path):
            raise InvalidArgument(
                f"{path} is CSV from an earlier release: to resume it, rename it to "
                f"{draft_of(path).name}, and {resume_file(path).name} to "
                f"{resume_file(draft_of(path)).name}"
            )
        raise InvalidArgument(f"{path} exists: pass --overwrite to replace it")
    draft, as_csv = draft_of(path), replace(options, format=Format.CSV)
    with open_results(draft, as_csv, seen, resume=resume, overwrite=overwrite) as results:
        try:
            yield results
        except BaseException:
            tell(f"{path} {'is unchanged' if path.exists() else 'was not written'}")
            raise
        results.flush()
        with draft.open("rb") as lines:
            count = sum(1 for line in lines if line.strip()) - 1
        if count <= MAX_ROWS:
            _convert(draft, path, options.commands, count, overwrite=overwrite)
    if count > MAX_ROWS:
        raise EppError(f"{path} was not written: {TOO_MANY}. All {count:,} are in {draft}")
    if results.may_pass:
        tell(f"{draft} is kept: --resume --overwrite asks again about the unanswered names")
    else:
        draft.unlink()
        resume_file(draft).unlink(missing_ok=True)


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _convert(
    draft: Path, path: Path, commands: Sequence[str], count: int, *, overwrite: bool
) -> None:
    name, *others = csv_header(commands)
    csv.field_size_limit(2**31 - 1)  # A registry's text may be as long as a frame.
    target = path.resolve()
    is_placeholder = target.exists() and not _has_content(target)
    try:
        with (
            draft.open(encoding="utf-8-sig", newline="") as text,
            atomic_file(target, overwrite=overwrite or is_placeholder) as file,
        ):
            if target.exists():
                shutil.copymode(target, file.name)
            rows = (_cells(row, commands) for row in csv.DictReader(text))
            write_workbook(file, [name, "unicode_name", *others], rows, count=count)
    except FileExistsError:
        raise EppError(f"{path} was made meanwhile: pass --overwrite to replace it") from None
    except OSError as error:
        raise EppError(f"cannot write {path}: {error.strerror or error}") from None
    except (InvalidOperation, KeyError, UnicodeError, csv.Error):
        raise EppError(f"cannot write {path}: {draft} is damaged") from None


def _cells(row: dict[str, str], commands: Sequence[str]) -> list[Cell]:
    cells: list[Cell] = []
    for column, text in row.items():
        if not text:
            cells.append(None)
        elif column in commands:
            cells.append(Decimal(text))
        elif column in ("available", "premium"):
            cells.append({"true": True, "false": False}[text.lower()])
        else:
            # A cell that is typed as text needs no apostrophe to keep it from being a formula.
            is_guarded = text[0] == "'" and spreadsheet_text(text[1:]) == text
            cells.append(text[1:] if is_guarded else text)
    return [cells[0], cells[0] and unicode_name(str(cells[0])), *cells[1:]]
