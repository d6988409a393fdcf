"""What the domain, contact and host mappings have in common."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from types import MappingProxyType
from typing import Any, ClassVar, Literal, Self, get_args

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.protocol.command import Change, Query, assign, copy_with
from eppfee_client.protocol.payload import Payload
from eppfee_client.protocol.reading import (
    Element,
    attribute,
    child,
    children,
    flag,
    statuses,
    timestamp,
    token,
)
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import (
    CONTACT,
    DOMAIN,
    EPP,
    Namespace,
    check_choice,
    check_each,
    check_line,
)

Operation = Literal["request", "query", "approve", "reject", "cancel"]


class ObjectCommand:
    """A command of the form `<create><domain:create>`."""

    mapping: ClassVar[Namespace]
    action: ClassVar[str]

    @property
    def verb(self) -> str:
        return self.action if self.mapping is DOMAIN else f"{self.mapping.prefix}-{self.action}"

    def start(self, parent: Element, **attributes: str) -> Element:
        """Append the two outer elements, and return the inner one."""
        inner = self.mapping.root(self.action)
        EPP.add(parent, self.action, **attributes).append(inner)
        return inner


class SingleObjectCommand(ObjectCommand):
    """A command about one domain, contact or host."""

    @property
    def subject(self) -> str:
        return str(getattr(self, _key_of(self.mapping)))

    def start_named(self, parent: Element, **attributes: str) -> Element:
        """Append the outer elements and the name or id."""
        inner = self.start(parent, **attributes)
        self.mapping.add(inner, _key_of(self.mapping), self.subject)
        return inner

    def build(self, parent: Element) -> None:
        self.start_named(parent)


class TransferCommand(SingleObjectCommand, Change):
    """A transfer of a domain or of a contact, in one of its five operations."""

    action = "transfer"
    op: Operation
    auth_code: str | None

    def _check_operation(self) -> None:
        check_choice(self.op, "op", get_args(Operation))
        if self.auth_code is not None:
            check_line(self.auth_code, "auth_code", shortest=0)

    @property
    def verb(self) -> str:
        return super().verb if self.op in ("request", "query") else f"{super().verb}-{self.op}"

    @property
    def is_query(self) -> bool:
        return self.op == "query"


def _key_of(mapping: Namespace) -> str:
    return "id" if mapping is CONTACT else "name"


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """What a registry holds about any object. `sponsor` is the registrar that manages it.

    `status_reasons` pairs a status with the text that the registry gave for it, where it gave one.
    `extension_data` has the reply's extensions by namespace, in the notation of `Message.data`.
    """

    roid: str | None
    statuses: tuple[str, ...]
    sponsor: str | None
    created_by: str | None
    created: datetime | None
    updated_by: str | None
    updated: datetime | None
    transferred: datetime | None
    status_reasons: tuple[tuple[str, str], ...] = ()
    extension_data: Mapping[str, Any] = field(default_factory=Payload, compare=False, repr=False)


def record_fields(response: Response[Any], data: Element) -> dict[str, Any]:
    """Read the fields of `Record` from an `<infData>`."""
    return {
        "extension_data": response.extension_data,
        "roid": token(data, "roid"),
        "statuses": statuses(data),
        "status_reasons": tuple(
            (status, text)
            for each in children(data, "status")
            if (status := attribute(each, "s")) and (text := token(each))
        ),
        "sponsor": token(data, "clID"),
        "created_by": token(data, "crID"),
        "created": timestamp(data, "crDate"),
        "updated_by": token(data, "upID"),
        "updated": timestamp(data, "upDate"),
        "transferred": timestamp(data, "trDate"),
    }


@dataclass(frozen=True, slots=True)
class Availability:
    """Whether a contact id or a host name is free, and if not, why."""

    available: bool | None
    reason: str | None


class ObjectCheck(ObjectCommand, Query[Mapping[str, Availability]]):
    """A check of contact ids or of host names."""

    action = "check"

    def _keep(self, given: Iterable[str | Iterable[str]], check: Callable[[str], str]) -> None:
        key = _key_of(self.mapping)
        checked = tuple(each for several in given for each in check_each(several, check))
        assign(self, **{f"{key}s": require_some(checked, key)})

    @property
    def keys(self) -> tuple[str, ...]:
        """The ids or names."""
        return tuple(getattr(self, f"{_key_of(self.mapping)}s"))

    def of(self, some: Iterable[str]) -> Self:
        """Return the same check for some of its keys."""
        return copy_with(self, **{f"{_key_of(self.mapping)}s": tuple(some)})

    def build(self, parent: Element) -> None:
        self.mapping.add_each(self.start(parent), _key_of(self.mapping), self.keys)

    def read(self, response: Response[Any]) -> Mapping[str, Availability]:
        return read_availability(response, self.mapping)


def read_availability(response: Response[Any], mapping: Namespace) -> Mapping[str, Availability]:
    """Read the reply to a contact or host check."""
    found, key = {}, _key_of(mapping)
    for entry in children(response.require_data(mapping.uri, "chkData"), "cd"):
        if (element := child(entry, key)) is not None and (name := token(element)):
            answer = Availability(flag(element.get("avail")), token(entry, "reason"))
            found[name.lower() if key == "name" else name] = answer
    return MappingProxyType(found)


def check_statuses(update: Any, *more: str) -> None:
    """Check the statuses that an update sets and clears: those of any object, and `more`."""
    allowed = sorted({"clientDeleteProhibited", "clientUpdateProhibited", *more})
    for name in ("add_statuses", "remove_statuses"):
        checked = check_each(getattr(update, name), lambda s: check_choice(s, "status", allowed))
        assign(update, **{name: tuple(dict.fromkeys(checked))})


def add_statuses(mapping: Namespace, parent: Element, values: Iterable[str]) -> None:
    """Append each status."""
    for status in values:
        mapping.add(parent, "status", s=status)


def require_some(values: tuple[str, ...], what: str) -> tuple[str, ...]:
    """Refuse a check of nothing."""
    if not values:
        raise InvalidArgument(f"a check needs at least one {what}")
    return values
