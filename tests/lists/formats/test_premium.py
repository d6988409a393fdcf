import datetime
import json
import pickle
import subprocess
import sys
from decimal import Decimal

import pytest

from eppfee_client.lists import read_premium_list
from eppfee_client.models.errors import InvalidArgument, ListError
from tests.lists.helpers import GOLD, HEADER, PREMIUM_NAME, as_text, premiums, workbook
from tests.shared import shared, shared_files

GOLD_READ = {"gold.example": "tier-1 1250.00 900.00 40.00"}
DATED = "TLD,DOMAIN,STATUS,DESCRIPTION,CURRENCY,CREATE,RENEW,TRANSFER,RESTORE,EFFECTIVE DATE\n"


@pytest.mark.parametrize("path", shared_files("lists/premium/*/*"))
def test_every_sample_gives_the_expected_prices(path):
    expected = json.loads(shared("lists/expected.json").read_text())["premium"]
    found = as_text(read_premium_list(shared(path)))
    assert found == {name: " ".join(row) for name, row in expected.items()}


def test_file_name_gives_tld_currency_date_and_version():
    found = premiums(HEADER + GOLD, "example-eur-2026-01-31-7 (1).csv")
    assert repr(found) == "PremiumList(1 name, .example, EUR, 2026-01-31, version 7)"
    assert found.date == datetime.date(2026, 1, 31)


def test_what_the_file_does_not_say_is_none():
    found = premiums("domain,price\ngold.example,$5\n", "premium-new-2026-01-31-1.csv")
    assert (found.currency, found.date, found.version) == (None, None, None)
    assert as_text(found) == {"gold.example": "None 5.00 None None"}


def test_arguments_give_what_the_file_name_does_not():
    found = premiums("gold,5\n", tld=".Example", currency="chf", date="2026-03-01", version=0)
    assert repr(found) == "PremiumList(1 name, .example, CHF, 2026-03-01, version 0)"


def test_names_are_looked_up_as_typed_or_as_a_labels():
    found = premiums("bücher.example,5\n")
    assert list(found) == ["xn--bcher-kva.example"]
    assert found[" BÜCHER.example. "].create == Decimal("5.00")
    assert "not a name" not in found
    assert 5 not in found
    with pytest.raises(TypeError):
        found["other.example"] = None


@pytest.mark.parametrize(
    "text",
    [
        "Restore|Renewal|Registration|Tier|Domain\n40|900|1250|tier-1|gold.example\n",
        "sep=;\nfqdn;class;regFee;renewalFee;restoreFee\ngold.example;tier-1;1.250,00;900;40\n",
        (HEADER + GOLD).replace("\r\n", "\r"),
        (HEADER + GOLD).replace("\r\n", ",\n") + ",,,,,\n  \n",
        HEADER + GOLD.replace("\r\n", ",\n"),
        HEADER + '# a "comment\n' + GOLD + GOLD,
        '"Gold" prices, 2026\nExported,2026-01-31\n\n' + HEADER + GOLD,
        "Our premium names\n" + GOLD,
        "#fqdn,class,restore,renew,create\ngold.example,tier-1,40,900,1250\n",
        '#,Domain,Tier,"Create\nfee",Renew (1 year),RGP\n1,gold.example,tier-1,1250,900,40\n',
        "Label,Tier,price_reg,price_ren,price_res,TLD\nGold,tier-1,1250,900,40,.example\n",
        "Name,Domain,Tier,Create,Renew,Restore\nAnn,gold.example,tier-1,1250,900,40\n",
    ],
)
def test_a_list_saved_another_way_reads_the_same(text):
    assert as_text(premiums(text)) == GOLD_READ


@pytest.mark.parametrize(
    ("cell", "amount", "currency"),
    [
        ("1250", "1250.00", None),
        ("1,250.5", "1250.50", None),
        ("1.250,5 €", "1250.50", "EUR"),
        ("1\u202f250,50", "1250.50", None),
        ("CHF 1'250.00", "1250.00", "CHF"),
        ("US$1,250,000", "1250000.00", "USD"),
        ("₹1,25,000", "125000.00", "INR"),
        ("１２.５", "12.50", None),
        ("0,125", "0.125", None),
        ("1250.125", "1250.125", None),
        ("99.98999999999999", "99.99", None),
        ("0", "0.00", None),
        ("n/a", "None", None),
        ("", "None", None),
    ],
)
def test_amounts_are_read_as_people_write_them(cell, amount, currency):
    found = premiums(f"domain;create\ngold.example;{cell}\n")
    assert (str(found["gold.example"].create), found.currency) == (amount, currency)


@pytest.mark.parametrize(
    "cell",
    ["NaN", "Infinity", "1_000", "10²", "5k", "5%", "net 5", "1,25,0", "12 50"],
)
def test_other_forms_are_never_amounts(cell):
    with pytest.raises(ListError, match=r"^line 2: .* is not an amount"):
        premiums(f"domain;create\ngold.example;{cell}\n")


