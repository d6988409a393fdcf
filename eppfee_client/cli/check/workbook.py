"""`--output FILE.xlsx`. A workbook cannot grow row by row, so the run writes FILE.xlsx.partial.csv.

That is an ordinary CSV run, which can be resumed. The workbook is made from it at the end.
"""

import csv
import shutil
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from pathlib import Path

from eppfee_client.cli.check.name_source import NameSource, SeenNames
from eppfee_client.cli.check.results import Results, open_results, resume_file
from eppfee_client.cli.check.run_options import RunOptions
from eppfee_client.cli.check.summary import Summary
from eppfee_client.cli.formats import Format
from eppfee_client.cli.tables import tell
from eppfee_client.cli.xlsx import MAX_ROWS, Cell, Sheet, write_workbook
from eppfee_client.lists.files.atomic import atomic_file
from eppfee_client.lists.files.options import Options
from eppfee_client.lists.formats.results import result_headings, stream_results, unguarded
from eppfee_client.models.display import printable, shorten
from eppfee_client.models.errors import EppError, InvalidArgument, ListError
from eppfee_client.models.names import unicode_name
from eppfee_client.models.period import PER_YEAR, to_periods

TOO_MANY = f"a sheet holds only {MAX_ROWS:,} names"


def draft_of(path: Path) -> Path:
    """Return the CSV file in which a workbook's rows gather."""
    return Path(f"{path}.partial.csv")


def is_finished(path: Path, options: RunOptions) -> bool:
    """Say whether a workbook with this run's columns is there, and nothing is left to ask again."""
    return not draft_of(path).exists() and _has_columns_of(path, options)


def review_finished(
    path: Path, options: RunOptions, source: NameSource, seen: SeenNames, summary: Summary | None
) -> int:
    """Check that a finished workbook's rows fit this run. Return how many have errors."""
    errors, lengths = 0, {period.months for period in to_periods(options.period)}
    for quote in stream_results(path):
        seen.add(quote.name)
        errors += bool(quote.error)
        if summary:
            summary.add(quote)
        if not options.passes(quote):
            raise _is_another_run(path, f"the filters would leave out {quote.name}")
        for price in quote.prices:
            if options.currency and price.currency not in (None, options.currency):
                raise _is_another_run(path, f"it has prices in {price.currency}")
            if (
                lengths
                and price.command in PER_YEAR
                and price.period
                and price.period.months not in lengths
            ):
                raise _is_another_run(path, f"it has prices for {price.period}")
    # The workbook does not say which names a filter left out.
    if not options.has_filter and (name := source.first_unseen(seen)):
        raise _is_another_run(path, f"it lacks {shorten(name)}")
    tell(f"{path} is finished, so nothing was asked: --overwrite starts again")
    return errors


def _is_another_run(path: Path, difference: str) -> InvalidArgument:
    return InvalidArgument(
        f"cannot resume: {path} is from another run ({difference}): pass --overwrite to replace it"
    )


def _headings(options: RunOptions) -> list[str]:
    name, *others = map(printable, options.headings)
    return [name, "unicode_name", *others]


def _has_columns_of(path: Path, options: RunOptions) -> bool:
    try:
        return path.is_file() and result_headings(path, Options()) == _headings(options)
    except ListError:
        return False


def _awaits_answers(path: Path, options: RunOptions) -> bool:
    """Say whether a workbook was made from the rows beside it, and has not been saved since."""
    draft = draft_of(path)
    is_newest = draft.exists() and draft.stat().st_mtime_ns >= path.stat().st_mtime_ns
    return is_newest and _has_columns_of(path, options)


@contextmanager
def open_workbook(
    path: Path,
    options: RunOptions,
    seen: SeenNames,
    summary: Summary | None,
    *,
    resume: bool,
    overwrite: bool,
) -> Iterator[Results]:
    """Give the results of a run. `path` changes only if the block succeeds, and then at once."""
    if path.exists() and not path.is_file():
        raise InvalidArgument(f"cannot write a workbook to {path}: it is not a regular file")
    if not path.parent.is_dir():
        raise InvalidArgument(f"cannot write {path}: the folder {path.parent} does not exist")
    overwrite = overwrite or (resume and path.exists() and _awaits_answers(path, options))
    if _has_content(path) and not overwrite:
        if resume and resume_file(path).exists() and not zipfile.is_zipfile(path):
            raise InvalidArgument(
                f"{path} is CSV from an earlier release: to resume it, rename it to "
                f"{draft_of(path).name}, and {resume_file(path).name} to "
                f"{resume_file(draft_of(path)).name}"
            )
        raise InvalidArgument(f"{path} exists: pass --overwrite to replace it")
    draft, as_csv = draft_of(path), replace(options, format=Format.CSV)
    with open_results(draft, as_csv, seen, summary, resume=resume, overwrite=overwrite) as results:
        try:
            yield results
        except BaseException:
            tell(f"{path} {'is unchanged' if path.exists() else 'was not written'}")
            raise
        results.flush()
        count = _convert(draft, path, options, summary, overwrite=overwrite)
    if count > MAX_ROWS:
        raise EppError(f"{path} was not written: {TOO_MANY}. All {count:,} are in {draft}")
    if results.may_pass:
        draft.touch()  # A workbook that is newer than this has been edited.
        tell(f"{draft} is kept: --resume --overwrite asks again about the unanswered names")
    else:
        draft.unlink()
        resume_file(draft).unlink(missing_ok=True)


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _convert(
    draft: Path, path: Path, options: RunOptions, summary: Summary | None, *, overwrite: bool
) -> int:
    """Write the workbook, unless the rows are too many for it. Return how many they are."""
    csv.field_size_limit(2**31 - 1)  # A registry's text may be as long as a frame.
    target = path.resolve()
    is_placeholder = target.exists() and not _has_content(target)
    try:
        with draft.open(encoding="utf-8-sig", newline="") as text:
            count = sum(1 for row in csv.reader(text) if row) - 1
            if count > MAX_ROWS:
                return count
            text.seek(0)
            amounts = {column.heading for column in options.prices}
            rows = (_cells(row, amounts) for row in csv.DictReader(text))
            prices = Sheet("Prices", _headings(options), rows, count)
            with atomic_file(target, overwrite=overwrite or is_placeholder) as file:
                if target.exists():
                    shutil.copymode(target, file.name)
                write_workbook(file, prices, *([summary.sheet()] if summary else []))
    except FileExistsError:
        raise EppError(f"{path} was made meanwhile: pass --overwrite to replace it") from None
    except OSError as error:
        raise EppError(f"cannot write {path}: {error.strerror or error}") from None
    except (InvalidOperation, KeyError, UnicodeError, csv.Error):
        raise EppError(f"cannot write {path}: {draft} is damaged") from None
    return count


def _cells(row: dict[str, str], amounts: Collection[str]) -> list[Cell]:
    cells: list[Cell] = []
    for column, text in row.items():
        if not text:
            cells.append(None)
        elif column in amounts:
            cells.append(Decimal(text))
        elif column in ("available", "premium"):
            cells.append({"true": True, "false": False}[text.lower()])
        else:
            # A cell that is typed as text needs no apostrophe to keep it from being a formula.
            cells.append(unguarded(text))
    return [cells[0], cells[0] and unicode_name(str(cells[0])), *cells[1:]]
