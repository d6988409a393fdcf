"""A client's connection settings, checked once."""

import ipaddress
import math
import re
import ssl
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import tenacity

from eppfee_client.models.amounts import to_currency
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.pool.frames import FrameHook
from eppfee_client.pricing.dialects.catalog import DIALECTS
from eppfee_client.protocol.framing import MAX_FRAME_SIZE
from eppfee_client.protocol.writing import check_choice, check_each, check_token
from eppfee_client.transport.certificates import FilePath, TlsFiles
from eppfee_client.transport.endpoint import parse_proxy, parse_server_hostname, parse_url

PasswordSource = Callable[[], Awaitable[str] | str]
RetryOption = int | Mapping[str, Any] | tenacity.BaseRetrying

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("m", "min", "minute"), 60),
    **dict.fromkeys(("h", "hour"), 3600),
    **dict.fromkeys(("d", "day"), 86400),
}


def check_count(value: int, what: str) -> int:
    """Check a whole number that must be at least 1."""
    if type(value) is not int or value < 1:
        raise InvalidArgument(f"invalid {what} {value!r}: use a whole number, 1 or more")
    return value


def check_seconds(value: float, what: str, *, zero: bool = False) -> float:
    """Check a length of time."""
    if (
        type(value) not in (int, float)
        or not math.isfinite(value)
        or value < 0
        or not (value or zero)
    ):
        raise InvalidArgument(f"invalid {what} {value!r}: use a positive number of seconds")
    return value


def check_password(password: str, what: str = "password") -> str:
    """Check a password. RFC 5730's limit of 16 is left to the registry: many allow more."""
    return check_token(password, what, longest=1024)


def parse_rate(rate: float | str | None) -> float | None:
    """Return commands per second, from a number or a text such as "600/minute"."""
    if rate is None:
        return None
    match = re.fullmatch(r"([0-9.e+-]+) ?(?:/ ?([a-z]+))?", str(rate).strip().lower())
    try:
        per_second = float(match[1]) / _SECONDS_IN[match[2] or "s"] if match else 0
    except (ValueError, KeyError):
        per_second = 0
    if not 0 < per_second < math.inf:
        raise InvalidArgument(
            f"invalid rate {rate!r}: use commands per second, or a text such as '600/minute'"
        )
    return per_second


@dataclass(repr=False)
class Settings:
    """The options that the pool reads. `Client`'s docstring says what each one means."""

    url: str
    _: KW_ONLY
    username: str
    password: str | PasswordSource
    cert: FilePath | None = None
    key: FilePath | None = None
    key_password: str | Callable[[], str] | None = None
    ca: FilePath | None = None
    ssl_context: ssl.SSLContext | None = None
    server_hostname: str | None = None
    proxy: str | None = None
    proxy_password: str | None = None
    max_connections: int = 2
    min_connections: int = 0
    pipeline: int = 1
    batch_size: int | None = None
    rate: float | str | None = None
    quota: str | None = None
    timeout: float = 30
    keepalive: float | None = 60
    pool_timeout: float = 60
    close_timeout: float = 3
    max_waiting: int = 10_000
    max_frame_size: int = MAX_FRAME_SIZE
    local_address: str | None = None
    dialect: str | None = None
    currency: str | None = None
    retry: RetryOption = 5
    extensions: Iterable[str] = ()
    http_opening: str = "POST"
    http_media_type: str = "text/xml"
    on_frame: FrameHook | None = None

    def __post_init__(self) -> None:
        self._set_up_endpoint()
        # Not the URL's host, which is localhost for every registry that is behind a tunnel.
        self.account = f"{self.username}@{self.endpoint.name}"
        self.registry_attributes: dict[str, str | int] = {
            "server.address": self.endpoint.name,
            "server.port": self.endpoint.port,
        }
        self._set_up_tls()
        if self.batch_size is not None:
            check_count(self.batch_size, "batch_size")
        check_token(self.username, "username")
        if not callable(self.password):
            check_password(self.password)
        if not (self.on_frame is None or callable(self.on_frame)):
            raise InvalidArgument("on_frame must be a function that takes a Frame")
        for what in ("max_connections", "pipeline", "max_waiting", "max_frame_size"):
            check_count(getattr(self, what), what)
        if type(warm := self.min_connections) is not int or not 0 <= warm <= self.max_connections:
            raise InvalidArgument(
                f"invalid min_connections {warm!r}: use a whole number from 0 to max_connections, "
                f"which is {self.max_connections}"
            )
        check_seconds(self.timeout, "timeout")
        check_seconds(self.pool_timeout, "pool_timeout")
        check_seconds(self.close_timeout, "close_timeout", zero=True)
        if self.keepalive is not None:
            check_seconds(self.keepalive, "keepalive")
        if self.dialect is not None:
            check_choice(self.dialect, "dialect", DIALECTS)
        if self.local_address is not None:
            try:
                ipaddress.ip_address(str(self.local_address))
            except ValueError:
                raise InvalidArgument(
                    f"invalid local_address {self.local_address!r}: use an IP address of this host"
                ) from None
        if not re.fullmatch(r"[\w.+-]+/[\w.+-]+(;[ -~]+)?", str(self.http_media_type), re.ASCII):
            raise InvalidArgument(f"invalid http_media_type {self.http_media_type!r}")
        opening = str(self.http_opening).upper()
        self.http_opening = check_choice(opening, "http_opening", ("POST", "GET"))
        self.currency = to_currency(self.currency)
        self.extensions = check_each(self.extensions, partial(check_token, what="an extension URI"))
        if self.endpoint.scheme == "https":
            self.pipeline = 1  # An HTTPS session takes one request at a time.

    def _set_up_endpoint(self) -> None:
        endpoint = parse_url(self.url)
        if self.server_hostname is not None:
            name = parse_server_hostname(self.server_hostname)
            endpoint = replace(endpoint, server_hostname=name)
        if not isinstance(self.proxy_password, str | None):
            raise InvalidArgument("proxy_password must be a str")
        if self.proxy is not None:
            endpoint = replace(endpoint, proxy=parse_proxy(self.proxy, self.proxy_password))
        if endpoint.scheme == "tcp" and (endpoint.proxy or endpoint.server_hostname):
            raise InvalidArgument(
                "a tcp:// URL has no TLS, which proxy and server_hostname need: use tls://"
            )
        self.endpoint = endpoint

    def _set_up_tls(self) -> None:
        has_files = any(each is not None for each in (self.cert, self.key, self.ca))
        if self.ssl_context is not None and has_files:
            raise InvalidArgument("give ssl_context, or cert, key and ca, but not both")
        self.tls_files = None
        scheme = self.endpoint.scheme
        if self.ssl_context is None and (has_files or scheme != "tcp"):
            self.tls_files = TlsFiles(
                self.cert, self.key, self.key_password, self.ca, https=scheme == "https"
            )
        if scheme == "tcp" and (has_files or self.ssl_context is not None):
            raise InvalidArgument("a tcp:// URL has no TLS: use tls://, or drop the certificates")

    def tls_context(self) -> ssl.SSLContext | None:
        """Return the TLS settings for a new connection, from the files as they are now."""
        return self.tls_files.context() if self.tls_files else self.ssl_context
