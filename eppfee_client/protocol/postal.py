"""A contact's postal addresses, telephone numbers and disclosure (RFC 5733 section 2)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.protocol.command import assign
from eppfee_client.protocol.reading import (
    Element,
    child,
    children,
    flag,
    split_tag,
    token,
    tokens,
    verbatim,
)
from eppfee_client.protocol.writing import (
    CONTACT,
    check_choice,
    check_each,
    check_kind,
    check_line,
    check_token,
)

_DISCLOSABLE = (
    *(f"{field}:{kind}" for field in ("name", "org", "addr") for kind in ("int", "loc")),
    *("voice", "fax", "email"),
)


@dataclass(frozen=True, kw_only=True)
class PostalInfo:
    """A name and an address. `kind` is "int" (ASCII only) or "loc"; by default, what fits."""

    name: str | None
    city: str | None
    country: str | None
    organization: str | None = None
    street: Sequence[str] = ()
    state: str | None = None
    postal_code: str | None = None
    kind: str | None = None

    def __post_init__(self) -> None:
        assign(self, street=check_each(self.street, lambda line: line))
        assign(self, kind=self.kind or ("int" if self._is_ascii() else "loc"))

    def _is_ascii(self) -> bool:
        texts = (self.name, self.city, self.organization, self.state, self.postal_code)
        return all(str(text).isascii() for text in (*texts, *self.street))


def check_postal(info: PostalInfo) -> PostalInfo:
    """Check what is to be sent of an address. One that was read may be redacted, so is not checked.

    An update may leave the name out, or the address, but an address is always sent whole.
    """
    check_kind(info, "postal", PostalInfo)
    if info.name is not None or not (has_address(info) or info.organization is not None):
        check_line(info.name or "", "name")
    check_line(info.organization or "", "organization", shortest=0)
    if has_address(info):
        check_line(info.city or "", "city")
        if not re.fullmatch("[A-Za-z]{2}", info.country or ""):
            raise InvalidArgument(f"invalid country {info.country!r}: use two letters, such as DE")
    check_line(info.state or "", "state", shortest=0)
    check_token(info.postal_code or "", "postal_code", 0, 16)
    if len(check_each(info.street, lambda line: check_line(line, "street"))) > 3:
        raise InvalidArgument("street has at most three lines")
    if check_choice(info.kind or "", "kind", ("int", "loc")) == "int" and not info._is_ascii():
        raise InvalidArgument('an "int" address must be ASCII: use kind="loc"')
    return info


def address_of(info: PostalInfo) -> tuple[object, ...]:
    """Return the parts that go in `<addr>`."""
    return (*info.street, info.city, info.state, info.postal_code, info.country)


def has_address(info: PostalInfo) -> bool:
    """Say whether any of those is given."""
    return any(part is not None for part in address_of(info))


def for_new_contact(info: PostalInfo) -> PostalInfo:
    """Return an address without the parts that a form left blank, which registries refuse."""
    check_kind(info, "postal", PostalInfo)
    return replace(
        info,
        name=info.name or "",
        city=info.city or "",
        organization=_unless_blank(info.organization),
        street=[line for line in info.street if _unless_blank(line)],
        state=_unless_blank(info.state),
        postal_code=_unless_blank(info.postal_code),
    )


def _unless_blank(text: str | None) -> str | None:
    return text if str(text).strip() else None


def add_postal(parent: Element, info: PostalInfo) -> None:
    """Append a `<postalInfo>`."""
    postal = CONTACT.add(parent, "postalInfo", type=info.kind)
    CONTACT.add_given(postal, "name", info.name)
    CONTACT.add_given(postal, "org", info.organization)
    if not has_address(info):
        return
    address = CONTACT.add(postal, "addr")
    CONTACT.add_each(address, "street", info.street)
    CONTACT.add(address, "city", info.city)
    CONTACT.add_given(address, "sp", info.state)
    CONTACT.add_given(address, "pc", info.postal_code)
    CONTACT.add(address, "cc", (info.country or "").upper())


def read_postal(element: Element) -> PostalInfo:
    """Read a `<postalInfo>`."""
    address = child(element, "addr")
    in_two_parts = " ".join(tokens(element, "firstname") + tokens(element, "lastname"))
    return PostalInfo(
        kind=element.get("type"),
        name=verbatim(element, "name") or in_two_parts or None,
        organization=verbatim(element, "org"),
        street=[line for each in children(address, "street") if (line := verbatim(each))],
        city=verbatim(address, "city"),
        state=verbatim(address, "sp"),
        postal_code=token(address, "pc"),
        country=token(address, "cc"),
    )


def check_phone(number: str | None, what: str) -> None:
    """Check a number such as +49.301234567, with an optional extension after an x."""
    if number is None or number == "":
        return
    pattern = r"\+[0-9]{1,3}\.[0-9]{1,14}(x[0-9]+)?"
    if not re.fullmatch(pattern, str(number)) or len(number.partition("x")[0]) > 17:
        raise InvalidArgument(f"invalid {what} {number!r}: write it like +49.301234567")


def add_phone(parent: Element, name: str, number: str | None) -> None:
    """Append a number, if there is one."""
    if number is not None:
        line, _, extension = number.partition("x")
        CONTACT.add(parent, name, line, x=extension or None)


def read_phone(element: Element | None) -> str | None:
    """Read a number, with its extension."""
    if element is None or (line := token(element)) is None:
        return None
    return f"{line}x{element.get('x')}" if element.get("x") else line


@dataclass(frozen=True)
class Disclosure:
    """Fields to publish (`allow=True`) or withhold, against the registry's default.

    Fields are "voice", "fax", "email", and "name", "org" or "addr" followed by ":int" or ":loc".
    """

    allow: bool
    fields: Sequence[str]

    def __post_init__(self) -> None:
        given = check_each(self.fields, lambda name: check_choice(name, "field", _DISCLOSABLE))
        assign(self, fields=tuple(name for name in _DISCLOSABLE if name in given))


def add_disclosure(parent: Element, disclosure: Disclosure | None) -> None:
    """Append a `<disclose>`, if there is one."""
    if disclosure is not None:
        element = CONTACT.add(parent, "disclose", flag="1" if disclosure.allow else "0")
        for name, _, kind in (field.partition(":") for field in disclosure.fields):
            CONTACT.add(element, name, type=kind or None)


def read_disclosure(element: Element | None) -> Disclosure | None:
    """Read a `<disclose>`."""
    if element is None or (allow := flag(element.get("flag"))) is None:
        return None
    names = (":".join(filter(None, (split_tag(each)[1], each.get("type")))) for each in element)
    return Disclosure(allow, [name for name in names if name in _DISCLOSABLE])
