"""An HTTP client for one list URL: through the right proxy, and with nothing logged."""

import ipaddress
import logging
import ssl
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from http.cookiejar import CookieJar

import httpx

from eppfee_client.models.errors import ListError
from eppfee_client.models.names import is_loopback

_may_log = ContextVar("may_log", default=True)

# httpx logs each URL, and httpcore each Location header, with any token in them. A logger's filter
# does not see its children's records, so each is named. Other requests are logged as before.
for _name in ("connection", "http11", "http2", "proxy", "socks"):
    logging.getLogger(f"httpcore.{_name}").addFilter(lambda record: _may_log.get())
logging.getLogger("httpx").addFilter(lambda record: _may_log.get())


@contextmanager
def client_for(
    url: httpx.URL, tls: ssl.SSLContext, timeout: float, cookies: CookieJar
) -> Iterator[httpx.Client]:
    """Give a client for one URL. A redirect may need another proxy, and so another client."""
    variable, proxy = _proxy_for(url)
    try:
        client = httpx.Client(
            verify=tls,
            timeout=timeout,
            cookies=cookies,
            proxy=proxy,
            # httpx would fail on any variable that it cannot use, even one that does not apply.
            trust_env=False,
            headers={"Accept-Encoding": "identity"},
        )
    except ImportError:
        raise ListError(
            f"{variable} names a SOCKS proxy: install httpx[socks], or add {url.host} to NO_PROXY"
        ) from None
    except (httpx.InvalidURL, ValueError):
        # Without its value, which can hold a password.
        raise ListError(f"{variable} is not an http, https or socks5 URL") from None
    token = _may_log.set(False)
    try:
        with client:
            yield client
    finally:
        _may_log.reset(token)


def _proxy_for(url: httpx.URL) -> tuple[str, str | None]:
    """Return the name and the value of the variable that gives a URL's proxy."""
    proxies = urllib.request.getproxies()
    key = url.scheme if url.scheme in proxies else "all"
    if key not in proxies or is_loopback(url.host) or _is_exempt(url, proxies.get("no", "")):
        return "", None
    proxy = proxies[key]
    return f"{key.upper()}_PROXY", proxy if "://" in proxy else f"http://{proxy}"


def _is_exempt(url: httpx.URL, no_proxy: str) -> bool:
    host = url.raw_host.decode()
    for entry in no_proxy.lower().replace(",", " ").split():
        name = entry.rpartition("://")[2].removesuffix(f":{url.port or 443}").lstrip("*.")
        if entry == "*" or f".{host}".endswith(f".{name}"):
            return True
        with suppress(ValueError):
            if ipaddress.ip_address(host) in ipaddress.ip_network(name.strip("[]"), strict=False):
                return True
    return False
