"""The contact mapping (RFC 5733)."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.protocol.command import Change, Query, assign
from eppfee_client.protocol.objects import (
    ObjectCheck,
    Operation,
    Record,
    SingleObjectCommand,
    TransferCommand,
    add_statuses,
    check_statuses,
    record_fields,
)
from eppfee_client.protocol.postal import (
    Disclosure,
    PostalInfo,
    add_disclosure,
    add_phone,
    add_postal,
    check_phone,
    check_postal,
    for_new_contact,
    read_disclosure,
    read_phone,
    read_postal,
)
from eppfee_client.protocol.reading import Element, child, children, token, verbatim
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import (
    CONTACT,
    check_contact_id,
    check_each,
    check_kind,
    check_line,
    check_token,
    new_auth_code,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Contact(Record):
    """A person or an organisation that the registry knows."""

    id: str | None
    postal: tuple[PostalInfo, ...]
    email: str | None
    voice: str | None
    fax: str | None
    disclosure: Disclosure | None
    auth_code: str | None = field(repr=False)


def read_contact(response: Response[Any]) -> Contact:
    """Read a reply's `<contact:infData>`."""
    data = response.require_data(CONTACT.uri, "infData")
    return Contact(
        **record_fields(response, data),
        id=token(data, "id"),
        postal=tuple(map(read_postal, children(data, "postalInfo"))),
        email=token(data, "email"),
        voice=read_phone(child(data, "voice")),
        fax=read_phone(child(data, "fax")),
        disclosure=read_disclosure(child(data, "disclose")),
        auth_code=verbatim(data, "authInfo", "pw"),
    )


@dataclass(frozen=True, init=False)
class ContactCheck(ObjectCheck):
    """Ask whether contact ids are free."""

    mapping = CONTACT

    ids: tuple[str, ...]

    def __init__(self, *ids: str | Iterable[str]) -> None:
        self._keep(ids, check_contact_id)


class _ContactCommand(SingleObjectCommand):
    mapping = CONTACT
    id: str

    def __post_init__(self) -> None:
        check_contact_id(self.id)


@dataclass(frozen=True)
class ContactInfo(_ContactCommand, Query[Contact]):
    """Look a contact up."""

    action = "info"

    id: str
    _: KW_ONLY
    auth_code: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.auth_code is not None:
            check_line(self.auth_code, "auth_code")

    def build(self, parent: Element) -> None:
        CONTACT.add_auth_code(self.start_named(parent), self.auth_code)

    def read(self, response: Response[Any]) -> Contact:
        return read_contact(response)


@dataclass(frozen=True)
class _ContactDetails(_ContactCommand, Change):
    id: str
    _: KW_ONLY
    postal: PostalInfo | Sequence[PostalInfo] = ()
    email: str | None = None
    voice: str | None = None
    fax: str | None = None
    auth_code: str | None = field(default=None, repr=False)
    disclosure: Disclosure | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        assign(self, postal=self.addresses)
        if len({info.kind for info in self.addresses}) < len(self.addresses):
            raise InvalidArgument('postal holds at most one "int" and one "loc" address')
        if self.email is not None:
            check_token(self.email, "email")
        if self.auth_code is not None:
            check_line(self.auth_code, "auth_code", shortest=0)
        if self.disclosure is not None:
            check_kind(self.disclosure, "disclosure", Disclosure)
        check_phone(self.voice, "voice")
        check_phone(self.fax, "fax")

    @property
    def addresses(self) -> tuple[PostalInfo, ...]:
        """The postal addresses, however they were given."""
        return check_each(self.postal, check_postal)

    def _add_details(self, parent: Element) -> None:
        for info in self.addresses:
            add_postal(parent, info)
        add_phone(parent, "voice", self.voice)
        add_phone(parent, "fax", self.fax)
        CONTACT.add_given(parent, "email", self.email)
        CONTACT.add_auth_code(parent, self.auth_code)
        add_disclosure(parent, self.disclosure)


@dataclass(frozen=True)
class ContactCreate(_ContactDetails):
    """Create a contact. It needs `postal` and `email`.

    An auth code is generated as for a `DomainCreate`: read it from the receipt.
    """

    action = "create"

    generated_auth_code: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        postal = check_each(self.postal, for_new_contact)
        assign(self, postal=postal, voice=self.voice or None, fax=self.fax or None)
        super().__post_init__()
        if not self.postal or self.email is None:
            raise InvalidArgument("a new contact needs postal and email")
        if self.auth_code is None:
            assign(self, auth_code=new_auth_code(), generated_auth_code=True)

    def build(self, parent: Element) -> None:
        self._add_details(self.start_named(parent))


@dataclass(frozen=True, kw_only=True)
class ContactUpdate(_ContactDetails):
    """Change a contact. None leaves a field alone, and `""` removes `voice` or `fax`."""

    action = "update"

    add_statuses: Sequence[str] = ()
    remove_statuses: Sequence[str] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_statuses(self, "clientTransferProhibited")

    def build(self, parent: Element) -> None:
        update = self.start_named(parent)
        for name, statuses in (("add", self.add_statuses), ("rem", self.remove_statuses)):
            if statuses:
                add_statuses(CONTACT, CONTACT.add(update, name), statuses)
        change = CONTACT.add(update, "chg")
        self._add_details(change)
        # RFC 5733 section 3.2.5 wants one of add, rem and chg, unless there is an extension.
        if not len(change) and (len(update) > 2 or self.extensions):
            update.remove(change)


@dataclass(frozen=True)
class ContactDelete(_ContactCommand, Change):
    """Delete a contact."""

    action = "delete"

    id: str


@dataclass(frozen=True)
class ContactTransfer(_ContactCommand, TransferCommand):
    """Request, query, approve, reject or cancel a contact's transfer."""

    id: str
    _: KW_ONLY
    op: Operation = "request"
    auth_code: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_operation()

    def build(self, parent: Element) -> None:
        CONTACT.add_auth_code(self.start_named(parent, op=self.op), self.auth_code)
