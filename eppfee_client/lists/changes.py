"""What changed for a name, and finding that between two runs of checks."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from eppfee_client.models.amounts import format_amount
from eppfee_client.models.display import cell_text, printable
from eppfee_client.models.money import Price
from eppfee_client.models.period import ONE_YEAR
from eppfee_client.models.quotes import Quote, Quotes

Value = Decimal | str | bool | None
RunChange = Literal["available", "taken", "price", "premium", "added", "removed", "unknown"]


@dataclass(frozen=True, slots=True)
class Change:
    """One change between two lists or two runs. For a whole list's currency, `name` is None.

    In a list, a name is added, removed or changed. In a run, `field` can be a price's label, such
    as "create 1y", and `currency` is then that of both amounts.
    """

    name: str | None
    kind: RunChange | Literal["changed"]
    field: str | None = None
    old: Value = None
    new: Value = None
    currency: str | None = None

    def __str__(self) -> str:
        if self.kind in ("added", "removed"):
            return printable(f"{self.name}: {self.kind}")
        text = f"{self.field} {value_text(self.old)} -> {value_text(self.new)}"
        return printable(f"{self.name}: {text}" if self.name else text)


def value_text(value: Value) -> str:
    """Return a value as a sentence shows it."""
    return format_amount(value) if isinstance(value, Decimal) else cell_text(value) or "none"


def diff_runs(old: Quotes, new: Quotes, notes: list[str] | None) -> Iterator[Change]:
    """Yield the changes in the old run's order, and then the names that were added."""
    asked = _asked(old), _asked(new)
    skipped: Counter[str] = Counter()
    for name, before in old.items():
        after = new.get(name)
        if after is None:
            yield Change(name, "removed", old=_state(before))
        elif bool(before.error) != bool(after.error):
            yield Change(name, "unknown", "answer", _state(before), _state(after))
        elif not before.error and before != after:
            yield from _flag_changes(before, after)
            yield from _price_changes(before, after, asked, skipped)
    for name, after in new.items():
        if name not in old:
            yield Change(name, "added", new=_state(after))
    for cause, count in skipped.items():
        note = f"not compared for {count:,} name{'s' * (count > 1)}: {cause}"
        if notes is None:
            warnings.warn(note, stacklevel=3)
        else:
            notes.append(note)


def _state(quote: Quote) -> str | None:
    return quote.error or {True: "available", False: "taken", None: None}[quote.available]


def _flag_changes(old: Quote, new: Quote) -> Iterator[Change]:
    if old.available != new.available:
        is_known = None not in (old.available, new.available)
        kind: RunChange = "available" if new.available else "taken"
        yield Change(
            old.name, kind if is_known else "unknown", "available", old.available, new.available
        )
    if {old.premium, new.premium} == {True, False}:
        yield Change(old.name, "premium", "premium", old.premium, new.premium)
    elif old.fee_class and new.fee_class and old.fee_class != new.fee_class:
        yield Change(old.name, "premium", "class", old.fee_class, new.fee_class)


def _prices(quote: Quote) -> dict[object, Price]:
    """Key prices by command and length. CSV has no phases, so they count only among several."""
    priced = [price for price in dict.fromkeys(quote.prices) if price.net is not None]
    keys = [(price.command, (price.period or ONE_YEAR).months) for price in priced]
    return {
        key if keys.count(key) == 1 else price.label: price
        for key, price in zip(keys, priced, strict=True)
    }


def _asked(run: Quotes) -> set[object]:
    """Return the keys of a run's prices, and the commands that it asked but never got priced."""
    keys = {key: price.command for quote in run.values() for key, price in _prices(quote).items()}
    commands = {price.command for quote in run.values() for price in quote.prices}
    return {*keys, *commands.difference(keys.values())}


def _price_changes(
    old: Quote, new: Quote, asked: Iterable[set[object]], skipped: Counter[str]
) -> Iterator[Change]:
    old_prices, new_prices = _prices(old), _prices(new)
    for key, price in (old_prices | new_prices).items():
        was, now = old_prices.get(key), new_prices.get(key)
        values = was.net if was else None, now.net if now else None
        if any(key not in each and price.command not in each for each in asked):
            skipped[f"only the {'old' if was else 'new'} run prices {price.label}"] += 1
        elif not (was and now):
            if old.available == new.available:  # Many registries do not price a taken name.
                yield Change(old.name, "unknown", price.label, *values, price.currency)
        elif was.currency and now.currency and was.currency != now.currency:
            skipped[f"{price.label} was in {was.currency}, and now is in {now.currency}"] += 1
        elif was.net != now.net:
            yield Change(old.name, "price", price.label, *values, now.currency or was.currency)
