"""ARI's price extension: one amount per command, and no currency."""

from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.reading import child
from eppfee_client.testing.epp_xml.replies import Refusal
from eppfee_client.testing.epp_xml.request import Request
from eppfee_client.testing.pricing.bills import (
    Bill,
    Listing,
    Period,
    price,
    read_amount,
    read_period,
    require_equal,
)
from eppfee_client.testing.pricing.dialect import Catalogue, Dialect

_FIRST_AMOUNTS = {"create": "price", "renew": "renewalPrice"}
_LATER_AMOUNTS = {name: f"{name}Price" for name in ("create", "renew", "restore", "transfer")}


class PriceDialect(Dialect):
    """One version of the price extension."""

    keeps_availability = False

    def __init__(self, number: str) -> None:
        self.uri = f"urn:ar:params:xml:ns:price-{number}"
        self._first = number == "1.0"
        self._categories = number == "1.2"

    def check(self, request: Request, catalogue: Catalogue) -> str:
        """Price every command for the period asked."""
        check = self._element(request, "check")
        if check is None:
            return ""
        period = read_period(check)
        listings = catalogue.listings
        answers = {listing: self._answer(listing, period) for listing in set(listings.values())}
        rows = [
            tag(
                "price:cd",
                leaf("price:name", name, premium=None if self._categories else listing.premium),
                answers[listing],
            )
            for name, listing in listings.items()
        ]
        return root("price:chkData", self.uri, *rows)

    def _answer(self, listing: Listing, period: Period) -> str:
        xml = ""
        if self._categories:
            standard = listing.fee_class == "standard"
            xml = leaf("price:category", "STANDARD" if standard else listing.fee_class)
        xml += period.to_xml("price")
        if period.problem:
            return xml + leaf("price:reason", period.problem)
        for command, element in (_FIRST_AMOUNTS if self._first else _LATER_AMOUNTS).items():
            bill = price(listing, command, period)
            xml += leaf(f"price:{element}", bill.net if bill.lines else None)
        return xml + leaf("price:reason", "Reserved" if listing.reserved else None)

    def bill(self, listing: Listing, command: str, period: Period) -> Bill:
        """Under 1.0 a transfer costs a renewal, the only price that can be quoted for it."""
        if self._first and command == "transfer":
            return price(listing, "renew", period)._replace(command=command)
        return price(listing, command, period)

    def can_acknowledge(self, command: str) -> bool:
        """A restore has no acknowledgement under 1.0."""
        return not (self._first and command in ("restore", "update"))

    def verify(self, request: Request, bill: Bill) -> bool:
        """Check whichever amounts the acknowledgement names; it may name none."""
        name = "update" if bill.command == "restore" else bill.command
        element = self._element(request, name if self.can_acknowledge(bill.command) else None)
        if element is None:
            return False
        ack = child(element, "ack")
        amount, renewal = child(ack, "price"), child(ack, "renewalPrice")
        if ack is None or (renewal is not None and not self._first):
            raise Refusal(2001, "The price acknowledgement is not valid in this version")
        listing = bill.listing
        if renewal is not None:
            due = price(listing, "renew", bill.period).net
            require_equal(read_amount(renewal, listing.currency), due)
        if amount is not None:
            if self._first and bill.command == "transfer":
                raise Refusal(2004, "A transfer acknowledges the renewal price")
            require_equal(read_amount(amount, listing.currency), bill.net)
        return True
