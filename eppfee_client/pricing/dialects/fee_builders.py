"""Writing the fee extension (RFC 8748 and its drafts), in whichever version a session speaks."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from decimal import Decimal
from functools import lru_cache
from typing import Any

from eppfee_client.models.amounts import Amount, format_amount, to_currency, without_extra_zeros
from eppfee_client.models.errors import InvalidArgument, PricingUnsupported
from eppfee_client.models.money import Price
from eppfee_client.models.period import ONE_YEAR, PeriodLike, to_period
from eppfee_client.pricing.agreement import Acknowledgement, check_fee, epp_verb_of, net_amount
from eppfee_client.pricing.dialects.versions import FEE_VERSIONS, FeeVersion, version_for
from eppfee_client.pricing.question import Ask, PricingCheck
from eppfee_client.protocol.command import Command, Context, Extension, assign
from eppfee_client.protocol.domain.check import DomainCheck
from eppfee_client.protocol.reading import Element
from eppfee_client.protocol.writing import check_text

# fee-0.4 cannot ask without a currency. Its reply states the one that the price is in.
_CURRENCY_TO_ASK_IN = "USD"


@dataclass(frozen=True, kw_only=True)
class FeeCheck(PricingCheck):
    """Ask for prices on a `DomainCheck` or, up to fee-0.6, for one price on a `DomainInfo`."""

    verbs = ("check", "info")

    currency: str | None = None
    asks: tuple[Ask, ...] = field(default=())

    def __post_init__(self) -> None:
        assign(self, currency=to_currency(self.currency))

    def command(
        self,
        name: str,
        *,
        period: PeriodLike | None = None,
        phase: str | None = None,
        subphase: str | None = None,
        custom_name: str | None = None,
    ) -> "FeeCheck":
        """Return a copy that also asks the price of this command."""
        ask = Ask(name, to_period(period), phase, subphase, custom_name)
        return replace(self, asks=(*self.asks, ask))

    def check_command(self, command: Command[Any]) -> None:
        super().check_command(command)
        if not self.asks:
            raise InvalidArgument('a FeeCheck needs a command: add .command("create")')

    def split(self, context: Context) -> Sequence[Extension]:
        if version_for(FEE_VERSIONS, context, "FeeCheck").shape == "one-command":
            return [replace(self, asks=(ask,)) for ask in self.asks]
        return (self,)

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        version = version_for(FEE_VERSIONS, context, "FeeCheck")
        currency = self.currency or context.currency
        if isinstance(command, DomainCheck):
            return _WRITERS[version.shape](version, command.names, self.asks, currency)
        if not version.has_info or len(self.asks) > 1:
            raise PricingUnsupported(
                "only fee-0.4 to fee-0.6 give a price on info, for one command: use a DomainCheck"
            )
        return [_add_query(version, version.xml.root("info"), self.asks[0], currency)]


def _add_command(version: FeeVersion, parent: Element, ask: Ask) -> None:
    text = ask.custom_name or ask.command
    version.xml.add(parent, version.command_element, text, phase=ask.phase, subphase=ask.subphase)


def _add_query(version: FeeVersion, parent: Element, ask: Ask, currency: str | None) -> Element:
    period = ask.period
    if version.query_needs_all:
        currency, period = currency or _CURRENCY_TO_ASK_IN, period or ONE_YEAR
    version.xml.add_given(parent, "currency", currency)
    _add_command(version, parent, ask)
    version.xml.add_period(parent, period)
    return parent


def _per_query(
    version: FeeVersion, names: Sequence[str], asks: Sequence[Ask], currency: str | None
) -> Iterable[Element]:
    for name in names:
        for ask in asks:
            check = version.xml.root("check")
            version.xml.add(check, "domain", name)
            yield _add_query(version, check, ask, currency)


def _per_name(
    version: FeeVersion, names: Sequence[str], asks: Sequence[Ask], currency: str | None
) -> Iterable[Element]:
    check = version.xml.root("check")
    for name in names:
        for ask in asks:
            block = version.xml.add(check, version.block[0])
            version.xml.add(block, version.block[1], name)
            _add_query(version, block, ask, currency)
    yield check


def _one_command(
    version: FeeVersion, names: Sequence[str], asks: Sequence[Ask], currency: str | None
) -> Iterable[Element]:
    if len(asks) > 1:
        raise PricingUnsupported(
            "fee-0.11 prices one command per check: a Client sends several and merges the replies"
        )
    check = version.xml.root("check")
    _add_command(version, check, asks[0])
    version.xml.add_given(check, "currency", currency)
    version.xml.add_period(check, asks[0].period)
    yield check


def _commands(
    version: FeeVersion, names: Sequence[str], asks: Sequence[Ask], currency: str | None
) -> Iterable[Element]:
    return [copy.copy(_check_of_commands(version, tuple(asks), currency))]


@lru_cache(maxsize=64)
def _check_of_commands(version: FeeVersion, asks: tuple[Ask, ...], currency: str | None) -> Element:
    """Build the element once, since copying it for each batch is much faster than building."""
    check = version.xml.root("check")
    version.xml.add_given(check, "currency", currency)
    for ask in asks:
        named: dict[str, str | None] = {"name": ask.custom_name or ask.command}
        if version.custom_name_attribute:
            named = {"name": ask.command, "customName": ask.custom_name}
        element = version.xml.add(check, "command", **named, phase=ask.phase, subphase=ask.subphase)
        version.xml.add_period(element, ask.period)
    return check


_WRITERS = {
    "per-query": _per_query,
    "per-name": _per_name,
    "one-command": _one_command,
    "commands": _commands,
}


@dataclass(frozen=True)
class FeeAck(Acknowledgement):
    """Agree to a `Price`, which is echoed line by line, or to an amount."""

    fee: Price | Amount
    _: KW_ONLY
    currency: str | None = None

    def __post_init__(self) -> None:
        assign(self, fee=check_fee(self.fee), currency=to_currency(self.currency))
        if not isinstance(self.fee, Price):
            return
        quoted = self.fee.currency
        if quoted and self.currency and quoted != self.currency:
            raise InvalidArgument(f"the price is in {quoted}, not in {self.currency}")
        assign(self, currency=quoted or self.currency)
        for descriptions in (self.fee.fees, self.fee.credits):
            for line in descriptions:
                check_text(line.description or "", "a fee's description")

    @property
    def agreed(self) -> Price | Decimal:
        return check_fee(self.fee)

    def write(self, billed_as: str, context: Context) -> Element:
        version = version_for(FEE_VERSIONS, context, "FeeAck")
        currency = self.currency or context.currency
        if currency is None and version.ack_needs_currency:
            raise InvalidArgument(f"{context.dialect} needs the fee's currency: pass currency=")
        ack = version.xml.root(epp_verb_of(billed_as))
        version.xml.add_given(ack, "currency", currency)
        fee = self.agreed
        if isinstance(fee, Decimal):  # A price is echoed as the registry wrote it.
            fee = without_extra_zeros(fee, currency)
        for name, amount, description in _lines(fee, version):
            # Nomulus refuses refundable, applied and grace-period, even as it quoted them.
            version.xml.add(ack, name, format_amount(amount), description=description)
        return ack


def _lines(fee: Price | Decimal, version: FeeVersion) -> list[tuple[str, Decimal, str | None]]:
    if (
        not isinstance(fee, Price)
        or not version.ack_lines
        or (fee.credits and not version.ack_credits)
    ):
        if net_amount(fee) < 0:
            raise PricingUnsupported("this fee version cannot acknowledge a net credit")
        return [("fee", net_amount(fee), None)]
    # The schemas want at least one fee, even for a free command.
    fees = [("fee", line.amount, line.description) for line in fee.fees]
    credits = [("credit", line.amount, line.description) for line in fee.credits]
    return (fees or [("fee", Decimal(0), None)]) + credits
