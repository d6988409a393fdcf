"""ARI's price extension, versions 1.0 to 1.2."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from eppfee_client.models.amounts import Amount, format_amount, without_extra_zeros
from eppfee_client.models.errors import PricingUnsupported
from eppfee_client.models.money import Fee, Price
from eppfee_client.models.period import PeriodLike, to_period
from eppfee_client.pricing.agreement import Acknowledgement, check_fee, epp_verb_of, net_amount
from eppfee_client.pricing.dialects.dialect import Dialect, Terms, read_fee_amount
from eppfee_client.pricing.dialects.versions import PRICE_VERSIONS, version_for
from eppfee_client.pricing.question import Ask, PricingCheck, Question
from eppfee_client.protocol.command import Command, Context, Extension, assign
from eppfee_client.protocol.reading import Element, child, flag, read_period, token

_COMMAND_OF = {
    "price": "create",
    "createPrice": "create",
    "renewalPrice": "renew",
    "renewPrice": "renew",
    "transferPrice": "transfer",
    "restorePrice": "restore",
}


@dataclass(frozen=True, kw_only=True)
class PriceCheck(PricingCheck):
    """Ask for all prices for one period, on a `DomainCheck`. The reply has no availability."""

    verbs = ("check",)

    period: PeriodLike | None = None

    def __post_init__(self) -> None:
        assign(self, period=to_period(self.period))

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        xml = version_for(PRICE_VERSIONS, context, "PriceCheck").xml
        check = xml.root("check")
        xml.add_period(check, to_period(self.period))
        return [check]


@dataclass(frozen=True)
class PriceAck(Acknowledgement):
    """Agree to a price. The amount is always sent: an empty `<ack>` would agree to any."""

    fee: Price | Amount

    def __post_init__(self) -> None:
        assign(self, fee=check_fee(self.fee))

    @property
    def agreed(self) -> Price | Decimal:
        return check_fee(self.fee)

    def write(self, billed_as: str, context: Context) -> Element:
        version = version_for(PRICE_VERSIONS, context, "PriceAck")
        if billed_as not in version.ack_elements:
            raise PricingUnsupported(
                f"{context.dialect or 'price-1.2'} cannot acknowledge the price of {billed_as}"
            )
        root = version.xml.root(epp_verb_of(billed_as))
        amount = format_amount(net_amount(self.agreed))
        version.xml.add(version.xml.add(root, "ack"), version.ack_elements[billed_as], amount)
        return root


class PriceDialect(Dialect):
    """ARI's extension. It has no currency, which is agreed out of band, and no phases."""

    states_currency = False

    def __init__(self, name: str) -> None:
        self._version = PRICE_VERSIONS[name]
        super().__init__(name, self._version.xml.uri)

    def cannot_ask(self, ask: Ask) -> str | None:
        if ask.phase:
            return f"{self.name} cannot price a launch phase"
        # Version 1.0 acknowledges a transfer, but quotes none.
        quotes_four = "restore" in self._version.ack_elements
        if ask.command not in (self._version.ack_elements if quotes_four else ("create", "renew")):
            return f"{self.name} has no {ask.command} price"
        return None

    def plan(self, question: Question) -> list[Extension | None]:
        periods = dict.fromkeys(ask.period for ask in question.asks if not self.cannot_ask(ask))
        if not (periods or question.phase):
            periods = {None: None}  # It has none of these prices, but says if a name is premium.
        return [None, *(PriceCheck(period=period) for period in periods)]

    def answers(self, extension: Extension | None, ask: Ask) -> bool:
        return isinstance(extension, PriceCheck) and extension.period == ask.period

    def acknowledges_amount(self, command: str) -> bool:
        return command in self._version.ack_elements

    def acknowledge(
        self, fee: Price | Decimal, currency: str | None, quoted: Price | None
    ) -> Acknowledgement:
        return PriceAck(fee if isinstance(fee, Price) else without_extra_zeros(fee, currency))

    def read_terms(self, entry: Element, currency: str | None) -> Terms:
        period = read_period(child(entry, "period"))
        prices = tuple(
            Price(_COMMAND_OF[name], period=period, fees=(Fee(read_fee_amount(element)),))
            for name, element in self.parts(entry)
            if name in _COMMAND_OF
        )
        category, name = token(entry, "category"), child(entry, "name")
        return Terms(
            prices,
            ((None, category),) if category else (),
            None if name is None else flag(name.get("premium")),
            token(entry, "reason"),
        )
