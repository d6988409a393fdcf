"""EPP over TCP (RFC 5734): one session per connection, a length before each document."""

import socket
import ssl
import time
from asyncio import AbstractEventLoop

from eppfee_client.testing.epp_xml.request import Request, parse_request
from eppfee_client.testing.net.backend import Backend, Exchange, Reply
from eppfee_client.testing.net.connection import MAX_REQUEST, Connection


class TcpConnection(Connection):
    """A connection that is a session."""

    def __init__(
        self,
        backend: Backend,
        loop: AbstractEventLoop,
        sock: socket.socket,
        context: ssl.SSLContext | None,
    ) -> None:
        super().__init__(backend, loop, sock, context)
        self._session = backend.new_session()

    def _ready(self) -> None:
        self._enqueue(Exchange(Request("greeting"), self._session, time.monotonic(), opening=True))
        self._work()

    def _take_request(self, arrived: float) -> Exchange | None:
        if len(self._buffer) < 4:
            return None
        length = int.from_bytes(self._buffer[:4], "big")
        if not 4 <= length <= MAX_REQUEST:
            self.link.abort()  # there is no telling where the next frame starts
            return None
        if len(self._buffer) < length:
            return None
        xml = bytes(self._buffer[4:length])
        del self._buffer[:length]
        exchange = Exchange(parse_request(xml), self._session, arrived)
        self._backend.note_arrival(exchange, xml)
        return exchange

    def _send(self, exchange: Exchange, reply: Reply, body: bytes) -> None:
        self.link.send((len(body) + 4).to_bytes(4, "big") + body)

    def _closed(self) -> None:
        self._backend.end(self._session)
        super()._closed()
