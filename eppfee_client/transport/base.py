"""The interface of a transport, and the ways in which it fails."""

import select
from typing import Protocol

import anyio

from eppfee_client.models.errors import TransportError

#: What a stream raises when its connection has ended.
BROKEN = (OSError, anyio.BrokenResourceError, anyio.ClosedResourceError, anyio.EndOfStream)


class NotSent(TransportError):
    """None of the command was written, so any command may be sent again."""


class ReplyLost(TransportError):
    """The command was written and no reply came.

    `cut` means that the connection ended. Otherwise the registry may still be working on it.
    """

    cut = False


class ConnectionCut(ReplyLost):
    """The connection ended before the reply."""

    cut = True


class TimedOut(ReplyLost):
    """No reply came in time."""


class HttpRefusal(ReplyLost):
    """An HTTP server turned a request away, as it does when a cookie has expired."""

    status = 0


class Deferred(ReplyLost):
    """An HTTP server asked us to come back later. The session is still good."""


class Transport(Protocol):
    """One EPP connection. Its first frame is the greeting."""

    #: Whether the registry's session goes on after a broken connection, and so needs a logout.
    outlives_connection: bool
    #: Whether a request was given up while the registry may still be working on it.
    has_open_request: bool
    #: The frame that it sends to ask for the greeting, or None if that needs none.
    opening_frame: bytes | None

    async def send(self, xml: bytes) -> None:
        """Write one frame."""

    async def receive(self) -> bytes:
        """Return the next frame. Nothing is lost if this is cancelled."""

    def has_unread_input(self) -> bool:
        """Say, without waiting, whether the server has hung up or sent something unasked."""

    async def close_tls(self) -> None:
        """Send TLS's close_notify, without waiting long for the server's own."""

    def abort(self) -> None:
        """Hang up at once, waking whoever is reading."""

    async def aclose(self) -> None:
        """Free the connection."""


def causes(error: BaseException | None) -> list[BaseException]:
    """Return an error and those behind it, outermost first."""
    found: list[BaseException] = []
    while error is not None and error not in found:
        found.append(error)
        if isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        else:
            error = error.__cause__ or error.__context__
    return found


def is_readable(descriptor: int) -> bool:
    """Say, without waiting, whether a socket is closed or has something to read."""
    if descriptor < 0:
        return True
    # select() cannot take high descriptors, but is all that Windows has.
    if not hasattr(select, "poll"):
        return bool(select.select([descriptor], [], [], 0)[0])
    watcher = select.poll()
    watcher.register(descriptor, select.POLLIN)
    return bool(watcher.poll(0))
