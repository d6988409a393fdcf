"""The charge extension of Identity Digital and ZACR."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from eppfee_client.models.amounts import format_amount, total
from eppfee_client.models.errors import PricingUnsupported, ProtocolError
from eppfee_client.models.money import Category, Credit, Fee, Price
from eppfee_client.models.period import ONE_YEAR, Period
from eppfee_client.pricing.agreement import (
    Acknowledgement,
    check_fee,
    epp_verb_of,
    net_amount,
    require_within,
)
from eppfee_client.pricing.dialects.dialect import (
    Bill,
    Dialect,
    Terms,
    one_year_only,
    read_amount,
    read_fee_amount,
)
from eppfee_client.pricing.dialects.versions import version_for
from eppfee_client.pricing.question import Ask, Question
from eppfee_client.protocol.command import Change, Context, Extension
from eppfee_client.protocol.reading import Element, child, children, collapse, token
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import Namespace

CHARGE = Namespace("charge", "http://www.unitedtld.com/epp/charge-1.0")


def _lines(price: Price) -> list[Fee | Credit]:
    return [*price.fees, *price.credits]


def _has_categories(price: Price) -> bool:
    return bool(price.fees) and all(line.category for line in _lines(price))


@dataclass(frozen=True)
class ChargeAck(Acknowledgement):
    """Agree to a price that charge-1.0 quoted. That is a year's, whatever the period bought."""

    is_yearly = True

    price: Price

    def __post_init__(self) -> None:
        price = check_fee(self.price)
        if not isinstance(price, Price) or not _has_categories(price):
            raise PricingUnsupported("charge-1.0 can agree only to a price that it quoted")

    @property
    def agreed(self) -> Price:
        return self.price

    def amount_for(self, period: Period | None) -> Decimal | None:
        # Only a set of the type "price" recurs. A "fee", such as for early access, is paid once.
        years, odd_months = divmod((period or ONE_YEAR).months, 12)
        lines = _lines(self.price)
        yearly = [line for line in lines if line.category and line.category.kind == "price"]
        return None if odd_months else total(line.amount for line in lines + yearly * (years - 1))

    def write(self, billed_as: str, context: Context) -> Element:
        version_for({"charge-1.0": CHARGE}, context, "ChargeAck")
        agreement = CHARGE.root("agreement")
        for line in _lines(self.price):
            assert line.category is not None
            group = CHARGE.add(agreement, "set")
            CHARGE.add(group, "category", line.category.text, name=line.category.tier)
            CHARGE.add(group, "type", line.category.kind, name=line.category.kind_name)
            amount = line.amount.copy_abs() if line.category.unsigned else line.amount
            CHARGE.add(
                group,
                "amount",
                format_amount(amount),
                command=epp_verb_of(billed_as),
                name="restore" if billed_as == "restore" else None,
            )
        return agreement


class ChargeDialect(Dialect):
    """The server adds a year's charges to a plain check. There is no currency or period."""

    states_currency = False
    prices_every_name = False

    def __init__(self) -> None:
        super().__init__("charge-1.0", CHARGE.uri)

    def cannot_ask(self, ask: Ask) -> str | None:
        return one_year_only(self.name, ask)

    def plan(self, question: Question) -> list[Extension | None]:
        return [None]

    def needs_quote(self, fee: Price | Decimal, currency: str | None) -> bool:
        # An agreement names the categories, which only a quote gives.
        return not (isinstance(fee, Price) and _has_categories(fee))

    def acknowledge(
        self, fee: Price | Decimal, currency: str | None, quoted: Price | None
    ) -> Acknowledgement:
        price = quoted or fee
        assert isinstance(price, Price)
        require_within(price, net_amount(fee))
        return ChargeAck(price)

    def read_terms(self, entry: Element, currency: str | None) -> Terms:
        found: dict[tuple[str, str | None], tuple[list[Fee], list[Credit]]] = {}
        classes: list[tuple[str | None, str]] = []
        for group in children(entry, "set"):
            for element in children(group, "amount"):
                fees, credits = found.setdefault(_command_of(element), ([], []))
                category = _read_category(group, element)
                if category.kind == "credit":
                    credits.append(Credit(read_amount(element), category.text, category=category))
                else:
                    fees.append(Fee(read_fee_amount(element), category.text, category=category))
            if token(group, "type") == "price" and (text := token(group, "category")):
                classes.append((None, text))
        prices = (
            Price(command, custom_name=name, fees=tuple(fees), credits=tuple(credits))
            for (command, name), (fees, credits) in found.items()
        )
        return Terms(tuple(prices), tuple(classes))

    def read_bill(self, data: Element, verb: str, response: Response[Any]) -> Bill:
        """Take the command's own lines out of the year's price list that the reply holds."""
        command = response.command
        period = command.billed_period if isinstance(command, Change) else None
        if period and period.months != 12:
            return Bill()
        prices = {price.command: price for price in self.read_terms(data, None).prices}
        if command is None and verb == "update":
            # With no command to go by: a restore is the one update that has a price, or says so.
            restoring = any(
                child(each, "rgpStatus") is not None for each in response.extension_elements
            )
            verb = "restore" if restoring or "update" not in prices else verb
        price = prices.get(verb)
        return Bill(fees=price.fees, credits=price.credits) if price else Bill()


def _command_of(amount: Element) -> tuple[str, str | None]:
    command, name = collapse(amount.get("command")), collapse(amount.get("name"))
    if command is None:
        raise ProtocolError("a charge names no command")
    if name is None:
        return command, None
    return ("restore", None) if (command, name) == ("update", "restore") else ("custom", name)


def _read_category(group: Element, amount: Element) -> Category:
    category, kind = child(group, "category"), child(group, "type")
    return Category(
        token(category) or "",
        None if category is None else category.get("name"),
        token(kind) or "price",
        None if kind is None else kind.get("name"),
        unsigned="-" not in (amount.text or ""),
    )
