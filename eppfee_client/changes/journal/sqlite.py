"""A journal in a file, for the processes of one host."""

import sqlite3
import time
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from eppfee_client.changes.journal.store import Result, Store


class SqliteStore(Store):
    """The file must be on a local disk: write-ahead logging needs shared memory."""

    now = "((julianday('now') - 2440587.5) * 86400)"
    list_tables = "SELECT name FROM sqlite_master WHERE type = 'table'"
    failures = (sqlite3.Error, OSError)

    def __init__(self, path: Path, timeout: float) -> None:
        super().__init__(str(path), timeout)

    def connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.place, timeout=self.timeout, isolation_level=None, check_same_thread=False
        )
        deadline = time.monotonic() + self.timeout
        while True:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute("PRAGMA synchronous = FULL")
                # On macOS, a plain fsync leaves the data in the disk's own cache.
                connection.execute("PRAGMA fullfsync = ON")
                return connection
            except sqlite3.Error as error:
                # SQLite does not wait for a process that is changing the mode at the same time.
                if "BUSY" not in error.sqlite_errorname or time.monotonic() > deadline:
                    connection.close()
                    raise
                time.sleep(0.01)

    def transact(
        self, connection: Any, sql: str, parameters: Sequence[object], seconds: float
    ) -> Result:
        statements, values = sql.split(";"), iter(parameters)
        with connection:
            if len(statements) > 1:
                connection.execute("BEGIN IMMEDIATE")
            for statement in statements:
                cursor = connection.execute(statement, [*islice(values, statement.count("?"))])
            return Result(cursor.fetchall(), cursor.rowcount)

    def explain(self, error: Exception) -> str:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            return f"it is damaged, or is no journal ({error}). Restore it from a backup"
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            return f"{error}. Check that the disk is not full"
        return f"{error}. Check that its folder exists and can be written"
