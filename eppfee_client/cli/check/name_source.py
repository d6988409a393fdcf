"""The names that a run has yet to ask about."""

import io
import os
import queue
import shlex
import sqlite3
import threading
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import Any

import anyio

from eppfee_client.cli.hints import hinting, with_hint
from eppfee_client.cli.tables import counted, tell
from eppfee_client.lists import expand_names
from eppfee_client.lists.files.table import UNCALCULATED, trim
from eppfee_client.lists.formats.names import NameFile
from eppfee_client.models.display import shorten, spreadsheet_text
from eppfee_client.models.errors import InvalidArgument, InvalidName
from eppfee_client.models.names import normalize_name, normalize_suffix

# The flags that say how to read a file of names.
_FLAGS = ("--column", "--sheet", "--encoding", "--header", "--no-header")

_CELLS_LOST = "cells to the right of the last column were not kept: give them a heading"
_FORMULAS_LOST = f"formulas with no result became {UNCALCULATED}: save the file in a spreadsheet"
_PIPE_BACKLOG = 2000
_PIPE_POLL_SECONDS = 0.005
_FILE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".gz", ".bz2")


# A name, and the cells that are kept from its row.
_Item = tuple[str, Sequence[str]]


def _key(text: str) -> str:
    """Return the one form of a name, whether it is as typed or as written in a row."""
    try:
        return normalize_name(text)
    except InvalidName:
        return spreadsheet_text(text.strip())


class SeenNames:
    """A set that lives in a temporary file, so that a million names take no memory."""

    def __init__(self) -> None:
        self.count = 0
        self._database = sqlite3.connect("")
        self._database.execute("PRAGMA journal_mode = OFF")
        for table in ("seen", "listed"):
            self._database.execute(f"CREATE TABLE {table} (name TEXT PRIMARY KEY) WITHOUT ROWID")

    def add(self, text: str) -> bool:
        """Add a name as typed or as written in a row. Say whether it is new."""
        added = self._insert("INSERT OR IGNORE INTO seen VALUES (?)", text)
        self.count += added
        return added

    def add_listed(self, text: str) -> bool:
        """Say whether a name is new in the input, though an earlier run may have done it."""
        return self._insert("INSERT OR IGNORE INTO listed VALUES (?)", text)

    def _insert(self, statement: str, text: str) -> bool:
        try:
            return bool(self._database.execute(statement, (_key(text),)).rowcount)
        except sqlite3.OperationalError as error:
            raise OSError(f"cannot keep track of names in a temporary file: {error}") from None

    def close(self) -> None:
        """Remove the file."""
        self._database.close()


