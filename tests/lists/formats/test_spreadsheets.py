"""What a spreadsheet, or the person at it, does to a price list."""

import io
import zipfile

import pytest

from eppfee_client.lists import read_names
from eppfee_client.models.errors import ListError
from tests.lists.helpers import (
    GOLD,
    HEADER,
    UNAVAILABLE_HEADER,
    as_text,
    file,
    premiums,
    unavailable,
    workbook,
    zipped,
)

TWO = HEADER + GOLD + "silver.example,tier-2,310.50,95.25,40.00\r\n"
TWO_READ = {
    "gold.example": "tier-1 1250.00 900.00 40.00",
    "silver.example": "tier-2 310.50 95.25 40.00",
}
SHEET = "xl/worksheets/sheet1.xml"


def refusal(content, **options):
    with pytest.raises(ListError) as caught:
        premiums(content, **options)
    return str(caught.value)


def dated(*days):
    rows = (f"n{index}.example;5;{day}\n" for index, day in enumerate(days))
    return "domain;price;effective date\n" + "".join(rows)


def days_of(content):
    return [str(entry.effective) for entry in premiums(content, on="2030-01-01").values()]


def edited(book, *changes):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for name, old, new in changes:
        assert old in parts[name]
        parts[name] = parts[name].replace(old, new)
    return zipped(parts)


@pytest.mark.parametrize(
    "cell",
    [
        "15 Jan 2026",
        "15-JAN-26",
        "Thursday, January 15th, 2026",
        "2026/1/15",
        "15. 1. 2026",
        "1/15/26 0:00",
        "20260115",
        "46037",
        "46037,5",
    ],
)
def test_dates_are_read_as_people_write_them(cell):
    assert days_of(dated(cell)) == ["2026-01-15"]


@pytest.mark.parametrize(
    "cell",
    ["31/02/2026", "13/13/2026", "15 Foo 2026", "2026", "Jan 2026", "1 Jan 2026 - 1 Feb 2026"],
)
def test_other_forms_are_never_dates(cell):
    assert refusal(dated(cell)).startswith(f"line 2: '{cell}' is not a date")


def test_any_row_settles_the_order_of_day_and_month():
    assert days_of(dated("03/02/2026", "15/01/2026")) == ["2026-02-03", "2026-01-15"]
    assert days_of(dated("01/15/2026", "03/02/2026")) == ["2026-01-15", "2026-03-02"]


@pytest.mark.parametrize("heading", ["Effective Date (UTC)", "effective_from_date", "EffectiveAt"])
def test_a_column_of_dates_is_known_by_its_heading(heading):
    assert days_of(f"domain;price;{heading}\na.test;5;46037\n") == ["2026-01-15"]


def test_two_doubtful_rows_settle_each_other():
    text = "domain;price;effective\na.test;1,250;15/01/2026\nb.test;9,50;03/02/2026\n"
    assert days_of(text) == ["2026-01-15", "2026-02-03"]
    assert as_text(premiums(text))["a.test"] == "None 1.25 None None"


@pytest.mark.parametrize(
    ("days", "message"),
    [
        (("05/05/2026", "03/02/2026", "2026-01-15"), "line 3: '03/02/2026' can be read day first"),
        (("03/02/2026", "15/01/2026", "01/15/2026"), "line 2: '03/02/2026' can be read day first"),
        (("15/01/2026", "03/02/2026", "01/15/2026"), "line 4: the file has dates with the day"),
    ],
)
def test_an_order_that_is_left_open_is_refused(days, message):
    assert refusal(dated(*days)).startswith(message)


def test_a_serial_date_counts_from_its_workbooks_first_day():
    book = workbook(Sheet=[["domain", "price", "valid from"], ["a.test", 5, 46037]])
    assert days_of(book) == ["2026-01-15"]
    mac = edited(book, ("xl/workbook.xml", "<workbookPr/", '<workbookPr date1904="1"/'))
    assert str(premiums(mac, on="2031-01-01")["a.test"].effective) == "2030-01-16"


@pytest.mark.parametrize(
    ("cell", "amount"),
    [("1.25000E+03", "1250.00"), ("9,52500e+01", "95.25"), ("5.0E-01", "0.50")],
)
def test_an_exponent_that_reaches_the_cent_is_read_with_a_note(cell, amount):
    found = premiums(f"a.test;{cell}\n")
    assert str(found["a.test"].create) == amount
    assert found.notes == ("amounts with an exponent were read, as they reach to the cent",)


