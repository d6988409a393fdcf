"""Rows that come after more different prices than are shared read just as the first ones do."""

import pickle
from datetime import date
from decimal import Decimal

import pytest

from eppfee_client.lists import PremiumEntry, Status
from eppfee_client.models.errors import ListError
from tests.lists.helpers import as_text, premiums

MANY = "domain;tier;create;renew;currency;status;effective\n" + "".join(
    f"n{index}.test;t;{index}.00;1.50;USD;available;2020-01-01\n" for index in range(21_000)
)


def row(cells, name="z.test", rest="USD;available;2020-01-01"):
    return f"{name};{cells};{rest}\n"


def test_late_rows_keep_every_field():
    found = premiums(
        MANY
        + row("Tier 9 ;0012;", "a.test")
        + row(";7.5;1,250.25", "b.test")
        + row("t;7.5;", "BÜCHER.test")
        + row("t;;8.00", "n20999.test", ";reserved;2021-01-01")
        + row("t;3.00;4.00", "c.test", "USD;available;2999-01-01")
        + row("t;5.00;6.00", "d.test", "USD;available;2999-01-01")
        + row("t;;2.00", "a.test").replace(";t;", ";;")
    )
    assert list(as_text(found).items())[-5:] == [
        ("n20998.test", "t 20998.00 1.50 None"),
        ("n20999.test", "t None 8.00 None"),
        ("a.test", "Tier 9 12.00 2.00 None"),
        ("b.test", "None 7.50 1250.25 None"),
        ("xn--bcher-kva.test", "t 7.50 None None"),
    ]
    entry = pickle.loads(pickle.dumps(found))["N20998.test"]
    assert (entry.create, entry.status, str(entry.effective)) == (20998, "AVAILABLE", "2020-01-01")
    assert list(found.upcoming) == ["c.test", "d.test"]


def test_late_decimal_commas_are_read():
    text = "".join(f"n{index}.test;{index},5\n" for index in range(21_000))
    assert str(premiums(text)["n20999.test"].create) == "20999.50"


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (row("t;12x.00;1.00"), "'12x.00' is not an amount"),
        (row("t;1.00;-1.00"), "a fee cannot be negative"),
        (row("t;1.00;1.00", rest="EUR;available;2020-01-01"), "mixed currencies"),
        (row("t;1.00;1.50", "n20999.test"), "two create prices for n20999.test: 20999.00 and 1.00"),
        (row("t;1.00;1.00", "-z.test"), "invalid name"),
    ],
    ids=["letters", "negative", "currency", "twice", "name"],
)
@pytest.mark.slow
def test_a_late_fault_is_found_when_the_list_is_read(last, message):
    with pytest.raises(ListError, match=f"^line 21002: {message}"):
        premiums(MANY + last)


def test_a_late_entry_is_an_ordinary_immutable_value():
    found = premiums(MANY)
    entry = list(found.values())[-1]
    expected = PremiumEntry(
        "t",
        Decimal("20999.00"),
        Decimal("1.50"),
        status=Status("available"),
        effective=date(2020, 1, 1),
    )
    assert {entry, found["n20999.test"], pickle.loads(pickle.dumps(entry))} == {expected}
    with pytest.raises(AttributeError):
        entry.create = Decimal(1)
