"""The flags of `eppfee check` that answer a spreadsheet's questions."""

import csv
import datetime
import json

import openpyxl
import pytest

from eppfee_client.lists import read_results
from eppfee_client.testing import Tier
from tests.cli.test_check import asked, rows, run
from tests.lists.helpers import workbook
from tests.support import eppfee

PORTFOLIO = (
    "Team,Domain,Class,Notes\n"
    "Sales,gold.example,A,=1+1\n"
    'Légal,Bücher.example,B,"two\n# lines, ""quoted"""\n'
    "Again,GOLD.example,C,x\n"
    "Ops,not a name,,007\n"
)
KEPT = [
    ["gold.example", "Sales", "A", "=1+1"],
    ["xn--bcher-kva.example", "Légal", "B", 'two\n# lines, "quoted"'],
    ["not a name", "Ops", "", "007"],
]
STANDARD = "tld,currency,create,renew\nexample,USD,3,14\n.TEST,EUR,5,6\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(PORTFOLIO, encoding="utf-8")
    (tmp_path / "standard.csv").write_text(STANDARD)
    (tmp_path / "premium.csv").write_text("Domain,Price (USD),Renewal\ngold.example,900,80\n")
    return tmp_path


@pytest.fixture
def check(epp_sandbox, folder):
    return lambda text, **options: run(epp_sandbox, *text.split(), cwd=folder, **options)


@pytest.fixture
def offline(folder):
    lists = ["--offline", "--price-list", "standard.csv", "--price-list", "premium.csv"]
    return lambda text: eppfee("check", *lists, *text.split(), cwd=folder, COLUMNS="")


def table_in(path):
    if path.suffix == ".xlsx":
        header, *body = openpyxl.load_workbook(path).worksheets[0].values
        return [dict(zip(header, [cell or "" for cell in row], strict=True)) for row in body]
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file) if path.suffix == ".csv" else map(json.loads, file))


def kept_in(path):
    columns = ("name", "Team", "Class_input", "Notes")
    return [[row[key].removeprefix("'") for key in columns] for row in table_in(path)]


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.mark.parametrize("ending", ["csv", "jsonl", "xlsx"])
def test_the_inputs_columns_follow_ours(check, folder, ending):
    result = check(f"-i in.csv --keep-columns -o out.{ending}")
    assert kept_in(folder / f"out.{ending}") == KEPT
    assert list(table_in(folder / f"out.{ending}")[0])[-3:] == ["Team", "Class_input", "Notes"]
    assert "1 repeated name, such as GOLD.example" in result.stderr
    assert read_results(folder / f"out.{ending}")["gold.example"].fee_class == "premium-gold"


def test_a_kept_heading_is_never_read_back_as_ours(check, folder):
    (folder / "in.csv").write_text(
        "Domain,Checked at,Create-Period,Renew,Renew period\ngold.example,Monday,3y,99,2y\n"
    )
    check("-i in.csv --keep-columns -o out.csv")
    assert list(table_in(folder / "out.csv")[0])[-4:] == [
        "Checked at_input",
        "Create-Period_input",
        "Renew",
        "Renew period_input",
    ]
    prices = read_results(folder / "out.csv")["gold.example"].prices
    assert [(price.label, price.net) for price in prices] == [("create 1y", 1250)]