class NameSource:
    """The arguments, then the input files. A missing file is reported when this is made.

    `reading` has the options of `NameFile`.
    """

    def __init__(
        self, arguments: Sequence[str], paths: Sequence[Path], *, keep_columns: bool, **reading: Any
    ) -> None:
        for argument in arguments:
            _notice_file(argument)
        self._arguments, self._paths, self._reading = arguments, paths, reading
        self._may_block = any(
            str(path) == "-"
            or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))
            for path in paths
        )
        # A pipe is opened on a thread, unless its headings are needed first.
        with hinting(_FLAGS):
            self._files = self._open() if keep_columns or not self._may_block else {}
            self._columns = {
                path: _numbered(file.other_columns())
                for path, file in self._files.items()
                if keep_columns
            }
        # Columns of several files go together if they have the same heading.
        self._kept = list({key: None for columns in self._columns.values() for key in columns})
        #: The headings of the columns that are kept.
        self.headings = [heading for heading, _ in self._kept]
        self._waiting: dict[str, Sequence[str]] = {}
        self._repeats, self._first_repeat = 0, ""
        self._told: set[tuple[Path, str]] = set()

    def _open(self) -> dict[Path, NameFile]:
        # Not sys.stdin, whose lock a blocked thread would hold against Python's shutdown.
        return {
            path: NameFile(
                io.BufferedReader(io.FileIO(0, closefd=False)) if str(path) == "-" else path,
                **self._reading,
            )
            for path in self._paths
        }

    def _all_names(self) -> Iterator[str]:
        yield from expand_names(self._arguments, tlds=self._reading["tlds"])
        with hinting(_FLAGS):
            yield from (name for file in self._open().values() for name, _ in file)

    def _items(self) -> Iterator[_Item]:
        with hinting(_FLAGS):
            self._files = self._files or self._open()
            for name in expand_names(self._arguments, tlds=self._reading["tlds"]):
                yield name, [""] * len(self._kept)
            for path, file in self._files.items():
                yield from self._with_kept_cells(file, self._columns[path]) if self._kept else file

    def _with_kept_cells(
        self, file: NameFile, columns: dict[tuple[str, int], int]
    ) -> Iterator[_Item]:
        places = [columns.get(key) for key in self._kept]
        end = max([*columns.values(), file.names_at]) + 1
        for name, row in file:
            if any(map(trim, row[end:])) and _CELLS_LOST not in file.notes:
                file.notes.append(_CELLS_LOST)
            if UNCALCULATED in row and _FORMULAS_LOST not in file.notes:
                file.notes.append(_FORMULAS_LOST)
            yield name, [trim(row[at]) if at is not None and at < len(row) else "" for at in places]

    @cached_property
    def count(self) -> int | None:
        """How many names there are, with repeats, unless they can be read only once."""
        return None if self._may_block else sum(1 for _ in self._all_names())

    def has_more_than(self, limit: int) -> bool:
        """Say whether there are known to be more distinct names than that."""
        if self.count is None or self.count <= limit:
            return False
        with closing(SeenNames()) as seen:
            return any(seen.add(name) and seen.count > limit for name in self._all_names())

    def first_unseen(self, seen: SeenNames) -> str | None:
        """Return the first name that has not been seen, if there is one."""
        return next((name for name, _ in self._items() if seen.add(name)), None)

    def unseen(self, seen: SeenNames) -> Iterator[str] | AsyncIterator[str]:
        """Return each name that has not been seen, once."""

        def is_new(item: _Item) -> bool:
            name, cells = item
            if self._kept and not seen.add_listed(name):
                self._repeats += 1
                self._first_repeat = self._first_repeat or name
            if (added := seen.add(name)) and self._kept:
                self._waiting[_key(name)] = cells
            return added

        if self._may_block:
            return _FromThread(self._items(), is_new)
        return (item[0] for item in self._items() if is_new(item))

    def take_cells(self, name: str) -> Sequence[str]:
        """Return the cells that are kept for a name which `unseen` gave, and forget them."""
        return self._waiting.pop(_key(name)) if self._kept else ()

    def tell_notes(self) -> None:
        """Say what was passed over or assumed in each file, unless that has been said."""
        for path, file in self._files.items():
            for note in file.notes:
                if (path, note) not in self._told:
                    self._told.add((path, note))
                    tell(f"{path}: {with_hint(note, _FLAGS)}")
        if self._repeats:
            tell(
                f"{counted(self._repeats, 'repeated name')}, such as "
                f"{shorten(self._first_repeat)}: each has one row, with the cells of its first"
            )


def _numbered(columns: dict[int, str]) -> dict[tuple[str, int], int]:
    """Return each column's index by its heading, and by how often that heading has come before."""
    before: Counter[str] = Counter()
    numbered = {}
    for at, heading in columns.items():
        numbered[heading, before[heading]] = at
        before[heading] += 1
    return numbered


def parse_tlds(text: str) -> list[str]:
    """Check the value of --tlds. The name of a file would pass for a suffix such as co.uk."""
    words = text.replace(",", " ").split()
    for word in words:
        if word.lower().endswith(_FILE_ENDINGS) or os.path.isfile(word):
            hint = f'--tlds takes TLDs, not a file: pass --tlds "$(cat {shlex.quote(word)})"'
            if "." in word or os.sep in word:
                raise InvalidArgument(hint)
            tell(f"{word} is taken for a TLD. {hint}")
    return [normalize_suffix(word) for word in dict.fromkeys(map(str.lower, words))]


def _notice_file(argument: str) -> None:
    """Refuse a file given as a name. Only hint if it may be both, as a zone file's name is."""
    is_named_like_file = argument.lower().endswith(_FILE_ENDINGS)
    if os.path.isfile(argument):
        hint = (
            f"{argument} is a file: to check the names in it, use --input {shlex.quote(argument)}"
        )
        if is_named_like_file or os.path.dirname(argument):
            raise InvalidArgument(hint)
        tell(hint)
    elif is_named_like_file and "://" not in argument:
        tell(f"{argument} is checked as a domain name: to read a file of names, use --input")


class _FromThread:
    """Reads a pipe on a thread, so that a slow writer holds up neither replies nor Ctrl-C."""

    def __init__(self, items: Iterable[_Item], wanted: Callable[[_Item], bool]) -> None:
        self._wanted = wanted
        self._queue: queue.Queue[_Item | Exception] = queue.Queue(_PIPE_BACKLOG)
        threading.Thread(target=self._fill, args=(items,), daemon=True).start()

    def _fill(self, items: Iterable[_Item]) -> None:
        try:
            for item in items:
                self._queue.put(item)
            self._queue.put(StopAsyncIteration())
        except Exception as error:
            self._queue.put(error)

    def __aiter__(self) -> AsyncIterator[str]:
        return self

    async def __anext__(self) -> str:
        while True:
            if self._queue.empty():
                await anyio.sleep(_PIPE_POLL_SECONDS)
            elif isinstance(item := self._queue.get(), Exception):
                raise item
            elif self._wanted(item):
                return item[0]
