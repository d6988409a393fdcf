"""The host mapping (RFC 5732)."""

import ipaddress
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.names import normalize_name
from eppfee_client.protocol.command import Change, Query, assign
from eppfee_client.protocol.objects import (
    ObjectCheck,
    Record,
    SingleObjectCommand,
    add_statuses,
    check_statuses,
    record_fields,
)
from eppfee_client.protocol.reading import Element, name_key, token, tokens
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import HOST, Namespace, check_each


def _canonical(address: str) -> str | None:
    try:
        return None if "%" in str(address) else str(ipaddress.ip_address(str(address).strip()))
    except ValueError:
        return None


def check_addresses(addresses: Iterable[str]) -> tuple[str, ...]:
    """Check IP addresses, and return them in their canonical form."""

    def check(address: str) -> str:
        if (canonical := _canonical(address)) is None:
            raise InvalidArgument(f"invalid IP address {address!r}")
        return canonical

    return check_each(addresses, check)


def add_addresses(mapping: Namespace, parent: Element, name: str, addresses: Iterable[str]) -> None:
    """Append each address with its version."""
    for address in addresses:
        mapping.add(parent, name, address, ip="v6" if ":" in address else "v4")


@dataclass(frozen=True, slots=True, kw_only=True)
class Host(Record):
    """A name server that the registry knows."""

    name: str
    addresses: tuple[str, ...]


def read_host(response: Response[Any]) -> Host:
    """Read a reply's `<host:infData>`."""
    data = response.require_data(HOST.uri, "infData")
    return Host(
        **record_fields(response, data),
        name=name_key(token(data, "name")),
        addresses=tuple(_canonical(address) or address for address in tokens(data, "addr")),
    )


@dataclass(frozen=True, init=False)
class HostCheck(ObjectCheck):
    """Ask whether host names are free."""

    mapping = HOST

    names: tuple[str, ...]

    def __init__(self, *names: str | Iterable[str]) -> None:
        self._keep(names, normalize_name)

    @property
    def subject(self) -> str:
        return self.names[0]


class _HostCommand(SingleObjectCommand):
    mapping = HOST
    name: str

    def __post_init__(self) -> None:
        assign(self, name=normalize_name(self.name))


@dataclass(frozen=True)
class HostInfo(_HostCommand, Query[Host]):
    """Look a host up."""

    action = "info"

    name: str

    def read(self, response: Response[Any]) -> Host:
        return read_host(response)


@dataclass(frozen=True)
class HostCreate(_HostCommand, Change):
    """Create a host. One under a domain of this registry needs its addresses."""

    action = "create"

    name: str
    _: KW_ONLY
    addresses: Sequence[str] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        assign(self, addresses=check_addresses(self.addresses))

    def build(self, parent: Element) -> None:
        add_addresses(HOST, self.start_named(parent), "addr", self.addresses)


@dataclass(frozen=True)
class HostUpdate(_HostCommand, Change):
    """Change a host's addresses, statuses or name."""

    action = "update"

    name: str
    _: KW_ONLY
    add_addresses: Sequence[str] = ()
    remove_addresses: Sequence[str] = ()
    add_statuses: Sequence[str] = ()
    remove_statuses: Sequence[str] = ()
    new_name: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        assign(
            self,
            add_addresses=check_addresses(self.add_addresses),
            remove_addresses=check_addresses(self.remove_addresses),
            new_name=None if self.new_name is None else normalize_name(self.new_name),
        )
        check_statuses(self)
        lists = (self.add_addresses, self.remove_addresses, self.add_statuses, self.remove_statuses)
        if not (any(lists) or self.new_name):
            raise InvalidArgument("a HostUpdate must change something")

    def build(self, parent: Element) -> None:
        inner = self.start_named(parent)
        for name, addresses, statuses in (
            ("add", self.add_addresses, self.add_statuses),
            ("rem", self.remove_addresses, self.remove_statuses),
        ):
            if addresses or statuses:
                part = HOST.add(inner, name)
                add_addresses(HOST, part, "addr", addresses)
                add_statuses(HOST, part, statuses)
        if self.new_name:
            HOST.add(HOST.add(inner, "chg"), "name", self.new_name)


@dataclass(frozen=True)
class HostDelete(_HostCommand, Change):
    """Delete a host."""

    action = "delete"

    name: str
