"""`--price-list` beside a registry, and several periods, in every output."""

import json

import pytest

from eppfee_client.lists import read_results
from eppfee_client.testing import Tier
from tests.cli.test_check import asked, rows, run
from tests.cli.test_questions import words
from tests.support import eppfee

LISTS = "--price-list standard.csv --price-list premium.csv"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "standard.csv").write_text(
        "tld,currency,create,renew,transfer\nexample,USD,3,14,8\n"
    )
    (tmp_path / "premium.csv").write_text("Domain,Price (USD),Renewal\ngold.example,900,80\n")
    return tmp_path


def check(server, text):
    return run(server, *text.split(), COLUMNS="")


def profile(name, server, *more):
    keys = [f'url = "{server.url}"', f'username = "{server.username}"', f'tlds = ["{name}"]']
    return "\n".join([f"[profiles.{name}]", *keys, 'password_env = "PW"', *more, ""])


def test_lists_give_the_prices_and_the_registry_the_availability(epp_sandbox_factory):
    server = epp_sandbox_factory(dialects=())
    result = check(server, f"gold.example taken.example {LISTS} --format csv")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines() == [
        "name,available,premium,class,reason,error,currency,create,create_period",
        "gold.example,true,true,,priced from a list,,USD,900.00,1y",
        "taken.example,false,false,,In use; priced from a list,,USD,3.00,1y",
    ]


def test_a_price_that_the_registry_states_is_its_own(epp_sandbox):
    with_lists = check(epp_sandbox, f"gold.example {LISTS} --format jsonl").stdout
    assert with_lists == check(epp_sandbox, "gold.example --format jsonl").stdout
    assert rows(with_lists)[0]["prices"][0]["net"] == "1250.00"


def test_advice_names_the_flag(epp_sandbox_factory):
    assert "--price-list FILE" in check(epp_sandbox_factory(dialects=()), "plain.example").stderr
    server = epp_sandbox_factory(dialects=["price-1.0"])
    result = check(server, "plain.example --commands transfer --price-list standard.csv")
    assert "so --price-list needs a premium list" in result.stdout


@pytest.mark.parametrize("ending", ["csv", "jsonl", "xlsx"])
def test_in_one_row_each_price_keeps_its_source_and_currency(epp_sandbox_factory, ending):
    # price-1.0 has no transfer price, and no currency.
    server = epp_sandbox_factory(dialects=["price-1.0"], standard=Tier(3))
    check(server, f"plain.example --commands create,transfer {LISTS} -o out.{ending}")
    quotes = read_results(f"out.{ending}")
    assert [(each.net, each.currency, each.source) for each in quotes["plain.example"].prices] == [
        (3, None, "registry"),
        (8, "USD", "list"),
    ]
    (row,) = quotes.to_dicts()
    assert (row["create_currency"], row["transfer_source"]) == (None, "list")


def test_a_resumed_run_needs_the_same_lists_and_counts_their_prices(epp_sandbox_factory):
    server = epp_sandbox_factory(dialects=())
    check(server, f"plain.example {LISTS} -o out.csv")
    assert "price_lists was" in check(server, "plain.example -o out.csv --resume").stderr
    result = check(server, f"plain.example gold.example {LISTS} -o out.csv --resume --summary")
    assert "0 in error, 2 priced from a list" in result.stderr
    assert "create 1y USD .example 2 903.00" in words(result.stderr)


def test_the_flag_reaches_every_profile_and_replaces_its_lists(epp_sandbox_factory, folder):
    server = epp_sandbox_factory(dialects=())
    own = 'price_lists = ["standard.csv"]'
    (folder / "two.toml").write_text(profile("example", server, own) + profile("test", server))
    (folder / "other.csv").write_text("tld,currency,create\nexample,USD,5\ntest,USD,6\n")

    def prices(*flags):
        names = ["plain.example", "plain.test", "--config", "two.toml", "--format", "csv"]
        result = eppfee("check", *names, *flags, PW=server.password)
        return [row["create"] for row in rows(result.stdout, "csv")]

    assert (prices(), prices("--price-list", "other.csv")) == (["3.00", ""], ["5.00", "6.00"])


def test_a_fault_in_a_profiles_list_names_no_flag_of_the_input(epp_sandbox, folder):
    (folder / "odd.csv").write_text("Domain,Buy price\ngold.example,5\n")
    (folder / "one.toml").write_text(profile("example", epp_sandbox, 'price_lists = ["odd.csv"]'))
    result = eppfee("check", "a.example", "--config", "one.toml", PW=epp_sandbox.password)
    assert result.stderr == "eppfee: odd.csv, line 1: say which fee the column 'Buy price' gives\n"


def test_a_list_is_never_audited_against_the_profiles_own(epp_sandbox_factory, folder):
    server = epp_sandbox_factory(dialects=())
    (folder / "one.toml").write_text(profile("example", server, 'price_lists = ["premium.csv"]'))
    result = eppfee("list", "audit", "premium.csv", "--config", "one.toml", PW=server.password)
    assert (result.returncode, "offers no pricing extension" in result.stdout) == (1, True)


def test_a_refused_period_leaves_only_its_own_cell_empty(epp_sandbox):
    header, _, row = words(check(epp_sandbox, "plain.example --period 1,11,2").stdout)
    assert header.endswith("create 1y create 11y create 2y note")
    assert row.endswith("10.00 USD 20.00 USD The longest period is 10 years")


@pytest.mark.parametrize("ending", ["csv", "jsonl"])
@pytest.mark.slow
def test_a_run_of_several_periods_is_resumed(epp_sandbox, folder, ending):
    output = f"-o out.{ending} --resume"
    check(epp_sandbox, f"plain.example --period 1,2,5 {output}")
    before = epp_sandbox.counts["check"]
    result = check(epp_sandbox, f"plain.example other.example --period 1,2,5 {output} --summary")
    assert asked(epp_sandbox, before) == ["other.example"]
    assert [line.split()[-1] for line in words(result.stderr)[3:]] == ["20.00", "40.00", "100.00"]
    assert check(epp_sandbox, f"third.example --period 1,2 {output}").returncode == 2
    (folder / f"out.{ending}.resume").unlink()
    for other in ("1,2", "1,2,5,6"):
        assert check(epp_sandbox, f"third.example --period {other} {output}").returncode == 2


def test_a_diff_compares_the_periods_that_both_runs_have(epp_sandbox):
    check(epp_sandbox, "plain.example --period 1,2,5 -o old.xlsx")
    epp_sandbox.prices = lambda name: Tier("11.00")
    check(epp_sandbox, "plain.example --period 2,5 -o new.csv")
    result = eppfee("diff", "old.xlsx", "new.csv", "--format", "jsonl", "--only", "price")
    changes = map(json.loads, result.stdout.splitlines())
    assert [(each["field"], each["new"]) for each in changes] == [
        ("create 2y", "22.00"),
        ("create 5y", "55.00"),
    ]
    assert "only the old run prices create 1y" in result.stderr
