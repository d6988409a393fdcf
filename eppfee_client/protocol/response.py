"""The envelope of a reply (RFC 5730 section 2.6)."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar, cast

from lxml import etree

from eppfee_client.models.display import shorten
from eppfee_client.models.errors import CommandError, ProtocolError
from eppfee_client.models.quotes import Quotes
from eppfee_client.models.receipts import Balance, Receipt
from eppfee_client.protocol.command import Command, Data_co
from eppfee_client.protocol.explanations import sentences_in, values_in
from eppfee_client.protocol.masking import mask_tree
from eppfee_client.protocol.payload import read_by_namespace
from eppfee_client.protocol.reading import (
    Element,
    child,
    children,
    number,
    parse_xml,
    salvage_xml,
    split_tag,
    token,
)
from eppfee_client.protocol.writing import CONTACT, DOMAIN, EPP, HOST


class ReplyExtension(Protocol):
    """A type that `Response.extension` can read: any class with these two members."""

    namespace: ClassVar[str]

    @classmethod
    def read(cls, element: Element) -> Self:
        """Make the value from the reply's element in that namespace."""
        ...


Read = TypeVar("Read", bound=ReplyExtension)


#: The entries that were cut out of blocks of a reply, already read, each with its name.
Folded = dict[Element, list[tuple[str, Any]]]


class Interpreter(Protocol):
    """Reads the parts of a reply that depend on extensions, which this layer does not know."""

    def quotes(self, response: Response[Any]) -> Quotes: ...
    def receipt(self, response: Response[Any]) -> Receipt | None: ...
    def balance(self, response: Response[Any]) -> Balance | None: ...
    def data(self, response: Response[Any]) -> object: ...


def parse_frame(xml: bytes) -> Element:
    """Return the `<greeting>` or `<response>` element of a server's frame."""
    try:
        root = parse_xml(xml)
    except ProtocolError:
        if (refusal := _salvage_refusal(xml)) is None:
            raise
        return refusal
    namespace, name = split_tag(root)
    if name == "epp" and namespace != EPP.uri:
        own = f"its own namespace, {shorten(namespace, 200)}" if namespace else "no namespace"
        raise ProtocolError(f"the server writes EPP in {own}. This client speaks only {EPP.uri}")
    if name != "epp" or not len(root):
        raise ProtocolError("the reply is XML, but not EPP. Check the URL")
    if split_tag(root[0])[1] not in ("greeting", "response"):
        raise ProtocolError("the frame is neither a greeting nor a response")
    return root[0]


def _salvage_refusal(xml: bytes) -> Element | None:
    """Keep the result of a refusal that echoes a value under an undeclared prefix."""
    response = child(salvage_xml(xml), "response")
    result = child(response, "result")
    if response is None or result is None or (number(result.get("code")) or 0) < 2000:
        return None
    for part in list(response):
        if split_tag(part)[1] not in ("result", "trID"):
            response.remove(part)
    return response