def test_a_kept_cell_is_never_a_formula(check, folder):
    assert ",Sales,A,'=1+1\n" in check("-i in.csv --keep-columns --format csv").stdout
    check("-i in.csv --keep-columns -o out.xlsx")
    cell = openpyxl.load_workbook(folder / "out.xlsx").active["M2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert (cell.alignment.wrap_text, cell.offset(row=1).alignment.wrap_text) == (None, True)
    assert [cell.parent.row_dimensions[row].height for row in (2, 3)] == [None, 30]


def test_a_kept_formula_with_no_result_is_noted(check, folder):
    (folder / "in.xlsx").write_bytes(workbook(Sheet=[["Domain", "Cost"], ["a.example", "=1+1"]]))
    assert "formulas with no result" in check("-i in.xlsx --keep-columns").stderr


def test_a_table_shows_the_columns_of_a_pipe_for_each_tld(check):
    result = check("-i - --keep-columns --tlds example,test", stdin="Keyword,Volume\nshop,12\n")
    header, _, *body = words(result.stdout)
    assert header.endswith("note Volume")
    assert body == [f"shop.{tld} yes no standard 10.00 USD 12" for tld in ("example", "test")]


def test_the_columns_of_several_inputs_are_matched_by_heading(check, folder):
    (folder / "a.csv").write_text("Domain,Team\na.example,Sales\n")
    (folder / "b.csv").write_text("Cost,Team,Domain\n5,Ops,b.example\n")
    found = rows(check("c.example -i a.csv -i b.csv --keep-columns --format csv").stdout, "csv")
    assert [(row["Team"], row["Cost"]) for row in found] == [("", ""), ("Sales", ""), ("Ops", "5")]


@pytest.mark.parametrize("ending", ["csv", "jsonl"])
def test_a_resumed_run_keeps_the_columns_right_and_counts_the_whole_file(
    check, epp_sandbox, folder, ending
):
    path, command = folder / f"out.{ending}", f"-i in.csv --keep-columns -o out.{ending} --resume"
    check(command)
    whole = path.read_bytes()
    path.write_bytes(
        whole[: whole.index(b"# lines")]
    )  # In CSV, torn just after a cell's line break.
    before = epp_sandbox.counts["check"]
    result = check(command + " --summary")
    assert (kept_in(path), asked(epp_sandbox, before)) == (KEPT, ["xn--bcher-kva.example"])
    assert "eppfee: 3 names: 2 available, 1 premium, 0 unpriced, 1 in error" in result.stderr
    assert words(result.stderr).count("create 1y USD .example 2 1260.00") == 1


@pytest.mark.slow
def test_a_resumed_workbook_keeps_the_columns_and_sums_up_every_row(check, epp_sandbox, folder):
    tiers = {"gold.example": Tier("5.00")}
    epp_sandbox.prices = lambda name: tiers[name]
    command = "-i in.csv --keep-columns --summary -o out.xlsx --resume"
    check(command)
    tiers["xn--bcher-kva.example"] = Tier("7.00")
    check(command)
    assert sorted(kept_in(folder / "out.xlsx")) == sorted(KEPT)
    summary = openpyxl.load_workbook(folder / "out.xlsx")["Summary"]
    assert ("create 1y", "USD", ".example", 2, 12) in summary.values


def test_a_run_is_not_resumed_with_other_columns(check, folder):
    check("-i in.csv --keep-columns -o out.csv")
    (folder / "in.csv").write_text(PORTFOLIO.replace("Team", "Owner"), encoding="utf-8")
    result = check("-i in.csv --keep-columns -o out.csv --resume")
    assert (result.returncode, "kept_columns was" in result.stderr) == (2, True)


def test_a_summary_never_adds_currencies_together(offline, folder):
    (folder / "standard.csv").write_text(STANDARD + "shop,USD,0.10,0.20\n")
    result = offline("gold.example a.example a.shop a.test a.none --commands renew --summary")
    assert words(result.stderr)[0].endswith(
        "5 names: 0 available, 1 premium, 1 unpriced, 0 in error, 4 priced from a list"
    )
    assert words(result.stderr)[3:] == [
        "renew 1y EUR .test 1 6.00",
        "renew 1y USD .example 2 94.00",
        "renew 1y USD .shop 1 0.20",
        "renew 1y USD all 3 94.20",
    ]


def test_a_workbook_gets_the_summary_as_its_second_sheet(check, folder):
    check("gold.example taken.example --summary -o out.xlsx")
    book = openpyxl.load_workbook(folder / "out.xlsx")
    assert book.sheetnames == ["Prices", "Summary"]
    assert ("available", None, None, 1, None) in book["Summary"].values
    assert ("create 1y", "USD", ".example", 2, 1260) in book["Summary"].values
    assert list(read_results(folder / "out.xlsx")) == ["gold.example", "taken.example"]


@pytest.mark.parametrize(
    ("limits", "kept"),
    [
        ("--max-price 310.50", "silver plain"),
        ("--max-price 310.49", "plain"),
        ("--max-price renew=100", "silver plain"),
        ("--max-price 2000 --max-price renew=12", "plain"),
    ],
)
def test_max_price_keeps_the_names_within_every_limit(check, limits, kept):
    names = "gold.example silver.example plain.example"
    found = rows(check(f"{names} --commands create,renew {limits} --format jsonl").stdout)
    assert " ".join(row["name"].removesuffix(".example") for row in found) == kept


def test_max_price_drops_a_name_with_no_price_and_warns_of_two_currencies(offline):
    result = offline("a.example a.test a.none --max-price 5 --format jsonl")
    assert [row["name"] for row in rows(result.stdout)] == ["a.example", "a.test"]
    assert "held for EUR and USD alike" in result.stderr


@pytest.mark.parametrize("limit", ["renew=5", "cheap", "1,000", "-1"])
def test_a_limit_that_cannot_hold_is_wrong_usage(check, epp_sandbox, limit):
    result = check(f"a.example --max-price={limit}")
    assert (result.returncode, "--max-price" in result.stderr, asked(epp_sandbox)) == (2, True, [])


def test_timestamps_add_the_only_new_column(check):
    start = datetime.datetime.now(datetime.UTC).replace(microsecond=0)
    (row,) = rows(check("a.example --timestamps --format csv").stdout, "csv")
    moment = datetime.datetime.fromisoformat(row.pop("checked_at"))
    assert start <= moment <= datetime.datetime.now(datetime.UTC)
    assert (
        ",".join(row) == "name,available,premium,class,reason,error,currency,create,create_period"
    )


@pytest.mark.parametrize("ending", ["csv", "jsonl", "xlsx"])
def test_every_format_holds_several_periods(check, folder, ending):
    command = f"plain.example --commands create,restore --period 1,2 --period 5 -o out.{ending}"
    assert (check(command).returncode, check(command + " --resume").returncode) == (0, 0)
    prices = read_results(folder / f"out.{ending}")["plain.example"].prices
    assert {price.label: price.net for price in prices} == {
        "create 1y": 10,
        "create 2y": 20,
        "create 5y": 50,
        "restore": 40,
    }


def test_offline_answers_from_the_lists_with_no_account(offline):
    result = offline("gold.example plain.example --period 1,2")
    header, _, *body = words(result.stdout)
    assert (result.returncode, header) == (
        0,
        "name available premium class create 1y create 2y note",
    )
    assert body == [
        "gold.example yes 900.00 USD 1800.00 USD priced from a list",
        "plain.example no 3.00 USD 17.00 USD priced from a list",
    ]


@pytest.mark.parametrize("ending", ["csv", "jsonl", "xlsx"])
def test_a_lists_price_is_still_one_when_it_is_read_back(offline, folder, ending):
    offline(f"plain.example -o out.{ending}")
    quote = read_results(folder / f"out.{ending}")["plain.example"]
    assert (quote.price("create").net, quote.price("create").source) == (3, "list")
    assert quote.reason is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--offline", "needs --price-list"),
        ("--offline --price-list standard.csv --phase sunrise", "no prices for a launch phase"),
        ("--offline --price-list standard.csv -o standard.csv --overwrite", "also an input"),
    ],
)
def test_what_lists_cannot_answer_is_wrong_usage(folder, arguments, cause):
    result = eppfee("check", "a.example", *arguments.split(), cwd=folder)
    assert (result.returncode, cause in result.stderr) == (2, True)


