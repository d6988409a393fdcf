"""httpx on connections that we dial.

Through a proxy, httpx's own transport ignores the name for TLS and the source address, and its
errors do not show how far a handshake got.
"""

from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

import anyio
import httpcore
import httpx
from anyio.abc import ByteStream, SocketAttribute

from eppfee_client.transport.base import BROKEN, is_readable

Dial = Callable[[], Awaitable[ByteStream]]

#: What a request raises when its connection breaks, or the answer is not HTTP.
HTTP_BROKEN = (*BROKEN, httpx.HTTPError, httpcore.NetworkError, httpcore.ProtocolError)

# Servers close an idle connection soon, and a request that crosses the close is lost.
_IDLE_SECONDS = 5.0


class DialedConnections(httpx.AsyncBaseTransport):
    """Sends every request to wherever `dial` leads."""

    def __init__(self, dial: Dial) -> None:
        self._pool = httpcore.AsyncConnectionPool(
            network_backend=_Backend(dial), keepalive_expiry=_IDLE_SECONDS
        )

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        # "http", because the stream has its TLS already.
        url = httpcore.URL(scheme=b"http", host=request.url.raw_host, target=request.url.raw_path)
        response = await self._pool.handle_async_request(
            httpcore.Request(
                request.method, url, headers=request.headers.raw, content=request.content
            )
        )
        return httpx.Response(response.status, headers=response.headers, stream=_Body(response))

    async def aclose(self) -> None:
        await self._pool.aclose()


class _Body(httpx.AsyncByteStream):
    def __init__(self, response: httpcore.Response) -> None:
        self._response = response

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self._response.aiter_stream()

    async def aclose(self) -> None:
        await self._response.aclose()


class _Backend(httpcore.AsyncNetworkBackend):
    def __init__(self, dial: Dial) -> None:
        self._dial = dial

    async def connect_tcp(self, *args: Any, **kwargs: Any) -> httpcore.AsyncNetworkStream:
        return _Stream(await self._dial())


class _Stream(httpcore.AsyncNetworkStream):
    def __init__(self, stream: ByteStream) -> None:
        self._stream = stream

    async def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        try:
            return await self._stream.receive(max_bytes)
        except anyio.EndOfStream:
            return b""

    async def write(self, buffer: bytes, timeout: float | None = None) -> None:
        try:
            if buffer:
                await self._stream.send(buffer)
        except BROKEN as error:
            # After this one, httpcore still reads what the server said before it hung up.
            raise httpcore.WriteError from error

    async def aclose(self) -> None:
        await anyio.aclose_forcefully(self._stream)

    def get_extra_info(self, info: str) -> Any:
        if info != "is_readable":
            return None
        raw = self._stream.extra(SocketAttribute.raw_socket, None)
        return raw is None or is_readable(raw.fileno())
