"""Ordinary files that invite a wrong guess: each is read rightly, or the guess is noted."""

import pytest

from eppfee_client.lists import ListError, read_names
from tests.lists.helpers import file, premiums, unavailable, workbook


def names(content, name="in.csv", **options):
    notes = []
    return " ".join(read_names(file(content, name), notes=notes, **options)), " ".join(notes)


@pytest.mark.parametrize(
    "text",
    [
        "Keyword,Volume,URL\ngold,10,https://a.example/x\nshop,5,https://b.example\n",
        "URL,Search term\nhttps://a.example/x,gold\nhttps://b.example,shop\n",
        "Brand;Website\ngold;www.a.example\nshop;b.example\n",
        "Name,Homepage,Contact\ngold,a.example,x@a.example\nshop,b.example,x@b.example\n",
        "Name,URL\ngold,https://a.example\nshop,https://b.example\n",
        "Keyword,Domain\ngold,a.example\nshop,\n",
        "Seed keyword,Top URL\ngold,https://a.example\nshop,https://b.example\n",
        "Product name,URL\ngold,https://a.example\nshop,https://b.example\n",
        "Suchbegriff,Volumen,URL\ngold,10,https://a.example\nshop,5,https://b.example\n",
        "gold,10,https://a.example\nshop,5,https://b.example\n",
        "Rank,Keyword\n1,gold\n2,shop\n",
        "Keyword report\n\nKeyword,Volume\ngold,10\nshop,5\nTotal,15\n",
    ],
)
def test_with_tlds_the_keywords_are_priced_and_not_the_urls_beside_them(text):
    assert names(text, tlds=["app"])[0] == "gold.app shop.app"


@pytest.mark.parametrize(
    "text",
    ["Thing,Link\ngold,https://a.example\n", "gold,https://a.example\nshop,https://b.example\n"],
)
def test_a_guess_between_words_and_urls_is_noted(text):
    assert "taken for the names" in names(text, tlds=["app"])[1]


@pytest.mark.parametrize(
    "title", ["Domains", "Names,", "Domain names\n", "My domains", "Portfolio"]
)
@pytest.mark.parametrize("header", ["Domain,Owner", "Domain Name;Owner"])
def test_a_title_above_the_header_is_passed_over(title, header):
    mark = header[-6]
    text = f"{title.replace(',', mark)}\n{header}\na.example{mark}Ann\nb.example{mark}Bo\n"
    assert names(text)[0] == "a.example b.example"


@pytest.mark.parametrize("gap", ["Exported 2026-01-01,,\n,,\n", "By Ann\nAll accounts\n"])
def test_more_lines_may_stand_between_a_title_and_the_header(gap):
    assert names(f"Domains,,\n{gap}ID,Domain,Expiry\n1,a.example,2027\n")[0] == "a.example"
    text = f"Keywords,,\n{gap}ID,Keyword,Volume\n1,gold,20\n"
    assert names(text, tlds=["app"])[0] == "gold.app"


@pytest.mark.parametrize(
    "top",
    ["Domains,\nOwner,Site", "Domains,2026\nOwner,Domain", "Name:,Ann\nOwner,Domain"],
)
def test_a_title_that_looks_like_a_header_gives_way_to_the_one_above_the_names(top):
    found, notes = names(f"{top}\nAnn,a.example\nBo,b.example\n")
    assert found == "a.example b.example"
    assert "line 1 was taken for a title" in notes


def test_a_header_that_comes_again_is_no_name():
    assert names("Keyword,Volume\ngold,1\nKeyword,Volume\nshop,2\n", tlds=["app"])[0] == (
        "gold.app shop.app"
    )


def test_a_total_outside_the_column_of_names_is_noted_too():
    text = "Owner,Domain,Cost\nAnn,a.example,150\nTotal,,150\n"
    assert names(text) == ("a.example", "line 3 was taken for a row of totals")


def test_a_title_in_a_workbook_is_passed_over():
    rows = [["Domains"], ["Owner", "Domain"], ["Ann", "a.example"], ["Total", 1]]
    assert names(workbook(Sheet=rows), "in.xlsx")[0] == "a.example"


@pytest.mark.parametrize(
    "last", ["Total,150", "TOTAL:,150", "Grand total,150", "Sum,150", "Summe,150", "Total,", ",150"]
)
def test_a_last_row_of_totals_is_left_out(last):
    found, notes = names(f"Domain,Cost\na.example,100\ntotal.example,50\n{last}\n")
    assert found == "a.example total.example"
    assert ("row of totals" in notes) == (last != ",150")


def test_among_keywords_total_is_one_more_with_a_note():
    assert names("gold,1\ntotal,5\n", tlds=["app"]) == (
        "gold.app total.app",
        "line 2 was taken for a name, though it may be a row of totals",
    )


@pytest.mark.parametrize("heading", ["Word", "Brand", "Keywords", "Search term", "Brand name"])
def test_a_heading_above_keywords_is_left_out(heading):
    assert names(f"{heading}\ngold\nshop\n", tlds=["app"])[0] == "gold.app shop.app"


@pytest.mark.parametrize(
    ("heading", "name"), [("Word", "in.txt"), ("Marke", "in.csv"), ("Candidates", "in.txt")]
)
def test_a_first_keyword_that_may_be_a_heading_is_noted(heading, name):
    text = f"{heading}\ngold\n"
    assert f"not a heading: {heading}" in names(text, name, tlds=["app"])[1]
    assert names(text, name, tlds=["app"], header=True) == ("gold.app", "")


