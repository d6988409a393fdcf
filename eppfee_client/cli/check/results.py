"""Where the rows of `eppfee check` go, and picking a killed run up from there.

Beside FILE lies FILE.resume. Its first line is the run's options, and each further line is a name
that was answered but filtered out, so that it is not asked again either.
"""

import csv
import io
import json
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import BinaryIO, TextIO

from eppfee_client.cli.check.name_source import SeenNames
from eppfee_client.cli.check.rows import Row, Writer, csv_header, make_writer, read_row
from eppfee_client.cli.check.run_options import RunOptions
from eppfee_client.cli.check.summary import Summary
from eppfee_client.cli.formats import Format
from eppfee_client.cli.hints import with_flags
from eppfee_client.cli.tables import tell
from eppfee_client.lists.cells.names import is_label
from eppfee_client.lists.formats.results import stream_results
from eppfee_client.models.errors import EppError, InvalidArgument
from eppfee_client.models.period import PER_YEAR
from eppfee_client.models.quotes import Quote
from eppfee_client.pricing.quoting import NO_PRICING

RESUME_VERSION = 1

# Asking again would only get the same answer.
_LASTING_ERRORS = ("invalid name", "refused:")


def _may_pass(error: str | None) -> bool:
    return bool(error and not error.startswith(_LASTING_ERRORS))


def resume_file(path: Path) -> Path:
    """Return the file that holds the options of the run in `path`."""
    return Path(f"{path}.resume")


class Results:
    """Takes each quote: as a row, or as a name that the filters left out."""

    def __init__(
        self,
        writer: Writer,
        file: TextIO,
        journal: TextIO | None,
        options: RunOptions,
        summary: Summary | None,
    ) -> None:
        self.errors = 0
        self.summary = summary
        #: The currencies of the prices that were held to --max-price.
        self.limited_currencies: set[str] = set()
        #: Whether a resumed run would ask about some name again.
        self.may_pass = False
        self.has_bare_labels = False
        self.lacks_pricing = False
        self.is_untouched = True
        self.has_rows = False
        self._writer = writer
        self._files = [file, journal] if journal else [file]
        self._journal = journal
        self._options = options

    def add(self, quote: Quote, kept: Sequence[str]) -> None:
        """Record a quote, with the cells kept from its input. Errors are never filtered out."""
        if quote.error is not None:
            self.errors += 1
            self.may_pass |= _may_pass(quote.error)
            self.has_bare_labels |= is_label(quote.name)
        if quote.reason:
            self.lacks_pricing |= NO_PRICING in quote.reason
            if "price_lists=" in quote.reason:
                quote = replace(quote, reason=with_flags(quote.reason))
        self.is_untouched = False
        if self._options.max_prices:
            self.limited_currencies.update(each.currency for each in quote.prices if each.currency)
        if self._options.passes(quote):
            self.has_rows = True
            self._writer.write(quote, kept)
            if self.summary:
                self.summary.add(quote)
        elif self._journal:
            self._journal.write(quote.name + "\n")

    def flush(self) -> None:
        """Hand what has been written to the system, where a kill cannot lose it."""
        for file in self._files:
            file.flush()


@contextmanager
def open_results(
    path: Path | None,
    options: RunOptions,
    seen: SeenNames,
    summary: Summary | None,
    *,
    resume: bool,
    overwrite: bool,
) -> Iterator[Results]:
    """Give the results of a run. When resuming, `seen` and `summary` get what is done."""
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
                if summary:
                    for quote in stream_results(path):
                        summary.add(quote)
            file = stack.enter_context(
                path.open("a" if resume else "w", encoding="utf-8", newline="")
            )
            is_empty = not resume or path.stat().st_size == 0
        writer = make_writer(file, options, header=is_empty)
        stack.callback(writer.finish)
        results = Results(writer, file, journal, options, summary)
        results.errors = errors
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
            file.write(json.dumps({"version": RESUME_VERSION, "options": options.stored()}) + "\n")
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


def _records(file: BinaryIO, options: RunOptions) -> Iterator[bytes]:
    """Yield each row. In CSV, a kept cell can have line breaks between its quotation marks."""
    record = b""
    for line in file:
        record += line
        if not (options.kept_columns and options.format is Format.CSV and record.count(b'"') % 2):
            yield record
            record = b""
    if record:
        yield record.rstrip(b"\n")  # It is torn, wherever it ends.


def _rows(path: Path, options: RunOptions) -> Iterator[tuple[bytes, Row | None]]:
    """Return the bytes of each whole row, with what it says; a CSV header says nothing."""
    csv.field_size_limit(2**31 - 1)  # A registry's text may be as long as a frame.
    csv.writer(written := io.StringIO(), lineterminator="").writerow(csv_header(options))
    header = written.getvalue()
    with path.open("rb") as file:
        for number, line in enumerate(_records(file, options), 1):
            text = line.decode("utf-8-sig", "replace").strip().replace("\r\n", "\n")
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
            row = None if is_header else read_row(text, options)
            if not is_header and row is None:
                raise InvalidArgument(
                    f"cannot resume: line {number} of {path} is not a {options.format} result row"
                )
            yield line, row


def _check_rows_fit(path: Path, options: RunOptions) -> None:
    """Without the file of options, go by what the rows show."""
    asked, found = (options.period or "1y").split(","), set()
    for _, row in _rows(path, options):
        if row is None or not row.priced:
            continue
        commands = dict.fromkeys(str(command) for command, _ in row.priced)
        if commands.keys() - {"custom"} != set(options.commands):
            raise _other_options(path, f"it has prices for {', '.join(commands)}")
        for command, period in row.priced:
            if command in PER_YEAR and period:
                found.add(period)
    if found and found != set(asked):
        raise _other_options(path, f"its period is {','.join(sorted(found))}")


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
