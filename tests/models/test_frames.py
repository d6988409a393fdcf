from decimal import Decimal

import pytest

from eppfee_client import Fee, Price, Quote, Quotes
from eppfee_client.lists import PremiumEntry, PremiumList, UnavailableList

IDN = "xn--bcher-kva.example"
PRICE = Price("create", currency="USD", fees=(Fee(Decimal("1250.10")),))
GOLD = Quote(IDN, available=True, premium=True, fee_class="gold", prices=(PRICE,))
PLAIN = Quote("plain.example", available=True, premium=False)
BAD = Quote("bad \udcff", error="invalid name")


@pytest.mark.parametrize("floats", [False, True])
def test_a_name_in_error_breaks_no_filter(floats):
    frame = Quotes([GOLD, PLAIN, BAD]).to_pandas(floats=floats)
    assert list(frame[frame.premium].name) == [IDN]
    assert list(frame[frame.available & ~frame.premium].name) == ["plain.example"]
    assert list(frame[frame["class"].str.startswith("g")].name) == [IDN]
    assert list(frame[frame["create"] > 1000].name) == [IDN]
    assert list(frame.premium.isna()) == [False, False, True]


@pytest.mark.parametrize("quotes", [[], [BAD]], ids=["no names", "only errors"])
def test_a_column_with_no_values_keeps_its_type(quotes):
    frame = Quotes(quotes).to_pandas()
    assert (frame.premium.dtype, frame["class"].dtype) == ("boolean", "string")
    assert frame[frame.premium].empty


def test_a_lists_gaps_break_no_filter():
    entries = {"a.example": PremiumEntry("gold", Decimal(5)), "b.example": PremiumEntry()}
    frame = PremiumList(entries).to_pandas(floats=True)
    assert list(frame[frame["class"].str.contains("gold")].name) == ["a.example"]
    assert (frame["create"].dtype, frame["transfer"].dtype) == ("float64", "float64")


def test_frames_and_notebook_tables_show_an_idn_in_both_forms():
    for values in (Quotes([GOLD]), UnavailableList({IDN: "REGISTERED"})):
        first = values.to_pandas().iloc[0, :2].to_dict()
        assert first == {"name": IDN, "unicode_name": "bücher.example"}
    assert f"<td>{IDN}</td><td>bücher.example</td>" in GOLD._repr_html_()
    assert "unicode" not in PLAIN._repr_html_()
