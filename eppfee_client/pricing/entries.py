"""Reading each name's pricing from a reply, with caches that make large replies fast.

An *entry* is the XML about one name, such as a `<fee:cd>`. Its *shape* is that XML without the name
and the amounts. A reply with thousands of entries has only a few shapes. So the dialect reads each
shape once, and further entries of that shape only have their amounts filled in.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from html import escape
from typing import Any

from lxml import etree

from eppfee_client.models.errors import ProtocolError
from eppfee_client.pricing.dialects.catalog import pricing_elements
from eppfee_client.pricing.dialects.dialect import Dialect, Terms
from eppfee_client.pricing.price_template import Line, PriceTemplate
from eppfee_client.protocol.reading import Element, name_key, parse_xml, token
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import DOMAIN
from eppfee_client.runtime.cache import BoundedCache

#: How many results each cache holds.
MOST_REMEMBERED = 1024

_NAME_TAGS = ("{*}objID", "{*}name", "{*}domain")
_LONGEST_REMEMBERED = 4096
# Matches the amounts that may vary within one shape: plain decimals above zero. A zero, a minus
# sign or an oddly written number can change what an entry means, so those stay in the shape.
_AMOUNT = re.compile(
    r"(>-?)(?=[0.]{0,41}+[1-9])([0-9]{1,20}+(?:\.[0-9]{1,20}+)?)"
    r"(?=</(?:[A-Za-z0-9_.-]{1,32}:)?(?:fee|credit|amount|[a-z]{0,9}[Pp]rice)>)"
)
# Far above any amount that the pattern matches, so a mark is never taken for a real amount.
_FIRST_MARK = 10**45


@dataclass(frozen=True, slots=True, eq=False)
class Shape:
    """An entry's terms. `placeholders` are the lines whose amounts vary, in XML order."""

    terms: Terms
    placeholders: tuple[Line, ...] = ()


@dataclass(slots=True, eq=False)
class Entry:
    """What one entry of a reply says about a name."""

    shape: Shape
    amounts: Sequence[str] = ()

    @property
    def terms(self) -> Terms:
        """The terms, with this entry's own amounts."""
        terms, placeholders = self.shape.terms, self.shape.placeholders
        if not placeholders:
            return terms
        return replace(terms, prices=PriceTemplate(terms.prices, placeholders).fill(self.amounts))


@dataclass(frozen=True, slots=True, eq=False)
class EntryContext:
    """All that an entry's meaning depends on, apart from its own XML."""

    dialect: Dialect
    currency: str | None
    #: A start tag with the namespaces in scope, so that an entry can be parsed by itself.
    #: It is empty if it would be too long to repeat around each entry.
    wrapper_tag: str

    def read(self, element: Element) -> Entry:
        """Read an entry in full."""
        try:
            return Entry(Shape(self.dialect.read_terms(element, self.currency)))
        except ProtocolError as error:
            return Entry(Shape(Terms(error=f"unreadable price: {error}")))


_shared_context = lru_cache(maxsize=256)(EntryContext)

_entries: BoundedCache[tuple[EntryContext, str], Entry] = BoundedCache(MOST_REMEMBERED)
# True for a shape that was met once, and False for one that must be read each time.
_shapes: BoundedCache[tuple[object, ...], Shape | bool] = BoundedCache(MOST_REMEMBERED)


def wrapper_tag_for(block: Element) -> str:
    """Return a start tag that declares the namespaces in scope, or "" if it would be long."""
    namespaces = tuple(block.nsmap.items())
    size = sum([len(key or "") + len(uri) + 10 for key, uri in namespaces])
    return _wrapper_tag(namespaces) if size <= _LONGEST_REMEMBERED else ""


@lru_cache(maxsize=32)
def _wrapper_tag(namespaces: tuple[tuple[str | None, str], ...]) -> str:
    declared = (f" xmlns{f':{key}' if key else ''}='{escape(uri)}'" for key, uri in namespaces)
    return f"<holder{''.join(declared)}>"


def parse_entry(wrapper_tag: str, xml: str) -> Element:
    """Parse the XML of one entry, or raise `ProtocolError`. It holds UTF-8 bytes as Latin-1."""
    if not wrapper_tag:
        raise ProtocolError("that entry cannot be read on its own")
    holder = parse_xml(wrapper_tag.encode() + xml.encode("latin-1") + b"</holder>")
    if len(holder) != 1:
        raise ProtocolError("that is not one entry")
    return holder[0]


