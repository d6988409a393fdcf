from decimal import Decimal

import pandas
import pytest

from eppfee_client import InvalidArgument, Quotes
from eppfee_client.lists import ListError, diff, read_results
from tests.lists.helpers import file, workbook

HEADER = "name,available,premium,class,reason,error,currency,create,create_period\n"
CLEAN = HEADER + "gold.example,true,true,gold,,,USD,1250.50,1y\nbad name,,,,,invalid name,,,\n"


def results(content):
    return read_results(file(content))


SAVED = {
    "clean": CLEAN,
    "German": CLEAN.replace(",", ";").replace("1250.50", "1.250,5").replace("true", "WAHR"),
    "formatted": CLEAN.replace("1250.50", '"$1,250.50"').replace("true", "TRUE"),
    "retyped header": HEADER.replace("_", " ").title() + CLEAN.removeprefix(HEADER),
    "title and total": "Week 12\n\n" + CLEAN + "Total,,,,,,,1250.50,\n",
    "joined twice": CLEAN + CLEAN,
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "a user's price": CLEAN.replace("\n", ",9\n").replace("period,9", "period,Renew"),
    "workbook": workbook(
        Notes=[["see the next sheet"]],
        Prices=[
            HEADER.strip().split(","),
            ["gold.example", True, True, "gold", None, None, "USD", 1250.5, "1y"],
            ["bad name", None, None, None, None, "invalid name"],
        ],
    ),
}


@pytest.mark.parametrize("how", SAVED)
def test_results_are_read_after_a_spreadsheet_has_saved_them(how):
    gold, bad = results(SAVED[how]).values()
    assert (gold.available, gold.premium, gold.fee_class) == (True, True, "gold")
    assert [(each.label, each.net, each.currency) for each in gold.prices] == [
        ("create 1y", Decimal("1250.50"), "USD")
    ]
    assert (bad.name, bad.available, bad.error) == ("bad name", None, "invalid name")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Domain,Price\na.example,5\n", "not a CSV, JSON Lines or xlsx result"),
        ('// exported\n{"name": "a.example"}\n', "line 1: JSON must have one whole object"),
        (CLEAN.replace("reason", "why"), "it has no column 'reason'"),
        (CLEAN.replace("create_period", "term"), "create_period is missing"),
        (CLEAN + "gold.example,false,true,gold,,,USD,1250.50,1y\n", "two different rows"),
        (HEADER + "a.example,true,false,,,,USD,12", "the row has 8 cells"),
        (CLEAN.replace("true", "maybe"), "neither true nor false"),
        (CLEAN.replace("1250.50", "#REF!"), "not an amount"),
    ],
)
def test_damaged_results_are_refused(text, cause):
    with pytest.raises(ListError, match=cause):
        results(text)


def changes(old, new):
    notes = []
    runs = (results(HEADER + (row and f"a.example,{row}\n")) for row in (old, new))
    return [(each.kind, each.old, each.new) for each in diff(*runs, notes=notes)], notes


FREE, TAKEN, LATE = "true,false,,,,USD,10,1y", "false,false,,In use,,USD,10,1y", ",,,,late,,,"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (TAKEN, FREE, [("available", False, True)]),
        (FREE, TAKEN, [("taken", True, False)]),
        (FREE, "false,,,In use,,,,", [("taken", True, False)]),
        (FREE, "true,true,gold,,,USD,90,1y", [("premium", False, True), ("price", 10, 90)]),
        (FREE, "true,false,,,,USD,10.00,12m", []),
        (FREE, "true,false,,,,,,", [("unknown", 10, None)]),
        (TAKEN, LATE, [("unknown", "taken", "late")]),
        (LATE, FREE, [("unknown", "late", "available")]),
        (LATE, ",,,,refused,,,", []),
        ("", FREE, [("added", None, "available")]),
        (FREE, "", [("removed", "available", None)]),
    ],
)
def test_each_kind_of_change_between_runs(old, new, expected):
    assert changes(old, new) == (expected, [])


def test_other_periods_and_currencies_are_not_compared_and_that_is_said():
    assert changes(FREE, "true,false,,,,EUR,9,1y") == (
        [],
        ["not compared for 1 name: create 1y was in USD, and now is in EUR"],
    )
    found, notes = changes(TAKEN, "true,false,,,,USD,20,2y")
    assert (found, len(notes)) == ([("available", False, True)], 2)
    with pytest.warns(UserWarning, match="now is in EUR"):
        assert list(diff(results(CLEAN), results(CLEAN.replace("USD", "EUR")))) == []


def test_a_command_that_was_asked_and_never_priced_is_unknown_and_not_left_out():
    header = HEADER.strip() + ",renew,renew_period\n"
    old, new = (results(f"{header}a.example,{FREE},{renew}\n") for renew in ("12,1y", ","))
    assert [(each.kind, each.field, each.old) for each in diff(old, new)] == [
        ("unknown", "renew 1y", 12)
    ]


def test_a_note_marks_the_one_price_that_came_from_a_list():
    row = "a.example,true,,,renew priced from a list,,USD,10,1y,12,1y\n"
    quote = results(HEADER.strip() + ",renew,renew_period\n" + row)["a.example"]
    assert ([price.source for price in quote.prices], quote.reason) == (["registry", "list"], None)
    assert Quotes([quote]).to_dicts()[0]["renew_source"] == "list"


def test_join_puts_the_prices_beside_a_frames_own_columns():
    quotes = results(CLEAN + "xn--bcher-kva.example,true,false,,,,USD,10,1y\n")
    names = ["Bücher.example", None, " GOLD.example", "other.example", "gold.example"]
    frame = pandas.DataFrame({"domain": names, "class": list("abcde")}, index=[7, 7, 3, 2, 1])
    joined = quotes.join(frame, column="domain")
    assert list(joined.columns[:4]) == ["domain", "class_input", "name", "unicode_name"]
    assert list(joined["create"].fillna(0)) == [10, 0, Decimal("1250.5"), 0, Decimal("1250.5")]
    assert list(joined[joined.premium].index) == [3, 1]
    assert list(frame.columns) == ["domain", "class"]
    with pytest.raises(InvalidArgument, match="'domain', 'class'"):
        quotes.join(frame)
