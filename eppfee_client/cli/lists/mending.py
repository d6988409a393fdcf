"""What `eppfee list convert` changes so that a premium list fits its specification."""

import re
from dataclasses import replace
from functools import cache
from typing import Any

from eppfee_client.lists import PremiumEntry, PremiumList
from eppfee_client.lists.cells.headings import COMMANDS
from eppfee_client.models.amounts import to_amount
from eppfee_client.models.errors import InvalidArgument


def conforming(
    premiums: PremiumList, fill: dict[str, str], version: int | None
) -> tuple[PremiumList, list[str]]:
    """Fill in missing fees and hyphenate classes, and say what the format cannot hold."""
    if not fill.keys() <= {"create", "renew", "restore"}:
        raise InvalidArgument("--fill is for create, renew and restore")
    amounts = {fee: to_amount(text, "--fill") for fee, text in fill.items() if text not in COMMANDS}
    notes: dict[str, None] = {}

    @cache
    def mended(entry: PremiumEntry) -> PremiumEntry:
        changes: dict[str, Any] = {
            fee: amounts[fee] if fee in amounts else entry.fee(fill[fee])
            for fee in fill
            if entry.fee(fee) is None
        }
        if entry.fee_class and re.search(r"[^\w-]|_", entry.fee_class):
            changes["fee_class"] = re.sub(r"[\s_./-]+", "-", entry.fee_class)
            notes[f"the class {entry.fee_class!r} is written {changes['fee_class']!r}"] = None
        for field in ("transfer", "status", "effective"):
            if getattr(entry, field) is not None:
                notes[f"the format has no {field} column, so that is left out"] = None
        return replace(entry, **changes)

    entries = {name: mended(entry) for name, entry in premiums.items()}
    mended_list = PremiumList(
        entries,
        tld=premiums.tld,
        currency=premiums.currency,
        date=premiums.date,
        version=premiums.version if version is None else version,
    )
    return mended_list, list(notes)
