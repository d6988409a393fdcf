"""A journal in PostgreSQL, for many hosts. The blocking driver serves trio too.

Each transaction goes out as one message, with its own settings. So it costs one round trip, leaves
no state on a connection that PgBouncer shares, and holds no lock while this process is paused.
psycopg_pool would not help: it cannot end a statement on a connection that has gone silent.
"""

import codecs
import math
import re
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import unquote

from eppfee_client.changes.journal.store import Result, Store
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.protocol.masking import MASK

_BEGIN = """BEGIN ISOLATION LEVEL READ COMMITTED;
SET LOCAL synchronous_commit = on;
SET LOCAL extra_float_digits = 3;
SET LOCAL statement_timeout = {milliseconds};"""

# Marks an escaped text: one that the database's encoding cannot hold. No key has this character.
_ESCAPED = "\x01"
# The keywords whose values may hold an equals sign.
_FREE_TEXT = {"password", "sslpassword", "options", "application_name"}


class PostgresStore(Store):
    """Its tables are made in the role's first schema."""

    now = "extract(epoch from clock_timestamp())"
    list_tables = (
        "SELECT tablename::text FROM pg_tables "
        "WHERE tablename ~ '^eppfee_' AND schemaname = ANY (current_schemas(false))"
    )
    lock_schema = f"SELECT pg_advisory_xact_lock({int.from_bytes(b'eppfee')});"

    def __init__(self, target: str, timeout: float) -> None:
        """`target` is a URL, or libpq's `keyword=value` form."""
        try:
            import psycopg
        except ImportError:
            raise InvalidArgument(
                "this journal needs psycopg: install the [postgres] extra"
            ) from None
        read = _read_url if target.startswith("postgres") else _read_keywords
        self._target, place, secrets = read(target)
        self._secrets = sorted(secrets - {""}, key=len, reverse=True)
        super().__init__(place, timeout)
        self.failures = (psycopg.Error, OSError, UnicodeError)
        self._psycopg = psycopg

    def connect(self) -> Any:
        self._watchdog = _Watchdog()  # A new one, since the old one's thread is lost in a fork.
        return self._psycopg.connect(
            self._target,
            autocommit=True,
            client_encoding="UTF8",
            connect_timeout=math.ceil(self.timeout),
            prepare_threshold=None,
            # It writes the parameters into the SQL, which several statements in a message need.
            cursor_factory=self._psycopg.ClientCursor,
        )

    def transact(
        self, connection: Any, sql: str, parameters: Sequence[object], seconds: float
    ) -> Result:
        begin = _BEGIN.format(milliseconds=math.ceil(seconds * 1000))
        codec = _codec_of(connection.info.parameter_status("server_encoding"))
        values = [_escape(each, codec) for each in parameters]
        # A little longer than the server's own limit, whose error says more.
        with self._watchdog.limit(connection, seconds + 0.5):
            try:
                cursor = connection.execute(f"{begin}{sql.replace('?', '%s')};COMMIT", values)
            except self._psycopg.ProgrammingError:
                connection.rollback()
                raise
        for _ in range(begin.count(";") + sql.count(";")):
            cursor.nextset()
        rows = cursor.fetchall() if cursor.description else ()
        return Result([[*map(_unescape, row)] for row in rows], cursor.rowcount)

    def explain(self, error: Exception) -> str:
        cause = super().explain(error)
        for secret in self._secrets:
            cause = cause.replace(secret, MASK)
        return cause


class _Watchdog:
    """Shuts a socket down when a statement is late. Behind a proxy, TCP's time-outs never fire.

    One thread serves a run of statements, since starting one for each slows every order.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._watched: tuple[socket.socket, float] | None = None
        self._is_running = False

    @contextmanager
    def limit(self, connection: Any, seconds: float) -> Iterator[None]:
        deadline = time.monotonic() + seconds
        with socket.socket(fileno=socket.dup(connection.fileno())) as same_socket:
            try:
                with self._lock:
                    self._watched = same_socket, deadline
                    if not self._is_running:
                        threading.Thread(target=self._watch, daemon=True).start()
                        self._is_running = True
                yield
            except Exception:
                if time.monotonic() > deadline:
                    raise TimeoutError(f"no answer in {seconds:g} s") from None
                raise
            finally:
                with self._lock:
                    self._watched = None

    def _watch(self) -> None:
        while True:
            time.sleep(0.1)
            with self._lock, suppress(OSError):
                if self._watched is None:
                    self._is_running = False
                    return
                watched, deadline = self._watched
                if time.monotonic() > deadline:
                    watched.shutdown(socket.SHUT_RDWR)


def _codec_of(encoding: str) -> str:
    """Return Python's name for a database's encoding. SQL_ASCII stores any bytes."""
    name = encoding.replace("SQL_ASCII", "UTF8").replace("WIN", "cp").replace("KOI8", "koi8_")
    try:
        return codecs.lookup(name).name
    except LookupError:
        return "ascii"


def _escape(value: object, codec: str) -> object:
    if isinstance(value, str) and value.encode(codec, "replace").decode(codec) != value:
        return _ESCAPED + value.encode("unicode_escape").decode()
    return value


def _unescape(value: object) -> object:
    if isinstance(value, str) and value.startswith(_ESCAPED):
        return value[1:].encode().decode("unicode_escape")
    return value


def _read_url(url: str) -> tuple[str, str, set[str]]:
    """Return what to connect to, how to show it, and the texts to hide in errors."""
    in_query = re.compile(r"[?&]\w*password=([^&]*)")
    login, _, address = in_query.sub("?", url.partition("://")[2]).rpartition("@")
    given = [login.partition(":")[2], *in_query.findall(url)]
    # libpq quotes the pieces of a URL that it cannot read.
    pieces = {piece for text in given for piece in (text, *re.split("[@/:?]", text))}
    if not re.search("[/?]", login):  # libpq would take what follows a first @ for the host.
        url = url.replace(login, login.replace("@", "%40"), 1)
    return url, f"postgresql://{address.partition('?')[0]}", {*pieces, *map(unquote, pieces)}


def _read_keywords(text: str) -> tuple[str, str, set[str]]:
    """Return the same as `_read_url`, for the form `host=db dbname=shop`."""
    import psycopg.conninfo

    values: dict[str, Any] = {}
    with suppress(psycopg.Error, UnicodeError):  # Its error quotes the text.
        values = psycopg.conninfo.conninfo_to_dict(text)
    shown = [f"{key}={values[key]}" for key in ("service", "host", "dbname") if key in values]
    # With semicolons in place of spaces, the first value would swallow the password.
    if not values or any(str(values[key]).count("=") for key in values.keys() - _FREE_TEXT):
        raise InvalidArgument(
            "invalid journal: write a connection string as host=db dbname=shop password='…'"
        )
    secrets = {values.get(key, "") for key in ("password", "sslpassword")}
    return text, " ".join(shown) or "in PostgreSQL", secrets
