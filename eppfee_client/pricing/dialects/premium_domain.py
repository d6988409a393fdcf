"""Verisign's premium domain extension."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from eppfee_client.models.money import Fee, Price
from eppfee_client.pricing.agreement import net_amount, require_within
from eppfee_client.pricing.dialects.dialect import Dialect, Terms, one_year_only, read_fee_amount
from eppfee_client.pricing.question import Ask, Question
from eppfee_client.protocol.command import Command, Context, Extension
from eppfee_client.protocol.reading import Element, child, collapse, flag
from eppfee_client.protocol.writing import Namespace

PREMIUM = Namespace("premiumdomain", "http://www.verisign.com/epp/premiumdomain-1.0")

_COMMAND_OF = {"price": "create", "renewalPrice": "renew"}


@dataclass(frozen=True)
class _PremiumCheck(Extension):
    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        check = PREMIUM.root("check")
        PREMIUM.add(check, "flag", "1")
        return [check]


class PremiumDomainDialect(Dialect):
    """It prices a year's create and renew of available premium names, and acknowledges nothing."""

    acknowledges = False
    prices_every_name = False
    prices_only_premium = True

    def __init__(self) -> None:
        super().__init__("premiumdomain-1.0", PREMIUM.uri)

    def cannot_ask(self, ask: Ask) -> str | None:
        if ask.command not in _COMMAND_OF.values():
            return f"{self.name} has no {ask.command} price"
        return one_year_only(self.name, ask)

    def plan(self, question: Question) -> list[Extension | None]:
        return [_PremiumCheck()]

    def needs_quote(self, fee: Price | Decimal, currency: str | None) -> bool:
        # The registry will not compare amounts, so the client does, as late as it can.
        return True

    def acknowledge(self, fee: Price | Decimal, currency: str | None, quoted: Price | None) -> None:
        if quoted is not None:
            require_within(quoted, net_amount(fee))

    def read_terms(self, entry: Element, currency: str | None) -> Terms:
        prices = tuple(
            Price(
                _COMMAND_OF[name],
                currency=collapse(element.get("unit")),
                fees=(Fee(read_fee_amount(element)),),
            )
            for name, element in self.parts(entry)
            if name in _COMMAND_OF
        )
        name = child(entry, "name")
        return Terms(prices, premium=None if name is None else flag(name.get("premium")))
