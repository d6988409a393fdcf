"""Turning `fee=` and `max_fee=` into an acknowledgement, in whichever dialect was negotiated."""

import copy
import logging
from decimal import Decimal
from typing import TypeVar

from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.extensions.allocation_token import AllocationToken
from eppfee_client.extensions.launch import LaunchCreate
from eppfee_client.extensions.namestore import Namestore
from eppfee_client.models.amounts import Amount, to_amount, to_currency
from eppfee_client.models.errors import (
    EppError,
    InvalidArgument,
    PriceUnavailable,
    PricingUnsupported,
)
from eppfee_client.models.money import Fee, Price
from eppfee_client.pool.pool import Pool
from eppfee_client.pricing.agreement import Acknowledgement, check_fee, check_fits, require_within
from eppfee_client.pricing.question import Ask, Question
from eppfee_client.pricing.quoting import NO_PRICING
from eppfee_client.protocol.command import Change, copy_with

log = logging.getLogger("eppfee_client.client")

Billable = TypeVar("Billable", bound=Change)


class Payment:
    """What a caller is willing to pay. Bad arguments are refused before anything is sent."""

    def __init__(
        self, fee: Price | Amount | None, max_fee: Amount | None, currency: str | None
    ) -> None:
        self._fee = None if fee is None else check_fee(fee)
        self._limit = None if max_fee is None else to_amount(max_fee, "max_fee")
        self._currency = to_currency(currency)
        if self._fee is not None and self._limit is not None:
            price = self._fee
            require_within(
                price if isinstance(price, Price) else Price("fee", fees=(Fee(price),)), self._limit
            )

    async def agree(self, command: Billable, pool: Pool, checks: RegistryChecks) -> Billable:
        """Return the command with its acknowledgement, or raise if it must not be sent."""
        fee = self._fee
        if fee is None and self._limit is None:
            return command
        billed_as = check_fits(Decimal(0) if fee is None else fee, command)
        if any(isinstance(extension, Acknowledgement) for extension in command.extensions):
            raise InvalidArgument("give fee= or max_fee=, or an acknowledgement, but not both")
        dialect = (await pool.services()).dialect
        if dialect is None:
            raise PricingUnsupported(f"{NO_PRICING}, so it cannot be held to a fee")
        currency = self._currency or pool.settings.currency
        if not dialect.states_currency and pool.settings.currency not in (None, currency):
            raise PricingUnsupported(
                f"{dialect.name} bills in the account's {pool.settings.currency}, not in {currency}"
            )

        quoted = None
        if fee is None:
            assert self._limit is not None
            fee = quoted = await self._quote(command, billed_as, currency, checks)
            require_within(quoted, self._limit)
        elif dialect.needs_quote(fee, currency):
            try:
                quoted = await self._quote(command, billed_as, currency, checks)
            except PriceUnavailable:
                if dialect.acknowledges or not isinstance(fee, Price):
                    raise
        if not dialect.acknowledges:
            log.warning(
                "%s has no acknowledgement: the registry is not held to the price of %s %s",
                dialect.name,
                billed_as,
                command.subject,
            )
        if isinstance(fee, Price):
            command, currency = (
                _for_quoted_period(command, fee),
                self._currency or fee.currency or currency,
            )
        acknowledgement = dialect.acknowledge(fee, currency, quoted)
        return command.with_extension(acknowledgement) if acknowledgement else command

    @staticmethod
    async def _quote(
        command: Change, billed_as: str, currency: str | None, checks: RegistryChecks
    ) -> Price:
        """Ask the registry itself, never a list, for the price of exactly this command."""
        phase = subphase = None
        for launch in command.extensions:
            # Nomulus refuses any phase, and the open ones are what a registry prices anyway.
            if isinstance(launch, LaunchCreate) and (
                launch.subphase or launch.phase not in ("claims", "open")
            ):
                phase, subphase = launch.phase, launch.subphase
        carried = tuple(e for e in command.extensions if isinstance(e, AllocationToken | Namestore))
        ask = Ask(billed_as, command.billed_period, phase, subphase)
        quotes = await checks.ask(Question((ask,), currency, carried), [command.subject])
        if isinstance(quote := quotes[command.subject], EppError):
            raise copy.copy(quote)
        price = quote.price(billed_as)
        if currency and price.currency and price.currency != currency:
            raise PriceUnavailable(
                f"no {currency} price for {command.subject}",
                reason=f"the registry quotes in {price.currency}",
            )
        return price


def _for_quoted_period(command: Billable, price: Price) -> Billable:
    """Name the period that was quoted, so that the registry's default cannot be another."""
    if command.billed_period or not price.period or not hasattr(command, "period"):
        return command
    if price.command == "transfer" and price.period.months == 12:
        return command  # Some registries refuse any period on a transfer.
    return copy_with(command, period=price.period)
