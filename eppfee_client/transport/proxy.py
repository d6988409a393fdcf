"""A tunnel through an HTTP proxy (RFC 9110 section 9.3.6)."""

import re

from anyio.abc import ByteStream

from eppfee_client.transport.base import BROKEN, NotSent
from eppfee_client.transport.endpoint import Endpoint, Proxy

_LONGEST_HEAD = 16_384


async def open_tunnel(stream: ByteStream, proxy: Proxy, endpoint: Endpoint) -> None:
    """Have the proxy join the stream to the registry, whose name the proxy looks up."""
    lines = [f"CONNECT {endpoint} HTTP/1.1", f"Host: {endpoint}"]
    if proxy.credentials:
        lines.append(f"Proxy-Authorization: Basic {proxy.credentials}")
    try:
        await stream.send("\r\n".join([*lines, "", ""]).encode())
        while (status := await _read_status(stream)) in range(100, 200):
            pass
    except BROKEN as error:
        raise proxy_failure(proxy, endpoint, "it hung up. Check its host and port") from error
    if status is None:
        cause = "its answer is not HTTP. Check its host and port"
        raise proxy_failure(proxy, endpoint, cause, transient=False)
    if status not in range(200, 300):
        # Only the number is told: a proxy's own words may quote the credentials.
        cause = f"it answered HTTP {status}. {_advice(status, proxy, endpoint)}"
        raise proxy_failure(proxy, endpoint, cause, transient=status >= 500 or status in (408, 429))


def proxy_failure(
    proxy: Proxy, endpoint: Endpoint, cause: str, *, transient: bool = True
) -> NotSent:
    """Return the error for a proxy that was reached, and gave no tunnel."""
    message = f"the proxy {proxy} gave no tunnel to {endpoint}: {cause}"
    return NotSent(message, step="TCP", transient=transient)


async def _read_status(stream: ByteStream) -> int | None:
    head = b""
    while not head.endswith((b"\n\r\n", b"\n\n")):
        # Byte by byte, since whatever follows the head is the registry's.
        head += await stream.receive(1)
        if len(head) > _LONGEST_HEAD or not b"HTTP/".startswith(head[:5]):
            return None
    status = re.match(rb"HTTP/1\.\d +(\d{3})\s", head)
    return int(status[1]) if status else None


def _advice(status: int, proxy: Proxy, endpoint: Endpoint) -> str:
    if status == 407 and proxy.credentials:
        return "Check the proxy's username and password, which are sent as Basic credentials"
    if status == 407:
        return "It wants credentials: write it like http://user:password@host:port"
    if status >= 500 and status != 501:
        return "Check the registry's host and port, and that it allows the proxy's address"
    return f"Have it allow CONNECT to port {endpoint.port}; many allow only 443"
