"""Reading elements. A child is looked for in its parent's namespace, whatever the prefix."""

from typing import TypeAlias

from lxml import etree

from eppfee_client.testing.epp_xml.markup import escape, tag
from eppfee_client.testing.epp_xml.replies import Refusal

Element: TypeAlias = etree._Element


def namespace(element: Element) -> str:
    """An element's namespace URI."""
    return str(element.tag).rpartition("}")[0][1:]


def local_name(element: Element) -> str:
    """An element's name without its namespace."""
    return str(element.tag).rpartition("}")[2]


def children(parent: Element | None, name: str) -> list[Element]:
    """The children with this name; none if there is no parent."""
    return [] if parent is None else list(parent.iterchildren(f"{{{namespace(parent)}}}{name}"))


def child(parent: Element | None, name: str) -> Element | None:
    """The first child with this name."""
    found = children(parent, name)
    return found[0] if found else None


def content(element: Element) -> str:
    """An element's text without the space around it."""
    return (element.text or "").strip()


def text(parent: Element | None, name: str) -> str | None:
    """The text of the first child with this name."""
    found = child(parent, name)
    return None if found is None else content(found)


def texts(parent: Element | None, name: str) -> list[str]:
    """The text of each child with this name."""
    return [content(element) for element in children(parent, name)]


def required(parent: Element | None, name: str) -> str:
    """The text of a child that the schema demands."""
    if value := text(parent, name):
        return value
    raise Refusal(2001, f"The element {name} is missing or empty")


def auth_code(parent: Element | None) -> str | None:
    """The password in an authInfo child. Space is part of it."""
    password = child(child(parent, "authInfo"), "pw")
    return None if password is None else password.text or ""


def rewrite(element: Element, prefix: str) -> str:
    """Write an element again under the sandbox's prefix, to be stored and shown later."""
    inner = [rewrite(part, prefix) for part in element] or [escape(element.text or "")]
    attributes = {key: value for key, value in element.items() if "}" not in key}
    return tag(f"{prefix}:{local_name(element)}", *inner, **attributes)
