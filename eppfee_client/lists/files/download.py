"""Fetching a list over HTTPS, with retries and a cached copy."""

import hashlib
import json
import re
import shutil
import ssl
from contextlib import ExitStack
from email.message import Message
from http.cookiejar import CookieJar
from pathlib import Path
from typing import IO

import httpx
import tenacity

from eppfee_client.lists.files.atomic import atomic_file
from eppfee_client.lists.files.http_client import client_for
from eppfee_client.lists.files.options import Options
from eppfee_client.lists.files.spooling import capped, spool
from eppfee_client.models.errors import InvalidArgument, ListError
from eppfee_client.models.names import is_loopback

MAX_REDIRECTS = 5
MAX_RETRY_AFTER = 60

_CONDITIONS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}


class _Passing(ListError):
    """A failure that another attempt may not meet."""

    retry_after = 0


def public_url(url: str) -> str:
    """Return a URL without the parts that can hold a secret: user, password and query."""
    scheme, _, rest = url.partition("://")
    address = re.split("[?#]", rest)[0]
    if "/" not in address and "@" in rest[len(address) :]:
        return f"{scheme}://…"  # a ? in a password, or an @ in a token: either side may be secret
    return f"{scheme}://{address.rpartition('@')[2]}"


def download(text: str, options: Options, stack: ExitStack) -> tuple[str | None, IO[bytes]]:
    """Return the name and the content of the file at a URL. `stack` closes the file."""
    try:
        url = httpx.URL(text)
    except (httpx.InvalidURL, ValueError):
        raise ListError("this is not a valid URL") from None
    auth = options.auth or ((url.username, url.password) if url.userinfo else None)
    url = url.copy_with(userinfo=b"")
    _require_tls(url)
    cached = None
    if options.cache is not None:
        key = hashlib.sha256(f"{auth[0] if auth else ''} {url}".encode()).hexdigest()
        cached = Path(options.cache, f"{key[:32]}.list")
    backoff = tenacity.wait_random_exponential(multiplier=0.5, max=10)

    def wait(state: tenacity.RetryCallState) -> float:
        error = state.outcome.exception() if state.outcome else None
        return max(backoff(state), getattr(error, "retry_after", 0))

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_Passing),
        stop=tenacity.stop_after_attempt(options.attempts),
        wait=wait,
        reraise=True,
    )
    try:
        return retrying(_fetch, url, auth, cached, options, stack)
    except _Passing as error:
        raise ListError(error.cause) from None
    except OSError as error:
        raise ListError(f"the download cannot be stored: {error}") from None


def _fetch(
    url: httpx.URL,
    auth: tuple[str, str] | None,
    cached: Path | None,
    options: Options,
    stack: ExitStack,
) -> tuple[str | None, IO[bytes]]:
    tls, cookies, limit = _tls_context(options), CookieJar(), options.max_bytes
    known, copy = _open_cached(cached, stack)
    conditions = {header: known[key] for key, header in _CONDITIONS.items() if key in known}
    origin = (url.scheme, url.host, url.port)
    name = url.path.rpartition("/")[2]
    try:
        for _ in range(MAX_REDIRECTS + 1):
            own = auth if (url.scheme, url.host, url.port) == origin else None
            with (
                client_for(url, tls, options.timeout, cookies) as client,
                client.stream("GET", url, headers=conditions, auth=own) as response,
            ):
                if response.has_redirect_location:
                    url = _redirected(url, response.headers["location"])
                    continue
                if response.status_code == 304 and copy and conditions:
                    return known.get("name") or None, copy
                _require_success(response, limit)
                name = _attachment_name(response) or url.path.rpartition("/")[2] or name
                # Raw, so that nothing expands unchecked. A gzip body is unpacked like any other.
                body = spool(capped(response.iter_raw(), limit), stack)
                if cached:
                    _store(cached, name, response.headers, body)
                return name or None, body
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        cause = f"the download failed: {str(error) or type(error).__name__}"
        passing = isinstance(error, httpx.TransportError) and "CERTIFICATE" not in cause
        raise (_Passing if passing else ListError)(cause) from None
    raise ListError(f"the server redirected more than {MAX_REDIRECTS} times")


def _redirected(url: httpx.URL, location: str) -> httpx.URL:
    target = url.join(location).copy_with(userinfo=b"")
    if url.scheme == "https" and target.scheme != "https":
        raise ListError("the server redirected to an address without TLS")
    _require_tls(target)
    return target


def _require_tls(url: httpx.URL) -> None:
    if url.scheme != "https" and not (url.scheme == "http" and is_loopback(url.host)):
        raise ListError("lists are fetched over https only")


def _tls_context(options: Options) -> ssl.SSLContext:
    try:
        return options.ssl_context or ssl.create_default_context(cafile=options.ca)
    except OSError as error:
        raise InvalidArgument(f"cannot load the CA file {options.ca}: {error}") from None


def _require_success(response: httpx.Response, limit: int) -> None:
    code = response.status_code
    cause = f"the server answered {code} {httpx.codes.get_reason_phrase(code)}".strip()
    if code in (408, 429, 500, 502, 503, 504):
        error = _Passing(cause)
        if re.fullmatch("[0-9]{1,9}", seconds := response.headers.get("retry-after", "")):
            error.retry_after = min(int(seconds), MAX_RETRY_AFTER)
        raise error
    if code != 200:
        raise ListError(f"{cause}: check the user and password" if code in (401, 403) else cause)
    if int(response.headers.get("content-length", "0").partition(",")[0]) > limit:
        raise ListError(f"it is larger than the limit of {limit:,} bytes")


def _attachment_name(response: httpx.Response) -> str:
    message = Message()
    message["content-disposition"] = response.headers.get("content-disposition", "")
    return re.split(r"[/\\]", message.get_filename(""))[-1]


def _store(path: Path, name: str, headers: httpx.Headers, body: IO[bytes]) -> None:
    # One file holds both, so the body can never be paired with another version's ETag.
    known = {key: headers[key] for key in _CONDITIONS if headers.get(key, "é").isascii()}
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_file(path, overwrite=True) as file:
        file.write(json.dumps(known | {"name": name}).encode() + b"\n")
        shutil.copyfileobj(body, file)
    body.seek(0)


def _open_cached(path: Path | None, stack: ExitStack) -> tuple[dict[str, str], IO[bytes] | None]:
    if path is None:
        return {}, None
    try:
        file = stack.enter_context(path.open("rb"))
        return {key: str(value) for key, value in json.loads(file.readline(8192)).items()}, file
    except (OSError, ValueError, AttributeError):
        return {}, None
