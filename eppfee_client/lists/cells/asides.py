"""Rows that people add to a table and that list no name: its units, and its totals."""

import re
from collections.abc import Mapping, Sequence

from eppfee_client.lists.cells.amounts import looks_like_amount
from eppfee_client.lists.cells.currencies import mark_in
from eppfee_client.lists.cells.headings import FEES
from eppfee_client.lists.cells.names import TOTAL, is_full_name, is_label
from eppfee_client.lists.files.table import UNCALCULATED, trim

_says_total = re.compile(
    rf"(?i)\W*(?:{TOTAL}|count|average|[0-9,]+ (?:names|domains))(?![\w-])"
).match
_has_tld = re.compile(r"\.[^\W\d]{2}").search

_is_type = re.compile(r"(?i)units?|text|string|name|label|fqdn|domain").fullmatch
_SIGNS = {"us dollar": "US$", "dollar": "$", "euro": "€", "pound": "£", "yen": "¥"}
_CURRENCY_WORD = re.compile(rf"(?ai)\b({'|'.join(_SIGNS)})s?\b")
# Whatever else a unit says, such as "cents" or "per month", may change what the amounts mean.
_HARMLESS = re.compile(
    r"(?i)(?<![\w.])(?:(?:1|one) ?)?(?:years?|yr|y)\b|\bp\.? ?a\b"
    r"|\b(?:per|in|each|a|annum|annual|annually|yearly|once|one[ -](?:time|off)|flat|net|name"
    r"|domain|fee|price|amount|currency|number|decimal|restore|ex(?:cl)?\.? (?:vat|tax))\b"
)


def says_total(row: Sequence[str]) -> bool:
    """Say whether a row calls itself a total."""
    cells = list(filter(None, map(trim, row)))
    return any(map(_says_total, cells)) and not any(map(_has_tld, cells))


def gives_units(row: Sequence[str], columns: Mapping[str, int]) -> bool:
    """Say whether a row has no name and no amount, but words where the fees should be."""
    cells = {field: row[index] for field, index in columns.items() if index < len(row)}
    name = cells.get("name", "").removeprefix(".")
    if any(map(is_full_name, row)) or (is_label(name) and not _is_type(name)):
        return False
    fees = [cells[field] for field in FEES if cells.get(field)]
    if UNCALCULATED in fees or any(map(looks_like_amount, fees)):
        return False
    return any(map(currency_of_unit, fees)) or (bool(fees) and not is_label(name))


def currency_of_unit(unit: str) -> str:
    """Return the currency code or sign that a unit gives, or "" if there is none."""
    return mark_in(_with_signs(unit))


def is_plain_unit(unit: str) -> bool:
    """Say whether a unit leaves amounts as they are: whole units of a currency, for one year."""
    unit = _with_signs(unit)
    return not re.search(r"[\w%]", _HARMLESS.sub("", unit.replace(mark_in(unit), "", 1)))


def _with_signs(unit: str) -> str:
    return _CURRENCY_WORD.sub(lambda match: _SIGNS[match[1].lower()], unit)
