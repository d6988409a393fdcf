"""Prices from the caller's own lists, for names that the registry did not price. No I/O.

A premium name must never pass for a standard one. So what the registry says, or could have said,
decides which of the lists may be used.
"""

import re
from dataclasses import replace
from decimal import Decimal

from eppfee_client.extensions.allocation_token import AllocationToken
from eppfee_client.extensions.launch import LAUNCH
from eppfee_client.lists import Lists
from eppfee_client.models.money import Price
from eppfee_client.models.quotes import Quote, class_says_premium
from eppfee_client.pool.services import Services
from eppfee_client.pricing.dialects.catalog import may_offer_pricing
from eppfee_client.pricing.question import Ask, Question
from eppfee_client.pricing.quoting import NO_PRICE, NO_PRICING, SOMETHING_ELSE

_says_reserved = re.compile(r"r[eé]serv|blocked|collision|restricted|token", re.IGNORECASE).search


class _NoListPrice(Exception):
    """Its text says why the lists may not price a name."""


def is_ordinary_sale(question: Question) -> bool:
    """Say whether a list's price can hold. Launch phases and tokens have prices of their own."""
    return not question.phase and not any(
        isinstance(each, AllocationToken) or each.namespace == LAUNCH.uri
        for each in question.extensions
    )


def with_list_prices(
    quote: Quote, question: Question, lists: Lists, services: Services, currencies: set[str]
) -> Quote:
    """Return a registry's quote with the prices that it lacks, or with the reason for none.

    `currencies` has the one that the caller asked for, and the registry's, where they are known.
    """
    lacking = [ask for ask in question.asks if _lacks_price(quote, ask)]
    if quote.error or not lacking:
        return quote
    try:
        listed = _listed(quote, question, lists, services, currencies)
    except _NoListPrice as why:
        return replace(quote, reason="; ".join(filter(None, [quote.reason, str(why)])))

    prices: list[Price] = []
    reasons = [each for each in (quote.reason or "").split("; ") if each]
    for ask in question.asks:
        from_list = list(filter(ask.is_answered_by, listed.prices if ask in lacking else ()))
        if from_list and from_list[0].net is not None:
            prices += from_list
        else:
            prices += filter(ask.is_answered_by, quote.prices)
            reasons += [price.reason for price in from_list if price.reason]
    if not any(price.source == "list" for price in prices):
        return replace(quote, reason="; ".join(dict.fromkeys(reasons)) or None)
    prices += [price for price in quote.prices if price.command == "custom"]
    reasons = [each for each in dict.fromkeys(reasons) if each not in (NO_PRICE, NO_PRICING)]
    return replace(
        quote,
        premium=listed.premium if quote.premium is None else quote.premium,
        fee_class=quote.fee_class or listed.fee_class,
        reason="; ".join(reasons) or None,
        prices=tuple(prices),
        as_of=listed.as_of,
    )


def _lacks_price(quote: Quote, ask: Ask) -> bool:
    """Say whether the registry stated no amount for this command, for any period.

    If it stated one for another period, it has either refused this one or may charge more than the
    list says.
    """
    prices = [each for each in quote.prices if each.command == ask.command]
    return not any(each.net is not None or SOMETHING_ELSE in (each.reason or "") for each in prices)


def _listed(
    quote: Quote, question: Question, lists: Lists, services: Services, currencies: set[str]
) -> Quote:
    """Return the quote of those lists that may be used for this name."""
    name, dialect = quote.name, services.dialect
    words = [quote.reason, quote.fee_class, *(price.reason for price in quote.prices)]
    said = " ".join(filter(None, words)).replace(name, "")
    if not is_ordinary_sale(question):
        raise _NoListPrice("price lists do not hold for a launch phase or an allocation token")
    if _says_reserved(said) or lists._is_reserved(name):
        raise _NoListPrice("price lists do not hold for a reserved name")

    is_premium = quote.premium or class_says_premium((quote.reason or "").replace(name, ""))
    if dialect and dialect.prices_only_premium and quote.premium is False:
        lists = lists._standard_only()
    elif is_premium and not lists._is_on_premium_list(name):
        raise _NoListPrice("the registry calls it premium, and it is on no premium list")
    elif may_offer_pricing(services.greeting) and not lists._has_premium_list_for(name):
        raise _NoListPrice(
            "it may be a premium name, so price_lists= needs a premium list for its TLD too"
        )

    currencies = currencies | {price.currency for price in quote.prices if price.currency}
    if len(currencies) > 1:
        raise _NoListPrice(f"no price list can be in both {' and '.join(sorted(currencies))}")
    currency = min(currencies, default=None)
    listed = lists.quote(
        name, commands=question.commands, period=question.periods, currency=currency
    )
    for ask in question.asks:
        stated, on_list = (_amounts(each, ask) for each in (quote, listed))
        if stated and on_list and max(stated) > max(on_list):
            raise _NoListPrice(f"the registry's {ask.command} price is above the list's")
    return listed


def _amounts(quote: Quote, ask: Ask) -> list[Decimal]:
    return [each.net for each in quote.prices if each.net is not None and ask.is_answered_by(each)]