@pytest.mark.parametrize("cell", ["1e3", "1.25E+03", "1.25000E+04", "1.23457E+11"])
def test_an_exponent_that_may_have_lost_digits_is_refused(cell):
    assert refusal(f"a.test,{cell}\n").startswith(f"line 1: '{cell}' may have lost digits")


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ("Total,,1560.50,995.25,80.00\n\n", "line 4 was taken for a row of totals"),
        ("\nGrand total (2 names):,1560.50", "line 5 was taken for a row of totals"),
        ("2 names,,1560.50,,\nAverage,,780.25,,", "line 4 was taken for a row of totals"),
        (",TOTAL,1560.50,,", "line 4 was taken for a row of totals"),
        (",,1560.50,995.25,80.00", "the last row was taken for a row of totals"),
    ],
)
def test_a_last_row_of_totals_is_left_out_with_a_note(row, note):
    found = premiums(TWO + row)
    assert (as_text(found), found.notes) == (TWO_READ, (note,))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Total,,1,2,3\nlate.example,t,1,2,3\n", "line 4: 'Total' has no TLD"),
        (",t,1,2,3\n", "line 4: the row has no name"),
        ("total care.example,t,1,2,3\n", "line 4: invalid name"),
    ],
)
def test_a_faulty_row_does_not_pass_for_totals(rows, message):
    assert refusal(TWO + rows).startswith(message)


def test_among_bare_labels_total_is_a_name_unless_it_adds_up():
    assert list(premiums("a,5\nb,6\nTotal,11\n", tld="test")) == ["a.test", "b.test"]
    found = premiums("a,5\nb,6\ntotal,12\n", tld="test")
    assert list(found) == ["a.test", "b.test", "total.test"]
    assert found.notes == ("the last row is no sum of the others, so it was read as total.test",)


def test_a_list_of_unavailable_names_may_end_with_a_count():
    found = unavailable(UNAVAILABLE_HEADER + "test,a.test,REGISTERED\nTotal: 1\n")
    assert (list(found), found.notes) == (["a.test"], ("line 3 was taken for a row of totals",))


@pytest.mark.parametrize(
    "units",
    [
        ",,EUR,EUR,EUR",
        "text,text,€/year,(EUR per year),one-time",
        "\n,,[€],p.a.,",
        "domain,tier,euros,Euro,EUR",
    ],
)
def test_a_row_of_units_gives_the_currency_and_a_note(units):
    found = premiums(TWO.replace("\r\n", f"\r\n{units}\r\n", 1))
    assert (as_text(found), found.currency) == (TWO_READ, "EUR")
    assert found.notes[0].endswith(" was taken for a row of units")


@pytest.mark.parametrize("unit", ["cents", "USD/month", "USD 2 years", "USD x1000", "k$", "%"])
def test_a_unit_that_changes_the_amounts_is_refused(unit):
    text = f"domain,price\n,{unit}\na.test,5\n"
    assert refusal(text).startswith(f"line 2: the unit is '{unit}'")


def test_a_header_with_no_rows_is_empty_with_a_note():
    for found in (premiums(HEADER), unavailable(UNAVAILABLE_HEADER)):
        assert (len(found), found.notes) == (0, ("the list has no names",))


@pytest.mark.parametrize("column", [0, 1, 2])
def test_a_formula_that_was_never_calculated_is_refused(column):
    row = ["b.test", "t", 6]
    row[column] = "=C2"
    book = workbook(Sheet=[["domain", "tier", "price"], ["a.test", "t", 5], row])
    assert refusal(book).startswith("line 3: a formula was never calculated")


@pytest.mark.parametrize(
    "rows", [[['="a.test"', "=1"], ["b.test", 5]], [["a.test", 5], [None, "=SUM(B2:B2)"]]]
)
def test_a_row_of_formulas_does_not_pass_for_units_or_totals(rows):
    assert "a formula was never calculated" in refusal(workbook(Sheet=[["domain", "price"], *rows]))


def test_a_name_that_was_never_calculated_does_not_vanish():
    with pytest.raises(ListError, match="line 2: a formula was never calculated"):
        list(read_names(file(workbook(Sheet=[["a.test"], ['="b"&".test"']]))))


def test_a_formula_that_is_not_needed_does_no_harm():
    rows = [["domain", "price", "margin"], ["a.test", 5, "=B2*2"], ["Total", "=SUM(B2:B2)"]]
    assert as_text(premiums(workbook(Sheet=rows))) == {"a.test": "None 5.00 None None"}


def test_a_stored_result_counts_unless_it_is_a_stand_in():
    book = workbook(Sheet=[["domain", "price"], ["a.test", "=1-1"]])
    zero = (SHEET, "<v></v>", "<v>0</v>")
    saved = ("xl/workbook.xml", 'fullCalcOnLoad="1"', "")
    assert refusal(edited(book, zero)).startswith("line 2: a formula was never calculated")
    assert premiums(edited(book, zero, saved))["a.test"].create == 0
    assert premiums(edited(book, (SHEET, 'r="B2"', 'r="B2" t="str"')))["a.test"].create is None
