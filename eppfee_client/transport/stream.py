"""EPP over TCP and TLS (RFC 5734)."""

import socket
import ssl
from contextlib import suppress
from typing import Self

import anyio
from anyio.abc import ByteStream, SocketAttribute
from anyio.streams.tls import TLSStream

from eppfee_client.protocol.framing import FrameDecoder, encode_frame
from eppfee_client.transport.base import BROKEN, ConnectionCut, is_readable
from eppfee_client.transport.dialing import connect_failure, dial
from eppfee_client.transport.endpoint import Endpoint
from eppfee_client.transport.tls_failures import tls_refusal


class StreamTransport:
    """Length-prefixed frames on one connection."""

    outlives_connection = False
    has_open_request = False
    opening_frame: bytes | None = None

    def __init__(self, stream: ByteStream, endpoint: Endpoint, max_frame_size: int) -> None:
        self._stream = stream
        self._endpoint = endpoint
        self._decoder = FrameDecoder(max_frame_size)
        # A handle of our own: uvloop's is no real socket, and any loop may close its descriptor.
        raw = stream.extra(SocketAttribute.raw_socket)
        self._socket = socket.fromfd(raw.fileno(), raw.family, socket.SOCK_STREAM)
        self._greeted = False

    @classmethod
    async def connect(
        cls,
        endpoint: Endpoint,
        *,
        ssl_context: ssl.SSLContext | None,
        local_address: str | None,
        timeout: float,
        max_frame_size: int,
    ) -> Self:
        """Connect, and shake hands if there is a context."""
        stream = await dial(endpoint, ssl_context, local_address, timeout)
        try:
            return cls(stream, endpoint, max_frame_size)
        except BaseException as error:
            await anyio.aclose_forcefully(stream)
            if isinstance(error, OSError | ValueError):  # The socket has already gone.
                raise connect_failure(error, endpoint) from error
            raise

    async def send(self, xml: bytes) -> None:
        try:
            await self._stream.send(encode_frame(xml))
        except BROKEN as error:
            raise self._cut() from error

    async def receive(self) -> bytes:
        while (frame := self._decoder.next_frame()) is None:
            try:
                self._decoder.feed(await self._stream.receive())
            except BROKEN as error:
                # Under TLS 1.3, a refused client certificate shows only at the first read.
                refusal = None if self._greeted else tls_refusal(error, self._endpoint)
                raise refusal or self._cut() from error
        self._greeted = True
        return frame

    def _cut(self) -> ConnectionCut:
        return ConnectionCut(f"{self._endpoint} closed the connection")

    def has_unread_input(self) -> bool:
        return self._decoder.has_bytes or is_readable(self._socket.fileno())

    async def close_tls(self) -> None:
        if isinstance(self._stream, TLSStream):
            # This sends close_notify at once. Many servers never send theirs.
            with anyio.move_on_after(0.05), suppress(*BROKEN):
                await self._stream.unwrap()

    def abort(self) -> None:
        # Unlike close, this also ends a connection that a forked child still holds.
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    async def aclose(self) -> None:
        self.abort()
        self._socket.close()
        with anyio.CancelScope(shield=True), suppress(*BROKEN):
            await self._stream.aclose()
