"""Verisign's premium domain extension: a flag, and prices for available premium names only."""

from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.reading import text
from eppfee_client.testing.epp_xml.request import Request
from eppfee_client.testing.pricing.bills import price
from eppfee_client.testing.pricing.dialect import Catalogue, Dialect


class PremiumDomain(Dialect):
    """premiumdomain-1.0."""

    uri = "http://www.verisign.com/epp/premiumdomain-1.0"

    def check(self, request: Request, catalogue: Catalogue) -> str:
        """Flag every name, if the command's own flag is set."""
        if text(self._element(request, "check"), "flag") not in ("1", "true"):
            return ""
        rows = []
        for name, listing in catalogue.listings.items():
            row = leaf("premiumdomain:name", name, premium=listing.premium)
            if listing.premium and name not in catalogue.unavailable:
                for command, element in (("create", "price"), ("renew", "renewalPrice")):
                    amount = price(listing, command).net
                    row += leaf(f"premiumdomain:{element}", amount, unit=listing.currency)
            rows.append(tag("premiumdomain:cd", row))
        return root("premiumdomain:chkData", self.uri, *rows)
