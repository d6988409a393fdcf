"""What a journal needs of a database, and the part that all databases share."""

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakSet

from eppfee_client.models.errors import JournalError

SCHEMA_VERSION = 1

# Times are seconds since 1970, by the database's clock. `request` says what the key is for.
_SCHEMA = (
    """CREATE TABLE eppfee_orders (
        account TEXT NOT NULL, key TEXT NOT NULL, request TEXT NOT NULL,
        command TEXT NOT NULL, name TEXT NOT NULL, state TEXT NOT NULL,
        intent TEXT, receipt TEXT, refusal TEXT,
        worker TEXT NOT NULL, alive_until DOUBLE PRECISION NOT NULL,
        created DOUBLE PRECISION NOT NULL, updated DOUBLE PRECISION NOT NULL,
        PRIMARY KEY (account, key))""",
    "CREATE INDEX eppfee_orders_by_name ON eppfee_orders (name)",
    "CREATE INDEX eppfee_orders_by_age ON eppfee_orders (created, account, key)",
    f"INSERT INTO eppfee_schema VALUES ({SCHEMA_VERSION})",
)


class Result(NamedTuple):
    """The rows that a statement gave, and how many it changed."""

    rows: Sequence[Sequence[Any]]
    changed: int


class Store(ABC):
    """One connection, opened when needed. Each statement is a durable transaction. It blocks."""

    #: SQL for the time, and the mark of a parameter.
    now: str
    parameter: str
    failures: tuple[type[Exception], ...]

    def __init__(self, place: str, timeout: float) -> None:
        #: Where it is, with nothing secret.
        self.place = place
        self.timeout = timeout
        self._connection: Any = None
        self._lock = threading.Lock()
        _stores.add(self)

    @abstractmethod
    def connect(self) -> Any:
        """Return a connection in autocommit mode."""

    @abstractmethod
    def lock_schema(self, connection: Any) -> None:
        """Begin a transaction that no other process can have at the same time."""

    @abstractmethod
    def has_schema(self, connection: Any) -> bool:
        """Say whether the table of the version exists."""

    def explain(self, error: Exception) -> str:
        """Return the cause of a failure, with nothing secret."""
        return " ".join(str(error).split())

    def run(self, sql: str, *parameters: object) -> Result:
        """Run a statement that is safe to repeat, with ? for parameters and NOW for the time."""
        sql = sql.replace("NOW", self.now).replace("?", self.parameter)
        if not self._lock.acquire(timeout=self.timeout):
            raise self.failure(f"no answer in {self.timeout:g} s")
        try:
            while True:
                is_fresh = self._connection is None
                try:
                    self._connection = self._connection or self._open()
                    cursor = self._connection.execute(sql, parameters)
                    return Result(cursor.fetchall() if cursor.description else (), cursor.rowcount)
                except self.failures as error:
                    cause = self.explain(error)
                self._disconnect()
                if is_fresh:  # An older connection may only have outlived a restart.
                    raise self.failure(cause)
        finally:
            self._lock.release()

    def failure(self, cause: str) -> JournalError:
        """Return the error for a journal that cannot be used."""
        return JournalError(f"the journal {self.place} cannot be used: {cause}")

    def _open(self) -> Any:
        connection = self.connect()
        try:
            if not self.has_schema(connection):
                self.lock_schema(connection)
                if not self.has_schema(connection):
                    for sql in ("CREATE TABLE eppfee_schema (version INTEGER NOT NULL)", *_SCHEMA):
                        connection.execute(sql)
                connection.execute("COMMIT")
            [version] = connection.execute("SELECT max(version) FROM eppfee_schema").fetchone()
            if version != SCHEMA_VERSION:
                raise self.failure(
                    f"it has version {version}, and this release reads version {SCHEMA_VERSION}. "
                    "Upgrade eppfee-client"
                )
        except BaseException:
            connection.close()
            raise
        return connection

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with suppress(*self.failures):
                connection.close()

    def close(self) -> None:
        """Close the connection. The next statement opens another."""
        with self._lock:
            self._disconnect()


# No connection may cross a fork: SQLite's locks and PostgreSQL's socket belong to one process.
_stores: WeakSet[Store] = WeakSet()
_forking = threading.local()


def _before_fork() -> None:
    _forking.held = sorted(_stores, key=id)
    for store in _forking.held:
        store._lock.acquire()
        store._disconnect()


def _after_fork() -> None:
    for store in vars(_forking).pop("held", ()):
        store._lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )
