"""Asking for several periods at once, so that a refused one costs only its own price.

Registries refuse a period in three ways: beside the other prices, by leaving all the name's prices
out (RFC 8748 section 5.1.1 allows that), or by refusing the whole command. After the last two,
each period is asked by itself.
"""

from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from dataclasses import replace
from time import monotonic

from eppfee_client.checks.steps import Check, invented_name
from eppfee_client.models.errors import CommandError
from eppfee_client.models.money import Price
from eppfee_client.models.period import ONE_YEAR, PER_YEAR, Period
from eppfee_client.models.quotes import Quote
from eppfee_client.pricing.dialects.dialect import Dialect
from eppfee_client.pricing.question import Ask, Question
from eppfee_client.pricing.quoting import NO_PRICE, SOMETHING_ELSE, Answers
from eppfee_client.replies.refusals import may_refuse_a_period, speaks_of
from eppfee_client.runtime.cache import BoundedCache

#: Sends a check on the session in hand.
Send = Callable[[Check], Awaitable[Answers]]

_REMEMBERED_SECONDS = 3600
# A refusal that does not mention the period may have been a throttle after all.
_UNEXPLAINED_SECONDS = 60
# If so many periods get no price and no reason mentions the period, the cause is something else.
_MOST_FRUITLESS_PERIODS = 3


class SeveralPeriods:
    """Remembers which periods each TLD refuses, and leaves them out of later checks."""

    def __init__(self) -> None:
        # For each TLD and set of commands: the reason for each refusal, and when to forget it.
        self._refused: BoundedCache[object, dict[Period, tuple[str, float]]] = BoundedCache(2048)
        # False while nothing passes, so that a registry in trouble gets no extra commands.
        self._may_split = True

    def refused_in(self, question: Question, tld: str) -> Mapping[Period, str]:
        """Return the question's periods that are left out in this TLD, each with the reason."""
        if not self._refused:
            return {}
        known = self._refused.get(_key(question, tld), {}).items()
        periods, now = question.periods or (), monotonic()
        found = {each: why for each, (why, until) in known if each in periods and now < until}
        return found if len(found) < len(periods) else {}

    async def ask(self, send: Send, check: Check, dialect: Dialect | None) -> Answers:
        """Send a check, in as many commands as its periods need."""
        asks = [ask for ask in check.question.asks if dialect and not dialect.cannot_ask(ask)]
        periods = list(dict.fromkeys(ask.period for ask in asks if ask.period))
        answers = await (self._ask_several(send, check, periods) if periods[1:] else send(check))
        self._may_split = True
        return answers

    async def _ask_several(self, send: Send, check: Check, periods: list[Period]) -> Answers:
        refused = dict(self.refused_in(check.question, check.tld))
        wanted = [each for each in periods if each not in refused]
        parts: list[Answers] = []
        try:
            parts.append(await send(_only(check, wanted) if refused else check))
        except CommandError as error:
            may_split = self._may_split and wanted[1:] and not check.is_mixed
            if not (may_split and may_refuse_a_period(error)):
                raise
            refused |= await self._ask_apart(send, check, wanted, parts)
        else:
            gaps = {name: _left_out(quote, wanted) for name, quote in parts[0].quotes.items()}
            names = [name for name in gaps if gaps[name]]
            if names and wanted[1:]:
                again = [each for each in wanted if any(each in gap for gap in gaps.values())]
                refused |= await self._ask_apart(send, check.of(*names), again, parts)
            elif not refused:
                return parts[0]
        quotes = {
            name: _merged([it.quotes[name] for it in parts if name in it.quotes], check, refused)
            for name in check.names
        }
        return parts[0]._replace(quotes=quotes)

    async def _ask_apart(
        self, send: Send, check: Check, periods: list[Period], parts: list[Answers]
    ) -> dict[Period, str]:
        """Add each period's answers to `parts`. Return the reasons for those that were refused."""
        refused: dict[Period, str] = {}
        errors: dict[Period, CommandError] = {}
        control: Check | None = None
        for count, period in enumerate(_likeliest_first(periods), 1):
            try:
                parts.append(await send(alone := _only(check, [period])))
            except CommandError as error:
                if check.is_mixed or not may_refuse_a_period(error):
                    self._may_split = bool(parts)
                    raise
                errors[period], refused[period] = error, f"refused: {error}"
            else:
                control = control or alone
                if reason := _reason_for_no_price(parts[-1]):
                    refused[period] = reason
            is_fruitless = len(refused) == count >= _MOST_FRUITLESS_PERIODS
            if is_fruitless and not speaks_of("period", refused[period]):
                break
        if control is None:
            self._may_split = False
            raise next(iter(errors.values()))
        if not errors and len(refused) == count and not _has_a_price(parts[0], check.names):
            return refused  # These names have no price at all, which says nothing about periods.
        if check.is_mixed:
            return refused
        for_all = await self._learn(send, check, control, refused, errors)
        for period in errors.keys() - for_all:
            # An ordinary name has this period. So the cause was bad luck, or one of the names.
            try:
                parts.append(await send(_only(check, [period])))
                del refused[period]
            except CommandError as error:
                if check.names[1:] or not may_refuse_a_period(error):
                    raise
        return refused

    async def _learn(
        self,
        send: Send,
        check: Check,
        control: Check,
        refused: Mapping[Period, str],
        errors: Mapping[Period, CommandError],
    ) -> set[Period]:
        """Remember and return the periods that are refused for every name in the TLD.

        A throttle can look like a refused period. So a check that has passed, the `control`, is
        sent before and after. If it fails now, its error is raised, and nothing is remembered.
        """
        if errors:
            await send(control)
        for_all = {each for each in refused if await _is_refused_for_all(send, check, each)}
        if errors:
            await send(control)
        key = _key(check.question, check.tld)
        for period in for_all:
            is_explained = period not in errors or speaks_of("period", refused[period])
            until = monotonic() + (_REMEMBERED_SECONDS if is_explained else _UNEXPLAINED_SECONDS)
            self._refused[key] = self._refused.get(key, {}) | {period: (refused[period], until)}
        return for_all


def _likeliest_first(periods: Sequence[Period]) -> list[Period]:
    """Order periods: a year, the shortest other, the longest, and then the rest."""
    ordered = sorted(periods, key=lambda each: (each != ONE_YEAR, each.months))
    return list(dict.fromkeys([*ordered[:2], ordered[-1], *ordered]))


def _has_a_price(answers: Answers, names: Sequence[str]) -> bool:
    prices = (price for name in names for price in answers.quotes[name].prices)
    return any(price.net is not None and price.command in PER_YEAR for price in prices)


def _key(question: Question, tld: str) -> object:
    return tld, tuple(question.commands), question._replace(asks=())


def _only(check: Check, periods: Collection[Period]) -> Check:
    asks = tuple(ask for ask in check.question.asks if not ask.period or ask.period in periods)
    return check._replace(question=check.question._replace(asks=asks))


def _left_out(quote: Quote, periods: list[Period]) -> list[Period]:
    """Return the periods that the registry may price for this name, if they are asked alone."""
    prices = [price for price in quote.prices if price.period]
    if any(price.net is not None for price in prices):
        gaps = {price.period for price in prices if (price.reason or "").startswith(SOMETHING_ELSE)}
        return [each for each in periods if each in gaps]
    reasons = {quote.reason, *(price.reason for price in prices)} - {NO_PRICE}
    said = " ".join(filter(None, reasons))
    return periods if said and (quote.available or speaks_of("period", said)) else []


def _reason_for_no_price(answers: Answers) -> str | None:
    """Return why no name has a price for the one period that was asked, or None if one has."""
    quotes = answers.quotes.values()
    prices = [price for quote in quotes for price in quote.prices if price.command in PER_YEAR]
    if any(price.net is not None for price in prices):
        return None
    reasons = [*(price.reason for price in prices), *(quote.reason for quote in quotes)]
    return next(filter(None, reasons), NO_PRICE)


async def _is_refused_for_all(send: Send, check: Check, period: Period) -> bool:
    """Ask about an ordinary name, since a premium one may have periods of its own."""
    try:
        answers = await send(_only(check.of(invented_name(check.tld)), [period]))
    except CommandError as error:
        return may_refuse_a_period(error)
    return _reason_for_no_price(answers) is not None


def _merged(quotes: Sequence[Quote], check: Check, refused: Mapping[Period, str]) -> Quote:
    """Return one quote from a name's quotes for different periods."""
    if failed := next((quote for quote in quotes if quote.error), None):
        return failed
    prices = [it for ask in check.question.asks for it in _prices_for(ask, quotes, refused)]
    # Start from a quote that has a price, since its `reason` cannot be about a refused period.
    priced = next((it for it in quotes if any(p.net is not None for p in it.prices)), quotes[0])
    prices += [price for price in priced.prices if price.command == "custom"]
    return replace(priced, prices=tuple(prices))


def _prices_for(ask: Ask, quotes: Sequence[Quote], refused: Mapping[Period, str]) -> list[Price]:
    found: list[Price] = []
    for quote in reversed(quotes):
        fitting = [price for price in quote.prices if ask.is_answered_by(price)]
        if any(price.net is not None for price in fitting):
            return fitting
        found = found or fitting
    if ask.period and ask.period in refused and not found:
        return [ask.without_price(refused[ask.period])]
    return found
