"""What every command and every extension is."""

from __future__ import annotations

import copy
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from eppfee_client.models.errors import InvalidArgument, ProtocolError
from eppfee_client.models.period import Period
from eppfee_client.models.receipts import Receipt
from eppfee_client.protocol.reading import Element
from eppfee_client.protocol.writing import EPP, check_token, serialize

if TYPE_CHECKING:
    from eppfee_client.protocol.response import Response

Builder = TypeVar("Builder")
Data_co = TypeVar("Data_co", covariant=True)


def new_client_trid() -> str:
    """Return a transaction id that is unique across clients, forks and hosts."""
    return "EF-" + os.urandom(12).hex()


def is_our_client_trid(text: str) -> bool:
    """Say whether a transaction id is one of those, and not a registry's stand-in."""
    return re.fullmatch("EF-[0-9a-f]{24}", text) is not None


def assign(builder: object, **values: object) -> None:
    """Set fields of an immutable builder while it is being made."""
    for name, value in values.items():
        object.__setattr__(builder, name, value)


def copy_with(builder: Builder, **checked: object) -> Builder:
    """Return a copy of a builder with other values, which must be valid already."""
    assign(duplicate := copy.copy(builder), **checked)
    return duplicate


@dataclass(frozen=True, slots=True, kw_only=True)
class Context:
    """What an extension may depend on.

    `offered` is the greeting's extension URIs, or None offline. `declared` is those of the login.
    """

    dialect: str | None = None
    currency: str | None = None
    offered: tuple[str, ...] | None = None
    declared: tuple[str, ...] = ()


class Extension(ABC):
    """Something added to a command's `<extension>`. Subclass it and write `build`."""

    #: The URI to declare at login.
    namespace: ClassVar[str] = ""
    #: The verbs of the commands that it goes on; empty for any.
    verbs: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        """Return the elements to add."""

    def check_command(self, command: Command[Any]) -> None:
        """Refuse a command that it does not go on."""
        if self.verbs and command.verb not in self.verbs:
            raise InvalidArgument(
                f"{type(self).__name__} goes on {' or '.join(self.verbs)}, not on {command.verb}"
            )

    def split(self, context: Context) -> Sequence[Extension]:
        """Return parts that need a command each, where one command cannot say it all."""
        return (self,)

    def secrets(self) -> Iterable[str | None]:
        """Return the texts to keep out of logs and errors."""
        return ()


@dataclass(frozen=True)
class Command(ABC, Generic[Data_co]):
    """An immutable EPP command, and the way to read its reply."""

    extensions: tuple[Extension, ...] = field(default=(), init=False)

    @property
    @abstractmethod
    def verb(self) -> str:
        """A short name for logs and receipts, such as "create" or "host-info"."""

    @property
    def is_query(self) -> bool:
        """Whether it changes nothing, so that it may be pipelined and sent again freely."""
        return False

    @property
    def subject(self) -> str:
        """The name or id of what it is about; the first, if there are several."""
        return ""

    @abstractmethod
    def build(self, parent: Element) -> None:
        """Append the command's own element to `<command>`."""

    @abstractmethod
    def read(self, response: Response[Any]) -> Data_co:
        """Return what a successful reply holds."""

    def with_extension(self, *extensions: Extension) -> Self:
        """Return a copy that also carries these extensions."""
        kinds = [(type(each), each.namespace) for each in self.extensions]
        for extension in extensions:
            kind = type(extension)
            if not isinstance(extension, Extension):
                raise InvalidArgument(f"{kind.__name__} is not an Extension")
            extension.check_command(self)
            if (kind, extension.namespace) in kinds:
                raise InvalidArgument(f"the command already has a {kind.__name__}")
            kinds.append((kind, extension.namespace))
        return copy_with(self, extensions=self.extensions + extensions)

    def split(self, context: Context) -> Sequence[Self]:
        """Return the commands that it takes to say this in a session's dialect."""
        for position, extension in enumerate(self.extensions):
            if len(parts := extension.split(context)) > 1:
                before, after = self.extensions[:position], self.extensions[position + 1 :]
                return [copy_with(self, extensions=(*before, part, *after)) for part in parts]
        return (self,)

    def secrets(self) -> list[str]:
        """Return the texts to keep out of logs and errors."""
        found = [getattr(self, "auth_code", None)]
        for extension in self.extensions:
            found.extend(extension.secrets())
        return [secret for secret in found if secret]

    def to_xml(self, *, client_trid: str | None = None, dialect: str | None = None) -> bytes:
        """Return the command's XML. Pricing is written in `dialect`, by default the newest."""
        if client_trid is not None:
            check_token(client_trid, "client_trid", 3, 64)
        return self.write(client_trid or new_client_trid(), Context(dialect=dialect))

    def write(self, client_trid: str, context: Context) -> bytes:
        """Return the command's XML as a session sends it."""
        root = EPP.root("epp")
        command = EPP.add(root, "command")
        self.build(command)
        added = [each for extension in self.extensions for each in extension.build(self, context)]
        if added:
            EPP.add(command, "extension").extend(added)
        EPP.add(command, "clTRID", client_trid)
        return serialize(root)


class Query(Command[Data_co]):
    """A command that changes nothing."""

    @property
    def is_query(self) -> bool:
        return True


class Change(Command[Receipt]):
    """A command that changes an object, and is answered with a `Receipt`."""

    @property
    def billed_as(self) -> str | None:
        """The command whose price it acknowledges, or None if it takes no acknowledgement."""
        return None

    @property
    def billed_period(self) -> Period | None:
        """The period that it buys, if it names one."""
        return None

    def read(self, response: Response[Any]) -> Receipt:
        if response.receipt is None:
            raise ProtocolError(f"the reply to {self.verb} holds no result")
        return response.receipt
