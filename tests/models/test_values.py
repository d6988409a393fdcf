import decimal
import pickle
from decimal import Decimal

import pytest

from eppfee_client import (
    Credit,
    DomainCheck,
    Fee,
    FeeAck,
    InvalidArgument,
    InvalidName,
    OutcomeUnknown,
    Period,
    Price,
    PriceUnavailable,
    Quote,
    Quotes,
    Receipt,
)


def price(command="create", amount="10.00", **fields):
    return Price(command, fees=(Fee(Decimal(amount)),), currency="USD", **fields)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("Straße.example", "xn--strae-oqa.example"),
        ("  GOLD.Example.\n", "gold.example"),
        ("bücher。example", "xn--bcher-kva.example"),
        ("bu\u0308cher.example", "xn--bcher-kva.example"),
        ("\ufeffgold.example", "gold.example"),
        ("XN--BCHER-KVA.example", "xn--bcher-kva.example"),
    ],
)
def test_names_become_lower_case_a_labels(typed, name):
    assert DomainCheck(typed).names == (name,)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("gold", "no TLD"),
        ("", "empty label"),
        ("a..example", "empty label"),
        ("-a.example", "hyphens"),
        ("a b.example", "only letters"),
        ("a_b.example", "only letters"),
        ("a" * 64 + ".example", "63"),
        ("abcdefghi." * 26 + "example", "253"),
        ("xn--9999999.example", "Punycode"),
        ("☃.example", "U\\+2603"),
        ("a\ud800.example", "not allowed"),
    ],
)
def test_an_invalid_name_is_refused_with_its_cause(typed, cause):
    with pytest.raises(InvalidName, match=cause):
        DomainCheck(typed)


@pytest.mark.parametrize("arguments", [(0,), (100,), (1.0,), (True,), (1, "d")])
def test_an_invalid_period_is_refused(arguments):
    with pytest.raises(InvalidArgument, match="period"):
        Period(*arguments)


def test_a_period_prints_with_its_unit():
    assert (str(Period(2)), str(Period(6, "m"))) == ("2y", "6m")


@pytest.mark.parametrize(
    "amount", [12.5, True, Decimal("NaN"), Decimal("Infinity"), Decimal("1E+99"), "1e3", "-1"]
)
def test_only_an_exact_amount_is_money(amount):
    with pytest.raises(InvalidArgument, match="fee"):
        FeeAck(amount)


def test_totals_ignore_the_callers_decimal_context():
    with decimal.localcontext(prec=2, traps=[decimal.Inexact, decimal.Rounded]):
        fees = (Fee(Decimal("12345678901234567890123456789.01")), Fee(Decimal("900.00")))
        net = Price("create", fees=fees, credits=(Credit(Decimal("5.25")),)).net
    assert str(net) == "12345678901234567890123457683.76"


def test_one_of_several_periods_is_never_picked_silently():
    prices = (price(period=Period(1)), price(amount="19.00", period=Period(2)))
    quote = Quote("a.example", prices=prices)
    with pytest.raises(PriceUnavailable, match="several"):
        quote.price("create")
    assert quote.price("create", Period(24, "m")).net == Decimal("19.00")


def test_one_of_several_phases_is_picked_by_name():
    quote = Quote("a.example", prices=(price(), price(amount="60.00", phase="sunrise")))
    assert quote.price("create", phase="sunrise").net == Decimal("60.00")
    assert quote.price("create", phase="").net == Decimal("10.00")


def test_quotes_are_found_by_any_spelling_and_cannot_be_changed():
    quotes = Quotes([Quote("xn--strae-oqa.example")])
    assert quotes[" STRAẞE.example. "] is quotes["xn--strae-oqa.example"]
    assert "strasse.example" not in quotes
    assert None not in quotes
    with pytest.raises(TypeError):
        quotes["b.example"] = Quote("b.example")


def test_html_is_escaped_and_cut_short():
    quotes = Quotes(Quote(f"n{n}.example", reason="<script>" + "x" * 500) for n in range(100))
    html = quotes._repr_html_()
    assert "<script>" not in html
    assert "&lt;script&gt;" in html
    assert "… 70 more" in html
    assert "x" * 200 not in html
    assert repr(quotes) == "Quotes('n0.example', 'n1.example', 'n2.example', … 97 more)"


def test_prices_and_receipts_show_their_lines_as_text():
    fees = (Fee(Decimal("20.00"), "<b>create</b>"),)
    receipt = Receipt(name="a.example", command="create", currency="USD", fees=fees)
    for value in (receipt, Price("create", fees=fees, currency="USD")):
        assert "<td>&lt;b&gt;create&lt;/b&gt;</td><td>20.00 USD</td>" in value._repr_html_()
    assert repr(receipt) == "Receipt('create a.example', net='20.00 USD')"


def test_a_data_frame_has_a_row_a_name_and_exact_amounts():
    quotes = Quotes([Quote("a.example", prices=(price(amount="0.10"),)), Quote("b.example")])
    assert [row["create"] for row in quotes.to_dicts()] == [Decimal("0.10"), None]
    assert list(quotes.to_pandas()["name"]) == ["a.example", "b.example"]
    assert repr(quotes.to_pandas()["create"][0]) == "Decimal('0.10')"
    assert quotes.to_pandas(floats=True)["create"].dtype == "float64"


def test_a_flat_row_keeps_several_periods_apart():
    prices = (price(period=Period(1)), price(amount="19.00", period=Period(2)))
    [row] = Quotes([Quote("a.example", prices=prices)]).to_dicts()
    assert (row["create 1y"], row["create 2y"]) == (Decimal("10.00"), Decimal("19.00"))
    assert "create" not in row


def test_errors_survive_a_task_queue():
    error = OutcomeUnknown("lost", client_trid="T-1", command="renew", name="a.example")
    again = pickle.loads(pickle.dumps(error))
    assert (type(again), str(again), again.client_trid) == (OutcomeUnknown, "lost", "T-1")


@pytest.mark.parametrize(
    ("name", "readable"),
    [
        ("xn--bcher-kva.example", "bücher.example"),
        ("shop.xn--p1ai", "shop.рф"),
        ("xn--ls8h.example", "💩.example"),
        ("plain.example", "plain.example"),
        ("xn--plain-.example", "xn--plain-.example"),
        ("xn--a.example", "xn--a.example"),
    ],
)
def test_unicode_name_is_the_readable_form(name, readable):
    assert Quote(name).unicode_name == readable
