"""Turning `fee=` and `max_fee=` into an acknowledgement, in whichever dialect was negotiated."""

import logging
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, TypeVar

from eppfee_client.changes.pricer import Pricer
from eppfee_client.models.amounts import Amount, to_amount, to_currency
from eppfee_client.models.errors import InvalidArgument, PriceUnavailable, PricingUnsupported
from eppfee_client.models.money import Fee, Price
from eppfee_client.models.period import ONE_YEAR, PER_YEAR, Period
from eppfee_client.pool.pool import Pool
from eppfee_client.pricing.agreement import (
    Acknowledgement,
    check_fee,
    check_fits,
    net_amount,
    require_within,
)
from eppfee_client.pricing.dialects.dialect import Dialect
from eppfee_client.pricing.question import Ask
from eppfee_client.pricing.quoting import NO_PRICING
from eppfee_client.protocol.command import Command, copy_with

log = logging.getLogger("eppfee_client.client")

Agreeable = TypeVar("Agreeable", Price, Price | Decimal)


@dataclass(frozen=True, slots=True)
class Agreed:
    """A command that is ready to send, and what it may cost."""

    command: Command[Any]
    amount: Decimal | None = None
    currency: str | None = None
    #: A transfer as the caller gave it, for a registry that refuses the period that we added.
    without_period: Command[Any] | None = None


@dataclass(frozen=True, slots=True)
class _Offer:
    """What we will pay for a command."""

    fee: Price | Decimal
    currency: str | None
    #: The registry's price just now, if it was asked and gave one.
    quoted: Price | None
    #: The dialect that writes the acknowledgement, or None if none can.
    dialect: Dialect | None

    def acknowledgement(self) -> Acknowledgement | None:
        if self.dialect is None:
            return None
        return self.dialect.acknowledge(self.fee, self.currency, self.quoted)

    def for_any_period(self) -> "_Offer":
        quoted = self.quoted and _without_period(self.quoted)
        return replace(self, fee=_without_period(self.fee), quoted=quoted)


class Payment:
    """What a caller is willing to pay. Bad arguments are refused before anything is sent."""

    def __init__(
        self,
        fee: Price | Amount | None = None,
        max_fee: Amount | None = None,
        currency: str | None = None,
    ) -> None:
        self._fee = None if fee is None else check_fee(fee)
        self._limit = None if max_fee is None else to_amount(max_fee, "max_fee")
        self._currency = to_currency(currency)

    async def agree(self, command: Command[Any], pool: Pool, pricer: Pricer) -> Agreed:
        """Return the command with its acknowledgement, or raise if it must not be sent."""
        account_currency = pool.settings.currency
        own = [each for each in command.extensions if isinstance(each, Acknowledgement)]
        if self._fee is None and self._limit is None:
            return _as_acknowledged(command, own[0], account_currency) if own else Agreed(command)
        currency = self._check_arguments(account_currency)
        ask = self._ask_for(command)
        if own:
            raise InvalidArgument("give fee= or max_fee=, or an acknowledgement, but not both")
        dialect = (await pool.services()).dialect
        self._check_dialect(dialect, currency, account_currency, pricer)

        price = await self._fresh_price(command, ask, currency, dialect, pricer)
        if price is None and currency is None and dialect and dialect.asks_currency:
            currency = await pricer.currency_of(command, ask)
        period = self._period_to_send(command, price)
        return _with_offer(command, self._offer(price, currency, dialect), period)

    def _check_arguments(self, account_currency: str | None) -> str | None:
        """Refuse a fee above the limit, and return the currency that both are in."""
        fee, currency = self._fee, self._currency or account_currency
        quoted_in = fee.currency if isinstance(fee, Price) else None
        # The client's currency is only a default for a quote, but a limit is always in it.
        required = self._currency if self._limit is None else currency
        if quoted_in and required and quoted_in != required:
            raise InvalidArgument(
                f"the price is in {quoted_in}, not in {required}; nothing was sent"
            )
        if fee is not None and self._limit is not None:
            require_within(
                fee if isinstance(fee, Price) else Price("fee", fees=(Fee(fee),)), self._limit
            )
        return quoted_in or currency

    def _check_dialect(
        self,
        dialect: Dialect | None,
        currency: str | None,
        account_currency: str | None,
        pricer: Pricer,
    ) -> None:
        """Refuse a payment that this registry's pricing cannot express."""
        if dialect is None:
            if self._fee is not None or not pricer.has_lists:
                raise PricingUnsupported(
                    f"{NO_PRICING}, so it cannot be held to a fee. To limit the price by your own "
                    "lists, give the client price_lists=, and the call max_fee= with no fee="
                )
        elif not dialect.states_currency and account_currency not in (None, currency):
            raise PricingUnsupported(
                f"{dialect.name} bills in the account's {account_currency}, not in {currency}"
            )

    def _ask_for(self, command: Command[Any]) -> Ask:
        """Return what to price."""
        billed_as = check_fits(self._fee or Decimal(0), command)
        # Some registries refuse to price a transfer for a period, even for their default one.
        period = self._period(command) if billed_as in PER_YEAR else _named_period(command)
        return Ask(billed_as, period)

    def _period(self, command: Command[Any]) -> Period | None:
        """Return the period that the caller means, if the command or its price shows one."""
        of_price = self._fee.period or ONE_YEAR if isinstance(self._fee, Price) else None
        return _named_period(command) or of_price

    async def _fresh_price(
        self,
        command: Command[Any],
        ask: Ask,
        currency: str | None,
        dialect: Dialect | None,
        pricer: Pricer,
    ) -> Price | None:
        """Return the price now, if the limit or the acknowledgement needs it."""
        fee = self._fee
        if fee is None or self._limit is not None:
            return await pricer.price_of(command, ask, currency, use_lists=True)
        assert dialect is not None
        if not dialect.needs_quote(fee, currency):
            return None
        try:
            return await pricer.price_of(command, ask, currency)
        except PriceUnavailable:
            # A dialect that acknowledges nothing can go by the quote that the caller gave.
            if dialect.acknowledges or not isinstance(fee, Price):
                raise
        return None

    def _period_to_send(self, command: Command[Any], price: Price | None) -> Period | None:
        """Return the period that is paid for. A registry's default term may be another."""
        if not hasattr(command, "period"):
            return None
        wanted = self._period(command)
        if price is None:
            # Namingo takes a transfer with no period as one that adds no year.
            return wanted or (ONE_YEAR if command.verb == "transfer" and self._fee else None)
        priced = price.period or ONE_YEAR
        if wanted and wanted.months != priced.months:
            raise PriceUnavailable(
                f"no {price.command} {wanted} price for {command.subject}",
                reason=f"the {price.source} priced {priced}",
            )
        return priced

    def _offer(self, price: Price | None, currency: str | None, dialect: Dialect | None) -> _Offer:
        """Return what to pay, or raise if the price is above the limit."""
        if price is not None and self._limit is not None:
            require_within(price, self._limit)
        fee = price if self._fee is None else self._fee
        assert fee is not None
        if price is None or price.source == "registry":
            return _Offer(fee, currency, price, dialect)
        if not (dialect and dialect.acknowledges_amount(price.command)):
            # The registry will compare nothing, so the caller's fee is compared with the list.
            require_within(price, net_amount(fee))
            dialect = None
        amount = net_amount(price) if self._fee is None else self._fee
        return _Offer(amount, price.currency or currency, None, dialect)


def _named_period(command: Command[Any]) -> Period | None:
    return getattr(command, "period", None)


def _without_period(fee: Agreeable) -> Agreeable:
    return replace(fee, period=None) if isinstance(fee, Price) else fee


def _with_offer(command: Command[Any], offer: _Offer, period: Period | None) -> Agreed:
    """Return the command with the period and the acknowledgement added."""
    without_period = None
    if period and not _named_period(command):
        if command.verb == "transfer":
            plain = offer.for_any_period().acknowledgement()
            without_period = command.with_extension(*filter(None, [plain]))
        command = copy_with(command, period=period)
    if acknowledgement := offer.acknowledgement():
        command = command.with_extension(acknowledgement)
        agreed = _as_acknowledged(command, acknowledgement, offer.currency)
    else:
        if offer.dialect:
            log.warning(
                "%s has no acknowledgement: the registry is not held to the price of %s %s",
                offer.dialect.name,
                command.verb,
                command.subject,
            )
        currency = offer.quoted.currency if offer.quoted else offer.currency
        agreed = Agreed(command, net_amount(offer.fee), currency)
    return replace(agreed, without_period=without_period)


def _as_acknowledged(command: Command[Any], own: Acknowledgement, currency: str | None) -> Agreed:
    amount = own.amount_for(getattr(command, "billed_period", None))
    return Agreed(command, amount, getattr(own, "currency", None) or currency)
