"""Reading XML safely and tolerantly: no DTDs, entities or network."""

import re
import threading
import unicodedata
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from lxml import etree

from eppfee_client.models.display import shorten
from eppfee_client.models.errors import ProtocolError
from eppfee_client.models.names import MAX_NAME_LENGTH
from eppfee_client.models.period import Period

Element = etree._Element

_XSI_DECLARATION = b' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
_ROOT_TAG = re.compile(rb"<(?:[\w.-]{1,64}:)?epp(?=[\s>])")
_END_OF_DAY = re.compile(r"T24:00:00(\.0+)?(?![.\d])")
_FLAGS = {"1": True, "true": True, "0": False, "false": False}


def _parser(*, recover: bool = False) -> "etree.XMLParser[Element]":
    # Without huge_tree, libxml2 refuses nesting deeper than 256.
    return etree.XMLParser(
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        huge_tree=False,
        collect_ids=False,
        remove_comments=True,
        remove_pis=True,
        recover=recover,
    )


class _ThisThread(threading.local):
    """A parser has a lock, which a fork would leave held if another thread were using it."""

    def __init__(self) -> None:
        self.parser = _parser()


_this_thread = _ThisThread()


def as_bytes(xml: bytes | str) -> bytes:
    """Return a document as bytes. Text is already decoded, so its declaration is dropped."""
    if isinstance(xml, str):
        return re.sub(r"\A\ufeff?\s*<\?xml[^>]*\?>", "", xml).encode(errors="surrogatepass")
    return bytes(xml)


def parse_xml(xml: bytes) -> Element:
    """Parse a well-formed document, or raise `ProtocolError`."""
    if b"\0" not in xml[:4]:  # Padding cannot be told from text in UTF-16.
        xml = xml.strip(b" \t\r\n\0")
    try:
        root = etree.fromstring(xml, _this_thread.parser)
    except etree.XMLSyntaxError as error:
        if "prefix xsi " in str(error) and _XSI_DECLARATION not in xml:
            # A forgotten xsi declaration touches only schema hints, so it is safe to supply.
            mended = _ROOT_TAG.sub(lambda tag: tag[0] + _XSI_DECLARATION, xml, count=1)
            if mended != xml:
                return parse_xml(mended)
        # libxml2 quotes the document after its first words, and that could hold an auth code.
        cause = re.split(r"[:,'\"\n]", error.msg or "")[0]
        raise ProtocolError(
            f"the reply is not well-formed XML (line {error.lineno}: {shorten(cause)})"
        ) from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise ProtocolError("the reply has a DTD, which EPP does not use")
    return root


def salvage_xml(xml: bytes) -> Element | None:
    """Parse a document whose only faults are undeclared prefixes; otherwise return None."""
    parser = _parser(recover=True)
    try:
        root = etree.fromstring(xml.strip(), parser)
    except etree.XMLSyntaxError:
        return None
    # Checked first: after any other fault, even reading the tree can fail.
    if {fault.type_name for fault in parser.error_log} != {"NS_ERR_UNDEFINED_NAMESPACE"}:
        return None
    return root if root.getroottree().docinfo.internalDTD is None else None


def split_tag(element: Element) -> tuple[str, str]:
    """Return an element's namespace and local name."""
    namespace, _, name = str(element.tag).rpartition("}")
    return namespace[1:], name


def children(parent: Element | None, name: str) -> Iterator[Element]:
    """Return the children of that local name. Real replies put some in the wrong namespace."""
    return iter(()) if parent is None else parent.iterchildren("{*}" + name)


def child(parent: Element | None, *path: str) -> Element | None:
    """Return the first element down a path of local names."""
    for name in path:
        parent = next(children(parent, name), None)
    return parent


def collapse(text: str | None) -> str | None:
    """Collapse white space as XML Schema does for a token. Nothing becomes None."""
    return " ".join(text.split()) or None if text else None


def token(parent: Element | None, *path: str) -> str | None:
    """Return the collapsed text of the element down a path, or of `parent` itself."""
    element = child(parent, *path)
    if element is None:
        return None
    return collapse(" ".join(element.itertext()) if len(element) else element.text)


def tokens(parent: Element | None, name: str) -> tuple[str, ...]:
    """Return the collapsed texts of all the children of that name."""
    return tuple(text for element in children(parent, name) if (text := token(element)))


def attribute(element: Element | None, name: str) -> str | None:
    """Return the collapsed value of an attribute."""
    return None if element is None else collapse(element.get(name))


def verbatim(parent: Element | None, *path: str) -> str | None:
    """Return text whose spaces count, such as an auth code, unless the server wrapped it."""
    element = child(parent, *path)
    if element is None or not element.text:
        return None
    return collapse(element.text) if "\n" in element.text else element.text


def flag(text: str | None) -> bool | None:
    """Read an XML boolean."""
    if text is None:
        return None
    return _FLAGS[text] if text in _FLAGS else _FLAGS.get(text.strip().lower())


def number(text: str | None) -> int | None:
    """Read a count, or return None if there is none."""
    text = (text or "").strip()
    return int(text) if text.isascii() and text.isdigit() and len(text) <= 20 else None


def timestamp(parent: Element | None, *path: str) -> datetime | None:
    """Read a time, in UTC unless it names a zone. An unreadable one is None."""
    # XML Schema allows 24:00:00 for the end of a day.
    text, days = _END_OF_DAY.subn("T00:00:00", (token(parent, *path) or "").upper())
    try:
        moment = datetime.fromisoformat(text) + timedelta(days)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def statuses(parent: Element | None, name: str = "status") -> tuple[str, ...]:
    """Read an object's status values."""
    return tuple(value for each in children(parent, name) if (value := collapse(each.get("s"))))


def name_key(text: str | None) -> str:
    """Return a name from a reply in the form in which it was asked."""
    name = (text or "").strip().lower().removesuffix(".")
    if name.isascii() or len(name) > MAX_NAME_LENGTH:
        return name
    # Not mapped as a caller's name is: that could turn it into another name than the registry's.
    return ".".join(
        label if label.isascii() else "xn--" + label.encode("punycode").decode()
        for label in unicodedata.normalize("NFC", name).split(".")
    )


def read_period(element: Element | None) -> Period | None:
    """Read a period. Registries write an empty or zero one for commands that have none."""
    if element is None or (text := token(element)) in (None, "0"):
        return None
    value, unit = number(text), (element.get("unit") or "").strip().lower()
    if not value or value > 99 or unit not in ("y", "m"):
        raise ProtocolError(f"{shorten(f'{text} {unit}'.strip())!r} is not a period")
    return Period(value, "y" if unit == "y" else "m")
