"""What the commands ask of a pricing dialect."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

from eppfee_client.testing.epp_xml.reading import Element, local_name, namespace
from eppfee_client.testing.epp_xml.replies import Refusal
from eppfee_client.testing.epp_xml.request import Request
from eppfee_client.testing.pricing.bills import Bill, Listing, Period, price

DATA_ELEMENTS = {
    "create": "creData",
    "renew": "renData",
    "transfer": "trnData",
    "restore": "updData",
    "delete": "delData",
}


@dataclass(slots=True)
class Catalogue:
    """The names of one command, with what is needed to price them."""

    listings: Mapping[str, Listing]
    unavailable: Collection[str]
    currency: str
    explain: bool

    def require_currency(self, asked: str | None) -> None:
        """Refuse a question in another currency than the account's."""
        if asked is not None and asked != self.currency:
            raise Refusal(2004, f"The currency must be {self.currency}" if self.explain else None)


class Dialect(ABC):
    """A pricing extension. The defaults suit one that only adds prices to a check."""

    uri: str
    #: Whether a priced check also reports availability.
    keeps_availability = True

    @abstractmethod
    def check(self, request: Request, catalogue: Catalogue) -> str:
        """The extension of a check's reply."""

    def info(self, request: Request, catalogue: Catalogue) -> str:
        """The extension of an info's reply."""
        self._element(request, None)
        return ""

    def bill(self, listing: Listing, command: str, period: Period) -> Bill:
        """What a command costs under this dialect."""
        return price(listing, command, period)

    def can_acknowledge(self, command: str) -> bool:
        """Whether a client has any way to acknowledge this command's price."""
        return False

    def verify(self, request: Request, bill: Bill) -> bool:
        """Whether the command has an acknowledgement. A wrong one is refused."""
        self._element(request, None)
        return False

    def receipt(self, bill: Bill, balance: Decimal | None, credit_limit: Decimal) -> str:
        """The extension that reports a charge. There is no balance where none has changed."""
        return ""

    def _elements(self, request: Request, name: str | None) -> list[Element]:
        found = [element for element in request.extensions if namespace(element) == self.uri]
        for element in found:
            if local_name(element) != name:
                raise Refusal(2103, f"{local_name(element)} does not go with this command")
        return found

    def _element(self, request: Request, name: str | None) -> Element | None:
        found = self._elements(request, name)
        if len(found) > 1:
            raise Refusal(2001, f"The command has more than one {name} element")
        return found[0] if found else None
