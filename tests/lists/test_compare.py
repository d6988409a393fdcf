from decimal import Decimal

import pytest

from eppfee_client.lists import Change, Difference, Lists, audit, diff
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.money import Fee, Price
from eppfee_client.models.period import Period
from eppfee_client.models.quotes import Quote, Quotes
from tests.lists.helpers import GOLD, HEADER, PREMIUM_NAME, premiums, unavailable

LISTED = premiums(HEADER + GOLD, PREMIUM_NAME)


def price(command, amount, years=1, currency="USD"):
    return Price(command, period=Period(years), currency=currency, fees=(Fee(Decimal(amount)),))


def gold(*prices, fee_class="Tier 1"):
    return Quote("gold.example", fee_class=fee_class, prices=prices)


def test_equal_prices_give_no_difference():
    quote = gold(price("create", "2500.000", years=2), price("restore", 40), price("transfer", 1))
    assert list(audit(LISTED, Quotes([quote, Quote("plain.example", premium=False)]))) == []


def test_a_price_difference_has_both_amounts():
    assert list(audit(LISTED, [gold(price("renew", "900.01"))])) == [
        Difference("gold.example", "price", "renew 1y", Decimal("900.00"), Decimal("900.01"))
    ]


@pytest.mark.parametrize(
    ("quote", "text"),
    [
        (
            gold(price("create", 1250), fee_class="\x1b[2J"),
            r"gold.example: class is tier-1 on the list, \x1b[2J at the registry",
        ),
        (
            gold(price("create", 1250, currency="EUR"), price("renew", 1, currency="EUR")),
            "gold.example: currency is USD on the list, EUR at the registry",
        ),
        (
            gold(Price("create", reason="reserved")),
            "gold.example: create not priced by the registry (reserved)",
        ),
        (
            gold(*Lists(LISTED).quote("gold.example").prices),
            "gold.example: create 1y not priced by the registry (no reason given)",
        ),
        (gold(), "gold.example: not priced by the registry (no reason given)"),
        (Quote("gold.example", error="2306"), "gold.example: not priced by the registry (2306)"),
        (
            Lists(LISTED).quote("gold.example"),
            "gold.example: not priced by the registry (it was not reached)",
        ),
        (
            Quote("new.example", premium=True),
            "new.example: premium at the registry, but not on the list",
        ),
    ],
)
def test_each_kind_of_difference_is_reported(quote, text):
    assert [str(each) for each in audit(LISTED, [quote])] == [text]


def test_diff_of_premium_lists_names_each_changed_field():
    old = premiums(GOLD + "gone.example,,1,1,1\n", currency="USD")
    new = premiums("new.example,,1,1,1\ngold.example,tier-2,1250,950,\n", currency="EUR")
    assert [str(change) for change in diff(old, new)] == [
        "currency USD -> EUR",
        "gold.example: class tier-1 -> tier-2",
        "gold.example: renew 900.00 -> 950.00",
        "gold.example: restore 40.00 -> none",
        "gone.example: removed",
        "new.example: added",
    ]


def test_diff_of_unavailable_lists_gives_changed_statuses():
    old, new = unavailable("a.example,REGISTERED\n"), unavailable("a.example,DROP\n")
    assert list(diff(old, new)) == [Change("a.example", "changed", "status", "REGISTERED", "DROP")]
    with pytest.raises(InvalidArgument):
        list(diff(old, LISTED))
