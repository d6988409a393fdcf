"""Turning `fee=` and `max_fee=` into an acknowledgement, in whichever dialect was negotiated."""

import copy
import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from time import monotonic
from typing import Any, TypeVar

from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.extensions.allocation_token import AllocationToken
from eppfee_client.extensions.idn import IdnTable
from eppfee_client.extensions.launch import LaunchCreate
from eppfee_client.extensions.namestore import Namestore
from eppfee_client.models.amounts import Amount, to_amount, to_currency
from eppfee_client.models.errors import (
    CommandError,
    EppError,
    InvalidArgument,
    PriceUnavailable,
    PricingUnsupported,
)
from eppfee_client.models.money import Fee, Price
from eppfee_client.models.names import suffix_of
from eppfee_client.models.period import ONE_YEAR, Period
from eppfee_client.pool.pool import Pool
from eppfee_client.pricing.agreement import (
    Acknowledgement,
    check_fee,
    check_fits,
    net_amount,
    require_within,
)
from eppfee_client.pricing.dialects.dialect import Dialect
from eppfee_client.pricing.question import Ask, Question
from eppfee_client.pricing.quoting import NO_PRICING
from eppfee_client.protocol.command import Command, copy_with
from eppfee_client.runtime.cache import BoundedCache

log = logging.getLogger("eppfee_client.client")

Agreeable = TypeVar("Agreeable", Price, Price | Decimal)

_CURRENCY_KEPT_SECONDS = 600


@dataclass(frozen=True, slots=True)
class Agreed:
    """A command that is ready to send, and what it may cost."""

    command: Command[Any]
    amount: Decimal | None = None
    currency: str | None = None
    #: A transfer as the caller gave it, for a registry that refuses the period that we added.
    without_period: Command[Any] | None = None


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

    def _check_arguments(self, account_currency: str | None) -> str | None:
        """Hold the fee to the limit, and return the currency that both are in."""
        fee, currency = self._fee, self._currency or account_currency
        quoted_in = fee.currency if isinstance(fee, Price) else None
        # Without a limit, a quote in another currency than the client's default is meant.
        binding = self._currency if self._limit is None else currency
        if quoted_in and binding and quoted_in != binding:
            raise InvalidArgument(
                f"the price is in {quoted_in}, not in {binding}; nothing was sent"
            )
        if fee is not None and self._limit is not None:
            require_within(
                fee if isinstance(fee, Price) else Price("fee", fees=(Fee(fee),)), self._limit
            )
        return quoted_in or currency

    async def agree(self, command: Command[Any], pool: Pool, pricer: "Pricer") -> Agreed:
        """Return the command with its acknowledgement, or raise if it must not be sent."""
        account_currency = pool.settings.currency
        own = [each for each in command.extensions if isinstance(each, Acknowledgement)]
        if self._fee is None and self._limit is None:
            return _as_acknowledged(command, own[0], account_currency) if own else Agreed(command)
        currency = self._check_arguments(account_currency)
        billed_as = check_fits(self._fee or Decimal(0), command)
        if own:
            raise InvalidArgument("give fee= or max_fee=, or an acknowledgement, but not both")
        dialect = _usable((await pool.services()).dialect, currency, account_currency)

        # Registries refuse to price a transfer for a period that they do sell by default.
        is_yearly = billed_as in ("create", "renew")
        ask = Ask(billed_as, self._period(command) if is_yearly else _named_period(command))
        quoted = await self._fresh_price(command, ask, currency, dialect, pricer)
        if quoted is None and currency is None and dialect.asks_currency:
            currency = await pricer.currency_of(command, ask)

        period = self._period_to_send(command, quoted)
        if quoted is not None and self._limit is not None:
            require_within(quoted, self._limit)
        fee = quoted if self._fee is None else self._fee
        assert fee is not None
        return _acknowledged(command, dialect, fee, currency, quoted, period)

    def _period(self, command: Command[Any]) -> Period | None:
        """Return the period that the caller means, if the command or its price shows one."""
        of_price = self._fee.period or ONE_YEAR if isinstance(self._fee, Price) else None
        return _named_period(command) or of_price

    async def _fresh_price(
        self,
        command: Command[Any],
        ask: Ask,
        currency: str | None,
        dialect: Dialect,
        pricer: "Pricer",
    ) -> Price | None:
        """Return the registry's price now, if the limit or the acknowledgement needs it."""
        fee = self._fee
        if fee is None or self._limit is not None:
            return await pricer.price_of(command, ask, currency)
        if not dialect.needs_quote(fee, currency):
            return None
        try:
            return await pricer.price_of(command, ask, currency)
        except PriceUnavailable:
            # With nothing to acknowledge, the caller's own recent price will do.
            if dialect.acknowledges or not isinstance(fee, Price):
                raise
        return None

    def _period_to_send(self, command: Command[Any], quoted: Price | None) -> Period | None:
        """Return the period that is paid for. A registry's default term may be another."""
        if not hasattr(command, "period"):
            return None
        period = self._period(command)
        if quoted is not None:
            return _priced_period(quoted, period, command.subject)
        # Namingo takes a transfer with no period as one that adds no year.
        return period or (ONE_YEAR if command.verb == "transfer" and self._fee else None)


