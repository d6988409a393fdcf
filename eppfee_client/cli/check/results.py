"""Where the rows of `eppfee check` go, and picking a killed run up from there.

Beside FILE lies FILE.resume. Its first line is the run's options, and each further line is a name
that was answered but filtered out, so that it is not asked again either.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import BinaryIO, TextIO

from eppfee_client.cli.check.name_source import SeenNames
from eppfee_client.cli.check.rows import Format, Row, Writer, csv_header, make_writer, read_row
from eppfee_client.cli.tables import tell
from eppfee_client.lists.cells.names import is_label
from eppfee_client.models.errors import EppError, InvalidArgument
from eppfee_client.models.quotes import Quote

RESUME_VERSION = 1

# Asking again would only get the same answer.
_LASTING_ERRORS = ("invalid name", "refused:")


def _may_pass(error: str | None) -> bool:
    return bool(error and not error.startswith(_LASTING_ERRORS))


def resume_file(path: Path) -> Path:
    """Return the file that holds the options of the run in `path`."""
    return Path(f"{path}.resume")


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """All that decides what a row says, and which names get one."""

    format: Format
    registry: list[str]
    dialect: str | None
    commands: list[str]
    period: str | None
    currency: str | None
    phase: str | None
    subphase: str | None
    idn_table: str | None
    tlds: list[str]
    premium_only: bool
    available_only: bool


class Results:
    """Takes each quote: as a row, or as a name that the filters left out."""

    def __init__(
        self, writer: Writer, file: TextIO, journal: TextIO | None, options: RunOptions, errors: int
    ) -> None:
        self.errors = errors
        #: Whether a resumed run would ask about some name again.
        self.may_pass = False
        self.has_bare_labels = False
        self.is_untouched = True
        self.has_rows = False
        self._writer = writer
        self._files = [file, journal] if journal else [file]
        self._journal = journal
        self._options = options

    def add(self, quote: Quote) -> None:
        """Record a quote. Errors are never filtered out."""
        if quote.error is not None:
            self.errors += 1
            self.may_pass |= _may_pass(quote.error)
            self.has_bare_labels |= is_label(quote.name)
        self.is_untouched = False
        if quote.error or not (
            (self._options.premium_only and not quote.premium)
            or (self._options.available_only and not quote.available)
        ):
            self.has_rows = True
            self._writer.write(quote)
        elif self._journal:
            self._journal.write(quote.name + "\n")

    def flush(self) -> None:
        """Hand what has been written to the system, where a kill cannot lose it."""
        for file in self._files:
            file.flush()


@contextmanager
def open_results(
    path: Path | None, options: RunOptions, seen: SeenNames, *, resume: bool, overwrite: bool
) -> Iterator[Results]:
    """Give the results of a run. When resuming, `seen` gets the names that are done."""
    with ExitStack() as stack:
        file, journal, errors, is_empty = sys.stdout, None, 0, True
        is_new = path is not None and not os.path.lexists(path)
        if path is not None:
            exists = path.is_file() and path.stat().st_size > 0
            if exists and not (resume or overwrite):
                raise InvalidArgument(f"{path} exists: pass --resume or --overwrite")
            if options.format is not Format.TABLE and (path.is_file() or not path.exists()):
                journal = stack.enter_context(_open_journal(path, options, seen, resume, exists))
            if resume and exists:
                errors = _keep_answered_rows(path, options, seen)
            file = stack.enter_context(
                path.open("a" if resume else "w", encoding="utf-8", newline="")
            )
            is_empty = not resume or path.stat().st_size == 0
        writer = make_writer(options.format, file, options.commands, header=is_empty)
        stack.callback(writer.finish)
        results = Results(writer, file, journal, options, errors)
        try:
            yield results
        except BaseException:
            if path is not None and is_new and results.is_untouched:
                # Nothing was answered, so leave nothing that would stop the corrected command.
                stack.close()
                path.unlink(missing_ok=True)
                resume_file(path).unlink(missing_ok=True)
            elif journal:
                tell(f"the rows so far are in {path}; add --resume to continue")
            raise


@contextmanager
def _open_journal(
    path: Path, options: RunOptions, seen: SeenNames, resume: bool, has_rows: bool
) -> Iterator[TextIO]:
    journal = resume_file(path)
    if not path.parent.is_dir():
        raise InvalidArgument(f"cannot write {path}: the folder {path.parent} does not exist")
    with journal.open("a", encoding="ascii", newline="") as file:
        _lock(file, path)
        kept = _read_journal(journal, path, options, seen) if resume and path.exists() else 0
        if resume and has_rows and not kept:
            _check_rows_fit(path, options)
        if not resume and path.exists():
            os.truncate(path, 0)  # First, so that old rows never lie beside new options.
        file.truncate(kept)
        if not kept:
            file.write(json.dumps({"version": RESUME_VERSION, "options": asdict(options)}) + "\n")
            file.flush()
        yield file


def _lock(file: TextIO, path: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise EppError(f"another run is writing {path}") from None


def _whole_lines(file: BinaryIO) -> Iterator[bytes]:
    """Leave out a last line that a kill tore."""
    return (line for line in file if line.endswith(b"\n"))


def _read_journal(journal: Path, path: Path, options: RunOptions, seen: SeenNames) -> int:
    """Check the options and take in the names. Return how many bytes are whole."""
    with journal.open("rb") as file:
        lines = _whole_lines(file)
        if (first := next(lines, None)) is None:
            return 0
        try:
            header = json.loads(first)
            version, made_with = header["version"], dict(header["options"])
        except (ValueError, TypeError, KeyError):
            raise InvalidArgument(f"cannot resume: {journal} is damaged; remove it") from None
        if version != RESUME_VERSION:
            raise InvalidArgument(f"cannot resume: {journal} is from a newer release")
        for name, value in asdict(options).items():
            if made_with.get(name) != value:
                was, now = json.dumps(made_with.get(name)), json.dumps(value)
                raise _other_options(path, f"{name} was {was}, and now is {now}")
        size = len(first)
        for line in lines:
            seen.add(line.decode("ascii", "replace"))
            size += len(line)
        return size


def _other_options(path: Path, difference: str) -> InvalidArgument:
    return InvalidArgument(f"cannot resume: {path} was made with other options ({difference})")


def _rows(path: Path, options: RunOptions) -> Iterator[tuple[bytes, Row | None]]:
    """Return each whole line with its row; a CSV header has none."""
    header = ",".join(csv_header(options.commands))
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            text = line.decode("utf-8-sig", "replace").strip()
            is_header = options.format is Format.CSV and number == 1
            if "\r" in text:  # Else all its rows would pass for one torn line, and be dropped.
                raise InvalidArgument(
                    f"cannot resume: {path} has lines that end in CR alone: save it with LF or CRLF"
                )
            opening = header if is_header else '{"name"'
            if not line.endswith(b"\n") and (
                number > 1 or opening.startswith(text[: len(opening)])
            ):
                return  # A kill tore it.
            if is_header and text != header:
                raise InvalidArgument(
                    f"cannot resume: {path} was saved again by a spreadsheet, or made with other "
                    f"options (its first line is not {header})"
                )
            if not text.strip(","):
                continue
            row = None if is_header else read_row(options.format, text, options.commands)
            if not is_header and row is None:
                raise InvalidArgument(
                    f"cannot resume: line {number} of {path} is not a {options.format} result row"
                )
            yield line, row


def _check_rows_fit(path: Path, options: RunOptions) -> None:
    """Without the file of options, go by what the rows show."""
    for _, row in _rows(path, options):
        if row is None or not row.periods:
            continue
        if set(row.periods) - {"custom"} != set(options.commands):
            raise _other_options(path, f"it has prices for {', '.join(map(str, row.periods))}")
        for command in ("create", "renew"):
            if row.periods.get(command) not in (None, options.period or "1y"):
                raise _other_options(path, f"its period is {row.periods[command]}")


def _keep_answered_rows(path: Path, options: RunOptions, seen: SeenNames) -> int:
    """Rewrite the file without a torn line and passing errors. Return the errors that stay."""
    target = path.resolve()
    draft = target.with_name(target.name + ".rewriting")
    errors = 0
    try:
        with draft.open("wb") as file:
            for line, row in _rows(path, options):
                if row and _may_pass(row.error):
                    continue
                if row is None or seen.add(row.name):
                    errors += bool(row and row.error)
                    file.write(line)
            file.flush()
            os.fsync(file.fileno())
        shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return errors
