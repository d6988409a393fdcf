"""Domain `<create>`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

from eppfee_client.models.names import normalize_name
from eppfee_client.models.period import Period, PeriodLike, to_period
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
from eppfee_client.protocol.reading import Element
from eppfee_client.protocol.writing import (
    DOMAIN,
    check_choice,
    check_contact_id,
    check_line,
    new_auth_code,
)


@dataclass(frozen=True)
class DomainCreate(DomainCommand, Change):
    """Register a name.

    An auth code is generated where none is given. A client replaces that one at a registry that
    follows RFC 9154, so read the code from the receipt.
    """

    action = "create"

    name: str
    _: KW_ONLY
    period: PeriodLike | None = None
    auth_code: str | None = field(default=None, repr=False)
    registrant: str | None = None
    contacts: Contacts = ()
    nameservers: Sequence[str | NameServer] = ()
    generated_auth_code: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        code = new_auth_code() if self.auth_code is None else self.auth_code
        assign(
            self,
            generated_auth_code=self.auth_code is None,
            name=normalize_name(self.name),
            period=to_period(self.period),
            # RFC 9154 registries want it empty until a transfer is due.
            auth_code=check_line(code, "auth_code", shortest=0),
            contacts=contact_pairs(self.contacts),
            nameservers=check_nameservers(self.nameservers),
        )
        for role, _ in contact_pairs(self.contacts):
            check_choice(role or "", "contact role", ("admin", "billing", "tech"))
        if self.registrant is not None:
            check_contact_id(self.registrant, "registrant")

    @property
    def billed_as(self) -> str:
        return "create"

    @property
    def billed_period(self) -> Period | None:
        return to_period(self.period)

    def build(self, parent: Element) -> None:
        create = self.start_named(parent)
        DOMAIN.add_period(create, self.billed_period)
        add_nameservers(create, self.nameservers)
        DOMAIN.add_given(create, "registrant", self.registrant)
        add_contacts(create, self.contacts)
        DOMAIN.add_auth_code(create, self.auth_code)
