"""Domain `<update>`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

from eppfee_client.models.names import normalize_name
from eppfee_client.protocol.command import Change, assign
from eppfee_client.protocol.domain.base import (
    Contacts,
    DomainCommand,
    NameServer,
    add_contacts,
    add_nameservers,
    check_nameservers,
    contact_pairs,
)
from eppfee_client.protocol.objects import add_statuses, check_statuses
from eppfee_client.protocol.reading import Element
from eppfee_client.protocol.writing import DOMAIN, check_contact_id, check_line


@dataclass(frozen=True)
class DomainUpdate(DomainCommand, Change):
    """Change a domain. None leaves `registrant` or `auth_code` alone, and `""` removes it."""

    action = "update"

    name: str
    _: KW_ONLY
    add_nameservers: Sequence[str | NameServer] = ()
    remove_nameservers: Sequence[str | NameServer] = ()
    add_contacts: Contacts = ()
    remove_contacts: Contacts = ()
    add_statuses: Sequence[str] = ()
    remove_statuses: Sequence[str] = ()
    registrant: str | None = None
    auth_code: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        assign(
            self,
            name=normalize_name(self.name),
            add_nameservers=check_nameservers(self.add_nameservers),
            remove_nameservers=check_nameservers(self.remove_nameservers),
            add_contacts=contact_pairs(self.add_contacts),
            remove_contacts=contact_pairs(self.remove_contacts),
        )
        check_statuses(self, "clientHold", "clientRenewProhibited", "clientTransferProhibited")
        if self.registrant not in (None, ""):
            check_contact_id(self.registrant or "", "registrant")
        if self.auth_code is not None:
            check_line(self.auth_code, "auth_code", shortest=0)

    @property
    def billed_as(self) -> str:
        return "update"

    def build(self, parent: Element) -> None:
        update = self.start_named(parent)
        for name, servers, contacts, statuses in (
            ("add", self.add_nameservers, self.add_contacts, self.add_statuses),
            ("rem", self.remove_nameservers, self.remove_contacts, self.remove_statuses),
        ):
            if servers or contacts or statuses:
                part = DOMAIN.add(update, name)
                add_nameservers(part, servers)
                add_contacts(part, contacts)
                add_statuses(DOMAIN, part, statuses)
        # RFC 5731 section 3.2.5 wants one of add, rem and chg, unless there is an extension.
        is_enough = len(update) > 1 or self.extensions
        if self.registrant is None and self.auth_code is None and is_enough:
            return
        change = DOMAIN.add(update, "chg")
        DOMAIN.add_given(change, "registrant", self.registrant)
        if self.auth_code == "":
            DOMAIN.add(DOMAIN.add(change, "authInfo"), "null")
        else:
            DOMAIN.add_auth_code(change, self.auth_code)
