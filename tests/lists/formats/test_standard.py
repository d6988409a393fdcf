import datetime
import gzip
from decimal import Decimal

import pytest

from eppfee_client import InvalidArgument, Period, Price, PriceUnavailable, Quote
from eppfee_client.lists import (
    ListError,
    Lists,
    StandardEntry,
    StandardList,
    audit,
    diff,
    read_standard_list,
)
from eppfee_client.models.money import Fee
from tests.lists.helpers import file, premiums, unavailable, workbook

CLEAN = (
    "tld,currency,create,renew,transfer,restore\n"
    "com,USD,3.00,14.00,14.00,40.00\n"
    "com.br,BRL,1250.50,40.00,0.00,80.00\n"
)


def standard(content=CLEAN, name=None, **options):
    return read_standard_list(file(content, name), **options)


def as_text(found):
    return {
        tld: f"{each.currency} {each.create} {each.renew} {each.transfer} {each.restore}"
        for tld, each in found.items()
    }


SAVED = {
    "clean": CLEAN,
    "no header": CLEAN.partition("\n")[2],
    "dots and capitals": CLEAN.replace("\ncom", "\n.COM"),
    "semicolons": "Extension;Currency;Registration;Renewal;Transfer;Redemption\r\n"
    ".com;USD;3;14;14;40\r\n.com.br;BRL;1.250,50;40;0;80\r\n",
    "title and total": "Prices 2026\n\n" + CLEAN + "Total,,1253.50,54.00,14.00,120.00\n",
    "headed Domain": CLEAN.replace("tld", "Domain").replace("\ncom", "\n.com"),
    "currency in the cells": "TLD,First year,Renew,Transfer,Restore\n"
    '*.com,USD 3,USD 14,USD 14,USD 40\n*.com.br,"BRL 1,250.50",BRL 40,BRL 0,BRL 80\n',
    "a row for each operation": "tld,operation,currency,price\n"
    "com,create,USD,3\ncom,renew,USD,14\ncom,transfer,USD,14\ncom,restore,USD,40\n"
    "com.br,create,BRL,1250.5\ncom.br,renew,BRL,40\ncom.br,transfer,BRL,0\ncom.br,restore,BRL,80\n",
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "workbook": workbook(
        Premium=[["Domain", "Price"], ["gold.com", 100]],
        Standard=[
            ["TLD", "Currency", "Create", "Renew", "Transfer", "Restore"],
            [".com", "USD", 3, 14, 14, 40],
            [".com.br", "BRL", 1250.5, 40, 0, 80],
        ],
    ),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_standard_list_is_read_as_people_save_it(how):
    assert as_text(standard(SAVED[how])) == {
        "com": "USD 3.00 14.00 14.00 40.00",
        "com.br": "BRL 1250.50 40.00 0.00 80.00",
    }


def test_a_tld_is_found_in_any_spelling():
    found = standard("TLD,Price (EUR)\n.рф,5\ntotal,6\nname,7\n")
    assert [found[tld].create for tld in ("xn--p1ai", ".РФ", "total", "name")] == [5, 5, 6, 7]
    assert found.currency == "EUR"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tld,create\ncom,5\ncom,6\n", "two create prices for com"),
        ("tld,currency,create\ncom,USD,5\ncom,EUR,5\n", "two values of currency for com"),
        ("tld,currency,create\ncom,USD,€5\n", "currenc"),
        ("tld,create\nnot a tld,5\n", "is not a TLD"),
        ("tld,create\ncom,-5\n", "negative"),
        ("tld,create,period\ncom,20,2\n", "for one year"),
        ("domain,price\ngold.example,5\n", "names, not TLDs"),
        ("com,5,6\n", "add a header"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(text, cause):
    with pytest.raises(ListError, match=cause):
        standard(text)


@pytest.mark.parametrize(("day", "fee"), [("2026-08-31", 10), ("2026-09-01", 11)])
def test_the_row_in_force_on_the_day_counts(day, fee):
    text = "tld,currency,renew,effective\ncom,USD,11,2026-09-01\ncom,USD,10,2024-09-01\n"
    quote = Lists(standard(text, on=day)).quote("a.com", commands=["renew"])
    assert quote.price("renew").net == fee


def test_a_change_that_comes_due_is_applied_without_reading_the_list_again(monkeypatch):
    lists = Lists(standard("tld,create,effective\ncom,10,2020-01-01\ncom,11,2099-01-01\n"))
    assert lists.quote("a.com").price("create").net == 10
    monkeypatch.setattr("eppfee_client.lists.name_lists.today", lambda: datetime.date(2099, 1, 1))
    assert lists.quote("a.com").price("create").net == 11


def test_a_row_holds_only_for_names_one_label_below_it():
    lists = Lists(standard("tld,currency,create\nbr,BRL,40\n"))
    assert lists.quote("a.br").price("create").net == 40
    with pytest.raises(PriceUnavailable, match="no create price"):
        lists.quote("a.com.br").price("create")


def test_a_premium_name_never_gets_the_standard_price():
    listed = premiums("domain,create,renew\ngold.com,900,\nask.com,POA,POA\n", currency="USD")
    quotes = Lists(standard(), listed).check(
        ["gold.com", "ask.com", "plain.com", "plain.com.br"], commands=["create", "renew"]
    )
    assert [(q.premium, [price.net for price in q.prices]) for q in quotes.values()] == [
        (True, [900, None]),
        (True, [None, None]),
        (False, [3, 14]),
        (None, [Decimal("1250.50"), 40]),
    ]
    assert {price.source for quote in quotes.values() for price in quote.prices} == {"list"}


def test_a_premium_name_in_another_currency_does_not_get_the_standard_price():
    lists = Lists(standard(), premiums("domain,price\ngold.com,900\n", currency="EUR"))
    with pytest.raises(PriceUnavailable, match="listed in EUR, not in USD"):
        lists.quote("gold.com", currency="USD").price("create")


def test_a_reserved_name_has_no_standard_price_and_a_registered_one_has():
    held = unavailable("name,status\nnic.com,REGISTRY RESERVED\nbare.com,\nmine.com,REGISTERED\n")
    quotes = Lists(standard(), held).check(held, commands=["renew"])
    assert [quote.prices[0].net for quote in quotes.values()] == [None, None, 14]


@pytest.mark.parametrize(
    ("create", "renew", "prices"), [(3, 14, [3, 17, 59]), (100, 10, [100, 200, 500])]
)
def test_several_years_cost_the_dearer_of_the_two_readings(create, renew, prices):
    for listed in (
        standard(f"tld,create,renew\ncom,{create},{renew}\n"),
        premiums(f"domain,create,renew\na.com,{create},{renew}\n"),
    ):
        quote = Lists(listed).quote("a.com", period=[1, 2, 5])
        assert [quote.price("create", years).net for years in (1, 2, 5)] == prices


def test_each_period_has_its_own_column_in_a_frame():
    quotes = Lists(standard()).check("a.com", commands=["renew", "restore"], period=[1, "6m", 2])
    row = quotes.to_pandas().iloc[0]
    assert [row["renew 1y"], row["renew 6m"], row["renew 2y"], row["restore"]] == [14, None, 28, 40]


def test_an_audit_accepts_either_reading_and_passes_over_premium_names():
    def live(name, amount, **more):
        price = Price("create", period=Period(2), currency="USD", fees=(Fee(Decimal(amount)),))
        return Quote(name, prices=(price,), **more)

    quotes = [
        live("a.com", 6),
        live("b.com", 17),
        live("c.com", 18),
        live("d.com", 9, premium=True),
    ]
    assert list(map(str, audit(standard(), quotes))) == [
        "c.com: create 2y price is 17.00 on the list, 18 at the registry"
    ]


def test_two_standard_lists_are_compared_by_tld():
    new = StandardList({".COM": StandardEntry(None, 3, 15, 40, transfer=14)}, currency="USD")
    assert list(map(str, diff(standard(), new))) == ["com: renew 14.00 -> 15", "com.br: removed"]
    with pytest.raises(InvalidArgument, match="cannot be compared"):
        list(diff(standard(), premiums("domain,price\na.com,5\n")))