@pytest.mark.parametrize("name", ["tlds.txt", "lists/endings", "missing.csv"])
def test_a_file_is_refused_as_tlds(check, folder, name):
    (folder / "lists").mkdir()
    for path in ("tlds.txt", "lists/endings"):
        (folder / path).write_text("app\n")
    result = check(f"gold --tlds {name}")
    assert (result.returncode, f"$(cat {name})" in result.stderr) == (2, True)


@pytest.mark.parametrize("text", ["nic\nwww\n", "nic,FULLY_BLOCKED\n", "Label\nnic\n"])
def test_reserved_labels_are_skipped_under_each_tld(check, epp_sandbox, folder, text):
    (folder / "held.csv").write_text(text)
    result = check("nic shop --tlds example,test --skip-unavailable held.csv --format jsonl")
    assert [row["available"] for row in rows(result.stdout)] == [False, False, True, True]
    assert sorted(asked(epp_sandbox)) == ["shop.example", "shop.test"]


@pytest.mark.slow
def test_resuming_a_finished_workbook_leaves_it_untouched(check, epp_sandbox, folder):
    assert check("gold.example -o out.xlsx --resume").returncode == 0
    path = folder / "out.xlsx"
    before = path.read_bytes(), path.stat().st_mtime_ns
    assert check("gold.example -o out.xlsx --resume").returncode == 0
    for other in ("a.example", "--period 2", "--commands renew", "--max-price 5"):
        assert check(f"gold.example {other} -o out.xlsx --resume").returncode == 2
    assert ((path.read_bytes(), path.stat().st_mtime_ns), epp_sandbox.counts["login"]) == (
        before,
        1,
    )


