"""Where a registry is: its URL, its name in TLS, and a proxy on the way."""

import base64
import ipaddress
import re
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import unquote_to_bytes, urlsplit

from eppfee_client.models.display import shorten
from eppfee_client.models.errors import InvalidArgument, InvalidName
from eppfee_client.models.names import is_loopback, normalize_suffix

_DEFAULT_PORTS = {"tls": 700, "tcp": 700, "https": 443}


def _authority(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@dataclass(frozen=True, slots=True)
class Proxy:
    """An HTTP proxy. `credentials` are those of Basic authentication, as they are sent."""

    host: str
    port: int
    username: str = field(default="", repr=False)
    credentials: str = field(default="", repr=False)

    def __str__(self) -> str:
        return _authority(self.host, self.port)


@dataclass(frozen=True, slots=True)
class Endpoint:
    """Where a registry listens. `target` is the path and query of an HTTPS URL."""

    scheme: str
    host: str
    port: int
    target: str = ""
    server_hostname: str | None = None
    proxy: Proxy | None = None

    @property
    def name(self) -> str:
        """The registry's own name, which its certificate must bear."""
        return self.server_hostname or self.host

    @property
    def url(self) -> str:
        """The whole URL."""
        return f"{self.scheme}://{self}{self.target}"

    def __str__(self) -> str:
        return _authority(self.host, self.port)


def parse_url(url: str) -> Endpoint:
    """Check a `tls://`, `https://` or loopback `tcp://` URL."""
    if not isinstance(url, str):
        raise InvalidArgument("the URL must be a str, such as 'tls://epp.example:700'")
    if "@" in url:
        # The URL is not quoted here, since it may hold a password.
        raise InvalidArgument("invalid URL: give the username and password apart from it")
    try:
        return _parse(url.strip())
    except ValueError as error:
        raise InvalidArgument(f"invalid URL {shorten(url)!r}: {error}") from None


def _parse(url: str) -> Endpoint:
    if re.search(r"[\x00-\x20\x7f]", url):
        raise ValueError("it holds a space or a control character")
    parts = urlsplit(url)
    if parts.scheme not in _DEFAULT_PORTS or not parts.hostname:
        raise ValueError("write it like tls://epp.example:700 or https://epp.example/epp")
    if parts.port == 0:
        raise ValueError("the port must be from 1 to 65535")
    target = parts.path + (f"?{parts.query}" if parts.query else "")
    if parts.scheme != "https" and target not in ("", "/"):
        raise ValueError("only an https:// URL has a path")
    host = _host(parts.hostname)
    if parts.scheme == "tcp" and not is_loopback(parts.hostname):
        raise ValueError(
            "tcp:// sends the password in clear, so it is for loopback only; use tls://"
        )
    port = parts.port or _DEFAULT_PORTS[parts.scheme]
    return Endpoint(parts.scheme, host, port, target if parts.scheme == "https" else "")


def parse_server_hostname(name: str) -> str:
    """Check the name to send and verify in TLS."""
    with suppress(ValueError):
        if isinstance(name, str):
            return _host(name.strip().lower())
    raise InvalidArgument(
        "invalid server_hostname: give only the name on the registry's certificate, such as "
        "epp.example, with no scheme or port"
    )


def parse_proxy(url: str, password: str | None) -> Proxy:
    """Check `http://[user[:password]@]host[:port]`. No error quotes any of it."""
    proxy = None
    # Split by hand, so that a password may hold any character that is not a percent escape.
    shape = r"(?i)http://(?:([^:]*)(?::(.*))?@)?([^@/?#\s]+)/?"
    if isinstance(url, str) and (match := re.fullmatch(shape, url.strip())):
        with suppress(ValueError):
            place = urlsplit(f"//{match[3]}")
            user = unquote_to_bytes(match[1] or "")
            secret = unquote_to_bytes(match[2] or "") if password is None else password.encode()
            credentials = base64.b64encode(user + b":" + secret).decode() if user or secret else ""
            if place.hostname and place.port != 0:
                proxy = Proxy(_host(place.hostname), place.port or 80, match[1] or "", credentials)
    if proxy is None:
        raise InvalidArgument(
            "invalid proxy: write it like http://proxy.example:3128 or "
            "http://user:password@proxy.example:3128. SOCKS and https:// proxies are not supported"
        )
    if password is not None and not proxy.username:
        raise InvalidArgument("proxy_password needs a username: http://user@proxy.example:3128")
    return proxy


def _host(text: str) -> str:
    try:
        ipaddress.ip_address(text)
        return text
    except ValueError:
        pass
    # Internal host names may have underscores, which domain names may not.
    if re.fullmatch(r"([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}", text):
        return text
    try:
        return normalize_suffix(text)
    except InvalidName:
        raise ValueError("the host is neither a name nor an address") from None
