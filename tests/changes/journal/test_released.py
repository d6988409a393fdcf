"""Journals that release 0.2.0 wrote, and one that it shares with this release."""

import csv
import io
import json
import pickle
import shutil
import subprocess
import sys
import tarfile
from datetime import UTC, datetime

import pytest

import eppfee_client as epp
from eppfee_client import BlockingClient
from eppfee_client.testing import Fault
from tests.journals import sql
from tests.shared import ROOT, shared, skip_or_fail
from tests.support import environment, eppfee

RELEASE = "1279425"
LOGIN = {"username": "sandbox", "password": "sandbox-pw", "settle_time": 0}


def released(name):
    return shared(f"released/{RELEASE}/{name}")


@pytest.fixture
def old_journal(journal):
    if journal.startswith("postgresql"):
        sql(journal, released("orders.postgres.sql").read_text())
    else:
        shutil.copyfile(released("orders.db"), journal)
    return journal


@pytest.mark.parametrize("kind", [epp.Intent, epp.Receipt, epp.Price, epp.Quote])
def test_a_json_form_opens_whole_and_an_unknown_key_is_passed_over(kind):
    plain = json.loads(released(f"{kind.__name__.lower()}.json").read_text())
    value = kind.from_json(json.dumps(plain | {"from_a_later_release": 1}))
    assert json.loads(value.to_json()).items() >= plain.items()


def test_a_released_journal_lists_replays_and_resolves(epp_sandbox, old_journal):
    def rows(text):
        # The two databases were filled by two runs.
        same = "account order command name period state net agreed currency error"
        return [[row[each] for each in same.split()] for row in csv.DictReader(text.splitlines())]

    listed = eppfee("orders", "--journal", old_journal, "--format", "csv").stdout
    assert rows(listed) == rows(released("orders.csv").read_text())

    epp_sandbox.add_domain("lost.example", expires=datetime(2028, 12, 24, 16, 53, tzinfo=UTC))
    with BlockingClient(epp_sandbox.url, **LOGIN, journal=old_journal) as client:
        receipts = [
            client.create("early.example", registrant="con-1", order="applied-create"),
            client.renew("older.example", period=2, order="applied-renew"),
            client.create("severed.example", order="recovered-create"),
            client.renew("lost.example", order="unknown-renew"),
        ]
    assert [(each.replayed, each.net, each.agreed, each.error) for each in receipts] == [
        (True, 915, 915, None),
        (True, 24, 24, None),
        (True, None, 10, None),
        (False, None, 12, None),
    ]
    assert epp_sandbox.ledger == []


def test_a_role_that_may_only_read_lists_a_released_journal(postgres):
    journal = postgres.new_database()
    sql(journal, released("orders.postgres.sql").read_text())
    sql(journal, "CREATE ROLE reader LOGIN; GRANT SELECT ON eppfee_schema, eppfee_orders TO reader")
    listed = eppfee("orders", "--journal", journal.replace("registrar@", "reader@"))
    assert (listed.returncode, listed.stderr) == (0, "")
    assert "total 949.00 USD" in listed.stdout


OLD_WORKER = """
import sys
import eppfee_client as epp

url, journal, *calls = sys.argv[1:]
print(epp.__version__)
with epp.BlockingClient(url, username="sandbox", password="sandbox-pw", journal=journal) as client:
    for call in calls:
        try:
            receipt = eval(f"client.{call}")
            print("replayed" if receipt.replayed else "recovered" if receipt.recovered else "sent")
        except epp.EppError as error:
            print(type(error).__name__)
"""


@pytest.fixture(scope="module")
def old_package(tmp_path_factory):
    command = ["git", "archive", RELEASE, "eppfee_client"]
    archive = shutil.which("git") and subprocess.run(command, cwd=ROOT, capture_output=True).stdout
    if not archive:
        skip_or_fail("needs release 0.2.0 in the git history")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.mark.slow
def test_a_pickled_intent_travels_to_the_last_release_and_back(old_package):
    intent = epp.Intent.from_json(released("intent.json").read_text())
    echo = "import pickle, sys; pickle.dump(pickle.load(sys.stdin.buffer), sys.stdout.buffer)"
    returned = subprocess.check_output(
        [sys.executable, "-c", echo], input=pickle.dumps(intent), cwd=old_package, env=environment()
    )
    assert (b"Sighting" in returned, pickle.loads(returned)) == (True, intent)


@pytest.mark.slow
def test_a_worker_of_the_last_release_shares_the_journal(epp_sandbox, journal, old_package):
    def old(*calls):
        command = [sys.executable, "-c", OLD_WORKER, epp_sandbox.url, journal, *calls]
        printed = subprocess.check_output(command, cwd=old_package, env=environment(), text=True)
        return printed.split()

    assert old("create('first.example', order='old')") == ["0.2.0", "sent"]
    with BlockingClient(epp_sandbox.url, **LOGIN, journal=journal) as client:
        assert client.create("first.example", order="old").replayed
        client.create("second.example", max_fee=20, order="new")
        client.transfer("taken.example", auth_code="taken-Auth-1", order="moved")
        epp_sandbox.settle_transfer("taken.example", approve=False)
        assert len(list(client.messages(record=True))) == 1
        with pytest.raises(epp.FeeRequired):
            client.create("gold.example", order="refused")
        epp_sandbox.inject(Fault("cut", on="renew", when="after"))
        epp_sandbox.info_lag = 2
        with (
            BlockingClient(epp_sandbox.url, **LOGIN, journal=journal, resend=False) as careful,
            pytest.raises(epp.OutcomeUnknown),
        ):
            careful.renew("second.example", order="lost")
        assert old(
            "create('second.example', order='new')",
            "transfer('taken.example', order='moved')",
            "create('gold.example', max_fee=2000, order='refused')",
            "renew('second.example', order='lost')",
        ) == ["0.2.0", "replayed", "replayed", "sent", "recovered"]
        assert {order.state for order in client.orders()} == {"applied"}
    assert len(epp_sandbox.ledger) == 6
