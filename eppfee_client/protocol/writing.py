"""Building XML with lxml, and checking that a caller's text can be carried unchanged."""

import re
import secrets
import string
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, TypeVar

from lxml import etree

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.period import Period
from eppfee_client.protocol.reading import Element

Out = TypeVar("Out")

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, slots=True)
class Namespace:
    """An XML namespace and its usual prefix. It makes that namespace's elements."""

    prefix: str | None
    uri: str

    def root(self, name: str, /, **attributes: str | None) -> Element:
        """Make an element that declares the namespace. Attributes that are None are left out."""
        tag = f"{{{self.uri}}}{name}"
        return etree.Element(tag, _given(attributes), nsmap={self.prefix: self.uri})

    def add(
        self, parent: Element, name: str, text: str | None = None, /, **attributes: str | None
    ) -> Element:
        """Append a child, and return it."""
        element = etree.SubElement(
            parent, f"{{{self.uri}}}{name}", _given(attributes) if attributes else None
        )
        element.text = text
        return element

    def add_given(self, parent: Element, name: str, text: str | None) -> None:
        """Append a child, unless its text is None."""
        if text is not None:
            self.add(parent, name, text)

    def add_each(self, parent: Element, name: str, texts: Iterable[str]) -> None:
        """Append one child for each text."""
        tag = f"{{{self.uri}}}{name}"
        for text in texts:
            etree.SubElement(parent, tag).text = text

    def add_period(self, parent: Element, period: Period | None) -> None:
        """Append a period, if there is one."""
        if period is not None:
            self.add(parent, "period", str(period.value), unit=period.unit)

    def add_auth_code(self, parent: Element, code: str | None, roid: str | None = None) -> None:
        """Append an auth code, if there is one."""
        if code is not None:
            self.add(self.add(parent, "authInfo"), "pw", code, roid=roid)


def _given(attributes: dict[str, str | None]) -> dict[str, str]:
    return {name: value for name, value in attributes.items() if value is not None}


EPP = Namespace(None, "urn:ietf:params:xml:ns:epp-1.0")
DOMAIN = Namespace("domain", "urn:ietf:params:xml:ns:domain-1.0")
CONTACT = Namespace("contact", "urn:ietf:params:xml:ns:contact-1.0")
HOST = Namespace("host", "urn:ietf:params:xml:ns:host-1.0")


def serialize(root: Element) -> bytes:
    """Return a document as UTF-8."""
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8")


def check_text(value: str, what: str, shortest: int = 0, longest: int = 65536) -> str:
    """Check free text. Errors name the argument and never quote it, since it may be secret."""
    if not isinstance(value, str):
        raise InvalidArgument(f"{what} must be a str, not {type(value).__name__}")
    if _NOT_XML.search(value):
        raise InvalidArgument(f"{what} holds a control character, which XML cannot carry")
    if not shortest <= len(value) <= longest:
        raise InvalidArgument(f"{what} must be {shortest} to {longest} characters long")
    return value


def check_line(value: str, what: str, shortest: int = 1, longest: int = 255) -> str:
    """Check text in which the registry would turn tabs and line breaks into spaces."""
    if re.search(r"[\t\r\n]", check_text(value, what, shortest, longest)):
        raise InvalidArgument(f"{what} holds a tab or a line break, which EPP would change")
    return value


def check_token(value: str, what: str, shortest: int = 1, longest: int = 255) -> str:
    """Check text in which the registry would also trim and collapse spaces."""
    if " ".join(check_line(value, what, shortest, longest).split()) != value:
        raise InvalidArgument(f"{what} has outer, doubled or unusual spaces, which would be lost")
    return value


def check_choice(value: str, what: str, choices: Iterable[str]) -> str:
    """Check that a value is one of a few."""
    allowed = tuple(choices)
    if value not in allowed:
        raise InvalidArgument(f"invalid {what} {value!r}: use one of {', '.join(allowed)}")
    return value


def check_kind(value: object, what: str, kind: type[Out]) -> Out:
    """Check a value's type."""
    if not isinstance(value, kind):
        raise InvalidArgument(f"{what} must be a {kind.__name__}, not a {type(value).__name__}")
    return value


def check_contact_id(value: str, what: str = "a contact id") -> str:
    """Check an id against RFC 5730's limits."""
    return check_token(value, what, 3, 16)


def check_each(values: object, check: Callable[[Any], Out]) -> tuple[Out, ...]:
    """Check several values, or one that was given alone."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return (check(values),)
    return tuple(check(value) for value in values)


def format_time(moment: datetime, what: str) -> str:
    """Write a time in UTC, as RFC 5730 section 5 requires. Namingo takes only milliseconds."""
    if not isinstance(moment, datetime) or moment.tzinfo is None:
        raise InvalidArgument(f"{what} must be a datetime with a time zone")
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def new_auth_code(length: int = 16) -> str:
    """Return random characters with one of each kind that registries insist on."""
    kinds = (string.ascii_lowercase, string.ascii_uppercase, string.digits, "!#%*+-=")
    characters = [secrets.choice(kind) for kind in kinds]
    characters += [secrets.choice("".join(kinds)) for _ in range(length - len(kinds))]
    secrets.SystemRandom().shuffle(characters)
    return "".join(characters)
