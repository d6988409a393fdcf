"""A client's connection settings, checked once."""

import ipaddress
import math
import re
import ssl
from dataclasses import dataclass, field

from eppfee_client.models.amounts import to_currency
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.pricing.dialects.catalog import DIALECTS
from eppfee_client.protocol.command import assign
from eppfee_client.protocol.writing import check_choice, check_each, check_token
from eppfee_client.transport.endpoint import Endpoint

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


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `Client` was given. Its docstring says what each setting means."""

    endpoint: Endpoint
    username: str
    password: str = field(repr=False)
    ssl_context: ssl.SSLContext | None
    max_connections: int
    pipeline: int
    timeout: float
    keepalive: float | None
    pool_timeout: float
    max_waiting: int
    max_frame_size: int
    local_address: str | None
    dialect: str | None
    currency: str | None
    extensions: tuple[str, ...]
    http_opening: str
    http_media_type: str

    def __post_init__(self) -> None:
        # RFC 5730's own length limits are left to the registry: many allow more.
        check_token(self.username, "username")
        check_token(self.password, "password", longest=1024)
        for what in ("max_connections", "pipeline", "max_waiting", "max_frame_size"):
            check_count(getattr(self, what), what)
        check_seconds(self.timeout, "timeout")
        check_seconds(self.pool_timeout, "pool_timeout")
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
        assign(
            self,
            currency=to_currency(self.currency),
            extensions=check_each(
                self.extensions, lambda uri: check_token(uri, "an extension URI")
            ),
            http_opening=check_choice(opening, "http_opening", ("POST", "GET")),
            # Over HTTPS a session has one command in flight.
            pipeline=1 if self.endpoint.scheme == "https" else self.pipeline,
        )
