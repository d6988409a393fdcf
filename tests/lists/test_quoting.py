import datetime
import decimal
from decimal import Decimal

import pytest

from eppfee_client.lists import Lists
from eppfee_client.models.errors import ListError, PriceUnavailable
from tests.lists.helpers import (
    GOLD,
    HEADER,
    PREMIUM_NAME,
    UNAVAILABLE_NAME,
    premiums,
    unavailable,
)

USD = premiums(HEADER + GOLD + "plain.example,Standard,9.99,,\n", PREMIUM_NAME)
EUR = premiums("gold.example,1100\n", "example-EUR-2026-01-15-1.CSV")
TAKEN = unavailable("nic.example,POLICY RESERVED\n", UNAVAILABLE_NAME)


def test_create_and_renew_are_per_year_and_restore_is_not():
    quote = Lists(USD).quote("Gold.example", commands=["create", "renew", "restore"], period=3)
    assert [(each.label, str(each.net), each.currency, each.source) for each in quote.prices] == [
        ("create 3y", "3750.00", "USD", "list"),
        ("renew 3y", "2700.00", "USD", "list"),
        ("restore", "40.00", "USD", "list"),
    ]
    assert (quote.name, quote.premium, quote.fee_class) == ("gold.example", True, "tier-1")
    assert (quote.available, quote.source) == (None, "list")
    assert quote.as_of == datetime.date(2026, 1, 31)


def test_totals_are_exact_under_any_decimal_context():
    with decimal.localcontext(prec=2, traps=[decimal.Inexact, decimal.Rounded]):
        quote = Lists(premiums("a.example;1.234,56\n")).quote("a.example", period="84m")
    assert quote.price("create").net == Decimal("8641.92")


def test_a_name_on_neither_list_is_not_known_to_be_anything():
    quote = Lists(USD, TAKEN).quote("other.example")
    assert (quote.available, quote.premium, quote.error) == (None, None, None)
    assert (quote.reason, quote.prices[0].net) == ("not on the lists", None)


def test_check_answers_every_name_in_order():
    quotes = Lists(USD, TAKEN).check(["nic.example", " bad name ", "plain.example"])
    assert list(quotes) == ["nic.example", "bad name", "plain.example"]
    assert (quotes["nic.example"].available, quotes["nic.example"].reason) == (
        False,
        "POLICY RESERVED",
    )
    assert quotes["bad name"].error.startswith("invalid name")
    assert quotes["plain.example"].premium is False


@pytest.mark.parametrize(
    ("status", "available"),
    [("AVAILABLE", True), ("Registry Reserved", False), ("UNREGISTERED", None), ("", None)],
)
def test_a_premium_row_says_only_what_its_status_does(status, available):
    lists = Lists(premiums(f"domain,status,price\na.example,{status},5\n"))
    assert lists.quote("a.example").available is available


@pytest.mark.parametrize(
    ("lists", "options", "reason"),
    [
        (Lists(USD), {"period": "18m"}, "lists price whole years"),
        (Lists(USD), {"commands": "transfer"}, "the list has no transfer fee"),
        (Lists(USD), {"currency": "GBP"}, "listed in USD, not in GBP"),
        (Lists(USD, EUR), {}, "listed in EUR and USD: name the currency"),
        (Lists(premiums(GOLD)), {"currency": "USD"}, "listed in an unknown currency, not in USD"),
        (Lists(USD, premiums("gold.example,USD 5\n")), {}, "the lists disagree"),
    ],
)
def test_no_price_is_guessed(lists, options, reason):
    with pytest.raises(PriceUnavailable) as caught:
        lists.quote("gold.example", **options).price(options.get("commands", "create"))
    assert caught.value.reason == reason


def test_currency_picks_the_list():
    quote = Lists(USD, EUR).quote("gold.example", currency="eur")
    assert (quote.price("create").net, quote.as_of) == (1100, datetime.date(2026, 1, 15))


def test_a_newer_version_replaces_the_whole_of_an_older():
    lists = Lists(premiums("gold.example,7\n", "example-USD-2026-01-31-2.CSV"), USD)
    assert lists.quote("gold.example").price("create").net == 7
    assert lists.quote("plain.example").reason == "not on the lists"


def test_a_folder_gives_the_newest_list_of_each_tld_and_currency(tmp_path):
    files = {
        "example-USD-2026-01-31-9.CSV": "a,1",
        "example-USD-2026-01-31-10.CSV": "a,2",
        "example-USD-2026-01-30-11.CSV": "broken",
        "example-EUR-2025-01-01-1.CSV": "a,3",
        "test-USD-2025-01-01-1.CSV": "a,4",
        "example-unavailablenames-2026-01-31T110000.csv": "a",
        "example-unavailablenames-2026-01-31T120000.csv": "b",
        "notes.txt": "Hello",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    lists = Lists.from_folder(tmp_path)
    quotes = lists.check(["a.example", "a.test", "b.example"], currency="USD")
    assert [(each.available, each.prices[0].net) for each in quotes.values()] == [
        (None, 2),
        (None, 4),
        (False, None),
    ]
    assert repr(lists) == "Lists(3 premium, 1 unavailable)"


def test_a_folder_without_lists_is_refused(tmp_path):
    with pytest.raises(ListError, match="no file is named like"):
        Lists.from_folder(tmp_path)
