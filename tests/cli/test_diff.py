import csv
import json

import openpyxl
import pytest

from eppfee_client.testing import Tier
from tests.cli.test_check import run
from tests.support import eppfee

HEADER = "name,available,premium,class,reason,error,currency,create,create_period\n"


@pytest.fixture
def diff(tmp_path):
    (tmp_path / "old.csv").write_text(
        HEADER + "freed.example,false,false,,In use,,USD,10.00,1y\n"
        "late.example,false,false,,In use,,USD,10.00,1y\n"
        "dearer.example,true,false,,,,USD,10.00,1y\n"
    )
    (tmp_path / "new.csv").write_text(
        HEADER + "freed.example,true,false,,,,USD,10.00,1y\n"
        "late.example,,,,,=not answered,,,\n"
        "dearer.example,true,false,,,,USD,12.50,1y\n"
    )
    return lambda text: eppfee(*text.split(), cwd=tmp_path)


def test_each_change_has_a_row_with_both_values(diff):
    result = diff("diff old.csv new.csv")
    assert [" ".join(line.split()) for line in result.stdout.splitlines()[2:]] == [
        "freed.example available available no yes",
        "late.example unknown answer taken =not answered",
        "dearer.example price create 1y 10.00 12.50 USD",
    ]
    assert (result.returncode, result.stderr) == (1, "3 changes\n")


def test_only_the_chosen_kinds_count(diff):
    assert diff("diff old.csv new.csv --only price,taken").stderr == "1 change\n"
    assert diff("diff old.csv new.csv --only taken").returncode == 0
    assert diff("diff old.csv new.csv --only cheaper").returncode == 2


def test_changes_are_written_in_any_format(diff, tmp_path):
    for ending in ("csv", "jsonl", "xlsx"):
        assert diff(f"diff old.csv new.csv -o out.{ending}").returncode == 1
    assert list(csv.reader((tmp_path / "out.csv").read_text().splitlines())) == [
        ["name", "kind", "field", "old", "new", "currency"],
        ["freed.example", "available", "available", "false", "true", ""],
        ["late.example", "unknown", "answer", "taken", "'=not answered", ""],
        ["dearer.example", "price", "create 1y", "10.00", "12.50", "USD"],
    ]
    assert json.loads((tmp_path / "out.jsonl").read_text().splitlines()[2])["new"] == "12.50"
    last = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)[-1]
    assert last == ("dearer.example", "price", "create 1y", 10, 12.5, "USD")


def test_neither_an_input_nor_another_file_is_overwritten(diff, tmp_path):
    (tmp_path / "out.csv").write_text("precious")
    assert diff("diff old.csv new.csv -o out.csv").returncode == 2
    assert diff("diff old.csv new.csv -o new.csv --overwrite").returncode == 2
    assert (tmp_path / "out.csv").read_text() == "precious"


def test_an_empty_file_is_noted(diff, tmp_path):
    (tmp_path / "old.csv").write_text("")
    assert diff("diff old.csv new.csv").stderr == "eppfee: old.csv has no rows\n3 changes\n"


def test_list_diff_points_to_it(diff):
    assert "use eppfee diff OLD NEW" in diff("list diff old.csv new.csv").stderr


@pytest.mark.slow
def test_any_two_formats_of_one_run_are_the_same(epp_sandbox, diff, tmp_path):
    names = ["gold.example", "early.example", "taken.example", "bücher.example", "=bad\x01 name"]

    def check(output):
        run(epp_sandbox, *names, "--commands", "create,restore", "-o", output, cwd=tmp_path)

    for ending in ("csv", "jsonl", "xlsx"):
        check(f"a.{ending}")
    for pair in ("a.csv a.jsonl", "a.jsonl a.xlsx", "a.xlsx a.csv"):
        assert diff(f"diff {pair}").stderr == "no changes\n"
    epp_sandbox.prices = lambda name: Tier("99.00")
    check("b.xlsx")
    assert "gold.example,price,create 1y,1250.00,99.00" in (
        diff("diff a.jsonl b.xlsx --format csv").stdout
    )
