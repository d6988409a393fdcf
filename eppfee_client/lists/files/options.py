"""Where a file comes from, and how to open it."""

import os
import ssl
from dataclasses import dataclass, field
from typing import IO, Any, TypedDict

from eppfee_client.models.errors import InvalidArgument

MAX_BYTES = 512 * 2**20

FilePath = str | os.PathLike[str]
Source = FilePath | IO[Any]


class SourceOptions(TypedDict, total=False):
    """The keyword arguments of everything that opens a list. Those from `auth` on are for URLs."""

    encoding: str | None
    sheet: str | None
    max_bytes: int
    auth: tuple[str, str] | None
    ca: FilePath | None
    ssl_context: ssl.SSLContext | None
    cache: FilePath | None
    timeout: float
    attempts: int


@dataclass(frozen=True, kw_only=True)
class Options:
    """`SourceOptions`, checked and with their defaults."""

    encoding: str | None = None
    sheet: str | None = None
    max_bytes: int = MAX_BYTES
    auth: tuple[str, str] | None = field(default=None, repr=False)
    ca: FilePath | None = None
    ssl_context: ssl.SSLContext | None = None
    cache: FilePath | None = None
    timeout: float = 30
    attempts: int = 4

    def __post_init__(self) -> None:
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InvalidArgument(f"unknown encoding {self.encoding!r}") from None
        if self.ca is not None and self.ssl_context is not None:
            raise InvalidArgument("give ca or ssl_context, not both")
        if min(self.max_bytes, self.timeout, self.attempts) <= 0:
            raise InvalidArgument("max_bytes, timeout and attempts must be above zero")
