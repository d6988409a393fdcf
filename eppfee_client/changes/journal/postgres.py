"""A journal in PostgreSQL, for many hosts. The blocking driver serves trio too."""

import math
import re
from typing import Any
from urllib.parse import unquote

from eppfee_client.changes.journal.store import Store
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.protocol.masking import MASK

_SCHEMA_LOCK = 0x657070666565  # "eppfee"


class PostgresStore(Store):
    """Its tables are made in the role's first schema."""

    now = "extract(epoch from clock_timestamp())"
    parameter = "%s"

    def __init__(self, url: str, timeout: float) -> None:
        try:
            import psycopg
        except ImportError:
            raise InvalidArgument(
                "this journal needs psycopg: install the [postgres] extra"
            ) from None
        login, _, address = url.partition("://")[2].rpartition("@")
        super().__init__(f"postgresql://{address.partition('?')[0]}", timeout)
        self.failures = (psycopg.Error, OSError, UnicodeError)
        self._connect = psycopg.connect
        self._url = url
        given = [login.partition(":")[2], *re.findall(r"password=([^&]+)", url)]
        # libpq quotes the pieces of a URL that it cannot read.
        pieces = {piece for text in given for piece in (text, *re.split("[@/:?]", text))}
        self._secrets = sorted({*pieces, *map(unquote, pieces)} - {""}, key=len, reverse=True)

    def connect(self) -> Any:
        milliseconds = math.ceil(self.timeout * 1000)
        connection = self._connect(
            self._url,
            autocommit=True,
            connect_timeout=math.ceil(self.timeout),
            tcp_user_timeout=milliseconds,
            prepare_threshold=None,  # Poolers such as PgBouncer may lose prepared statements.
        )
        connection.execute(f"SET statement_timeout = {milliseconds}")
        return connection

    def lock_schema(self, connection: Any) -> None:
        connection.execute("BEGIN")
        connection.execute(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")

    def has_schema(self, connection: Any) -> bool:
        query = (
            "SELECT 1 FROM pg_tables "
            "WHERE tablename = 'eppfee_schema' AND schemaname = ANY (current_schemas(false))"
        )
        return connection.execute(query).fetchone() is not None

    def explain(self, error: Exception) -> str:
        cause = super().explain(error)
        for secret in self._secrets:
            cause = cause.replace(secret, MASK)
        return cause
