"""Finding each name's pricing in a reply, and reading each tier only once."""

from collections.abc import Iterator
from typing import Any

from lxml import etree

from eppfee_client.models.errors import ProtocolError
from eppfee_client.pricing.dialects.catalog import pricing_elements
from eppfee_client.pricing.dialects.dialect import Dialect, Terms
from eppfee_client.protocol.reading import Element, name_key, token
from eppfee_client.protocol.response import Folded, Response
from eppfee_client.protocol.writing import DOMAIN

_NAME_TAGS = ("{*}objID", "{*}name", "{*}domain")
_MAX_TIERS = 512
_MAX_TIER_BYTES = 4096

# Keyed by an entry's whole XML apart from the name, so that only equal entries can share.
_tiers: dict[tuple[str, str | None, bytes, bytes], Terms] = {}


def read_entries(response: Response[Any]) -> Iterator[tuple[str, Terms]]:
    """Return each name in a check or info reply with its terms. A name may come more than once."""
    dialect, elements = pricing_elements(response.extension_elements)
    if dialect is None:
        return
    for kind, data in elements:
        if kind == "chkData":
            yield from _read_check(dialect, data, response._folded)
        elif kind == "infData" and (name := token(response.find_data(DOMAIN.uri, kind), "name")):
            yield name_key(name), _read(dialect, data, None)


def _read_check(dialect: Dialect, data: Element, folded: Folded | None) -> list[tuple[str, Terms]]:
    currency = (token(data, "currency") or "").upper() or None
    if folded is None or folded.block is not data:
        found = [_read_entry(dialect, entry, currency) for entry in dialect.entries(data)]
    else:
        distinct = [_read_entry(dialect, entry, currency) for entry in folded.entries]
        found = distinct[:1] + [(name, distinct[place][1]) for name, place in folded.places]
    return [each for each in found if each[0]]


def _read_entry(dialect: Dialect, entry: Element, currency: str | None) -> tuple[str, Terms]:
    element = next(entry.iter(*_NAME_TAGS), None)
    name = "" if element is None else element.text or ""
    xml = etree.tostring(entry, with_tail=False)
    before, _, after = xml.partition(f">{name}<".encode())
    key = (dialect.name, currency, before, after)
    if (terms := _tiers.get(key)) is None:
        terms = _read(dialect, entry, currency)
        if len(xml) <= _MAX_TIER_BYTES:
            if len(_tiers) >= _MAX_TIERS:
                _tiers.clear()
            _tiers[key] = terms
    return name_key(name), terms


def _read(dialect: Dialect, entry: Element, currency: str | None) -> Terms:
    try:
        return dialect.read_terms(entry, currency)
    except ProtocolError as error:
        return Terms(error=f"unreadable price: {error}")
