"""Finding out what one command costs, just before it is sent."""

import copy
from contextlib import suppress
from dataclasses import replace
from time import monotonic
from typing import Any

from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.extensions.allocation_token import AllocationToken
from eppfee_client.extensions.idn import IdnTable
from eppfee_client.extensions.launch import LaunchCreate
from eppfee_client.extensions.namestore import Namestore
from eppfee_client.models.errors import CommandError, EppError, PriceUnavailable
from eppfee_client.models.money import Price
from eppfee_client.models.names import suffix_of
from eppfee_client.pricing.question import Ask, Question
from eppfee_client.protocol.command import Command
from eppfee_client.runtime.cache import BoundedCache

_CURRENCY_KEPT_SECONDS = 600


class Pricer:
    """Always sends a check. It uses neither earlier answers nor the `fallback` lists."""

    def __init__(self, checks: RegistryChecks) -> None:
        self.has_lists = checks.price_lists is not None
        self._checks = checks
        #: For each TLD, the currency of the registry's latest price, and when that was.
        self._currencies: BoundedCache[str, tuple[str, float]] = BoundedCache(2048)

    async def price_of(
        self, command: Command[Any], ask: Ask, currency: str | None, *, use_lists: bool = False
    ) -> Price:
        """Return the price of exactly this command, or raise `PriceUnavailable`."""
        launch = next((each for each in command.extensions if isinstance(each, LaunchCreate)), None)
        if launch is None:
            price = await self._check(command, ask, currency, use_lists=use_lists)
        else:
            price = await self._launch_price(command, ask, currency, launch)
        if price.currency and price.source == "registry" and currency is None:
            self._currencies[suffix_of(command.subject)] = price.currency, monotonic()
        return price

    async def currency_of(self, command: Command[Any], ask: Ask) -> str | None:
        """Return the currency that the command is priced in, or None if the registry won't say.

        Nomulus refuses an acknowledgement with no currency, and has one currency for each TLD.
        """
        currency, learned = self._currencies.get(suffix_of(command.subject), (None, 0.0))
        if currency and monotonic() - learned < _CURRENCY_KEPT_SECONDS:
            return currency
        with suppress(EppError):
            return (await self.price_of(command, ask, None)).currency
        return currency

    async def _launch_price(
        self, command: Command[Any], ask: Ask, currency: str | None, launch: LaunchCreate
    ) -> Price:
        """Ask for the open phases without naming them, since Nomulus refuses any phase.

        A registry with several phases at once answers 2003 (RFC 8748 section 3.8), and is then
        asked again with the phase.
        """
        if not launch.subphase and launch.phase in ("claims", "open"):
            try:
                price = await self._check(command, ask, currency)
                if price.phase in (None, "claims", "open"):
                    return price
            except (CommandError, PriceUnavailable) as error:
                if getattr(error, "code", 2003) != 2003:
                    raise
        in_phase = replace(ask, phase=launch.phase, subphase=launch.subphase)
        return await self._check(command, in_phase, currency)

    async def _check(
        self, command: Command[Any], ask: Ask, currency: str | None, *, use_lists: bool = False
    ) -> Price:
        name, extensions = command.subject, command.extensions
        carried = tuple(e for e in extensions if isinstance(e, AllocationToken | Namestore))
        table = next((each.table for each in extensions if isinstance(each, IdnTable)), None)
        question = Question((ask,), currency, carried, idn_table=table)
        quote = await self._checks.ask(question, name)
        if isinstance(quote, EppError):
            raise copy.copy(quote)
        if use_lists:
            quote = self._checks.with_list_prices(quote, question)
        price = quote.price(ask.command)
        if price.source == "list":
            return price
        if currency and price.currency and price.currency != currency:
            raise PriceUnavailable(
                f"no {currency} price for {name}", reason=f"the registry quotes in {price.currency}"
            )
        if not currency and await self._checks.is_guessing_currency(question, name):
            raise PriceUnavailable(
                f"no price for {name} in the account's own currency",
                reason="the registry prices in whichever is asked. Set currency=",
            )
        return price