class Response(Generic[Data_co]):
    """A registry's reply.

    `code` is the result, and `client_trid` and `server_trid` are the transaction ids.
    `xml` is the frame as it came. `data_elements` and `extension_elements` are the lxml children
    of `<resData>` and `<extension>`, with a message's unhandled namespaces (RFC 9038) put back.
    """

    def __init__(
        self,
        xml: bytes,
        element: Element,
        interpreter: Interpreter,
        command: Command[Data_co] | None = None,
        *,
        folded: Folded | None = None,
    ) -> None:
        self.xml = xml
        self.element = element
        self.command = command
        self.client_trid: str | None = None
        self.server_trid: str | None = None
        self.data_elements: list[Element] = []
        self.extension_elements: list[Element] = []
        self._interpreter = interpreter
        self._folded = folded or {}
        self._results: list[Element] = []
        for part in element:
            name = split_tag(part)[1]
            if name == "result":
                self._results.append(part)
            elif name == "resData":
                self.data_elements.extend(part)
            elif name == "extension":
                self.extension_elements.extend(part)
            elif name == "trID":
                self.client_trid = token(part, "clTRID")
                self.server_trid = token(part, "svTRID")
        code = number(self._results[0].get("code")) if self._results else None
        if code is None or not 1000 <= code <= 2999:
            raise ProtocolError("the reply has no result code")
        self.code: int = code
        if code == 1301:
            self._take_unhandled_namespaces()

    def _take_unhandled_namespaces(self) -> None:
        """A message is queued before the login that reads it, so may be in any namespace."""
        for element in (each for value in self.values for each in value):
            namespace, name = split_tag(element)
            if len(element) or name.endswith("Data"):
                is_object = namespace in (DOMAIN.uri, CONTACT.uri, HOST.uri)
                (self.data_elements if is_object else self.extension_elements).append(element)

    @property
    def ok(self) -> bool:
        """Whether the command succeeded, or was accepted and is pending."""
        return self.code < 2000

    @property
    def message(self) -> str:
        """The text of the first result."""
        return token(self._results[0], "msg") or ""

    @property
    def results(self) -> tuple[tuple[int | None, str], ...]:
        """Each result's code and text. A refusal may have several."""
        return tuple((number(each.get("code")), token(each, "msg") or "") for each in self._results)

    @property
    def reasons(self) -> tuple[str, ...]:
        """The registry's own explanations: further results, each `reason`, and a vendor's texts."""
        found = [token(result, "msg") for result in self._results[1:]]
        for result in self._results:
            found += [token(detail, "reason") for detail in children(result, "extValue")]
        found += sentences_in(self._parts_of_refusal())
        return tuple(dict.fromkeys(reason for reason in found if reason))

    @property
    def details(self) -> tuple[str, ...]:
        """What else a refusal holds, such as the value that it objects to, as `name: text`."""
        return tuple(dict.fromkeys(values_in(self._parts_of_refusal())))

    def _parts_of_refusal(self) -> list[Element]:
        if self.ok:
            return []
        known = ("msg", "value", "extValue")
        strays = [e for result in self._results for e in result if split_tag(e)[1] not in known]
        return [*self.values, *strays, *self.data_elements, *self.extension_elements]

    @property
    def values(self) -> list[Element]:
        """The `<value>` elements in which a refusal echoes what it objects to."""
        holders = [*self._results]
        holders += [detail for result in self._results for detail in children(result, "extValue")]
        return [value for holder in holders for value in children(holder, "value")]

    @cached_property
    def quotes(self) -> Quotes:
        """The names of a check or an info, with their prices in whatever dialect they came."""
        return self._interpreter.quotes(self) if self.ok else Quotes()

    @cached_property
    def receipt(self) -> Receipt | None:
        """What a change did and cost, or None if the reply is not about one."""
        return self._interpreter.receipt(self) if self.ok else None

    @cached_property
    def balance(self) -> Balance | None:
        """The account's funds, if this is a balance reply or a low-balance notice."""
        return self._interpreter.balance(self) if self.ok else None

    @cached_property
    def data(self) -> Data_co:
        """The typed result of the command. Raises `CommandError` if the reply is a refusal."""
        if not self.ok:
            raise CommandError(self)
        if self.command is None:
            return cast(Data_co, self._interpreter.data(self))
        return self.command.read(self)

    @cached_property
    def extension_data(self) -> Mapping[str, Any]:
        """The reply's extensions by namespace, in the notation of `Message.data`."""
        # A registry moves those that were not declared at login into the result (RFC 9038).
        is_moved = self.ok and self.code != 1301
        moved = [each for value in self.values for each in value] if is_moved else []
        return read_by_namespace([*self.extension_elements, *moved])

    def extension(self, kind: type[Read]) -> Read | None:
        """Read the reply's extension of that type, or return None if it has none."""
        wanted = getattr(kind, "element", None)
        for element in self.extension_elements:
            namespace, name = split_tag(element)
            if namespace == kind.namespace and wanted in (None, name):
                return kind.read(element)
        return None

    def find_data(self, namespace: str, name: str) -> Element | None:
        """Return that child of `<resData>`, if there is one."""
        tag = f"{{{namespace}}}{name}"
        return next((element for element in self.data_elements if element.tag == tag), None)

    def require_data(self, namespace: str, name: str) -> Element:
        """Return that child of `<resData>`, or raise `ProtocolError`."""
        if (element := self.find_data(namespace, name)) is None:
            others = {split_tag(each)[0] for each in self.data_elements} - {namespace}
            instead = f"; it answers in {shorten(', '.join(sorted(others)), 200)}" * bool(others)
            raise ProtocolError(f"the reply has no {name} in {namespace}{instead}")
        return element

    def joined(self, others: Sequence[Response[Any]]) -> Response[Data_co]:
        """Return one reply that holds the data of several replies to one question."""
        if not others:
            return self
        whole = Response(self.xml, self.element, self._interpreter, self.command)
        for other in others:
            whole.data_elements += other.data_elements
            whole.extension_elements += other.extension_elements
        return whole

    def masked(self, secrets: Iterable[str]) -> Response[Data_co]:
        """Return a copy fit for an exception: no secrets, and no command to hold any."""
        element = copy.deepcopy(self.element)
        mask_tree(element, secrets)
        root = EPP.root("epp")
        root.append(element)
        return Response(etree.tostring(root, encoding="UTF-8"), element, self._interpreter)

    def __reduce__(self) -> tuple[Any, ...]:
        # lxml's elements cannot be pickled, so the frame is parsed again.
        return _parse_again, (self.xml, self._interpreter, self.command)

    def __repr__(self) -> str:
        return f"Response({self.code}, {self.message!r}, client_trid={self.client_trid!r})"


def _parse_again(
    xml: bytes, interpreter: Interpreter, command: Command[Any] | None
) -> Response[Any]:
    return Response(xml, parse_frame(xml), interpreter, command)