def _named_period(command: Command[Any]) -> Period | None:
    return getattr(command, "period", None)


def _usable(dialect: Dialect | None, currency: str | None, account_currency: str | None) -> Dialect:
    """Return the dialect, unless it cannot hold the registry to an amount in that currency."""
    if dialect is None:
        raise PricingUnsupported(f"{NO_PRICING}, so it cannot be held to a fee")
    if not dialect.states_currency and account_currency not in (None, currency):
        raise PricingUnsupported(
            f"{dialect.name} bills in the account's {account_currency}, not in {currency}"
        )
    return dialect


def _acknowledged(
    command: Command[Any],
    dialect: Dialect,
    fee: Price | Decimal,
    currency: str | None,
    quoted: Price | None,
    period: Period | None,
) -> Agreed:
    """Return the command with the period and the dialect's acknowledgement added."""
    without_period = None
    if period and not _named_period(command):
        if command.verb == "transfer":
            plain = dialect.acknowledge(
                _for_any_period(fee), currency, quoted and _for_any_period(quoted)
            )
            without_period = command.with_extension(*filter(None, [plain]))
        command = copy_with(command, period=period)
    if acknowledgement := dialect.acknowledge(fee, currency, quoted):
        command = command.with_extension(acknowledgement)
        agreed = _as_acknowledged(command, acknowledgement, currency)
    else:
        log.warning(
            "%s has no acknowledgement: the registry is not held to the price of %s %s",
            dialect.name,
            command.verb,
            command.subject,
        )
        agreed = Agreed(command, net_amount(fee), quoted.currency if quoted else currency)
    return replace(agreed, without_period=without_period)


def _for_any_period(fee: Agreeable) -> Agreeable:
    return replace(fee, period=None) if isinstance(fee, Price) else fee


def _as_acknowledged(command: Command[Any], own: Acknowledgement, currency: str | None) -> Agreed:
    return Agreed(command, net_amount(own.agreed), getattr(own, "currency", None) or currency)


def _priced_period(quoted: Price, wanted: Period | None, name: str) -> Period:
    period = quoted.period or ONE_YEAR
    if wanted and wanted.months != period.months:
        raise PriceUnavailable(
            f"no {quoted.command} {wanted} price for {name}", reason=f"the registry priced {period}"
        )
    return period


class Pricer:
    """Asks one registry what a command costs, just before it is sent."""

    def __init__(self, checks: RegistryChecks) -> None:
        self._checks = checks
        #: For each zone, the currency of its latest price, and when that was.
        self._currencies: BoundedCache[str, tuple[str, float]] = BoundedCache(2048)

    async def price_of(self, command: Command[Any], ask: Ask, currency: str | None) -> Price:
        """Return the price of exactly this command, or raise `PriceUnavailable`."""
        price = await _quote(command, ask, currency, self._checks)
        if price.currency and currency is None:
            self._currencies[suffix_of(command.subject)] = price.currency, monotonic()
        return price

    async def currency_of(self, command: Command[Any], ask: Ask) -> str | None:
        """Return the currency that the command is priced in, or None if the registry won't say.

        Nomulus refuses an acknowledgement with no currency, and has one currency for each zone.
        """
        currency, learned = self._currencies.get(suffix_of(command.subject), (None, 0.0))
        if currency and monotonic() - learned < _CURRENCY_KEPT_SECONDS:
            return currency
        with suppress(EppError):
            return (await self.price_of(command, ask, None)).currency
        return currency


async def _quote(
    command: Command[Any], ask: Ask, currency: str | None, checks: RegistryChecks
) -> Price:
    """Ask the registry itself, never a list, for the price of exactly this command."""
    name = command.subject
    carried = tuple(e for e in command.extensions if isinstance(e, AllocationToken | Namestore))
    table = next((each.table for each in command.extensions if isinstance(each, IdnTable)), None)

    async def price_for(ask: Ask) -> Price:
        question = Question((ask,), currency, carried, idn_table=table)
        quote = (await checks.ask(question, [name]))[name]
        if isinstance(quote, EppError):
            raise copy.copy(quote)
        price = quote.price(ask.command)
        if currency and price.currency and price.currency != currency:
            raise PriceUnavailable(
                f"no {currency} price for {name}", reason=f"the registry quotes in {price.currency}"
            )
        if not currency and await checks.is_guessing_currency(question, name):
            raise PriceUnavailable(
                f"no price for {name} in the account's own currency",
                reason="the registry prices in whichever is asked. Set currency=",
            )
        return price

    launch = next((each for each in command.extensions if isinstance(each, LaunchCreate)), None)
    if launch is None:
        return await price_for(ask)
    # Nomulus refuses any phase, and the open ones are what most registries price anyway. One with
    # several phases at once needs it named (RFC 8748 section 3.8).
    if not launch.subphase and launch.phase in ("claims", "open"):
        try:
            if (price := await price_for(ask)).phase in (None, "claims", "open"):
                return price
        except (CommandError, PriceUnavailable) as error:
            if getattr(error, "code", 2003) != 2003:
                raise
    return await price_for(replace(ask, phase=launch.phase, subphase=launch.subphase))
