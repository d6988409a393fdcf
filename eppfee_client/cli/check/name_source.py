"""The names that a run has yet to ask about."""

import io
import os
import queue
import shlex
import sqlite3
import threading
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import chain
from pathlib import Path

import anyio

from eppfee_client.cli.tables import tell
from eppfee_client.lists import expand_names, read_names
from eppfee_client.models.display import spreadsheet_text
from eppfee_client.models.errors import InvalidArgument, InvalidName
from eppfee_client.models.names import normalize_name

_PIPE_BACKLOG = 2000
_PIPE_POLL_SECONDS = 0.005
_FILE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".gz", ".bz2")


class SeenNames:
    """A set that lives in a temporary file, so that a million names take no memory."""

    def __init__(self) -> None:
        self.count = 0
        self._database = sqlite3.connect("")
        self._database.execute("PRAGMA journal_mode = OFF")
        self._database.execute("CREATE TABLE seen (name TEXT PRIMARY KEY) WITHOUT ROWID")

    def add(self, text: str) -> bool:
        """Add a name as typed or as written in a row. Say whether it is new."""
        try:
            name = normalize_name(text)
        except InvalidName:
            name = spreadsheet_text(text.strip())
        try:
            added = self._database.execute(
                "INSERT OR IGNORE INTO seen VALUES (?)", (name,)
            ).rowcount
        except sqlite3.OperationalError as error:
            raise OSError(f"cannot keep track of names in a temporary file: {error}") from None
        self.count += added
        return bool(added)

    def close(self) -> None:
        """Remove the file."""
        self._database.close()


class NameSource:
    """The arguments, then the input files. A missing file is reported when this is made."""

    def __init__(
        self,
        arguments: Sequence[str],
        paths: Sequence[Path],
        *,
        tlds: Sequence[str],
        encoding: str | None,
        column: str | None,
        sheet: str | None,
    ) -> None:
        for argument in arguments:
            _notice_file(argument)
        #: What was passed over or assumed in each file, once for each time that it was read.
        self.notes: dict[Path, list[str]] = {}

        def read_file(path: Path) -> Iterable[str]:
            # Not sys.stdin, whose lock a blocked thread would hold against Python's shutdown.
            source = io.BufferedReader(io.FileIO(0, closefd=False)) if str(path) == "-" else path
            notes = self.notes.setdefault(path, [])
            return read_names(
                source, tlds=tlds, encoding=encoding, column=column, sheet=sheet, notes=notes
            )

        def read() -> Iterable[str]:
            return chain(expand_names(arguments, tlds=tlds), *map(read_file, paths))

        self._read = read
        self._may_block = any(
            str(path) == "-"
            or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))
            for path in paths
        )
        self._names = None if self._may_block else read()

    @cached_property
    def count(self) -> int | None:
        """How many names there are, with repeats, unless they can be read only once."""
        return None if self._may_block else sum(1 for _ in self._read())

    def has_more_than(self, limit: int) -> bool:
        """Say whether there are known to be more distinct names than that."""
        if self.count is None or self.count <= limit:
            return False
        with closing(SeenNames()) as seen:
            return any(seen.add(name) and seen.count > limit for name in self._read())

    def unseen(self, seen: SeenNames) -> Iterator[str] | AsyncIterator[str]:
        """Return each name that has not been seen, once."""
        if self._names is not None:
            return filter(seen.add, self._names)
        return _FromThread(self._read, seen.add)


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

    def __init__(self, read: Callable[[], Iterable[str]], wanted: Callable[[str], bool]) -> None:
        self._wanted = wanted
        self._queue: queue.Queue[str | Exception] = queue.Queue(_PIPE_BACKLOG)
        threading.Thread(target=self._fill, args=(read,), daemon=True).start()

    def _fill(self, read: Callable[[], Iterable[str]]) -> None:
        try:
            for name in read():
                self._queue.put(name)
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
                return item
