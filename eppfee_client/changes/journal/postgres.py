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
# The only values that an error may show, and the form that each must have.
_ADDRESS_FORMS = {
    "service": r"[\w.-]*",
    "host": r"[\w.,/-]*|[\da-fA-F:.,]*",
    "port": r"[\d,]*",
    "dbname": r"[\w.-]*",
}
_CAUSE_NOT_SHOWN = (
    "cannot connect. The cause is not shown, since it may quote a password: check the form of the "
    "connection string, and percent-encode any special characters in a URL"
)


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
        self._target, place = read(target)
        values = _parse(self._target)
        self._is_well_formed = _address_in(values) is not None
        others = " ".join(values[key] for key in values.keys() - _ADDRESS_FORMS.keys())
        self._secrets = sorted(others.split(), key=len, reverse=True)
        super().__init__(place, timeout)
        self.failures = (psycopg.Error, OSError, UnicodeError)
        self._psycopg = psycopg

    def connect(self) -> Any:
        self._watchdog = _Watchdog()  # A new one, since the old one's thread is lost in a fork.
        try:
            connection = self._connect("UTF8")
            encoding = connection.info.parameter_status("server_encoding")
            if not encoding.startswith("EUC_") or _codec_of(encoding) == "ascii":
                return connection
            # Python and PostgreSQL map a few characters differently, so let Python do it alone.
            connection.close()
            return self._connect(encoding)
        except self.failures:
            if self._is_well_formed:
                raise
        raise self.failure(_CAUSE_NOT_SHOWN)

    def _connect(self, encoding: str) -> Any:
        return self._psycopg.connect(
            self._target,
            autocommit=True,
            client_encoding=encoding,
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
            cause = re.sub(rf"(?<![\w.]){re.escape(secret)}(?!\w)", MASK, cause)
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


def _parse(text: str) -> dict[str, str]:
    """Return what libpq reads in a connection string, or nothing if it cannot read it."""
    import psycopg.conninfo

    with suppress(psycopg.Error, UnicodeError):  # Its error quotes the text.
        return {key: str(value) for key, value in psycopg.conninfo.conninfo_to_dict(text).items()}
    return {}


def _is_readable(values: dict[str, str]) -> bool:
    # With semicolons in place of spaces, the first value would swallow the password.
    return bool(values) and not any("=" in values[key] for key in values.keys() - _FREE_TEXT)


def _address_in(values: dict[str, str]) -> dict[str, str] | None:
    """Return the values that errors may show, or None if a password may have slipped into one."""
    address = {key: values[key] for key in _ADDRESS_FORMS if key in values}
    is_plain = all(re.fullmatch(_ADDRESS_FORMS[key], value) for key, value in address.items())
    return address if is_plain and _is_readable(values) else None


def _read_url(url: str) -> tuple[str, str]:
    """Return what to connect to, and how to show it."""
    scheme, login, rest = re.split("://([^/?]*@)?", url, maxsplit=1)
    shown = _address_in(_parse(f"{scheme}://{rest}")) or {}
    server = ":".join(shown[key] for key in ("host", "port") if key in shown)
    # libpq would take what follows a first @ for the host.
    login = re.sub("@(?=.*@)", "%40", login or "")
    place = f"postgresql://{server}/{shown.get('dbname', '')}" if shown else "in PostgreSQL"
    return f"{scheme}://{login}{rest}", place


def _read_keywords(text: str) -> tuple[str, str]:
    """Return the same as `_read_url`, for the form `host=db dbname=shop`."""
    if not _is_readable(values := _parse(text)):
        raise InvalidArgument(
            "invalid journal: write a connection string as host=db dbname=shop password='…'"
        )
    shown = (_address_in(values) or {}).items()
    return text, " ".join(f"{key}={value}" for key, value in shown) or "in PostgreSQL"
