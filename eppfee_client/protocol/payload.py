"""XML that we have no type for, read and written as plain data."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NoReturn, cast

from lxml import etree

from eppfee_client.models.display import shorten
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.protocol.masking import MASK, is_secret
from eppfee_client.protocol.reading import Element, collapse, split_tag
from eppfee_client.protocol.writing import check_text, format_time

_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"


# A dict, because FastAPI and `json` refuse any other mapping, and a `Domain` holds one.
class Payload(dict[str, Any]):
    """Elements by their local names, read-only.

    A plain element is its text, and one that repeats is a tuple. Any other is a `Payload` again,
    with attributes under `"@name"` and its own text under `"#text"`.
    """

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("this data is read-only: copy it with dict()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Payload, (dict(self),)

    def __repr__(self) -> str:
        return repr({key: MASK if is_secret(key.lstrip("@")) else self[key] for key in self})


def attributes_of(element: Element) -> dict[str, str]:
    """Return an element's attributes by local name, without the hints for schema validators."""
    return {k.rpartition("}")[2]: v for k, v in element.items() if not k.startswith(_XSI)}


def own_text(element: Element) -> str | None:
    """Return the text that stands in an element itself, and not in its children."""
    return collapse(" ".join(filter(None, (element.text, *(each.tail for each in element)))))


def read_payload(elements: Iterable[Element]) -> Payload:
    """Read sibling elements of any namespace."""
    found: dict[str, list[object]] = {}
    for element in elements:
        found.setdefault(split_tag(element)[1], []).append(_value_of(element))
    return Payload({key: each[0] if len(each) == 1 else tuple(each) for key, each in found.items()})


def _value_of(element: Element) -> object:
    values: dict[str, object] = {f"@{k}": v for k, v in attributes_of(element).items()}
    text = own_text(element)
    if not (values or len(element)):
        return text
    return Payload(values | ({"#text": text} if text else {}) | dict(read_payload(element)))


def read_by_namespace(elements: Iterable[Element]) -> Payload:
    """Read sibling elements into one `Payload` for each namespace."""
    found: dict[str, list[Element]] = {}
    for element in elements:
        found.setdefault(split_tag(element)[0], []).append(element)
    return Payload({uri: read_payload(each) for uri, each in found.items()})


def write_payload(namespace: str, data: Mapping[str, Any]) -> list[Element]:
    """Return the elements that `read_payload` would read as `data`, all in one namespace."""
    if not (isinstance(data, Mapping) and data):
        raise InvalidArgument('data must be a dict of elements, such as {"create": {"id": "1"}}')
    if any(str(key).startswith(("@", "#")) for key in data):
        raise InvalidArgument("data's own keys must be elements: put @ and #text inside one")
    try:
        holder = etree.Element(f"{{{namespace}}}holder", nsmap={_prefix(namespace): namespace})
    except ValueError:
        raise InvalidArgument(f"invalid namespace {shorten(namespace)!r}: use its URI") from None
    try:
        _fill(holder, namespace, data)
    except RecursionError:
        raise InvalidArgument("data holds itself, or is nested too deeply") from None
    return list(holder)


def _prefix(namespace: str) -> str:
    """Return the usual prefix, such as iis for …:iis-1.2. Some servers look for no other."""
    usual = re.search(r"[:/]((?!xml)[a-z][\w-]*?)(-[\d.]+)?$", namespace, re.ASCII | re.IGNORECASE)
    return usual[1] if usual else "ext"


def _fill(element: Element, namespace: str, value: object) -> None:
    if not isinstance(value, Mapping):
        element.text = None if value is None else _text_of(value, split_tag(element)[1])
        return
    for key, inner in value.items():
        if key == "#text":
            element.text = None if inner is None else _text_of(inner, split_tag(element)[1])
        elif not (isinstance(key, str) and _is_name(key.removeprefix("@"))):
            raise InvalidArgument(
                f"invalid element name {shorten(str(key))!r}: use the name alone, with no prefix "
                'or spaces, as in "orgno" or "@type"'
            )
        elif key.startswith("@"):
            if inner is not None:
                element.set(key[1:], _text_of(inner, key))
        else:
            for each in inner if isinstance(inner, list | tuple) else [inner]:
                _fill(etree.SubElement(element, f"{{{namespace}}}{key}"), namespace, each)


def _is_name(text: str) -> bool:
    try:
        return etree.QName(text).localname == text != "xmlns"
    except ValueError:
        return False


def _text_of(value: object, key: str) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, datetime):
        return format_time(value, key)
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, int | date):
        return str(value)
    return check_text(cast("str", value), f"the value of {key!r}")
