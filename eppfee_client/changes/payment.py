"""Turning `fee=` and `max_fee=` into an acknowledgement, in whichever dialect was negotiated."""

import copy
import logging
from dataclasses import dataclass, replace
from decimal import Decimal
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
from eppfee_client.models.period import ONE_YEAR, Period
from eppfee_client.pool.pool import Pool
from eppfee_client.pricing.agreement import (
    Acknowledgement,
    check_fee,
    check_fits,
    net_amount,
    require_within,
)
from eppfee_client.pricing.question import Ask, Question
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

    async def agree(self, command: Command[Any], pool: Pool, checks: RegistryChecks) -> Agreed:
        """Return the command with its acknowledgement, or raise if it must not be sent."""
        fee, limit, account_currency = self._fee, self._limit, pool.settings.currency
        own = [each for each in command.extensions if isinstance(each, Acknowledgement)]
        if fee is None and limit is None:
            return _as_acknowledged(command, own[0], account_currency) if own else Agreed(command)
        currency = self._check_arguments(account_currency)
        billed_as = check_fits(Decimal(0) if fee is None else fee, command)
        if own:
            raise InvalidArgument("give fee= or max_fee=, or an acknowledgement, but not both")
        dialect = (await pool.services()).dialect
        if dialect is None:
            raise PricingUnsupported(f"{NO_PRICING}, so it cannot be held to a fee")
        if not dialect.states_currency and account_currency not in (None, currency):
            raise PricingUnsupported(
                f"{dialect.name} bills in the account's {account_currency}, not in {currency}"
            )

        named: Period | None = getattr(command, "period", None)
        period = named or (fee.period or ONE_YEAR if isinstance(fee, Price) else None)
        quoted = None
        if fee is None or limit is not None or dialect.needs_quote(fee, currency):
            # Registries refuse to price a transfer for a period that they do sell by default.
            ask = Ask(billed_as, period if billed_as in ("create", "renew") else named)
            try:
                quoted = await _quote(command, ask, currency, checks)
            except PriceUnavailable:
                if limit is not None or dialect.acknowledges or not isinstance(fee, Price):
                    raise
        if quoted is not None:
            period = (
                _priced_period(quoted, period, command.subject)
                if hasattr(command, "period")
                else None
            )
            if limit is not None:
                require_within(quoted, limit)
        fee = quoted if fee is None else fee
        assert fee is not None

        # The registry's default term may be longer than the one that it priced.
        adds_period = hasattr(command, "period") and named is None and period is not None
        without_period = None
        if adds_period and billed_as == "transfer":
            plain = dialect.acknowledge(
                _for_any_period(fee), currency, quoted and _for_any_period(quoted)
            )
            without_period = command.with_extension(*filter(None, [plain]))
        command = copy_with(command, period=period) if adds_period else command
        if acknowledgement := dialect.acknowledge(fee, currency, quoted):
            agreed = _as_acknowledged(
                command.with_extension(acknowledgement), acknowledgement, currency
            )
        else:
            log.warning(
                "%s has no acknowledgement: the registry is not held to the price of %s %s",
                dialect.name,
                billed_as,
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
