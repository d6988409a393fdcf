"""Taking passwords, auth codes and tokens out of XML before anyone can see it."""

import re
from collections.abc import Iterable
from html import escape

from lxml import etree

from eppfee_client.models.errors import ProtocolError
from eppfee_client.protocol.reading import Element, parse_xml, salvage_xml, split_tag

MASK = "********"

_is_secret_name = re.compile(
    r"(?i)(new)?(pw|passw(or)?d)|auth(info|code|key)|allocationToken|encodedSignedMark"
).fullmatch


def is_secret(name: str) -> bool:
    """Say whether an element of that local name holds a secret, in whatever namespace."""
    return _is_secret_name(name) is not None


def mask_tree(root: Element, secrets: Iterable[str] = ()) -> None:
    """Mask the elements that hold secrets, and the given secrets wherever they are echoed."""
    whole = set(filter(None, secrets))
    # One or two characters are masked only as a whole value: they also occur in ordinary words.
    given = [secret for secret in whole if len(secret) > 2]
    # A registry that quotes the command's XML as text shows a secret still escaped.
    known = sorted({*given, *(escape(text, quote=False) for text in given)}, key=len, reverse=True)

    def scrub(text: str | None) -> str | None:
        if text in whole:
            return MASK
        for secret in known:
            text = text and text.replace(secret, MASK)
        return text

    for element in root.iter():
        name = split_tag(element)[1].rpartition(":")[2]
        # A launch's or a verification's code is a secret. A vendor's number for an error is not.
        if is_secret(name) or (name == "code" and not _is_error_number(element)):
            for inner in element.iter():
                if inner.text and inner.text.strip():
                    inner.text = MASK
        elif whole and name not in ("clTRID", "svTRID"):
            element.text, element.tail = scrub(element.text), scrub(element.tail)
            for key, value in element.items():
                if name != "result" and (scrubbed := scrub(value)) != value:
                    element.set(key, scrubbed or "")
        for key in filter(is_secret, element.keys()):
            element.set(key, MASK)


def masked_text(xml: bytes, secrets: Iterable[str] = ()) -> str | None:
    """Return a frame as it may be logged, or None if it is too malformed to mask."""
    root: Element | None
    try:
        root = parse_xml(xml)
    except ProtocolError:
        root = salvage_xml(xml)
    if root is None:
        return None
    mask_tree(root, secrets)
    return etree.tostring(root, encoding="unicode")


def _is_error_number(element: Element) -> bool:
    is_short = re.fullmatch(r"[A-Z]{0,2}[0-9]{1,5}", (element.text or "").strip()) is not None
    return is_short and "launch" not in str(element.tag)
