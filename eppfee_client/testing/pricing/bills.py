"""The price of a command on a name, before any dialect spells it."""

import re
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from eppfee_client.testing.epp_xml.reading import Element, child, content
from eppfee_client.testing.epp_xml.replies import Refusal
from eppfee_client.testing.tiers import Tier

EARLY_ACCESS = "Early Access Period"
PER_YEAR = ("create", "renew", "transfer")

_CENT = Decimal("0.01")
_UNITS = {
    **dict.fromkeys(("CLP", "ISK", "JPY", "KRW", "VND"), Decimal(1)),
    **dict.fromkeys(("BHD", "JOD", "KWD", "OMR", "TND"), Decimal("0.001")),
}
_XSD_DECIMAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)")


class Period(NamedTuple):
    """A period as the client wrote it."""

    value: int = 1
    unit: str = "y"

    @property
    def years(self) -> int:
        """The whole years in it."""
        return self.value if self.unit == "y" else self.value // 12

    @property
    def problem(self) -> str | None:
        """Why it is not sold, in the 32 characters that a reason may have."""
        if self.unit == "m" and self.value % 12:
            return "Only whole years are sold"
        return "The longest period is 10 years" if self.years > 10 else None

    def to_xml(self, prefix: str) -> str:
        """The period element."""
        return f'<{prefix}:period unit="{self.unit}">{self.value}</{prefix}:period>'


ONE_YEAR = Period()


class Listing(NamedTuple):
    """All that a name's prices depend on. A `lapsed` name expired while in redemption."""

    tier: Tier
    currency: str
    reserved: bool = False
    lapsed: bool = False

    @property
    def fee_class(self) -> str:
        """The class to report."""
        return "reserved" if self.reserved else self.tier.fee_class

    @property
    def premium(self) -> bool:
        """Whether to report the name as premium."""
        return self.tier.premium and not self.reserved


class Line(NamedTuple):
    """A fee, or with a negative amount a credit."""

    description: str
    amount: Decimal


class Bill(NamedTuple):
    """What one command costs. It has no lines where there is no price."""

    listing: Listing
    command: str
    period: Period = ONE_YEAR
    lines: tuple[Line, ...] = ()
    reason: str | None = None

    @property
    def net(self) -> Decimal:
        """The sum of the lines."""
        return sum((line.amount for line in self.lines), Decimal(0))

    @property
    def needs_acknowledgement(self) -> bool:
        """Whether a client must show that it knows this price."""
        if self.command == "update":
            return False
        return self.listing.premium or any(line.description == EARLY_ACCESS for line in self.lines)

    def refunded(self, amount: Decimal) -> "Bill":
        """The same command, giving an amount back."""
        return self._replace(lines=(Line("refund", -amount),))

    def without_credits(self) -> tuple[Line, ...]:
        """The lines with any credit folded into the first fee."""
        fees = [line for line in self.lines if line.amount >= 0]
        if not fees:
            return self.lines
        credit = sum(line.amount for line in self.lines if line.amount < 0)
        return (Line(fees[0].description, fees[0].amount + credit), *fees[1:])


def in_currency(amount: Decimal, currency: str) -> Decimal:
    """An amount with as many decimals as the currency has."""
    return amount.quantize(_UNITS.get(currency, _CENT), ROUND_HALF_UP)


def price(listing: Listing, command: str, period: Period = ONE_YEAR) -> Bill:
    """Price one command."""
    tier, currency = listing.tier, listing.currency
    if command in PER_YEAR:
        if reason := period.problem:
            return Bill(listing, command, period, reason=reason)
        if command == "create" and listing.reserved:
            return Bill(listing, command, period)
        lines = [Line(command, in_currency(getattr(tier, command), currency) * period.years)]
        if command == "create" and tier.early_access is not None:
            lines.append(Line(EARLY_ACCESS, in_currency(tier.early_access, currency)))
        if command == "create" and tier.credit:
            lines.append(Line("promotion", -in_currency(tier.credit, currency)))
    elif command == "restore":
        lines = [Line(command, in_currency(tier.restore, currency))]
        if listing.lapsed:
            lines.append(Line("renew", in_currency(tier.renew, currency)))
    elif command in ("update", "delete"):
        lines = [Line(command, in_currency(Decimal(0), currency))]
    else:
        return Bill(listing, command, period, reason="No such command is sold")
    return Bill(listing, command, period, tuple(lines))


def read_period(parent: Element | None, default: Period = ONE_YEAR) -> Period:
    """The period among an element's children, or else the default."""
    element = child(parent, "period")
    if element is None:
        return default
    value, unit = content(element), element.get("unit", "")
    if not re.fullmatch("0*[1-9][0-9]?", value) or unit not in ("y", "m"):
        raise Refusal(2005, "A period is 1 to 99, in the unit y or m")
    return Period(int(value), unit)


def read_amount(element: Element, currency: str) -> Decimal:
    """An acknowledged amount. Trailing zeros count as decimals."""
    if not _XSD_DECIMAL.fullmatch(value := content(element)):
        raise Refusal(2005, "The fee is not a decimal number")
    if len(value.partition(".")[2]) > len(str(_UNITS.get(currency, _CENT)).partition(".")[2]):
        raise Refusal(2005, f"The fee has more decimals than {currency} has")
    return Decimal(value)


def require_equal(acknowledged: Decimal, due: Decimal) -> None:
    """Refuse any other amount: paying more fails too."""
    if acknowledged != due:
        raise Refusal(2004, f"The acknowledged fee {acknowledged:f} is not the price, {due:f}")
