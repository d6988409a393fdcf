"""Each name's pricing in a reply, with nothing read twice.

An entry's *shape* is its XML less the name and the amounts. A dialect reads each shape, and further
entries of that shape only have their amounts filled in. Equal entries share one result.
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
from eppfee_client.pricing.stencil import Line, Stencil
from eppfee_client.protocol.reading import Element, name_key, parse_xml, token
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import DOMAIN
from eppfee_client.runtime.cache import BoundedCache

#: How many results each cache holds.
MOST_REMEMBERED = 1024

_NAME_TAGS = ("{*}objID", "{*}name", "{*}domain")
_LONGEST_REMEMBERED = 4096
# A zero, or an amount that is not plainly written, can change what an entry means. So it stays
# in the shape, as does a minus sign.
_AMOUNT = re.compile(
    r"(>-?)(?=[0.]{0,41}+[1-9])([0-9]{1,20}+(?:\.[0-9]{1,20}+)?)"
    r"(?=</(?:[A-Za-z0-9_.-]{1,32}:)?(?:fee|credit|amount|[a-z]{0,9}[Pp]rice)>)"
)
_FIRST_MARK = 10**45


@dataclass(frozen=True, slots=True, eq=False)
class Shape:
    """An entry's terms. `blanks` are the lines whose amounts vary, in the order of the XML."""

    terms: Terms
    blanks: tuple[Line, ...] = ()


@dataclass(slots=True, eq=False)
class Entry:
    """What one entry of a reply says about a name."""

    shape: Shape
    amounts: Sequence[str] = ()

    @property
    def terms(self) -> Terms:
        """The terms, with this entry's own amounts."""
        terms, blanks = self.shape.terms, self.shape.blanks
        if not blanks:
            return terms
        return replace(terms, prices=Stencil(terms.prices, blanks).fill(self.amounts))


@dataclass(frozen=True, slots=True, eq=False)
class Setting:
    """All that an entry's meaning depends on, apart from its own XML."""

    dialect: Dialect
    currency: str | None
    #: Empty if the setting is too long to keep, or to repeat around each entry.
    opening: str

    def read(self, element: Element) -> Entry:
        """Read an entry in full."""
        try:
            return Entry(Shape(self.dialect.read_terms(element, self.currency)))
        except ProtocolError as error:
            return Entry(Shape(Terms(error=f"unreadable price: {error}")))


_shared_setting = lru_cache(maxsize=256)(Setting)

_entries: BoundedCache[tuple[Setting, str], Entry] = BoundedCache(MOST_REMEMBERED)
# True for a shape that was met once, and False for one that must be read each time.
_shapes: BoundedCache[tuple[object, ...], Shape | bool] = BoundedCache(MOST_REMEMBERED)


def opening_of(block: Element) -> str:
    """Return a start tag that declares the namespaces in scope, or "" if it would be long."""
    namespaces = tuple(block.nsmap.items())
    size = sum([len(key or "") + len(uri) + 10 for key, uri in namespaces])
    return _opening(namespaces) if size <= _LONGEST_REMEMBERED else ""


@lru_cache(maxsize=32)
def _opening(namespaces: tuple[tuple[str | None, str], ...]) -> str:
    declared = (f" xmlns{f':{key}' if key else ''}='{escape(uri)}'" for key, uri in namespaces)
    return f"<holder{''.join(declared)}>"


def parse_entry(opening: str, xml: str) -> Element:
    """Parse the XML of one entry, or raise `ProtocolError`. It holds UTF-8 bytes as Latin-1."""
    if not opening:
        raise ProtocolError("that entry cannot be read on its own")
    holder = parse_xml(opening.encode() + xml.encode("latin-1") + b"</holder>")
    if len(holder) != 1:
        raise ProtocolError("that is not one entry")
    return holder[0]


def setting_of(dialect: Dialect, block: Element) -> Setting:
    """Return the setting of the entries in a `<chkData>`."""
    currency = (token(block, "currency") or "").upper() or None
    if currency and len(currency) > _LONGEST_REMEMBERED:
        return Setting(dialect, currency, "")
    return _shared_setting(dialect, currency, opening_of(block))


def entries_from(setting: Setting, nameless: Iterable[str]) -> list[Entry]:
    """Read entries from their XML less the name. Raises `ProtocolError` if one is ill-formed."""
    known = _entries.get
    return [known((setting, xml)) or _new_entry(setting, xml, None) for xml in nameless]


def _new_entry(setting: Setting, xml: str, element: Element | None) -> Entry:
    if len(xml) > _LONGEST_REMEMBERED:
        return setting.read(parse_entry(setting.opening, xml) if element is None else element)
    parts = _AMOUNT.split(xml)
    amounts = parts[2::3]
    del parts[2::3]
    shape = _shapes.get(key := (setting, *parts))
    if isinstance(shape, Shape):
        entry = Entry(shape, amounts)
    else:
        entry = setting.read(parse_entry(setting.opening, xml) if element is None else element)
        # Finding a shape costs another reading, so it waits for a second use.
        _shapes[key] = (shape and _find_shape(setting, xml, amounts, entry)) or shape is None
    _entries[setting, xml] = entry
    return entry


def _find_shape(setting: Setting, xml: str, amounts: Sequence[str], read: Entry) -> Shape | None:
    """Put a mark in each amount's place, and see in which line the dialect puts it.

    The shape counts only if its marks, filled with the real amounts, give what was `read`.
    """
    marks = range(_FIRST_MARK, _FIRST_MARK + len(amounts))
    unused = iter(marks)
    marked = _AMOUNT.sub(lambda amount: f"{amount[1]}{next(unused)}", xml)
    terms = setting.read(parse_entry(setting.opening, marked)).terms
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
            found.append((name_key(name), Setting(dialect, None, "").read(data)))
    return found


def read_currency(response: Response[Any]) -> str | None:
    """Return the currency that a check's reply names for all its prices, even if it has none."""
    blocks = pricing_elements(response.extension_elements)[1]
    named = (token(block, "currency") for kind, block in blocks if kind == "chkData")
    return next((each.upper() for each in named if each), None)


def _read_block(dialect: Dialect, block: Element) -> list[tuple[str, Entry]]:
    setting = setting_of(dialect, block)
    found = []
    for element in dialect.entries(block):
        named = next(element.iter(*_NAME_TAGS), None)
        if named is None or not (name := name_key(named.text)):
            continue
        if not setting.opening:
            found.append((name, setting.read(element)))
            continue
        xml = etree.tostring(element, encoding="UTF-8", with_tail=False).decode("latin-1")
        if xml.count(text := f">{named.text}<") == 1:
            xml = xml.replace(text, "><")
        found.append((name, _entries.get((setting, xml)) or _new_entry(setting, xml, element)))
    return found
