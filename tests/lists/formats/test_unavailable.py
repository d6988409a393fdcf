import datetime
import json
import pickle

import pytest

from eppfee_client.lists import Status, read_unavailable_list
from eppfee_client.models.errors import ListError
from tests.lists.helpers import (
    GOLD,
    HEADER,
    UNAVAILABLE_HEADER,
    UNAVAILABLE_NAME,
    unavailable,
    workbook,
)
from tests.shared import shared, shared_files
from tests.support import eppfee


@pytest.mark.parametrize("path", shared_files("lists/unavailable/*/*"))
def test_every_sample_gives_the_expected_statuses(path):
    expected = json.loads(shared("lists/expected.json").read_text())["unavailable"]
    assert dict(read_unavailable_list(shared(path))) == expected


def test_file_name_gives_the_tld_and_the_time():
    found = unavailable(UNAVAILABLE_HEADER + "example,nic,policy_reserved\r\n", UNAVAILABLE_NAME)
    assert found["NIC.example"] is Status.POLICY_RESERVED
    assert found.created == datetime.datetime(2026, 1, 31, 12, tzinfo=datetime.UTC)
    assert repr(found) == "UnavailableList(1 name, .example, 2026-01-31)"
    assert found.to_dicts() == [{"name": "nic.example", "status": "POLICY RESERVED"}]


@pytest.mark.parametrize("header", ["", "suffix,domain,status,time\n"])
def test_unknown_statuses_and_longer_suffixes_are_kept(header):
    found = unavailable(
        header + "co.uk,a.co.uk,Registered - may drop,\nuk,b.uk,DROP,2026-02-01T00:00:00Z\n"
    )
    assert dict(found) == {"a.co.uk": "REGISTERED - MAY DROP", "b.uk": "DROP"}
    assert isinstance(found["b.uk"], Status)
    assert not found["b.uk"].standard
    assert pickle.loads(pickle.dumps(found))["b.uk"].value == "DROP"


def test_each_label_gets_the_tld_of_its_own_row():
    rows = "a,x,REGISTERED\nb,x,REGISTERED\na,y,REGISTERED\nb,y,REGISTERED\n"
    assert list(unavailable(UNAVAILABLE_HEADER + rows)) == ["x.a", "x.b", "y.a", "y.b"]


def test_bare_labels_include_words_that_could_be_headings():
    found = unavailable("This list can change at any time.\ndomain\nname\nnic\n", tld="example")
    assert list(found) == ["domain.example", "name.example", "nic.example"]
    assert found["nic.example"] is Status.UNAVAILABLE


def test_labels_with_reservation_types_are_read():
    text = "name,FULLY_BLOCKED # by policy\nnic,NAME_COLLISION\n"
    assert dict(unavailable(text, "reserved.csv", tld="example")) == {
        "name.example": "FULLY_BLOCKED",
        "nic.example": "NAME_COLLISION",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.example,REGISTERED\na.example,DROP\n", "line 2: two statuses for a.example"),
        ("a.example,Available\n", "line 1: a list of unavailable names cannot call"),
        ("a.example,12.50\n", "line 1: '12.50' is not a status"),
        (UNAVAILABLE_HEADER + "test,a.example,REGISTERED\n", "line 2: a.example is not under"),
        ("nic\n", "line 1: 'nic' has no TLD"),
        (HEADER + GOLD, "this is a price list"),
    ],
)
def test_what_is_wrong_is_refused_with_its_line(text, message):
    with pytest.raises(ListError) as caught:
        unavailable(text)
    assert str(caught.value).startswith(message)


@pytest.mark.parametrize("output", ["results.csv", "results.jsonl"])
@pytest.mark.slow
def test_of_our_own_results_only_the_names_that_are_not_available_count(tmp_path, output):
    (tmp_path / "taken.txt").write_text("mine.test,REGISTERED\n")
    names = ["gold.example", "mine.test", "bad name", "--skip-unavailable", "taken.txt"]
    eppfee("check", "--sandbox", *names, "--output", output, cwd=tmp_path)
    found = read_unavailable_list(tmp_path / output)
    assert dict(found) == {"mine.test": "REGISTERED"}
    assert found.notes[-1] == "rows left out as available or unknown: 2"


@pytest.mark.parametrize(("yes", "no"), [("TRUE", "FALSE"), ("Yes", "No"), ("1.0", "0.0")])
def test_results_that_were_saved_again_still_count(yes, no):
    assert list(unavailable(f"name;available\na.test;{yes}\nb.test;{no}\n")) == ["b.test"]


def test_json_lines_may_have_comments_and_a_fence():
    text = '# run 2\n```json\n{"name": "a.test", "available": false}\n```\n'
    assert dict(unavailable(text)) == {"a.test": "UNAVAILABLE"}


def test_a_column_of_availability_counts_in_a_workbook():
    rows = [["Domain", "Available?", "Price"], ["a.test", True, 5], ["b.test", False], ["c.test"]]
    assert dict(unavailable(workbook(Sheet=rows))) == {"b.test": "UNAVAILABLE"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,available\na.test,maybe\n", "line 2: 'maybe' does not say whether the name is"),
        ("name,availability\na.test,true\n", "line 2: 'true' is not a status"),
        ("a.test,no\n", "line 1: 'no' is not a status"),
        ('{"name": "a.test", "available": false}\n\n{"name": "b', "line 3: JSON must have one"),
        ('[{"name": "a.test"}]', "this is JSON, which is not read"),
        ('<?xml version="1.0"?>\n<registry><record>nic</record></registry>', "this is XML"),
        ("\n<record>\n<name>nic</name>\n</record>\n".encode("utf-16"), "this is XML"),
        ("<!DOCTYPE html>\n<html>Log in</html>", "this is HTML, which is not read: it may be a lo"),
    ],
)
def test_what_only_looks_like_a_list_is_refused(text, message):
    with pytest.raises(ListError) as caught:
        unavailable(text, tld="test")
    assert str(caught.value).startswith(message)
