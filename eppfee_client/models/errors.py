"""The one tree of errors that callers see."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from eppfee_client.models.display import printable, shorten
from eppfee_client.models.portable import PortableError

if TYPE_CHECKING:
    from eppfee_client.models.intents import Intent

Step = Literal[
    "DNS", "TCP", "TLS", "HTTP", "greeting", "login", "command", "queue", "quota", "hook"
]
Error = TypeVar("Error", bound="EppError")

_LONGEST_EXPLANATION = 4000


class EppError(PortableError):
    """The base of every error that this package raises."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


def with_advice(error: Error, advice: str) -> Error:
    """Return a copy of an error that also says what to do."""
    advised = copy.copy(error)
    advised.args = (f"{str(error).rstrip('.')}. {advice}",)
    return advised


class InvalidArgument(EppError, ValueError):
    """An argument or a setting cannot be used. The command was not sent."""


class InvalidName(InvalidArgument):
    """A text is not a domain name."""


class ClientClosed(EppError):
    """The client was closed, or belongs to another event loop or process."""


class CommandError(EppError):
    """The registry refused a command.

    `code` and `message` are its result, `reasons` its own explanations, and `response` the whole
    `Response`, with secrets masked.
    """

    def __init__(self, response: Any, advice: str = "") -> None:
        self.response = response
        self.code: int = response.code
        self.message: str = response.message
        self.reasons: Sequence[str] = response.reasons
        text = f"{self.code} {self.message}".strip()
        further = response.results[1:]
        said = [f"{code} {message}".strip() for code, message in further]
        said += [each for each in self.reasons if each not in [text for _, text in further]]
        if said := [*said, *response.details]:
            text += f" ({shorten('; '.join(said), _LONGEST_EXPLANATION)})"
        super().__init__(f"{text.rstrip('.')}. {advice}" if advice else text)


class AuthenticationError(CommandError):
    """The registry refused the login. A refused password is not sent again, but another is."""


class SessionLimit(CommandError):
    """The account has as many sessions as the registry allows (2502)."""


class ObjectExists(CommandError):
    """The domain, contact or host already exists (2302)."""


class ObjectNotFound(CommandError):
    """The domain, contact or host does not exist (2303)."""


class FeeRequired(CommandError):
    """The registry wants the price acknowledged (2003)."""


class FeeMismatch(CommandError):
    """The acknowledged price is not the registry's price (2004)."""


class BillingFailure(CommandError):
    """The registry could not bill the account (2104), usually for lack of funds."""


class TransportError(EppError):
    """No connection or no reply, after the retries. A change that ends so was not applied.

    `step` says where it failed, and `transient` whether trying again can help.
    """

    def __init__(
        self,
        message: str,
        *,
        step: Step = "command",
        transient: bool = True,
        retry_after: float | None = None,
    ) -> None:
        super().__init__(message)
        self.step = step
        self.transient = transient
        self.retry_after = retry_after


class PoolTimeout(TransportError):
    """No session became free in time, or too many callers are waiting for one."""

    def __init__(self, message: str) -> None:
        super().__init__(message, step="queue", transient=False)


class ProtocolError(EppError):
    """A reply is malformed, too large, or answers another command."""


class OutcomeUnknown(EppError):
    """A change may have been applied and billed, and a look-up could not tell.

    `intent` is what `Client.resolve` needs to look again. A password change has none.
    """

    def __init__(
        self,
        message: str,
        *,
        client_trid: str,
        command: str,
        name: str,
        intent: Intent | None = None,
    ) -> None:
        super().__init__(message)
        # `Any` in place of None, so that `client.resolve(error.intent)` needs no check for it.
        self.intent: Intent | Any = intent
        self.client_trid = client_trid
        self.command = command
        self.name = name


class OrderConflict(EppError):
    """An order's key was used for another command, name, period or update. Nothing was sent."""


class JournalError(EppError):
    """The journal cannot be read or written. This call sent nothing."""


class PriceAboveLimit(EppError):
    """The registry's price is above the caller's limit. The command was not sent."""

    def __init__(self, message: str, *, net: Decimal, limit: Decimal) -> None:
        super().__init__(message)
        self.net = net
        self.limit = limit


class PriceUnavailable(EppError):
    """There is no such price. `reason` is the registry's explanation, if it gave one."""

    def __init__(self, message: str, *, reason: str | None = None) -> None:
        super().__init__(f"{message}: {reason}" if reason else message)
        self.reason = reason


class PricingUnsupported(EppError):
    """The registry offers no pricing extension that can do what was asked."""


class ListError(EppError):
    """A list, or a file of names, cannot be read or written. `line` counts from 1."""

    def __init__(self, cause: str, *, source: str | None = None, line: int | None = None) -> None:
        place = ", ".join(part for part in (source, line and f"line {line}") if part)
        super().__init__(f"{place}: {cause}" if place else cause)
        self.cause = cause
        self.source = source
        self.line = line
