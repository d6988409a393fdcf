"""Copying prices quickly, with new amounts. Bulk checks spend much of their time here."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from eppfee_client.models.json_form import JsonForm
from eppfee_client.models.money import Credit, Fee, Price, net_of

Line = Fee | Credit


# The constructor of a frozen dataclass is about five times slower than plain assignments. So we
# fill a mutable object with the same slots, and then change its class to the frozen one.
class _FeeDraft:
    __slots__ = Fee.__slots__


class _PriceDraft(JsonForm):
    __slots__ = Price.__slots__


def _fee_of(text: str, model: Fee) -> Fee:
    fee: Any = _FeeDraft()
    fee.amount = Decimal(text)
    fee.description = model.description
    fee.lang = model.lang
    fee.refundable = model.refundable
    fee.grace_period = model.grace_period
    fee.applied = model.applied
    fee.category = model.category
    fee.__class__ = Fee
    return fee  # type: ignore[no-any-return]


def _credit_of(text: str, model: Credit) -> Credit:
    return Credit(Decimal(text), model.description, lang=model.lang, category=model.category)


class PriceTemplate:
    """Prices in which some lines, the `placeholders`, take a new amount each time."""

    def __init__(self, prices: Sequence[Price], placeholders: Sequence[Line]) -> None:
        place = {id(line): position for position, line in enumerate(placeholders)}
        self._rows = [
            (
                price,
                [(fee, place.get(id(fee))) for fee in price.fees],
                [(credit, place.get(id(credit))) for credit in price.credits],
            )
            for price in prices
        ]

    def fill(self, amounts: Sequence[str]) -> tuple[Price, ...]:
        """Return the prices with these amounts, which are plain decimals above zero."""
        prices = []
        for model, fees, credits in self._rows:
            price: Any = _PriceDraft()
            if len(fees) == 1 and not credits:
                fee, at = fees[0]
                fee = fee if at is None else _fee_of(amounts[at], fee)
                price.fees, price.credits, price.net = (fee,), (), fee.amount
            elif fees or credits:
                price.fees = tuple([f if at is None else _fee_of(amounts[at], f) for f, at in fees])
                price.credits = tuple(
                    [c if at is None else _credit_of(amounts[at], c) for c, at in credits]
                )
                price.net = net_of(price.fees, price.credits)
            else:
                prices.append(model)
                continue
            price.command = model.command
            price.period = model.period
            price.phase = model.phase
            price.subphase = model.subphase
            price.currency = model.currency
            price.reason = model.reason
            price.custom_name = model.custom_name
            price.standard = model.standard
            price.free = model.free
            price.source = model.source
            price.__class__ = Price
            prices.append(price)
        return tuple(prices)
