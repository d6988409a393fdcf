import csv
import json

import pytest

from eppfee_client import BlockingClient, CommandError, OutcomeUnknown
from eppfee_client.testing import Fault
from tests.support import eppfee


@pytest.fixture
def orders(epp_sandbox, journal):
    login = {"username": "sandbox", "password": "sandbox-pw"}
    with BlockingClient(epp_sandbox.url, **login, journal=journal, settle_time=0) as client:
        client.create("gold.example", max_fee=2000, order="=1+1")
        client.create("plain.example", order="second")
        epp_sandbox.currency = "EUR"
        client.renew("plain.example", order="third")
        with pytest.raises(CommandError):
            client.create("taken.example", order="refused")
        epp_sandbox.inject(Fault("cut", when="after"), Fault("error", code=2201, times=4))
        with pytest.raises(OutcomeUnknown):
            client.create("lost.example", fee=10, currency="EUR", order="lost")
    variables = {"EPPFEE_PASSWORD": "sandbox-pw", "COLUMNS": ""}
    return lambda *more: eppfee("orders", *more, "--journal", journal, **variables)


@pytest.mark.slow
def test_orders_are_listed_with_their_totals_and_the_unknown_are_resolved(orders, epp_sandbox):
    table = orders().stdout.splitlines()
    assert table[2].split()[1:] == [
        "=1+1",
        "create",
        "gold.example",
        "1y",
        "applied",
        *["1250.00", "USD"] * 2,
    ]
    assert table[-3:] == ["total 12.00 EUR", "total 1260.00 USD", "not in any total: 1 unknown"]

    listed = orders("--format", "csv")
    assert [
        (row["order"], row["state"], row["net"])
        for row in csv.DictReader(listed.stdout.splitlines())
    ] == [
        ("'=1+1", "applied", "1250.00"),
        ("second", "applied", "10.00"),
        ("third", "applied", "12.00"),
        ("refused", "not-applied", ""),
        ("lost", "unknown", ""),
    ]
    assert listed.stderr.splitlines() == table[-3:]
    lost = json.loads(orders("--format", "jsonl", "--state", "unknown").stdout)
    assert (lost["agreed"], lost["client_trid"]) == ("10", epp_sandbox.ledger[-1].client_trid)

    resolved = orders("resolve", "--url", epp_sandbox.url, "--username", "sandbox")
    assert (resolved.returncode, resolved.stdout) == (0, "lost  create lost.example  applied\n")
    assert orders().stdout.splitlines()[-2:] == [
        "total 22.00 EUR: 12.00 stated by the registry, 10 only agreed",
        "total 1260.00 USD",
    ]
    assert epp_sandbox.counts["create"] == 4


def test_a_missing_or_damaged_journal_is_one_line(tmp_path):
    (tmp_path / "damaged.db").write_text("name,price\n" * 500)
    (tmp_path / "config.toml").write_text(
        '[profiles.a]\nurl = "tls://epp.example"\nusername = "reg1"\njournal = "damaged.db"\n'
    )
    for arguments, cause in [
        ([], "give --journal"),
        (["--journal", tmp_path / "missing.db"], "does not exist"),
        (["--config", tmp_path / "config.toml"], "it is damaged"),
    ]:
        result = eppfee("orders", *arguments)
        assert (result.returncode > 0, result.stderr.count("\n")) == (True, 1)
        assert cause in result.stderr
    assert not (tmp_path / "missing.db").exists()
