"""The interface of a transport, and the ways in which it fails."""

import socket
import ssl
from typing import Protocol

from eppfee_client.models.errors import TransportError
from eppfee_client.transport.endpoint import Endpoint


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

    async def send(self, xml: bytes) -> None:
        """Write one frame."""

    async def receive(self) -> bytes:
        """Return the next frame. Nothing is lost if this is cancelled."""

    def has_news(self) -> bool:
        """Say, without waiting, whether the server has hung up or sent something unasked."""

    async def end_politely(self) -> None:
        """Tell the server that nothing more is coming, without waiting long for its answer."""

    def abort(self) -> None:
        """Hang up at once, waking whoever is reading."""

    async def aclose(self) -> None:
        """Free the connection."""


def _causes(error: BaseException | None) -> list[BaseException]:
    found: list[BaseException] = []
    while error is not None and error not in found:
        found.append(error)
        if isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        else:
            error = error.__cause__ or error.__context__
    return found


def tls_refusal(error: BaseException, endpoint: Endpoint) -> NotSent | None:
    """Explain a failure that TLS itself reported. Trying again would not help with these."""
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            advice = (
                f"its certificate is not trusted ({cause.verify_message}). "
                "Check the host name; for a private CA, pass its certificate as ca"
            )
        elif type(cause) is ssl.SSLError and "EOF" not in str(cause):
            reason = str(getattr(cause, "reason", None) or cause)
            advice = f"{reason}. Check that the port speaks TLS, and the client certificate"
        else:
            continue
        return NotSent(f"TLS with {endpoint} failed: {advice}", step="TLS", transient=False)
    return None


def connect_failure(error: BaseException, endpoint: Endpoint) -> NotSent:
    """Explain why no connection was made."""
    if refusal := tls_refusal(error, endpoint):
        return refusal
    causes = _causes(error)
    if lookup := next((each for each in causes if isinstance(each, socket.gaierror)), None):
        return NotSent(
            f"cannot find the host {endpoint.host} ({lookup.strerror}). Check the URL",
            step="DNS",
        )
    if any(isinstance(cause, ConnectionRefusedError) for cause in causes):
        detail = "connection refused"
    else:
        detail = str(causes[-1]) or type(causes[-1]).__name__
    return NotSent(
        f"cannot connect to {endpoint} ({detail}). "
        "Check the host and the port, and that the registry allows this address",
        step="TCP",
    )
