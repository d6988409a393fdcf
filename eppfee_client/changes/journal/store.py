"""What a journal needs of a database, and the part that all databases share."""

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakSet

from eppfee_client.changes.journal import schema
from eppfee_client.models.errors import JournalError

# An open connection may hang after a failover. After these seconds, a new one is tried.
_OLD_CONNECTION_TIMEOUT = 5.0


class Result(NamedTuple):
    """The rows that the last statement gave, and how many it changed."""

    rows: Sequence[Sequence[Any]]
    changed: int


class Store(ABC):
    """One connection, opened when needed. It blocks."""

    #: SQL for the time.
    now: str
    #: SQL for the names of the tables.
    list_tables: str
    #: SQL, with a final semicolon, that keeps other processes from making tables meanwhile.
    lock_schema = ""
    failures: tuple[type[Exception], ...]

    def __init__(self, place: str, timeout: float) -> None:
        #: Its path or address for error messages, with no password.
        self.place = place
        self.timeout = timeout
        #: Whether to add what the journal lacks. A reader may have no right to do that.
        self.may_upgrade = True
        self._connection: Any = None
        self._lock = threading.Lock()
        _stores.add(self)

    @abstractmethod
    def connect(self) -> Any:
        """Return a connection in autocommit mode."""

    @abstractmethod
    def transact(
        self, connection: Any, sql: str, parameters: Sequence[object], seconds: float
    ) -> Result:
        """Run statements as one durable transaction. `seconds` bounds the wait for a server."""

    def explain(self, error: Exception) -> str:
        """Return the cause of a failure, with nothing secret."""
        return " ".join(str(error).split())

    def run(self, sql: str, *parameters: object) -> Result:
        """Run a transaction that is safe to repeat.

        Semicolons separate its statements, ? stands for a parameter, and NOW for the time.
        """
        sql = sql.replace("NOW", self.now)
        if not self._lock.acquire(timeout=self.timeout):
            raise self.failure(f"no answer in {self.timeout:g} s")
        try:
            while True:
                is_fresh = self._connection is None
                shorter = min(self.timeout / 2, _OLD_CONNECTION_TIMEOUT)
                try:
                    self._connection = self._connection or self._open()
                    seconds = self.timeout if is_fresh else shorter
                    return self.transact(self._connection, sql, parameters, seconds)
                except self.failures as error:
                    cause = self.explain(error)
                self._disconnect()
                if is_fresh:  # Otherwise the database may have restarted, so connect again.
                    raise self.failure(cause)
        finally:
            self._lock.release()

    def tables(self) -> set[str]:
        """Return the names of the journal's tables."""
        return {name for [name] in self.run(self.list_tables).rows}

    def failure(self, cause: str) -> JournalError:
        """Return the error for a journal that cannot be used."""
        return JournalError(f"the journal {self.place} cannot be used: {cause}")

    def _open(self) -> Any:
        connection = self.connect()
        try:
            self._prepare(lambda sql: self.transact(connection, sql, (), self.timeout).rows)
        except BaseException:
            connection.close()
            raise
        return connection

    def _prepare(self, run: Callable[[str], Sequence[Sequence[Any]]]) -> None:
        """Refuse a newer journal, and add what this one lacks."""
        tables = {name for [name] in run(self.list_tables)}
        if "eppfee_schema" in tables:
            [[version]] = run("SELECT max(version) FROM eppfee_schema")
            if version != schema.VERSION:
                raise self.failure(
                    f"it has version {version}, and this release reads version {schema.VERSION}. "
                    "Upgrade eppfee-client"
                )
            if not self.may_upgrade:
                return
        for table, step in schema.STEPS.items():
            try:
                if table not in tables:
                    run(self.lock_schema + step)
            except self.failures as error:
                with suppress(*self.failures):  # Another process may just have taken the step.
                    tables = {name for [name] in run(self.list_tables)}
                if table not in tables:
                    raise error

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