def test_a_lower_case_word_beside_the_heading_of_numbers_is_noted():
    assert "not a heading: marke" in names("marke,volumen\ngold,10\n", tlds=["app"])[1]


def test_a_heading_can_be_a_keyword_after_all():
    assert names("word\ngold\n", tlds=["app"], header=False) == ("word.app gold.app", "")


@pytest.mark.parametrize(
    "text",
    [
        "nic,FULLY_BLOCKED\nbrand,RESERVED_FOR_ANCHOR_TENANT,secret\n",
        "nic,FULLY_BLOCKED\nbrand,ALLOWED_IN_SUNRISE,\n",
        "brand,NAMESERVER_RESTRICTED,ns1.a.example:ns2.a.example\nnic,FULLY_BLOCKED # remark\n",
    ],
)
def test_some_rows_of_a_reserved_list_may_have_a_third_cell(text):
    found = unavailable(text, tld="app")
    assert (sorted(found), found["nic.app"]) == (["brand.app", "nic.app"], "FULLY_BLOCKED")
    assert "secret" not in repr(found.notes)


def test_a_first_reserved_label_that_may_be_a_heading_is_noted():
    notes = unavailable("Word\nnic\n", tld="app").notes
    assert notes == ("line 1 was taken for a name, not a heading: Word",)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Price (USD)", "$1,500"), ("Price (EUR)", "1.500"), ("Price", "£1,500"), ("Price", "¥1,500")],
)
def test_a_currency_with_no_third_decimal_settles_the_thousands(heading, cell):
    assert premiums(f'Domain,{heading}\na.example,"{cell}"\n')["a.example"].create == 1500


@pytest.mark.parametrize("heading", ["Price (KWD)", "Price"])
def test_other_thousands_are_still_ambiguous(heading):
    with pytest.raises(ListError, match="write which, or give the decimal mark"):
        premiums(f'Domain,{heading}\na.example,"1,500"\n')


@pytest.mark.parametrize(
    "cell", ["POA", "#N/A", "#REF!", "####", "On request", "Contact us", "???"]
)
@pytest.mark.parametrize("row", [0, 1, 60])
def test_words_in_place_of_one_price_cost_only_that_price(cell, row):
    rows = [f"a{n}.example,{cell if n == row else 5 + n}\n" for n in range(61)]
    found = premiums("Domain,Price\n" + "".join(rows))
    assert (found[f"a{row}.example"].create, found["a2.example"].create) == (None, 7)
    assert any(cell in note and f"a{row}.example" in note for note in found.notes)


@pytest.mark.parametrize("cells", ["POA,POA,POA,POA", "#N/A,#N/A,#N/A,#N/A", "TBD,-,N/A,-"])
def test_a_row_with_no_price_needs_no_currency_date_or_period(cells):
    header = "Domain,Price,Currency,Effective,Period\n"
    found = premiums(f"{header}a.example,{cells}\nb.example,5,USD,2020-01-01,1\n")
    assert (found["a.example"].create, found["b.example"].create) == (None, 5)
    assert found.currency == "USD"
    with pytest.raises(ListError, match="not a date"):
        premiums(f"{header}a.example,5,USD,#N/A,1\n")


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ("First Year Price", "Renewal Price"),
        ("1st Year", "Subsequent Years"),
        ("Year 1 Fee (USD)", "Annual Renewal"),
        ("Initial Registration", "Renewal"),
        ("first_year_cost", "Following years"),
    ],
)
def test_the_first_years_price_is_the_create_fee(first, later):
    entry = premiums(f"Domain,{first},{later}\na.example,100,20\n")["a.example"]
    assert (entry.create, entry.renew) == (100, 20)


@pytest.mark.parametrize(("heading", "cell"), [("State", "CA"), ("State", "Texas")])
def test_a_doubtful_column_of_statuses_is_noted(heading, cell):
    found = unavailable(f"Domain,{heading}\na.example,{cell}\n")
    assert found.notes == (
        f"the column {heading!r} was taken for the status, though it has {cell!r}",
    )
    assert unavailable(f"Domain,{heading}\na.example,reserved\n").notes == ()


def test_a_hash_sign_in_a_cell_starts_no_comment():
    text = 'Rank,Domain,Note\n#1,a.example,"x\n# y"\n# c.example,c.example,"z\n#N/A,b.example,\n'
    assert names(text) == ("a.example b.example", "")
    sheet = workbook(Sheet=[["Rank", "Domain"], ["#1", "a.example"], ["# c.example"]])
    assert names(sheet, "in.xlsx") == ("a.example", "")
    assert list(premiums("#123,USD 5.00\n456,USD 6.00\n", tld="app")) == ["456.app"]


@pytest.mark.parametrize("cell", ["#DIV/0!", "#REF!", "#NAME?", "#NV", "#1"])
def test_a_row_that_starts_with_a_spreadsheets_error_is_no_comment(cell):
    text = f"Margin,Domain\n{cell},a.example\n5,b.example\n{cell},c.рф\n"
    assert names(text) == ("a.example b.example c.рф", "")


def test_quoted_cells_and_comments_are_told_apart_throughout_a_long_file():
    rows = (f'a{n}.example,"{"x" * (n % 97)}\n# y"\n# b{n}.example,"\n' for n in range(9000))
    assert names("Domain,Note\n" + "".join(rows))[0].split() == [
        f"a{n}.example" for n in range(9000)
    ]
