"""The charge extension: one-year price lists, added to replies without being asked for."""

from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.reading import child, children, text
from eppfee_client.testing.epp_xml.replies import Refusal
from eppfee_client.testing.epp_xml.request import Request
from eppfee_client.testing.pricing.bills import (
    EARLY_ACCESS,
    Bill,
    Listing,
    price,
    read_amount,
    require_equal,
)
from eppfee_client.testing.pricing.dialect import DATA_ELEMENTS, Catalogue, Dialect

# The command and name attributes of each amount.
_LABELS = {
    "create": ("create", None),
    "renew": ("renew", None),
    "transfer": ("transfer", None),
    "restore": ("update", "restore"),
}


class _Set(NamedTuple):
    category: str | None
    tier: str | None
    type: str | None


def _sets(listing: Listing) -> dict[_Set, dict[str, Decimal]]:
    category = "reserved" if listing.reserved else "premium" if listing.premium else "standard"
    main = _Set(category, listing.fee_class if listing.premium else None, "price")
    sets: dict[_Set, dict[str, Decimal]] = {main: {}}
    for command in _LABELS:
        for description, amount in price(listing, command).lines:
            key = _Set("earlyAccess", None, "fee") if description == EARLY_ACCESS else main
            amounts = sets.setdefault(key, {})
            amounts[command] = amounts.get(command, 0) + amount
    return sets


@lru_cache(maxsize=1024)
def _price_list(listing: Listing) -> str:
    return "".join(
        tag(
            "charge:set",
            leaf("charge:category", key.category, name=key.tier),
            leaf("charge:type", key.type),
            *(
                leaf("charge:amount", amount, command=_LABELS[command][0], name=_LABELS[command][1])
                for command, amount in amounts.items()
            ),
        )
        for key, amounts in _sets(listing).items()
    )


class Charge(Dialect):
    """charge-1.0."""

    uri = "http://www.unitedtld.com/epp/charge-1.0"

    def check(self, request: Request, catalogue: Catalogue) -> str:
        """Add every name's price list."""
        self._element(request, None)
        rows = [
            f"<charge:cd><charge:name>{name}</charge:name>{_price_list(listing)}</charge:cd>"
            for name, listing in catalogue.listings.items()
        ]
        return root("charge:chkData", self.uri, *rows)

    def info(self, request: Request, catalogue: Catalogue) -> str:
        """Add the name's price list."""
        self._element(request, None)
        return root("charge:infData", self.uri, *map(_price_list, catalogue.listings.values()))

    def can_acknowledge(self, command: str) -> bool:
        """Every billable command takes an agreement."""
        return True

    def verify(self, request: Request, bill: Bill) -> bool:
        """Require each set as it was quoted, which is for one year whatever the period."""
        agreement = self._element(request, "agreement")
        if agreement is None:
            return False
        agreed: list[tuple[_Set, Decimal]] = []
        for element in children(agreement, "set"):
            category, amounts = child(element, "category"), children(element, "amount")
            labels = [(amount.get("command"), amount.get("name")) for amount in amounts]
            if category is None or labels != [_LABELS.get(bill.command)]:
                raise Refusal(2004, "A charge set must hold the price of this command only")
            key = _Set(text(element, "category"), category.get("name"), text(element, "type"))
            agreed.append((key, read_amount(amounts[0], bill.listing.currency)))
        due = {
            key: prices[bill.command]
            for key, prices in _sets(bill.listing).items()
            if bill.command in prices
        }
        if len(agreed) != len(due) or dict(agreed).keys() != due.keys():
            raise Refusal(2004, "The charge sets do not match the name's price categories")
        for key, value in agreed:
            require_equal(value, due[key])
        return True

    def receipt(self, bill: Bill, balance: Decimal | None, credit_limit: Decimal) -> str:
        """Give the whole price list, not the sum charged."""
        if bill.command == "delete":
            return ""
        name = "upData" if bill.command == "restore" else DATA_ELEMENTS[bill.command]
        return root(f"charge:{name}", self.uri, _price_list(bill.listing))
