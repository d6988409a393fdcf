"""EPP over TCP and TLS (RFC 5734)."""

import selectors
import socket
import ssl
from contextlib import suppress
from typing import Self

import anyio
from anyio.abc import ByteStream, SocketAttribute
from anyio.streams.tls import TLSStream

from eppfee_client.protocol.framing import FrameDecoder, encode_frame
from eppfee_client.transport.base import ConnectionCut, NotSent, connect_failure, tls_refusal
from eppfee_client.transport.endpoint import Endpoint

_BROKEN = (OSError, anyio.BrokenResourceError, anyio.ClosedResourceError, anyio.EndOfStream)

# select() cannot take high descriptors, and epoll would open one of its own for each look.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class StreamTransport:
    """Length-prefixed frames on one connection."""

    outlives_connection = False
    has_open_request = False

    def __init__(self, stream: ByteStream, endpoint: Endpoint, max_frame_size: int) -> None:
        self._stream = stream
        self._endpoint = endpoint
        self._decoder = FrameDecoder(max_frame_size)
        # A handle of our own: uvloop's is no real socket, and any loop may close its descriptor.
        raw = stream.extra(SocketAttribute.raw_socket)
        self._socket = socket.fromfd(raw.fileno(), raw.family, socket.SOCK_STREAM)
        self._selector = _Selector()
        self._selector.register(self._socket.fileno(), selectors.EVENT_READ)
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
        stream: ByteStream
        try:
            with anyio.fail_after(timeout):
                stream = await anyio.connect_tcp(
                    endpoint.host, endpoint.port, local_host=local_address
                )
        except TimeoutError:
            raise connect_failure(OSError(f"no answer in {timeout:g} s"), endpoint) from None
        except OSError as error:
            raise connect_failure(error, endpoint) from error
        try:
            if ssl_context is not None:
                stream = await _shake_hands(stream, endpoint, ssl_context, timeout)
            return cls(stream, endpoint, max_frame_size)
        except BaseException as error:
            await anyio.aclose_forcefully(stream)
            if isinstance(error, OSError | ValueError):  # The socket has already gone.
                raise connect_failure(error, endpoint) from error
            raise

    async def send(self, xml: bytes) -> None:
        try:
            await self._stream.send(encode_frame(xml))
        except _BROKEN as error:
            raise self._cut() from error

    async def receive(self) -> bytes:
        while (frame := self._decoder.next_frame()) is None:
            try:
                self._decoder.feed(await self._stream.receive())
            except _BROKEN as error:
                # Under TLS 1.3, a refused client certificate shows only at the first read.
                refusal = None if self._greeted else tls_refusal(error, self._endpoint)
                raise refusal or self._cut() from error
        self._greeted = True
        return frame

    def _cut(self) -> ConnectionCut:
        return ConnectionCut(f"{self._endpoint} closed the connection")

    def has_news(self) -> bool:
        return (
            self._decoder.has_bytes or self._socket.fileno() < 0 or bool(self._selector.select(0))
        )

    async def end_politely(self) -> None:
        if isinstance(self._stream, TLSStream):
            # This sends close_notify at once. Many servers never send theirs.
            with anyio.move_on_after(0.05), suppress(*_BROKEN):
                await self._stream.unwrap()

    def abort(self) -> None:
        # Unlike close, this also ends a connection that a forked child still holds.
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    async def aclose(self) -> None:
        self.abort()
        self._socket.close()
        with anyio.CancelScope(shield=True), suppress(*_BROKEN):
            await self._stream.aclose()


async def _shake_hands(
    stream: ByteStream, endpoint: Endpoint, context: ssl.SSLContext, timeout: float
) -> TLSStream:
    try:
        with anyio.fail_after(timeout):
            # The standard closing handshake hangs on a silent peer. A frame's length
            # already reveals truncation.
            return await TLSStream.wrap(
                stream, hostname=endpoint.host, ssl_context=context, standard_compatible=False
            )
    except _BROKEN as error:
        what = f"no answer in {timeout:g} s" if isinstance(error, TimeoutError) else "it hung up"
        raise tls_refusal(error, endpoint) or NotSent(
            f"TLS with {endpoint} failed: {what}. Check that the port speaks TLS, the client "
            "certificate, and that this address is on the registry's allow-list",
            step="TLS",
        ) from error
