"""EPP over HTTPS: one POST for each command, and a cookie for the session."""

import copy
import ssl
import zlib
from dataclasses import replace
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import partial

import anyio
import httpx

from eppfee_client._version import __version__
from eppfee_client.models.errors import EppError, ProtocolError
from eppfee_client.protocol.framing import too_large
from eppfee_client.protocol.greeting import HELLO
from eppfee_client.protocol.reading import child, number
from eppfee_client.protocol.response import parse_frame
from eppfee_client.transport.base import ConnectionCut, Deferred, HttpRefusal, NotSent, ReplyLost
from eppfee_client.transport.dialing import dial
from eppfee_client.transport.endpoint import Endpoint
from eppfee_client.transport.http_connections import HTTP_BROKEN, DialedConnections
from eppfee_client.transport.tls_failures import tls_refusal

#: A longer Retry-After ends in an error that carries it, instead of a silent wait.
MAX_RETRY_AFTER = 120.0


class HttpsTransport:
    """One EPP session, with a cookie jar of its own. It may span many TCP connections."""

    outlives_connection = True

    def __init__(
        self,
        endpoint: Endpoint,
        *,
        ssl_context: ssl.SSLContext,
        local_address: str | None,
        timeout: float,
        max_frame_size: int,
        opening: str,
        media_type: str,
    ) -> None:
        self._endpoint = endpoint
        # Through a tunnel too, the Host header and the cookies go by the registry's own name.
        self._url = replace(endpoint, host=endpoint.name).url
        self._max_frame_size = max_frame_size
        self.opening_frame = HELLO if opening == "POST" else None
        self._content_type = media_type if ";" in media_type else f"{media_type}; charset=UTF-8"
        self._reply: bytes | None = None
        self._greeted = False
        self.has_open_request = False
        self._http = httpx.AsyncClient(
            # A proxy from the environment would change the address that the registry sees.
            trust_env=False,
            # The session times the whole exchange. Connecting gives up a little sooner, so that
            # it is known that nothing was written.
            transport=DialedConnections(
                partial(dial, endpoint, ssl_context, local_address, timeout * 0.9)
            ),
            follow_redirects=False,
            headers={
                "Accept": f"{media_type.partition(';')[0]}, */*;q=0.1",
                "Accept-Encoding": "identity",
                "User-Agent": f"eppfee-client/{__version__}",
            },
        )

    async def send(self, xml: bytes) -> None:
        self.has_open_request = True
        try:
            self._reply = await self._request(xml)
        except EppError:
            self.has_open_request = False
            raise
        self.has_open_request = False

    async def receive(self) -> bytes:
        if not self._greeted:
            self._reply = await self._request(self.opening_frame)
            self._greeted = True
        reply, self._reply = self._reply, None
        if reply is None:
            raise ConnectionCut(f"the request to {self._endpoint} was abandoned")
        return reply

    async def _request(self, xml: bytes | None) -> bytes:
        method, headers = ("POST", {"Content-Type": self._content_type}) if xml else ("GET", {})
        failure: EppError
        try:
            async with self._http.stream(
                method, self._url, content=xml, headers=headers
            ) as response:
                if response.is_success:
                    return await self._read_body(response)
                if refusal_frame := await self._refusal_in(response):
                    return refusal_frame
                raise self._status_failure(response)
        except NotSent as error:
            failure = copy.copy(error)
        except HTTP_BROKEN as error:
            # Under TLS 1.3, a refused client certificate shows only at the first read.
            refusal = None if self._greeted else tls_refusal(error, self._endpoint)
            failure = refusal or ConnectionCut(
                f"{self._endpoint} gave no whole HTTP reply ({type(error).__name__})"
            )
        # Raised out here because httpx's errors hold the request, and so the password.
        raise failure

    async def _refusal_in(self, response: httpx.Response) -> bytes | None:
        """Return the EPP refusal in the body of a 4xx, which says more than the status does."""
        if not response.is_client_error or response.status_code == 429:
            return None
        try:
            body = await self._read_body(response)
            result = child(parse_frame(body), "result")
        except (ProtocolError, *HTTP_BROKEN):
            return None
        code = 0 if result is None else number(result.get("code")) or 0
        # With any other result, a 401 is still about the cookie.
        is_telling = response.status_code != 401 or code in (2002, 2200, 2501, 2502)
        return body if code >= 2000 and is_telling else None

    async def _read_body(self, response: httpx.Response) -> bytes:
        limit = self._max_frame_size
        if int(response.headers.get("Content-Length", 0)) > limit:
            raise too_large(limit)
        body = bytearray()
        # Raw, because httpx would inflate a compressed body without a limit.
        async for chunk in response.aiter_raw():
            body += chunk
            if len(body) > limit:
                raise too_large(limit)
        if response.headers.get("Content-Encoding", "identity").lower() == "identity":
            return bytes(body)
        try:
            inflated = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(body, limit + 1)
        except zlib.error:
            raise ProtocolError("the reply is compressed in a way that was not asked for") from None
        if len(inflated) > limit:
            raise too_large(limit)
        return inflated

    def _status_failure(self, response: httpx.Response) -> ReplyLost:
        status = response.status_code
        message = f"{self._endpoint} answered HTTP {status}"
        if status in (429, 503):
            delay = _retry_after(response.headers.get("Retry-After"))
            return Deferred(
                message + (f" and asks for a pause of {delay:g} s" if delay else ""),
                step="HTTP",
                retry_after=delay,
                transient=(delay or 0) <= MAX_RETRY_AFTER,
            )
        if 300 <= status < 400:
            message += ", a redirect, which is never followed. Use the final URL"
        elif status < 500:
            message += ". Check the URL, the client certificate, http_opening and http_media_type"
        if not response.is_client_error:
            return ReplyLost(message, step="HTTP", transient=status >= 500)
        refusal = HttpRefusal(message, step="HTTP", transient=self._greeted)
        refusal.status = status
        return refusal

    def has_unread_input(self) -> bool:
        return False

    async def close_tls(self) -> None:
        """Do nothing: httpx ends its own connections."""

    def abort(self) -> None:
        """Do nothing: a request is read only by the task that made it."""

    async def aclose(self) -> None:
        with anyio.CancelScope(shield=True):
            await self._http.aclose()


def _retry_after(text: str | None) -> float | None:
    """Read Retry-After, which is seconds or a date (RFC 9110 section 10.2.3)."""
    text = (text or "").strip()
    if text.isascii() and text.isdigit():
        return float(text[:12])
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return max(0.0, (moment - datetime.now(UTC)).total_seconds())
