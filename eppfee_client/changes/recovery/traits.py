"""The parts of an object that an update changes, as texts that compare in any letter case."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from eppfee_client.extensions.secdns import SecDns, SecDnsUpdate
from eppfee_client.models.errors import ProtocolError
from eppfee_client.protocol.command import Command
from eppfee_client.protocol.contact import Contact, ContactUpdate
from eppfee_client.protocol.domain.base import contact_pairs
from eppfee_client.protocol.domain.info import Domain
from eppfee_client.protocol.domain.update import DomainUpdate
from eppfee_client.protocol.host import Host, HostUpdate
from eppfee_client.protocol.postal import PostalInfo, address_of
from eppfee_client.protocol.response import Response

_CONTACT_FIELDS = ("email", "voice", "fax", "disclosure")


def digest(text: str) -> str:
    """Return a hash, so that personal data and secrets can be compared without being stored."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _traits(kind: str, values: Iterable[object]) -> list[str]:
    return [f"{kind}:{value}".casefold() for value in values if value]


def _hashed_traits(kind: str, values: Iterable[object]) -> list[str]:
    return _traits(kind, map(digest, _traits(kind, values)))


def _postal(addresses: Iterable[PostalInfo]) -> list[str]:
    parts = (
        (info.kind, *part)
        for info in addresses
        for part in [("name", info.name), ("org", info.organization), ("addr", *address_of(info))]
    )
    given = [[value for value in part if value] for part in parts]
    return _hashed_traits("postal", (part for part in given if len(part) > 2))


def _links(servers: Iterable[Any], contacts: Iterable[tuple[str | None, str]]) -> list[str]:
    names = (getattr(server, "name", server) for server in servers)
    return _traits("ns", names) + _traits("contact", contacts)


def shown_in(response: Response[Any]) -> list[str]:
    """Return the traits of the object in an info reply."""
    record = response.data
    traits = _traits("status", record.statuses)
    if isinstance(record, Domain):
        traits += _links(record.nameservers, record.contacts)
        traits += _traits("registrant", [record.registrant])
        with suppress(ProtocolError):
            dnssec = response.extension(SecDns)
            traits += _traits("dnssec", dnssec.records if dnssec else ())
    elif isinstance(record, Contact):
        traits += _postal(record.postal)
        for name in _CONTACT_FIELDS:
            traits += _hashed_traits(name, [getattr(record, name)])
    elif isinstance(record, Host):
        traits += _traits("address", record.addresses)
    return traits


def changed_by(command: Command[Any]) -> tuple[list[str], list[str]]:
    """Return the traits that a command adds and removes. "kind:" removes all others of a kind."""
    if not isinstance(command, DomainUpdate | ContactUpdate | HostUpdate):
        return [], []
    added = _traits("status", command.add_statuses)
    removed = _traits("status", command.remove_statuses)
    if isinstance(command, HostUpdate):
        added += _traits("address", command.add_addresses)
        removed += _traits("address", command.remove_addresses)
    elif isinstance(command, ContactUpdate):
        added += _postal(command.addresses)
        for name in _CONTACT_FIELDS:
            added += _hashed_traits(name, [value := getattr(command, name)])
            removed += [f"{name}:"] * (value == "")
    else:
        added += _links(command.add_nameservers, contact_pairs(command.add_contacts))
        removed += _links(command.remove_nameservers, contact_pairs(command.remove_contacts))
        added += _traits("registrant", [command.registrant])
        removed += ["registrant:"] * (command.registrant == "")
        for dnssec in command.extensions:
            if isinstance(dnssec, SecDnsUpdate):
                added += _traits("dnssec", dnssec.add)
                removed += ["dnssec:"] if dnssec.remove_all else _traits("dnssec", dnssec.remove)
    return added, removed
