"""The parts that several domain commands share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.names import normalize_name
from eppfee_client.protocol.command import Builder, assign, copy_with
from eppfee_client.protocol.host import add_addresses, check_addresses
from eppfee_client.protocol.objects import SingleObjectCommand
from eppfee_client.protocol.reading import Element
from eppfee_client.protocol.writing import DOMAIN, check_contact_id, check_each, check_token

Contacts = Mapping[str, str | Sequence[str]] | Iterable[tuple[str | None, str]]


class DomainCommand(SingleObjectCommand):
    """A command about one domain."""

    mapping = DOMAIN
    name: str


@dataclass(frozen=True)
class NameServer:
    """A name server given inline with its glue, for registries that have no host objects."""

    name: str
    addresses: Sequence[str] = ()

    def __post_init__(self) -> None:
        assign(self, name=normalize_name(self.name), addresses=check_addresses(self.addresses))


def check_nameservers(servers: Iterable[str | NameServer]) -> tuple[str | NameServer, ...]:
    """Check name servers: all names of host objects, or all `NameServer` values."""
    checked = check_each(servers, lambda s: s if isinstance(s, NameServer) else normalize_name(s))
    if len({type(server) for server in checked}) > 1:
        raise InvalidArgument("give name servers either all as names or all as NameServer values")
    return checked


def with_inline_nameservers(command: Builder) -> Builder:
    """Return a create or an update for a registry without host objects (RFC 5731 section 1.1)."""
    inline = {
        field: tuple(NameServer(each) if isinstance(each, str) else each for each in servers)
        for field in ("nameservers", "add_nameservers", "remove_nameservers")
        if (servers := getattr(command, field, None))
    }
    return copy_with(command, **inline)


def add_nameservers(parent: Element, servers: Sequence[str | NameServer]) -> None:
    """Append `<ns>`, unless it would be empty."""
    if not servers:
        return
    holder = DOMAIN.add(parent, "ns")
    for server in servers:
        if isinstance(server, NameServer):
            inline = DOMAIN.add(holder, "hostAttr")
            DOMAIN.add(inline, "hostName", server.name)
            add_addresses(DOMAIN, inline, "hostAddr", server.addresses)
        else:
            DOMAIN.add(holder, "hostObj", server)


def contact_pairs(contacts: Contacts) -> tuple[tuple[str | None, str], ...]:
    """Check contacts given as `{"admin": "id"}`, `{"tech": ["a", "b"]}` or as pairs.

    Any role passes, and none, since an update must be able to name what an info has shown.
    """
    given = check_each(
        contacts.items() if isinstance(contacts, Mapping) else contacts, lambda pair: pair
    )
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in given):
        raise InvalidArgument('give contacts with their roles, such as {"admin": "id"}')
    return tuple(
        (None if role is None else check_token(role, "a contact role", longest=64), contact)
        for role, ids in given
        for contact in check_each(ids, check_contact_id)
    )


def add_contacts(parent: Element, contacts: Contacts) -> None:
    """Append a `<contact>` for each role and id."""
    for role, contact in contact_pairs(contacts):
        DOMAIN.add(parent, "contact", contact, type=role)
