"""Reaching a registry, for both transports: TCP, then a proxy's tunnel, then TLS."""

import socket
import ssl
from collections.abc import Callable, Mapping
from typing import Any

import anyio
from anyio.abc import ByteStream
from anyio.streams.tls import TLSStream

from eppfee_client.transport.base import BROKEN, NotSent, causes
from eppfee_client.transport.endpoint import Endpoint
from eppfee_client.transport.proxy import open_tunnel, proxy_failure
from eppfee_client.transport.tls_failures import handshake_failure

_HANDSHAKE_RECORD = b"\x16"


async def dial(
    endpoint: Endpoint, context: ssl.SSLContext | None, local_address: str | None, timeout: float
) -> ByteStream:
    """Return a stream to the registry, with TLS if there is a context, or raise `NotSent`."""
    deadline = anyio.current_time() + timeout
    silence = f"no answer in {timeout:g} s"
    first = endpoint.proxy or endpoint
    try:
        with anyio.fail_after(timeout):
            stream = await anyio.connect_tcp(first.host, first.port, local_host=local_address)
    except TimeoutError:
        raise connect_failure(OSError(silence), endpoint) from None
    except OSError as error:
        raise connect_failure(error, endpoint) from error
    try:
        if endpoint.proxy:
            with anyio.CancelScope(deadline=deadline) as waiting:
                await open_tunnel(stream, endpoint.proxy, endpoint)
            if waiting.cancelled_caught:
                advice = "Check that it is an HTTP proxy, and that the registry allows its address"
                raise proxy_failure(endpoint.proxy, endpoint, f"{silence}. {advice}")
        if context is None:
            return stream
        watched = _Watched(stream)
        try:
            with anyio.fail_after(deadline - anyio.current_time()):
                # The standard closing handshake hangs on a silent peer. A frame's length
                # already reveals truncation.
                return await TLSStream.wrap(
                    watched, hostname=endpoint.name, ssl_context=context, standard_compatible=False
                )
        except BROKEN as error:
            said_hello = watched.first_byte == _HANDSHAKE_RECORD
            raise handshake_failure(
                error, endpoint, timeout, server_said_hello=said_hello
            ) from error
    except BaseException as error:
        await anyio.aclose_forcefully(stream)
        if isinstance(error, ValueError):  # The socket has already gone.
            raise connect_failure(error, endpoint) from error
        raise


def connect_failure(error: BaseException, endpoint: Endpoint) -> NotSent:
    """Explain why no TCP connection was made, to the proxy if there is one."""
    found, proxy = causes(error), endpoint.proxy
    if lookup := next((each for each in found if isinstance(each, socket.gaierror)), None):
        host = f"the proxy's host {proxy.host}" if proxy else f"the host {endpoint.host}"
        return NotSent(f"cannot find {host} ({lookup.strerror}). Check the URL", step="DNS")
    if any(isinstance(cause, ConnectionRefusedError) for cause in found):
        detail = "connection refused"
    else:
        detail = str(found[-1]) or type(found[-1]).__name__
    if proxy:
        text = f"the proxy {proxy} ({detail}). Check its host and port"
    else:
        text = (
            f"{endpoint} ({detail}). "
            "Check the host and the port, and that the registry allows this address"
        )
    return NotSent(f"cannot connect to {text}", step="TCP")


class _Watched(ByteStream):
    """Keeps the first byte received, which shows how far a failed handshake got."""

    def __init__(self, stream: ByteStream) -> None:
        self._stream = stream
        self.first_byte = b""

    async def receive(self, max_bytes: int = 65536) -> bytes:
        data = await self._stream.receive(max_bytes)
        self.first_byte = self.first_byte or data[:1]
        return data

    async def send(self, item: bytes) -> None:
        await self._stream.send(item)

    async def send_eof(self) -> None:
        await self._stream.send_eof()

    async def aclose(self) -> None:
        await self._stream.aclose()

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        return self._stream.extra_attributes
