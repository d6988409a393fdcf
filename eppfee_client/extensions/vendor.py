"""A registry's own extension, given as plain data."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from lxml import etree

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.protocol.command import Command, Context, Extension, assign
from eppfee_client.protocol.masking import is_secret
from eppfee_client.protocol.payload import write_payload
from eppfee_client.protocol.reading import Element, parse_xml, split_tag
from eppfee_client.protocol.writing import check_each, check_text, check_token


@dataclass(frozen=True, init=False)
class VendorExtension(Extension):
    """Elements of a registry's own namespace, in the notation of `Message.data`.

    Args:
        namespace: Its URI. The client needs it too, as in `Client(extensions=[uri])`.
        data: Each key is an element under `<extension>`, in order. A value is the element's text,
            None for an empty one, a list to repeat it, or a dict of its children. In such a dict,
            `"@name"` is an attribute and `"#text"` the element's own text.
        secrets: Texts to mask in logs, frames and errors, or the keys that hold them.
    """

    namespace: str  # type: ignore[misc]
    # As XML, which is immutable and hashable, as a command's parts must be.
    _elements: tuple[bytes, ...] = field(repr=False)
    _secrets: tuple[str, ...] = field(repr=False)

    def __init__(
        self, namespace: str, data: Mapping[str, Any], secrets: Iterable[str] = ()
    ) -> None:
        elements = write_payload(check_token(namespace, "namespace"), data)
        given = check_each(secrets, lambda text: check_text(text, "a secret"))
        # A key is not a secret itself: masking "pin" would spoil every "shopping" in the frame.
        keys = {key for root in elements for each in root.iter() for key in _keys_of(each)}
        values = {text for root in elements for text in root.itertext()}
        texts = [each for each in given if each in values or each.lstrip("@") not in keys]
        assign(
            self,
            namespace=namespace,
            _elements=tuple(etree.tostring(each, encoding="UTF-8") for each in elements),
            _secrets=(*texts, *_values_under(given, elements)),
        )

    def secrets(self) -> Iterable[str]:
        return self._secrets

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        if context.offered is not None and self.namespace not in context.declared:
            offered = ", ".join(context.offered) or "none"
            advice = f"pass extensions=[{self.namespace!r}] to the client"
            if self.namespace not in context.offered:
                advice = f"take the URI from the greeting, which offers {offered}; and pass it in "
                advice += "the client's extensions="
            raise InvalidArgument(f"{self.namespace} was not declared at login: {advice}")
        return [parse_xml(each) for each in self._elements]


def _keys_of(element: Element) -> list[str]:
    return [split_tag(element)[1], *element.keys()]


def _values_under(keys: tuple[str, ...], roots: list[Element]) -> Iterator[str]:
    """Yield the texts under those keys, and under those that always hold secrets."""
    for element in (each for root in roots for each in root.iter()):
        name = split_tag(element)[1]
        if name in keys or is_secret(name):
            yield from element.itertext()
        for key, value in element.items():
            if key in keys or f"@{key}" in keys or is_secret(key):
                yield value
