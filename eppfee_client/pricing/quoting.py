"""Turning replies into quotes: merging a name's entries, and keeping what was asked for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

from eppfee_client.models.money import Price, money_text
from eppfee_client.models.quotes import (
    Quote,
    Quotes,
    class_says_premium,
    premium_from_class,
    quote_like,
)
from eppfee_client.pricing.dialects.dialect import Dialect, Terms
from eppfee_client.pricing.entries import MOST_REMEMBERED, Entry, read_currency, read_entries
from eppfee_client.pricing.price_template import PriceTemplate
from eppfee_client.pricing.question import Ask, Question
from eppfee_client.protocol.command import Extension
from eppfee_client.protocol.domain.check import AvailAndReason, BatchCheck, read_availability
from eppfee_client.protocol.response import Response
from eppfee_client.runtime.cache import BoundedCache

LEFT_OUT = "not answered: the reply leaves this name out"
NO_PRICING = "the registry offers no pricing extension that this client knows"
NO_PRICE = "the registry gave no price"
SOMETHING_ELSE = "the registry priced something else"

_NO_AVAILABILITY = (None, None)
# These cost the same for every name, so their class does not show whether a name is premium.
_SAME_FOR_ALL_NAMES = {"restore", "update", "delete", "custom"}

# A quote to copy, and the places in its prices where other amounts go.
_QuoteTemplate = tuple[Quote, PriceTemplate]


class _Merged(NamedTuple):
    premium: bool | None
    fee_class: str | None
    prices: tuple[Price, ...]
    reason: str | None
    error: str | None


def _join(texts: Iterable[str | None]) -> str | None:
    return "; ".join(dict.fromkeys(filter(None, texts))) or None


def _merge(parts: Sequence[Terms], taken: bool) -> _Merged:
    if error := _join(terms.error for terms in parts):
        return _Merged(None, None, (), None, error)
    prices = [price for terms in parts for price in terms.prices]
    classes = [pair for terms in parts for pair in terms.classes]
    of_create = [text for command, text in classes if command == "create"]
    fee_class = of_create[0] if of_create else classes[0][1] if classes else None
    by_class = premium_from_class(fee_class)

    # RFC 8748 reads a missing fee as free; Nomulus uses it for a name that cannot be had.
    if taken or (fee_class and (by_class is None or "reserved" in fee_class.lower())):
        prices = [
            replace(price, free=False) if price.free and price.command == "create" else price
            for price in prices
        ]

    # If the name's own class is something like "reserved", ignore the other commands' classes.
    usable_classes = [] if by_class is None else [text for _, text in classes]
    premium = _is_premium(parts, prices, usable_classes, by_class)
    if premium is False and any(class_says_premium(text) for _, text in classes):
        premium = None
    # Nomulus calls a restore standard even for a premium name.
    commands = {price.command for price in prices} or {each for each, _ in classes if each}
    is_flagged = any(terms.premium is not None for terms in parts)
    if premium is False and commands and commands <= _SAME_FOR_ALL_NAMES and not is_flagged:
        premium = None
    reason = _join(terms.reason for terms in parts)
    return _Merged(premium, fee_class, tuple(prices), reason, None)


def _is_premium(
    parts: Sequence[Terms], prices: Sequence[Price], classes: Sequence[str], by_class: bool | None
) -> bool | None:
    """Decide by the first of these that the reply has:

    1. A premium flag, or a class with the word "premium": premium.
    2. A flag that says not premium, or a standard flag on every price: not premium.
    3. A class that we do not know as an ordinary one, such as "Tier 3": premium.
    4. A standard flag on the create price: not premium. Otherwise `by_class`, the name's own class.
    """
    flags = [terms.premium for terms in parts if terms.premium is not None]
    standard = [price.standard for price in prices]
    if True in flags or False in standard or any(map(class_says_premium, classes)):
        return True
    if flags or (standard and all(standard)):
        return False
    if any(map(premium_from_class, classes)):
        return True
    create_or_first = [price for price in prices if price.command == "create"] or prices[:1]
    return False if any(price.standard for price in create_or_first) else by_class


def _quote(name: str, available: bool | None, reason: str | None, merged: _Merged) -> Quote:
    return Quote(
        name,
        available=available,
        premium=merged.premium,
        fee_class=merged.fee_class,
        reason=_join((reason, merged.reason)) if merged.reason else reason,
        error=merged.error,
        prices=merged.prices,
    )


def read_quotes(response: Response[Any]) -> Quotes:
    """Return all that a reply says about each name."""
    availability = read_availability(response)
    parts: dict[str, list[Terms]] = {name: [] for name in availability}
    for name, entry in read_entries(response):
        parts.setdefault(name, []).append(entry.terms)
    quotes = []
    for name, found in parts.items():
        available, reason = availability.get(name, _NO_AVAILABILITY)
        quotes.append(_quote(name, available, reason, _merge(found, available is False)))
    return Quotes(quotes)


class Answers(NamedTuple):
    """A quote for each name of a check. `incomplete` has the names that the reply cut short."""

    quotes: dict[str, Quote]
    incomplete: list[str]
    #: The currency that the reply names, for all its prices or else for its first.
    currency: str | None = None

    def currency_other_than(self, asked: str | None) -> str | None:
        """Return the currency of the prices, if none of them is in the one that was asked."""
        named = set()
        for price in (price for quote in self.quotes.values() for price in quote.prices):
            if price.currency == asked:
                return None
            named.add(price.currency)
        return min(filter(None, named), default=None)


class CheckPlan:
    """The checks that put one question in one dialect, and the reading of their replies."""

    def __init__(self, dialect: Dialect | None, question: Question) -> None:
        self._dialect = dialect
        self._question = question
        self._quotes: BoundedCache[object, Quote | None] = BoundedCache(MOST_REMEMBERED)
        self._templates: BoundedCache[object, _QuoteTemplate | None] = BoundedCache(MOST_REMEMBERED)
        # The pricing extension of each command that one check takes. None is a plain check.
        self._steps: list[Extension | None] = [None]
        if dialect and question.asks:
            self._steps = dialect.plan(question)
        self._prices_every_name = bool(
            dialect
            and dialect.prices_every_name
            and not all(map(dialect.cannot_ask, question.asks))
        )

    def commands(self, names: Sequence[str]) -> list[BatchCheck]:
        """Return the checks to send for these distinct, normalised names."""
        return [
            BatchCheck(names, (*filter(None, [step]), *self._question.extensions))
            for step in self._steps
        ]

    def read(self, names: Sequence[str], responses: Sequence[Response[Any]]) -> Answers:
        """Return a quote for each name, from the replies to `commands`."""
        availability: dict[str, AvailAndReason] = {}
        parts: dict[str, list[tuple[int, Entry]]] = {}
        for position, response in enumerate(responses):
            step = position % len(self._steps)
            # Where replies differ, "taken" wins: a launch check may call a registered name free.
            taken = {name: said for name, said in availability.items() if said[0] is False}
            availability |= read_availability(response) | taken
            for name, entry in read_entries(response):
                parts.setdefault(name, []).append((step, entry))
        quotes = {}
        cache, now = self._quotes, datetime.now(UTC)
        for name in names:
            found, said = parts.get(name, ()), availability.get(name, _NO_AVAILABILITY)
            if model := cache.get(key := (said, *found)):
                quotes[name] = quote_like(model, name, model.prices, now)
            elif found or name in availability:
                quotes[name] = quote = self._build_quote(name, said, found, now)
                # Keep a quote only when its key comes a second time. Where every price differs,
                # keeping them all would only make work for the garbage collector.
                cache[key] = quote if key in cache else None
            else:
                quotes[name] = Quote(name, error=LEFT_OUT)
        shapes = (entry.shape for found in parts.values() for _, entry in found)
        of_prices = (price.currency for shape in shapes for price in shape.terms.prices)
        currency = read_currency(responses[-1]) or next(filter(None, of_prices), None)
        return Answers(quotes, self._incomplete(quotes, availability, parts), currency)

    def _build_quote(
        self, name: str, said: AvailAndReason, found: Sequence[tuple[int, Entry]], now: datetime
    ) -> Quote:
        """Return a name's quote, from a cached template if entries of these shapes have one."""
        key: list[object] = [said]
        amounts: list[str] = []
        for step, entry in found:
            key += step, entry.shape
            amounts += entry.amounts
        if known := self._templates.get(shapes := tuple(key)):
            return quote_like(known[0], name, known[1].fill(amounts), now)
        quote = self._make_quote(name, said, [(step, entry.terms) for step, entry in found])
        if amounts and shapes not in self._templates:
            model = self._make_quote(
                name, said, [(step, entry.shape.terms) for step, entry in found]
            )
            placeholders = [line for _, entry in found for line in entry.shape.placeholders]
            template = PriceTemplate(model.prices, placeholders)
            # A template gives wrong results if a shape comes twice in one name's entries, or if an
            # amount was written into a reason. So it is tested against the normal reading.
            is_valid = len(set(map(id, placeholders))) == len(placeholders)
            is_valid = is_valid and quote_like(model, name, template.fill(amounts)) == quote
            self._templates[shapes] = (model, template) if is_valid else None
        return quote_like(quote, name, quote.prices, now)

    def _make_quote(
        self, name: str, said: AvailAndReason, found: Sequence[tuple[int, Terms]]
    ) -> Quote:
        merged = self._merge_and_filter(found, said[0] is False)
        if self._question.asks and not (merged.prices or merged.reason or merged.error):
            merged = merged._replace(reason=None if said[1] else NO_PRICE)
        return _quote(name, *said, merged)

    def _incomplete(
        self, quotes: dict[str, Quote], listed: Mapping[str, object], priced: Mapping[str, object]
    ) -> list[str]:
        """Return the names whose answers seem to be missing because the reply was cut short."""
        names = list(quotes)
        # The usual case: each name is in both parts, and the last has as many prices as the first.
        if quotes.keys() == listed.keys() == priced.keys() and (
            len(quotes[names[-1]].prices) >= len(quotes[names[0]].prices) if names else True
        ):
            return []
        expected = [listed] if listed else []
        if self._prices_every_name:
            expected.append(priced)
        lacking = {name for each in expected or [priced] for name in quotes.keys() - each.keys()}
        last = next((name for name in reversed(names) if name in priced), None)
        if last is None:
            return [name for name in names if name in lacking] if lacking else []
        # A reply may also end after some of a name's prices.
        if self._prices_every_name and len(quotes[last].prices) < len(quotes[names[0]].prices):
            lacking.add(last)
        if not lacking:
            return []
        # Some registries never price a taken name. If a priced name follows, the reply went on.
        taken_and_unpriced = {n for n in names[: names.index(last)] if quotes[n].available is False}
        return [name for name in names if name in lacking and name not in taken_and_unpriced]

    def _merge_and_filter(self, found: Sequence[tuple[int, Terms]], taken: bool) -> _Merged:
        dialect, asks = self._dialect, self._question.asks
        if dialect is None:
            return _Merged(None, None, (), NO_PRICING if asks else None, None)
        parts = [terms for _, terms in found]
        if len(self._steps) > 1:
            parts = [self._drop_unasked(dialect, self._steps[step], terms) for step, terms in found]
        merged = _merge(parts, taken)
        if merged.error:
            return merged
        prices = [
            price for ask in asks for price in self._prices_for_ask(dialect, ask, merged.prices)
        ]
        # Nomulus adds a promotion to a create, as a custom command.
        prices += [price for price in merged.prices if price.command == "custom" and asks]
        return _Merged(merged.premium, merged.fee_class, tuple(prices), merged.reason, None)

    def _drop_unasked(self, dialect: Dialect, step: Extension | None, terms: Terms) -> Terms:
        """Drop the prices that came along with a check for another period."""
        answered = {ask.command for ask in self._question.asks if dialect.answers(step, ask)}
        others = set(self._question.commands) - answered
        return replace(terms, prices=tuple(p for p in terms.prices if p.command not in others))

    def _prices_for_ask(self, dialect: Dialect, ask: Ask, prices: Sequence[Price]) -> list[Price]:
        """Return the prices for an ask. One for another period or phase gives only a reason."""
        offered = [price for price in prices if price.command == ask.command]
        reason = dialect.cannot_ask(ask)
        fitting = [] if reason else [price for price in offered if ask.is_answered_by(price)]
        if fitting or not (offered or reason):
            return [
                replace(price, period=ask.period) if ask.period and not price.period else price
                for price in fitting
            ]
        other = next((price for price in offered if price.net is not None), None)
        # If the dialect cannot ask for a phase, its ordinary price would only mislead.
        if other and not (reason and ask.phase):
            stated = f"{SOMETHING_ELSE}: {other.label}, {money_text(other.net, other.currency)}"
            reason = _join([reason, stated])
        return [ask.without_price(reason or offered[0].reason or NO_PRICE)]
