"""EPP over HTTPS: one document per request, and a cookie for the session."""

import re
import secrets
import socket
import ssl
from asyncio import AbstractEventLoop
from http.client import responses

from eppfee_client.testing.epp_xml.request import Request, parse_request
from eppfee_client.testing.net.backend import Backend, Exchange, Reply
from eppfee_client.testing.net.connection import MAX_REQUEST, Connection
from eppfee_client.testing.traffic import Session

PATH = "/epp"

_MEDIA_TYPES = ("application/epp+xml", "text/xml")
_COOKIE = re.compile(r"\bEPPSESSION=(\w+)")
_MAX_HEAD = 65536


def _media_type(content_type: str | None) -> str:
    return (content_type or "").partition(";")[0].strip().lower()


class HttpsConnection(Connection):
    """An HTTP/1.1 connection. Its sessions are in `cookies`, and outlive it."""

    def __init__(
        self,
        backend: Backend,
        loop: AbstractEventLoop,
        sock: socket.socket,
        context: ssl.SSLContext | None,
        cookies: dict[str, Session],
    ) -> None:
        super().__init__(backend, loop, sock, context)
        self._cookies = cookies

    def _ready(self) -> None:
        """In HTTP the client speaks first."""

    def _hangs_up(self, reply: Reply) -> bool:
        return reply.body is None

    def _take_request(self, arrived: float) -> Exchange | None:
        end = self._buffer.find(b"\r\n\r\n", 0, _MAX_HEAD)
        if end < 0:
            if len(self._buffer) >= _MAX_HEAD:
                self._refuse(431)
            return None
        first, *lines = self._buffer[:end].decode("latin-1").split("\r\n")
        fields = (line.partition(":") for line in lines)
        headers = {name.lower(): value.strip() for name, _, value in fields}
        if status := self._objection(first.split(), headers):
            self._refuse(status)
            return None
        stop = end + 4 + int(headers.get("content-length", 0))
        if len(self._buffer) < stop:
            return None
        xml = bytes(self._buffer[end + 4 : stop])
        del self._buffer[:stop]
        return self._exchange(first.split()[0], headers, xml, arrived)

    @staticmethod
    def _objection(first: list[str], headers: dict[str, str]) -> int | None:
        length = headers.get("content-length", "0")
        if len(first) != 3 or not re.fullmatch("[0-9]{1,18}", length):
            return 400
        if first[1].partition("?")[0] != PATH:
            return 404
        if first[0] not in ("GET", "POST"):
            return 405
        if "transfer-encoding" in headers:
            return 411
        if int(length) > MAX_REQUEST:
            return 413
        if int(length) and _media_type(headers.get("content-type")) not in _MEDIA_TYPES:
            return 415
        return None

    def _exchange(
        self, method: str, headers: dict[str, str], xml: bytes, arrived: float
    ) -> Exchange:
        request = Request("greeting") if method == "GET" else parse_request(xml)
        sent = _COOKIE.search(headers.get("cookie", ""))
        known = self._cookies.get(sent[1]) if sent else None
        session = known or self._backend.new_session()
        exchange = Exchange(request, session, arrived, media_type=headers.get("content-type"))
        if known is None and request.verb in ("greeting", "hello"):
            exchange.opening = True
            exchange.cookie = secrets.token_hex(16)
            self._cookies[exchange.cookie] = session
        elif known is None:
            session.ended = True
        self._backend.note_arrival(exchange, xml, method)
        return exchange

    def _send(self, exchange: Exchange, reply: Reply, body: bytes) -> None:
        media_type = _media_type(exchange.media_type)
        media_type = media_type if media_type in _MEDIA_TYPES else _MEDIA_TYPES[0]
        headers = [f"Content-Type: {media_type}; charset=UTF-8", "Cache-Control: no-store"]
        if exchange.cookie and reply.status == 200:
            headers.append(f"Set-Cookie: EPPSESSION={exchange.cookie}; Path=/; Secure; HttpOnly")
        if reply.retry_after is not None:
            headers.append(f"Retry-After: {reply.retry_after}")
        if reply.ends_session:
            for cookie in [
                key for key, value in self._cookies.items() if value is exchange.session
            ]:
                del self._cookies[cookie]
        self._respond(reply.status, headers, body)

    def _refuse(self, status: int) -> None:
        self._buffer.clear()
        self._respond(status, ["Connection: close"], b"")
        self.link.close(politely=True)

    def _respond(self, status: int, headers: list[str], body: bytes) -> None:
        first = f"HTTP/1.1 {status} {responses.get(status, 'Unknown')}"
        head = "\r\n".join([first, *headers, f"Content-Length: {len(body)}", "", ""])
        self.link.send(head.encode("latin-1") + body)