@pytest.mark.slow
def test_resume_alone_asks_again_about_a_workbooks_unanswered_names(check, epp_sandbox, folder):
    tiers = {"a.example": Tier("5.00")}
    epp_sandbox.prices = lambda name: tiers[name]
    assert check("a.example b.example -o out.xlsx --resume").returncode == 1
    tiers["b.example"] = Tier("7.00")
    assert check("a.example b.example -o out.xlsx --resume").returncode == 0
    assert [row["create"] for row in table_in(folder / "out.xlsx")] == [5, 7]


def test_the_first_commands_keep_their_columns_in_a_narrow_table(check):
    result = check("gold.example --commands create,renew,transfer,restore", COLUMNS="60")
    assert words(result.stdout)[0].startswith("name available premium create 1y renew 1y")
    wider = check("gold.example --commands create,renew,transfer,restore", COLUMNS="80")
    assert "create 1y renew 1y transfer 1y restore" in words(wider.stdout)[0]


@pytest.mark.parametrize(
    ("command", "text", "flag"),
    [
        ("list show f.csv", 'Domain,Price\na.example,"1,500"\n', "--decimal-mark"),
        ("check a.b --offline --price-list f.csv", 'tld,create\napp,"1,500"\n', "--decimal-mark"),
        ("list show f.csv", "label,price\ngold,5\n", "--tld"),
        ("list show f.csv", "Domain,Special price\na.example,5\n", "--column"),
        ("list show f.csv", "Domain,State\na.example,CA\n", "--column status=COLUMN"),
        ("check a.b --sandbox --skip-unavailable f.csv", "nic\n", "--tlds"),
        ("check --sandbox -i f.csv --encoding ascii", "b\xfccher.example\n", "--encoding"),
        ("check --sandbox -i f.csv --tlds app", "Marke\ngold\n", "--header"),
        ("check --sandbox -i f.csv --tlds app", "Word\ngold\n", "--no-header"),
        ("check --sandbox -i f.csv --tlds app", "Keyword,URL\ngold,a.example\n", "--column"),
    ],
)
def test_a_refusal_or_a_guess_names_the_flag_that_settles_it(folder, command, text, flag):
    (folder / "f.csv").write_text(text, encoding="utf-8")
    assert f"({flag} settles this)" in eppfee(*command.split(), cwd=folder).stderr
