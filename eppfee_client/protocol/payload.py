"""Reading XML that we have no type for, as plain data."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from eppfee_client.protocol.masking import MASK, is_secret
from eppfee_client.protocol.reading import Element, collapse, split_tag

_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"


class Payload(Mapping[str, Any]):
    """Elements by their local names, read-only.

    A plain element is its text, and one that repeats is a tuple. Any other is a `Payload` again,
    with attributes under `"@name"` and its own text under `"#text"`.
    """

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        self._values = dict(values or {})

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr({key: MASK if is_secret(key) else value for key, value in self.items()})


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