@pytest.mark.parametrize(("clue", "amount"), [("9.50", "1250.00"), ("9,50", "1.25")])
def test_a_later_row_settles_an_ambiguous_amount(clue, amount):
    found = premiums(f"domain;create\na.example;1,250\nb.example;{clue}\n")
    assert [(name, str(entry.create)) for name, entry in found.items()] == [
        ("a.example", amount),
        ("b.example", "9.50"),
    ]


def test_decimal_mark_settles_an_ambiguous_amount():
    assert premiums("a.example;1.250\n", decimal_mark=",")["a.example"].create == 1250


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("domain;create\na.example;7\nb.example;1,250\n", "line 3: '1,250' can mean 1.25 or 1250"),
        ("a.example;9.50\nb.example;1,250\nc.example;9,50\n", "line 3: the file has both decimal"),
        ("a.example,5\nA.example,6\n", "line 2: two create prices for a.example: 5.00 and 6.00"),
        ("a.example,-5\n", "line 1: a fee cannot be negative"),
        ("a.example,(5.00)\n", "line 1: a fee cannot be negative"),
        ("a.example,USD 5\nb.example,€5\n", "line 2: mixed currencies"),
        ("domain,Price (EUR)\na.example,$5\n", "line 2: mixed currencies"),
        (HEADER + "a.example,t,1,250.00,900.00,40.00\n", "line 2: too many cells"),
        (HEADER + GOLD + "a.example,t,1,250.00,900.00,\n", "line 3: too many cells"),
        (HEADER + GOLD + "a.example,t,12", "line 3: too few cells"),
        ('domain,price,note\na.example,5,"open\nb.example,6,\n', "line 3: a quotation mark"),
        ("bad name.example,t,1,2,3\n" + GOLD, "line 1: invalid name"),
        (GOLD + HEADER + GOLD, "line 2: 'fqdn' has no TLD"),
        (HEADER + ",t,1,2,3\n", "line 2: the row has no name"),
        ("# TLD: example\na.example,5\nb,5\n", "line 3: 'b' does not fit"),
        ("name,create,create_period\na.example,20,2y\n", "line 2: the period is '2y'"),
        ("a.example,tier-a,USD,1,250.00\n", "line 1: cannot tell what the columns are"),
        ("a.example,100,USD,100\n", "line 1: cannot tell what the columns are"),
        ("# TLD: example\na.test,5\n", "line 2: a.test is not under the TLD example"),
        ("Domäne;Stufe;Neu;Folge;Rück\na.example;t;1;2;3\n", "line 1: cannot tell what the col"),
        ("a.example,10,20,30,40\n", "line 1: cannot tell what the columns are"),
        ("a.example,1,250.00,40.00\n", "line 1: cannot tell what the columns are"),
        ("a.example,tier-1\nb.example,5.00\n", "line 2: '5.00' stands where a class"),
        ("domain,create,registration\na.example,5,6\n", "line 1: 'create' and 'registration'"),
        ("domain,tier,Retail price\na.example,t,6\n", "line 1: say which fee the column"),
        ("domain,price,years\na.example,10,2\n", "line 2: the period is '2'"),
        ("domain,price,end date\na.example,1,2020-01-01\n", "line 2: this price ended on"),
        ("domain,type,price\na.example,Sunrise,1\n", "line 2: 'Sunrise' is not one of"),
        ("domain,price,effective\na.example,1,01/02/2026\n", "line 2: '01/02/2026' can be read"),
        ("domain,status\na.example,REGISTERED\n", "line 1: no column has a fee or a class"),
        ("\n# nothing\n", "the file is empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_line(text, message):
    with pytest.raises(ListError) as caught:
        premiums(text)
    assert str(caught.value).startswith(message)


def test_a_currency_that_contradicts_the_file_name_is_refused():
    with pytest.raises(ListError, match="USD in the file name, but EUR in the arguments"):
        premiums(HEADER + GOLD, PREMIUM_NAME, currency="EUR")


def test_currency_chooses_between_columns():
    text = "domain,Create USD,Create EUR\na.example,10,9\n"
    assert premiums(text, currency="EUR")["a.example"].create == 9


def test_columns_can_be_named_or_numbered():
    named = premiums("Nom;Prix\na.example;5\n", columns={"name": "nom", "renew": "Prix"})
    numbered = premiums("5,x,a.example\n", columns={"name": 3, "create": 1, "renew": 1})
    assert as_text(named) == {"a.example": "None None 5.00 None"}
    assert as_text(numbered) == {"a.example": "None 5.00 5.00 None"}
    with pytest.raises(InvalidArgument, match="unknown field 'cost'"):
        premiums(GOLD, columns={"cost": 2})


def test_what_was_passed_over_is_noted():
    assert premiums("Our list\ndomain,price,owner\na.example,5,Ann\n").notes == (
        "line 1 was taken for a title: Our list",
        "columns not read: owner",
    )


def test_labels_with_amounts_take_the_tld_from_a_comment():
    found = premiums("# Subject to change.\n# TLD: example\nname,USD 100 # short, rare\ngold, 5\n")
    assert as_text(found) == {
        "name.example": "None 100.00 None None",
        "gold.example": "None 5.00 None None",
    }
    assert found.currency == "USD"


@pytest.mark.parametrize("header", ["", "label,suffix,type,currency,amount\n"])
def test_one_row_per_operation_is_joined(header):
    found = premiums(
        header + "gold,example,Registration,EUR,100\ngold,co.uk,Registration,EUR,100\n"
        "gold,example,Renewal,EUR,50\ngold,example,Restore,EUR,40\n"
    )
    assert as_text(found) == {
        "gold.example": "None 100.00 50.00 40.00",
        "gold.co.uk": "None 100.00 None None",
    }
    assert (found.tld, found.currency) == (None, "EUR")


def test_tier_only_rows_have_no_fees():
    assert as_text(premiums("gold.example,Tier #1\n")) == {"gold.example": "Tier #1 None None None"}


@pytest.mark.parametrize("header", ["", DATED])
@pytest.mark.parametrize(("day", "create"), [("2026-02-28", 100), ("2026-03-01", 200)])
def test_the_price_in_force_on_the_day_counts(header, day, create):
    found = premiums(
        header + "example,a.example,AVAILABLE,A,USD,200,1,2,3,2026-03-01\n"
        "example,a.example,AVAILABLE,B,USD,100,1,2,3,2026-01-01\n"
        "example,b.example,ON HOLD,B,USD,300,1,2,3,2027-01-01T00:00:00Z\n",
        on=day,
    )
    assert (list(found), found["a.example"].create) == (["a.example"], create)
    assert found["a.example"].transfer == 2
    assert [(each.create, each.status) for each in found.upcoming["b.example"]] == [
        (300, "ON HOLD")
    ]


def test_by_default_the_price_in_force_today_counts():
    text = "domain,price,effective\na.example,1,\na.example,2,31.01.2020\na.example,3,2999-01-01\n"
    assert premiums(text)["a.example"].create == 2


def test_a_dated_row_for_one_operation_leaves_the_others():
    found = premiums(
        "domain,operation,fee,effective\na.example,create,1,2020-01-01\n"
        "a.example,renew,2,2020-01-01\na.example,renew,3,2021-01-01\n"
    )
    assert as_text(found) == {"a.example": "None 1.00 3.00 None"}


def test_two_prices_for_one_effective_date_are_refused():
    with pytest.raises(ListError, match="line 4: two create prices"):
        premiums("domain,price,effective\na.test,1,\na.test,2,2020-01-01\na.test,3,2020-01-01\n")


def test_workbook_numbers_keep_what_their_format_shows():
    rows = [["Label", "Create", "Renew"], [7, 0.1 + 0.2, 1.125], ["gold", 5]]
    book = workbook({"A2": "000", "B2": "[$€-407]#,##0.00"}, Notes=[["Read me"]], Prices=rows)
    found = premiums(book, tld="example")
    assert as_text(found) == {
        "007.example": "None 0.30 1.125 None",
        "gold.example": "None 5.00 None None",
    }
    assert (found.currency, found.notes) == ("EUR", ("only the sheet 'Prices' was read",))


def test_a_workbook_with_two_lists_needs_the_sheet():
    book = workbook(USD=[["a.example", 10]], EUR=[["a.example", 9]])
    with pytest.raises(ListError, match="say which sheet to read: 'USD', 'EUR'"):
        premiums(book)
    assert premiums(book, sheet="eur")["a.example"].create == 9


def test_a_list_shows_as_rows_a_frame_and_escaped_html():
    found = premiums("domain,tier,create\na.example,<b>,1.10\n", currency="USD")
    assert found.to_dicts() == [
        {
            "name": "a.example",
            "class": "<b>",
            "currency": "USD",
            "create": Decimal("1.10"),
            "renew": None,
            "transfer": None,
            "restore": None,
            "status": None,
            "effective": None,
        }
    ]
    assert found.to_pandas()["create"].tolist() == [Decimal("1.10")]
    assert found.to_pandas(floats=True)["create"].tolist() == [1.1]
    assert "<td>a.example</td><td>&lt;b&gt;</td><td>USD</td><td>1.10</td>" in found._repr_html_()
    assert pickle.loads(pickle.dumps(found)) == found


def test_importing_lists_loads_no_heavy_library():
    code = (
        "import sys, eppfee_client.lists;"
        "print(*{'httpx', 'openpyxl', 'pandas', 'typer', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"


@pytest.mark.parametrize(
    "text",
    [
        "gold.example,tier-a,USD,1250.00\n",
        "gold.example,tier-a,1250.00,USD\n",
        "domain name,pricing group,currency code,price\ngold.example,tier-a,USD,1250.00\n",
        "Domain,Premium Level,Currency,Fee\ngold.example,tier-a,USD,1250.00\n",
    ],
)
def test_a_class_a_currency_and_one_price_are_read(text):
    found = premiums(text)
    assert (as_text(found), found.currency) == ({"gold.example": "tier-a 1250.00 None None"}, "USD")
    assert found.notes == ()


def test_a_class_a_currency_and_three_fees_are_read():
    found = premiums("gold.example,tier-a,USD,1250.00,900.00,40.00\n")
    assert as_text(found) == {"gold.example": "tier-a 1250.00 900.00 40.00"}
