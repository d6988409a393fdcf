"""The steps that need the password. Apart from the login, they send only queries."""

import secrets
from typing import Any

from eppfee_client.cli.balance import balance_fields
from eppfee_client.cli.doctor.batch_limit import MOST, find_batch_limit
from eppfee_client.cli.doctor.report import Report
from eppfee_client.client.client import Client
from eppfee_client.models.errors import (
    AuthenticationError,
    EppError,
    PriceUnavailable,
    PricingUnsupported,
    SessionLimit,
)
from eppfee_client.models.money import Price, money_text
from eppfee_client.models.receipts import Balance

_NEEDS_TLD = "give --tld to try this"
_LISTS = "its published prices as price_lists= or --price-list"


class Account:
    """Tries an account, and gathers in `learned` the options that it turns out to need."""

    def __init__(self, client: Client, tld: str | None, report: Report) -> None:
        self.learned: dict[str, Any] = {}
        self._client = client
        self._settings = client._pool.settings
        self._facts = client._pool.facts
        self._has_lists = client._checks.price_lists is not None
        self._tld = tld
        self._report = report
        self._label = f"doctor-{secrets.token_hex(3)}"  # Random, so that nobody has registered it.

    async def log_in(self) -> bool:
        """Offer the password, and say whether it was taken."""
        report = self._report
        self._client._pool.factory.risks_second_login = False
        try:
            await self._client.connect()
        except PricingUnsupported as error:
            report.skip("login", "the password was not sent")
            report.fail("dialect", error, "Leave dialect out, and the best one is picked.")
        except SessionLimit as error:
            report.fail("login", error)
        except AuthenticationError as error:
            advice = "It was tried once. Do not guess: registries lock accounts."
            report.fail("login", error, advice)
        except EppError as error:
            advice = "It was not tried again. Ask the registry what its log shows for this login."
            report.fail("login", error, advice)
        else:
            self._client._pool.factory.risks_second_login = True
            text = f"as {self._settings.username}"
            if refused := self._facts.refused_services.value:
                report.warn(
                    "login",
                    f"{text}, but without {', '.join(refused)}. Ask the registry "
                    "for access if you need that.",
                )
            else:
                report.ok("login", text)
            if self._facts.http_opening.value != self._settings.http_opening:
                self.learned["http_opening"] = self._facts.http_opening.value
            return True
        return False

    async def examine(self) -> None:
        """Take the steps after the login. One that fails does not stop the others."""
        self._tell_dialect()
        funds: Balance | EppError | None
        try:
            funds = await self._client.balance()
        except EppError as error:
            funds = error
        can_price = self._client.dialect or self._has_lists
        price = await self._price() if self._tld and can_price else None
        is_listed = isinstance(price, Price) and price.source == "list"
        stated = price if self._client.dialect and not is_listed else None
        await self._tell_currency(funds.currency if isinstance(funds, Balance) else None, stated)
        self._tell_price(price)
        await self._tell_batch_limit()
        self._tell_balance(funds)

    async def _price(self, currency: str | None = None) -> Price | EppError:
        name = f"{self._label}.{self._tld}"
        try:
            return (await self._client.check(name, currency=currency))[name].price("create")
        except EppError as error:
            return error

    def _tell_dialect(self) -> None:
        if self._client.dialect:
            self._report.ok("dialect", self._client.dialect)
        elif self._has_lists:
            self._report.warn("dialect", "none, so prices are only as good as your price lists")
        else:
            self._report.fail(
                "dialect",
                "the registry offers this account no pricing extension that this client knows",
                f"Give {_LISTS}, or ask it to enable one. "
                "If `eppfee hello` lists one, report it with --save.",
            )

    async def _tell_currency(self, held: str | None, price: Price | EppError | None) -> None:
        """`held` is the currency of the balance."""
        report, given = self._report, self._settings.currency
        quoted = price.currency if isinstance(price, Price) else None
        if given and price is not None and quoted != given:
            # Another currency shows whether this one is at fault, or the name.
            for other in [held] if held else ["USD", "EUR"]:
                if (
                    other != given
                    and not quoted
                    and isinstance(p := await self._price(other), Price)
                ):
                    quoted = p.currency
            if quoted:
                self.learned["currency"] = quoted if quoted == held else None
                cause = f"the registry prices in {quoted}, and not in {given}"
                report.fail("currency", cause, f"Set currency to {quoted}, or leave it out.")
                return
        used, named = given or quoted, self._facts.check_currency.value
        if held and used and held != used:
            text = f"the balance is in {held}, but prices are in {used}."
            report.warn("currency", f"{text} Ask the registry which it bills, and set currency.")
        elif held and named:
            self.learned["currency"] = held
            report.ok("currency", f"{held}, which this registry wants named in every check")
        elif named:
            text = f"the registry wants one named, and takes {named}, which is a guess."
            report.warn("currency", f"{text} Set currency to the one that your account is in.")
        elif held or quoted:
            report.ok("currency", f"{held or quoted}, from the {'balance' if held else 'price'}")
        else:
            more = "" if self._tld else "; give --tld to see a price's"
            report.skip("currency", f"the registry has stated none{more}")

    def _tell_price(self, price: Price | EppError | None) -> None:
        report = self._report
        if price is None:
            report.skip("price", "there is no dialect to ask in" if self._tld else _NEEDS_TLD)
        elif isinstance(price, Price):
            cost = money_text(price.net, price.currency)
            source = ", from your price lists" if price.source == "list" else ""
            report.ok("price", f"{self._label}.{self._tld}: {cost} to {price.label}{source}")
        elif "currency" in report.failed:
            report.skip("price", "mend the currency first")
        else:
            advice = (
                f"Check that this registry runs .{self._tld}, and that the account may sell it."
            )
            if isinstance(price, PriceUnavailable):
                advice += f" If it states no price for ordinary names, give {_LISTS}."
            report.fail("price", price, advice)

    async def _tell_batch_limit(self) -> None:
        report = self._report
        if self._tld is None:
            report.skip("batch limit", _NEEDS_TLD)
            return
        names = [f"{self._label}-{number}.{self._tld}" for number in range(MOST)]
        try:
            limit = await find_batch_limit(self._client, names)
        except EppError as error:
            if "price" in report.failed:
                report.skip("batch limit", "mend the price first")
            else:
                advice = "If the registry limits how fast you may ask, set rate."
                report.fail("batch limit", f"a check of no great size failed: {error}", advice)
            return
        if limit == MOST:
            report.ok("batch limit", f"{MOST} names in one check, or more")
            return
        text = f"{limit} name{'s' * (limit > 1)} in one check"
        given = self._settings.batch_size
        self.learned["batch_size"] = min(limit, given or limit)
        if given and given > limit:
            report.warn("batch limit", f"{text}, but batch_size is {given}. Lower it.")
        else:
            report.ok("batch limit", text)

    def _tell_balance(self, funds: Balance | EppError | None) -> None:
        report = self._report
        if funds is None:
            report.skip("balance", "the registry offers no balance query that this client knows")
        elif isinstance(funds, EppError):
            advice = "Ask the registry whether this account may query its balance."
            report.fail("balance", funds, advice)
        else:
            said = [
                f"{label} {value}" for label, value in balance_fields(funds) if value is not None
            ]
            text = ", ".join(said) or "the reply states no amount"
            credit = funds.available_credit
            # With no credit line, Namingo has no credit left however much was paid in.
            is_prepaid = credit == funds.credit_limit == 0 and (funds.balance or 0) > 0
            if credit is not None and credit <= 0 and not is_prepaid:
                report.warn("balance", f"{text}. Add funds before you register anything.")
            else:
                report.ok("balance", text)
