"""Allocation tokens (RFC 8495)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

from eppfee_client.models.errors import InvalidArgument, ProtocolError
from eppfee_client.protocol.command import Command, Context, Extension
from eppfee_client.protocol.reading import Element, token
from eppfee_client.protocol.writing import Namespace, check_token

ALLOCATION = Namespace("allocationToken", "urn:ietf:params:xml:ns:allocationToken-1.0")


@dataclass(frozen=True)
class AllocationToken(Extension):
    """A token for a check, create, renew or transfer. On an info, with none, it asks for one."""

    namespace = ALLOCATION.uri
    verbs = ("check", "create", "renew", "transfer", "info")

    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.token is not None:
            check_token(self.token, "the allocation token", longest=4096)

    @classmethod
    def read(cls, element: Element) -> Self:
        """Read the token from an info reply."""
        try:
            return cls(token(element))
        except InvalidArgument as error:
            raise ProtocolError(f"in the reply, {error}") from None

    def check_command(self, command: Command[Any]) -> None:
        super().check_command(command)
        if (self.token is None) != (command.verb == "info"):
            raise InvalidArgument("an info takes no allocation token, and other commands need one")

    def secrets(self) -> Iterable[str | None]:
        return [self.token]

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        element = ALLOCATION.root("allocationToken" if self.token else "info")
        element.text = self.token
        return [element]
