import gzip
import os

import pytest

from eppfee_client.lists import expand_names, read_names
from eppfee_client.models.errors import InvalidArgument, ListError
from tests.lists.helpers import file, workbook


def names(content, name=None, **options):
    return list(read_names(file(content, name), **options))


@pytest.mark.parametrize(
    "content",
    [
        "gold.example\nbücher.example",
        "# wanted\r\n\r\n gold.example  # soon, if cheap\r\n  \r\nbücher.example\r\n",
        "Domain\rgold.example\rbücher.example\r",
        '"gold.example"\n"bu\u0308cher.example"\n',
        "https://www.gold.example:8443/a,b?c#d\nbücher.example/shop\n",
        "Wish list\n\nName;Domain name;Budget\nAnn;gold.example;5,50\nBo;;\nCy;bücher.example;\n",
        "1,gold.example,12.50\n2,bücher.example,3.00\n",
        "gold.example\nbücher.example,wanted\n",
        "gold.example, bücher.example\n",
        "label,tld\ngold,example\nbücher,.example\n",
        "gold.example\nbücher.example\n".encode("utf-16"),
        "gold.example\nbücher.example\n".encode("cp1252"),
        gzip.compress("gold.example\nbücher.example\n".encode(), mtime=0),
    ],
)
def test_names_are_read_as_people_save_them(content):
    assert names(content) == ["gold.example", "bücher.example"]


def test_names_are_read_from_a_workbook():
    book = workbook(Notes=[["Read me"]], Names=[[], [None, "Label"], [None, "gold"], [None, 365]])
    assert names(book, tlds=["example"]) == ["gold.example", "365.example"]


def test_invalid_names_and_duplicates_are_kept_as_typed():
    lines = ["bad name", "A.example", "A.example", '"open', "a,b.example", "ann@a.example", "gold"]
    assert names("\n".join(lines)) == lines


def test_a_row_that_does_not_reach_the_column_is_not_dropped():
    assert names("owner,domain\nAnn,a.example\nb.example\nodd\n") == [
        "a.example",
        "b.example",
        "odd",
    ]


def test_labels_are_crossed_with_tlds_and_full_names_left_alone():
    assert names("gold\nfull.test\nbad label\nBücher\n", tlds=[".a", "CO.uk"]) == [
        "gold.a",
        "gold.co.uk",
        "full.test",
        "bad label",
        "Bücher.a",
        "Bücher.co.uk",
    ]


@pytest.mark.parametrize(
    ("text", "name", "options", "expected"),
    [
        ("name\ngold\n", "words.txt", {}, ["name.x", "gold.x"]),
        ("name\ngold\n", "words.csv", {}, ["gold.x"]),
        ("name\ngold\n", "words.txt", {"column": "name"}, ["gold.x"]),
        ("name\ngold.test\n", "words.txt", {}, ["gold.test"]),
        ("Domain name\ngold\n", "words.txt", {}, ["gold.x"]),
        ("name,note\ngold,soon\n", None, {}, ["gold.x"]),
        ("gold\nname\ndomain\n", "words.csv", {}, ["gold.x", "name.x", "domain.x"]),
        ("gold\nname\nfull.test\n", "words.csv", {}, ["gold.x", "name.x", "full.test"]),
    ],
)
def test_a_heading_word_is_a_label_unless_the_file_shows_otherwise(text, name, options, expected):
    assert names(text, name, tlds=["x"], **options) == expected


@pytest.mark.parametrize("column", ["new", 2, "2", "B"])
def test_column_picks_one_of_several(column):
    assert names("Domain,New\na.example,b.example\n", column=column) == ["b.example"]


def test_mistakes_are_raised_before_the_first_name_is_asked_for(tmp_path):
    with pytest.raises(ListError, match="No such file"):
        read_names(tmp_path / "missing.txt")
    with pytest.raises(ListError, match="no column has the heading 'New'"):
        read_names(file("a.example\n"), column="New")
    with pytest.raises(InvalidArgument):
        read_names(file("gold\n"), tlds=["bad tld"])


def test_an_empty_file_has_no_names():
    assert names("") == names("# none\n") == names("domain\n") == []


@pytest.mark.parametrize(("line", "name"), [(b"a.example\n", "a.example"), (b"a\n", "a.test")])
def test_a_line_from_a_pipe_is_given_without_waiting_for_more(line, name):
    reading, writing = os.pipe()
    with open(reading, "rb") as pipe, open(writing, "wb", buffering=0) as writer:
        writer.write(line)
        stream = read_names(pipe, tlds=["test"])
        assert next(stream) == name
        writer.write(b"b.example\n")
        assert next(stream) == "b.example"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("HTTP://ann:secret@WWW.Gold.example./", ["Gold.example."]),
        ("www.gold.example", ["gold.example"]),
        ("www.example", ["www.example"]),
        ("www.co.uk", ["www.co.uk"]),
        ("gold", ["gold.a", "gold.b"]),
        ("either/or", ["either/or"]),
    ],
)
def test_arguments_are_cleaned_and_crossed(text, expected):
    assert list(expand_names([text], tlds=["a", "b"])) == expected


def test_a_heading_wins_over_a_columns_letter():
    assert names("B,Domain\na.example,b.example\n", column="B") == ["a.example"]


@pytest.mark.parametrize("column", [3, "C", "Wanted"])
@pytest.mark.parametrize(
    "content",
    ["Domain,Team\na.example,x\n", workbook(Names=[["Domain", "Team"], ["a.example", "x"]])],
    ids=["csv", "xlsx"],
)
def test_a_column_that_is_not_there_is_refused_with_those_that_are(content, column):
    with pytest.raises(ListError, match=r"no column .*: the columns are 'Domain', 'Team'"):
        names(content, column=column)


def test_a_sheet_that_is_not_there_is_named():
    with pytest.raises(ListError, match="no sheet is named 'New'; say which sheet to read: 'Old'"):
        names(workbook(Old=[["a.example"]]), sheet="New")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "Domain,New\na.example,\nb.example,c.example\nd.example,e.example\n",
            ["only column 1 was read, and not c.example in column 2"],
        ),
        ("name,unicode_name,mail\nxn--bcher-kva.example,bücher.example,a@b.example\n", []),
        ("a.example,b.example\n", []),
        ("label,tld\ngold,co.uk\n", []),
        ("vrač.example\n".encode("cp1250"), ["text that is not UTF-8 was read as Windows-1252"]),
        (workbook(A=[["a.example"]], B=[["gold"]]), ["only the sheet 'A' was read"]),
    ],
    ids=["two columns", "two spellings", "both read", "suffix", "code page", "two sheets"],
)
def test_what_was_passed_over_or_assumed_is_noted(content, expected):
    names(content, notes=(notes := []))
    assert notes == expected


def test_an_unknown_heading_above_a_chosen_column_is_no_name():
    text, notes = "Company,Wanted\nAcme,a.example\n", []
    assert names(text, "in.csv", column="B", notes=notes) == ["a.example"]
    assert notes == ["line 1 was taken for a header"]
    assert names(text, "in.csv", column="B", tlds=["x"]) == ["Wanted.x", "a.example"]
