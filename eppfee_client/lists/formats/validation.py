"""Holding a file to its specification, to the letter, in flat memory."""

import csv
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Unpack

from eppfee_client.lists.files.decoding import split_lines, whole_lines
from eppfee_client.lists.files.options import Options, Source, SourceOptions
from eppfee_client.lists.files.sources import Content, chunks_of, open_source
from eppfee_client.lists.files.spooling import spool
from eppfee_client.lists.formats.filenames import Kind
from eppfee_client.lists.formats.scan import NO_NAMES
from eppfee_client.lists.formats.specifications import PremiumRules, Rules, UnavailableRules
from eppfee_client.models.display import printable
from eppfee_client.models.errors import ListError
from eppfee_client.models.portable import make_portable

MAX_FAULTS_KEPT = 10_000
_FAULTS_IN_MESSAGE = 10
_BATCH = 5_000


@dataclass(frozen=True, slots=True)
class Fault:
    """One breach of a specification. `line` is None for one of the file as a whole."""

    line: int | None
    cause: str

    def __str__(self) -> str:
        return printable(f"line {self.line}: {self.cause}" if self.line else self.cause)


make_portable(Fault, lambda fault: [fault.line, fault.cause], lambda plain: Fault(*plain))


class InvalidList(ListError):
    """A strict read found faults. `faults` holds the first 10,000, and `count` counts them all."""

    def __init__(self, faults: tuple[Fault, ...], count: int) -> None:
        parts = [faults[0].cause, *map(str, faults[1:_FAULTS_IN_MESSAGE])]
        if count > len(parts):
            parts.append(f"and {count - len(parts):,} more")
        super().__init__("; ".join(parts), line=faults[0].line)
        self.faults = faults
        self.count = count


def validate_premium_list(source: Source, **options: Unpack[SourceOptions]) -> Iterator[Fault]:
    """Yield every fault of a premium list. A file that cannot be opened raises `ListError`."""
    return faults_of(source, Options(**options), "premium", [])


def validate_unavailable_list(source: Source, **options: Unpack[SourceOptions]) -> Iterator[Fault]:
    """Yield every fault of a list of unavailable names, as `validate_premium_list` does."""
    return faults_of(source, Options(**options), "unavailable", [])


def faults_of(source: Source, options: Options, kind: Kind, notes: list[str]) -> Iterator[Fault]:
    """Yield every fault of a list, and add to `notes` what is allowed but hardly meant."""
    with open_source(source, options) as content:
        yield from _faults(content, kind, notes)


@contextmanager
def open_list(source: Source, options: Options, strictly: Kind | None) -> Iterator[Content]:
    """Open a list, first holding it to the specification of one kind if that is given."""
    with open_source(source, options) as content, ExitStack() as stack:
        if strictly:
            copy = spool(() if content.workbook else content.chunks, stack)
            faults = _faults(replace(content, chunks=chunks_of(copy)), strictly, [])
            if kept := tuple(islice(faults, MAX_FAULTS_KEPT)):
                raise InvalidList(kept, len(kept) + sum(1 for _ in faults))
            copy.seek(0)
            content = replace(content, chunks=chunks_of(copy), encoding="ascii")
        yield content


def _faults(content: Content, kind: Kind, notes: list[str]) -> Iterator[Fault]:
    rules = PremiumRules(content) if kind == "premium" else UnavailableRules(content)
    yield from (Fault(None, cause) for cause in rules.file_faults())
    if content.workbook:
        yield Fault(None, "the file must be CSV, not a workbook")
        return
    # Latin-1 maps bytes to characters one to one, so no byte can stop the check.
    blocks = whole_lines(chunk.decode("latin-1") for chunk in content.chunks)
    lines = enumerate(chain.from_iterable(map(split_lines, blocks)), 1)
    # Finding a repeated name takes all names. SQLite keeps them in a temporary file.
    with closing(sqlite3.connect("", check_same_thread=False)) as seen:
        seen.execute("CREATE TABLE rows (name TEXT, value TEXT, line INTEGER)")
        yield from _line_faults(lines, rules, seen)
        yield from _contradictions(seen)
        if not seen.execute("SELECT 1 FROM rows LIMIT 1").fetchone():
            notes.append(NO_NAMES)
    yield from (Fault(None, cause) for cause in rules.closing_faults())


def _line_faults(
    lines: Iterable[tuple[int, str]], rules: Rules, seen: sqlite3.Connection
) -> Iterator[Fault]:
    rows: list[tuple[str, str, int]] = []
    number = 0
    for number, line in lines:
        if match := rules.is_plain(line):
            rows.append((match[1], match[2], number))
        else:
            causes, cells = _record(line, number)
            if cells is not None:
                more, row = rules.row_faults(cells, number)
                causes += more
                if row:
                    rows.append((*row, number))
            yield from (Fault(number, cause) for cause in causes)
        if len(rows) == _BATCH:
            seen.executemany("INSERT INTO rows VALUES (?, ?, ?)", rows)
            rows.clear()
    seen.executemany("INSERT INTO rows VALUES (?, ?, ?)", rows)
    if not number:
        yield Fault(None, "the file is empty")


def _record(line: str, number: int) -> tuple[list[str], list[str] | None]:
    """Return a line's faults as RFC 4180 text in US-ASCII, and its cells if it has any."""
    causes = []
    text = line.rstrip("\r\n")
    if number == 1 and (mark := re.match("\xef\xbb\xbf|\xff\xfe|\xfe\xff", text)):
        causes.append("the file starts with a byte-order mark")
        text = text[mark.end() :]
    if line[-1] in "\r\n" and not line.endswith("\r\n"):
        causes.append("the line must end with CRLF")
    if not text.isascii():
        causes.append("the line has bytes outside US-ASCII")
        text = text.encode("latin-1").decode("utf-8", "replace")
    if not text:
        return [*causes, "the line is empty"], None
    try:
        return causes, next(csv.reader([text], strict=True))
    except csv.Error as error:
        return [*causes, f"the line is not valid CSV ({error})"], None


def _contradictions(seen: sqlite3.Connection) -> Iterator[Fault]:
    query = """
        WITH doubled AS (SELECT name FROM rows GROUP BY name HAVING min(value) < max(value)),
        firsts AS (SELECT name, value, min(line) AS line FROM rows WHERE name IN doubled
                   GROUP BY name)
        SELECT rows.line, rows.name, firsts.line FROM firsts CROSS JOIN rows USING (name)
        WHERE rows.value != firsts.value ORDER BY rows.line
    """
    for line, name, first in seen.execute(query):
        yield Fault(line, f"{name} is also on line {first}, with other values")