def context_of(dialect: Dialect, block: Element) -> EntryContext:
    """Return the context of the entries in a `<chkData>`."""
    currency = (token(block, "currency") or "").upper() or None
    if currency and len(currency) > _LONGEST_REMEMBERED:
        return EntryContext(dialect, currency, "")
    return _shared_context(dialect, currency, wrapper_tag_for(block))


def entries_from(context: EntryContext, without_names: Iterable[str]) -> list[Entry]:
    """Read entries from XML whose names were cut out. Bad XML raises `ProtocolError`."""
    known = _entries.get
    return [known((context, xml)) or _new_entry(context, xml, None) for xml in without_names]


def _new_entry(context: EntryContext, xml: str, element: Element | None) -> Entry:
    if len(xml) > _LONGEST_REMEMBERED:
        return context.read(parse_entry(context.wrapper_tag, xml) if element is None else element)
    parts = _AMOUNT.split(xml)
    amounts = parts[2::3]
    del parts[2::3]
    shape = _shapes.get(key := (context, *parts))
    if isinstance(shape, Shape):
        entry = Entry(shape, amounts)
    else:
        entry = context.read(parse_entry(context.wrapper_tag, xml) if element is None else element)
        # Finding the shape means reading the entry again, which pays only if the shape repeats.
        if shape is None:
            _shapes[key] = True
        elif shape:
            _shapes[key] = _find_shape(context, xml, amounts, entry) or False
    _entries[context, xml] = entry
    return entry


def _find_shape(
    context: EntryContext, xml: str, amounts: Sequence[str], read: Entry
) -> Shape | None:
    """Find which fee or credit each amount in the XML becomes.

    Each amount is replaced by a unique number, a mark, and the dialect reads the result. The shape
    is used only if putting the real amounts back gives the same as the normal reading, `read`.
    """
    marks = range(_FIRST_MARK, _FIRST_MARK + len(amounts))
    unused = iter(marks)
    marked = _AMOUNT.sub(lambda amount: f"{amount[1]}{next(unused)}", xml)
    terms = context.read(parse_entry(context.wrapper_tag, marked)).terms
    lines: list[Line] = [fee for price in terms.prices for fee in price.fees]
    lines += [credit for price in terms.prices for credit in price.credits]
    by_amount = {line.amount.copy_abs(): line for line in lines}
    if not all(Decimal(mark) in by_amount for mark in marks):
        return None
    shape = Shape(terms, tuple(by_amount[Decimal(mark)] for mark in marks))
    return shape if Entry(shape, amounts).terms == read.terms else None


def read_entries(response: Response[Any]) -> list[tuple[str, Entry]]:
    """Return each name in a check or info reply with its entry. A name may come more than once."""
    dialect, elements = pricing_elements(response.extension_elements)
    found: list[tuple[str, Entry]] = []
    for kind, data in elements:
        assert dialect is not None
        if kind == "chkData":
            found += _read_block(dialect, data) + response._folded.get(data, [])
        elif kind == "infData" and (name := token(response.find_data(DOMAIN.uri, kind), "name")):
            found.append((name_key(name), EntryContext(dialect, None, "").read(data)))
    return found


def read_currency(response: Response[Any]) -> str | None:
    """Return the currency that a check's reply names for all its prices, even if it has none."""
    blocks = pricing_elements(response.extension_elements)[1]
    named = (token(block, "currency") for kind, block in blocks if kind == "chkData")
    return next((each.upper() for each in named if each), None)


def _read_block(dialect: Dialect, block: Element) -> list[tuple[str, Entry]]:
    context = context_of(dialect, block)
    found = []
    for element in dialect.entries(block):
        named = next(element.iter(*_NAME_TAGS), None)
        if named is None or not (name := name_key(named.text)):
            continue
        if not context.wrapper_tag:
            found.append((name, context.read(element)))
            continue
        xml = etree.tostring(element, encoding="UTF-8", with_tail=False).decode("latin-1")
        if xml.count(text := f">{named.text}<") == 1:
            xml = xml.replace(text, "><")
        found.append((name, _entries.get((context, xml)) or _new_entry(context, xml, element)))
    return found
