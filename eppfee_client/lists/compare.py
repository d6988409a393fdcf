"""Comparing a list with live prices, or with another version of itself."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, overload

from eppfee_client.lists.cells.headings import COMMANDS
from eppfee_client.lists.changes import Change, Value, diff_runs, value_text
from eppfee_client.lists.name_lists import (
    NameList,
    PremiumEntry,
    PremiumList,
    StandardEntry,
    StandardList,
    Status,
)
from eppfee_client.lists.quoting import fees_for
from eppfee_client.models.display import printable
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.money import Price
from eppfee_client.models.names import suffix_of
from eppfee_client.models.quotes import Quote, Quotes

V = TypeVar("V", PremiumEntry, StandardEntry, Status)


@dataclass(frozen=True, slots=True)
class Difference:
    """One way in which the registry's answer for a name is not what the list says.

    `what` is the price's label, such as "create 2y". For "not priced", `live` is the reason.
    """

    name: str
    kind: Literal["price", "class", "currency", "not priced", "not listed"]
    what: str | None = None
    listed: Value = None
    live: Value = None

    def __str__(self) -> str:
        if self.kind == "not listed":
            return printable(f"{self.name}: premium at the registry, but not on the list")
        subject = f"{self.name}: {self.what} " if self.what else f"{self.name}: "
        if self.kind == "not priced":
            return printable(f"{subject}not priced by the registry ({self.live})")
        return printable(
            f"{subject}{self.kind} is {value_text(self.listed)} on the list, "
            f"{value_text(self.live)} at the registry"
        )


def audit(
    premiums: PremiumList | StandardList, quotes: Iterable[Quote] | Mapping[str, Quote]
) -> Iterator[Difference]:
    """Yield each difference between a list and live quotes, for the names and commands quoted.

    What either side leaves unsaid (a class, a currency, a fee not on the list) is no difference.
    A standard list says nothing of the names that the registry calls premium.
    """
    for quote in quotes.values() if isinstance(quotes, Mapping) else quotes:
        if quote.error or quote.source != "registry":
            yield Difference(quote.name, "not priced", live=quote.error or "it was not reached")
        elif isinstance(premiums, StandardList):
            if not quote.premium and (standard := premiums.in_force(suffix_of(quote.name))):
                yield from _differences(quote, standard, standard.currency)
        elif entry := premiums.in_force(quote.name):
            yield from _differences(quote, entry, premiums.currency)
        elif quote.premium and quote.name.endswith(f".{premiums.tld}" if premiums.tld else ""):
            yield Difference(quote.name, "not listed", live=quote.fee_class)


def _differences(quote: Quote, entry: PremiumEntry, currency: str | None) -> Iterator[Difference]:
    name = quote.name
    if entry.fee_class and quote.fee_class and _plain(entry.fee_class) != _plain(quote.fee_class):
        yield Difference(name, "class", None, entry.fee_class, quote.fee_class)
    if not quote.prices:
        yield Difference(name, "not priced", live=quote.reason or "no reason given")
    foreign: set[str] = set()
    for price in _general(quote.prices):
        listed = fees_for(entry, price.command, price.period)
        if not listed:
            continue
        # A client with price lists fills in their prices, which would agree with the list.
        if price.net is None or price.source == "list":
            reason = price.reason or quote.reason or "no reason given"
            yield Difference(name, "not priced", price.label, listed[0], reason)
        elif currency and price.currency and price.currency != currency:
            foreign.add(price.currency)
        elif price.net not in listed:
            yield Difference(name, "price", price.label, listed[0], price.net)
    yield from (Difference(name, "currency", None, currency, each) for each in sorted(foreign))


def _general(prices: Iterable[Price]) -> list[Price]:
    """Leave out a launch phase's price where the command also has one for no phase."""
    prices = list(dict.fromkeys(prices))
    general = {price.command for price in prices if not price.phase}
    return [price for price in prices if not price.phase or price.command not in general]


def _plain(fee_class: str) -> str:
    # A conforming list must write the registry's "Tier 1" as "Tier-1".
    return re.sub(r"[\s_-]+", "-", fee_class.casefold())


@overload
def diff(old: Quotes, new: Quotes, *, notes: list[str] | None = None) -> Iterator[Change]: ...
@overload
def diff(old: NameList[V], new: NameList[V]) -> Iterator[Change]: ...
def diff(old: Any, new: Any, *, notes: list[str] | None = None) -> Iterator[Change]:
    """Yield what changed between two lists of one kind, or between the `Quotes` of two runs.

    Prices of other commands, periods or currencies cannot be compared. After the last change, a
    sentence about those goes into `notes` or, without that, into a warning.
    """
    for kind in (Quotes, PremiumList, StandardList):
        if isinstance(old, kind) != isinstance(new, kind):
            raise InvalidArgument(
                f"{type(old).__name__} cannot be compared with {type(new).__name__}"
            )
    yield from diff_runs(old, new, notes) if isinstance(old, Quotes) else _diff_lists(old, new)


def _diff_lists(old: NameList[V], new: NameList[V]) -> Iterator[Change]:
    # The entries of a standard list have their own currencies.
    has_one = old.currency and new.currency and not isinstance(old, StandardList)
    if has_one and old.currency != new.currency:
        yield Change(None, "changed", "currency", old.currency, new.currency)
    for name, before in old.items():
        after = new.get(name)
        if after is None:
            yield Change(name, "removed")
        elif after != before:
            for (field, was), now in zip(
                _fields(before).items(), _fields(after).values(), strict=True
            ):
                if was != now:
                    yield Change(name, "changed", field, was, now)
    yield from (Change(name, "added") for name in new if name not in old)


def _fields(value: PremiumEntry | Status) -> dict[str, Value]:
    if isinstance(value, Status):
        return {"status": value}
    fees = {command: value.fee(command) for command in COMMANDS}
    if isinstance(value, StandardEntry):
        return {"currency": value.currency, **fees}
    return {"class": value.fee_class, **fees, "status": value.status}
