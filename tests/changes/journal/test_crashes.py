"""Real processes, killed at each step of an order."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from eppfee_client import BlockingClient, Receipt
from eppfee_client.testing import Fault
from tests.support import wait_for
from tests.warm_start import WarmProcess

ORDERS = {
    "create": ("plain.example", {}),
    "renew": ("ours.example", {}),
    "transfer": ("taken.example", {"auth_code": "taken-Auth-1"}),
}

# The wire's log is written just before a command's first byte, and just after its reply is read.
WORKER = """
import json, logging, os, resource, signal, sys
from eppfee_client import BlockingClient, JournalError

url, journal, verb, name, options, step = sys.argv[1:]

def die_at(moment):
    if step == moment:
        os.kill(os.getpid(), signal.SIGKILL)
    if step == f"paused {moment}":
        print(os.getpid(), flush=True)
        signal.raise_signal(signal.SIGSTOP)

class Trigger(logging.Handler):
    is_out = False

    def emit(self, record):
        arrow, xml = record.args[1:]
        if arrow == ">" and f"<domain:{verb} " in xml and 'op="query"' not in xml:
            self.is_out = True
            die_at("after the intent")
        elif self.is_out:
            die_at("after the reply")

def hook(event):
    die_at({"intent": "before the intent", "applied": "after the record"}.get(event.stage))
    if step == "full disk":
        resource.setrlimit(resource.RLIMIT_FSIZE, (1, 1))

wire = logging.getLogger("eppfee_client.wire")
wire.addHandler(Trigger())
wire.setLevel(logging.DEBUG)
login = dict(username="sandbox", password="sandbox-pw")
with BlockingClient(url, **login, journal=journal, timeout=3, on_billing=hook) as client:
    client.connect()
    print("ready", flush=True)
    sys.stdin.readline()
    try:
        print(getattr(client, verb)(name, max_fee=20, order="k", **eval(options)).to_json())
    except JournalError as error:
        print(error)
"""
STEPS = {
    "before the intent": None,
    "after the intent": None,
    "after the write": "before",
    "after the charge": "after",
    "after the reply": None,
    "after the record": None,
}


def start(sandbox, journal, verb, step="none"):
    name, options = ORDERS[verb]
    worker = WarmProcess(WORKER, [sandbox.url, journal, verb, name, repr(options), step])
    assert worker.stdout.readline() == "ready\n"
    return worker


@pytest.fixture
def registry(epp_sandbox_factory):
    def start_registry():
        # It would bill any repeat.
        sandbox = epp_sandbox_factory(ignore_cur_exp_date=True)
        sandbox.add_domain("ours.example")
        return sandbox

    return start_registry


@pytest.mark.slow
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("verb", ORDERS)
def test_an_order_whose_process_is_killed_is_billed_exactly_once(registry, journal, verb, step):
    sandbox = registry()
    if when := STEPS[step]:
        sandbox.inject(Fault("stall", on=verb, when=when))
    with start(sandbox, journal, verb, step) as worker:
        worker.stdin.close()
        if when:
            wait_for(lambda: sandbox.ledger if when == "after" else sandbox.counts[verb])
            worker.kill()
    was_billed = step in ("after the charge", "after the reply", "after the record")
    assert (worker.returncode, len(sandbox.ledger)) == (-9, was_billed)

    name, options = ORDERS[verb]
    login = {"username": "sandbox", "password": "sandbox-pw"}
    with BlockingClient(sandbox.url, **login, journal=journal, settle_time=0.1) as client:
        receipt = getattr(client, verb)(name, max_fee=20, order="k", **options)
    assert [entry.client_trid for entry in sandbox.ledger] == [receipt.client_trid]
    assert receipt.replayed == (step == "after the record")
    assert receipt.recovered == (was_billed and not receipt.replayed)


@pytest.mark.slow
def test_a_paused_worker_whose_order_was_finished_sends_nothing(registry, journal):
    sandbox = registry()
    with start(sandbox, journal, "renew", "paused after the intent") as worker:
        worker.stdin.close()
        process_id = int(worker.stdout.readline())
        login = {"username": "sandbox", "password": "sandbox-pw"}
        try:
            with BlockingClient(sandbox.url, **login, journal=journal, settle_time=0.1) as client:
                client.renew("ours.example", max_fee=20, order="k")
        finally:
            os.kill(process_id, signal.SIGCONT)
        assert Receipt.from_json(worker.stdout.readline()).replayed
    assert sandbox.counts["renew"] == 1


@pytest.mark.parametrize("verb", ORDERS)
def test_one_order_given_to_four_processes_at_once_is_billed_once(registry, journal, verb):
    sandbox = registry()
    with ThreadPoolExecutor(4) as threads:
        workers = list(threads.map(lambda _: start(sandbox, journal, verb), range(4)))
        printed = threads.map(lambda worker: worker.communicate("go\n")[0], workers)
    receipts = [Receipt.from_json(text) for text in printed]
    assert sorted(receipt.replayed for receipt in receipts) == [False, True, True, True]
    assert {receipt.client_trid for receipt in receipts} == {sandbox.ledger[0].client_trid}
    assert sandbox.counts[verb] == 1


def test_nothing_is_sent_when_the_intent_finds_the_disk_full(registry, tmp_path):
    sandbox = registry()
    with start(sandbox, str(tmp_path / "orders.db"), "create", "full disk") as worker:
        printed = worker.communicate("go\n")[0]
    assert "Check that the disk is not full" in printed
    assert sandbox.counts["create"] == 0
