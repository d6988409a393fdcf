"""A journal in a file, for the processes of one host."""

import sqlite3
import time
from pathlib import Path
from typing import Any

from eppfee_client.changes.journal.store import Store


class SqliteStore(Store):
    """The file must be on a local disk: write-ahead logging needs shared memory."""

    now = "((julianday('now') - 2440587.5) * 86400)"
    parameter = "?"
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
                return connection
            except sqlite3.Error as error:
                # SQLite does not wait for a process that is changing the mode at the same time.
                if "BUSY" not in error.sqlite_errorname or time.monotonic() > deadline:
                    connection.close()
                    raise
                time.sleep(0.01)

    def lock_schema(self, connection: Any) -> None:
        connection.execute("BEGIN IMMEDIATE")

    def has_schema(self, connection: Any) -> bool:
        query = "SELECT 1 FROM sqlite_master WHERE name = 'eppfee_schema'"
        return connection.execute(query).fetchone() is not None

    def explain(self, error: Exception) -> str:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            return f"it is damaged, or is no journal ({error}). Restore it from a backup"
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            return f"{error}. Check that the disk is not full"
        return f"{error}. Check that its folder exists and can be written"
