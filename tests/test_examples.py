import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import httpx
import nbformat
import pytest
import uvicorn
from celery import Celery
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

from eppfee_client import PriceAboveLimit, Quote, Receipt
from eppfee_client.testing import Fault
from examples.backend import app
from tests.shared import ROOT
from tests.support import wait_for


@contextmanager
def serving(application):
    server = uvicorn.Server(uvicorn.Config(application, log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join()


@pytest.fixture
def profile(epp_sandbox, tmp_path, monkeypatch):
    config = f'[profiles.main]\nurl = "{epp_sandbox.url}"\nusername = "sandbox"\ntimeout = 5\n'
    (tmp_path / "config.toml").write_text(config + 'tlds = ["example"]\n')
    monkeypatch.setenv("EPPFEE_CONFIG", str(tmp_path / "config.toml"))
    monkeypatch.setenv("EPPFEE_PROFILE", "main")
    monkeypatch.setenv("EPPFEE_PASSWORD", epp_sandbox.password)
    monkeypatch.setenv("EPPFEE_JOURNAL", str(tmp_path / "orders.db"))


def test_the_back_end_quotes_and_registers_once_under_a_limit(epp_sandbox, profile):
    with serving(app) as url, httpx.Client(base_url=url, trust_env=False, timeout=60) as web:

        def order(limit, key, name="gold.example"):
            wanted = {"name": name, "years": 2, "max_fee": limit}
            return web.post("/domains", json=wanted, headers={"Idempotency-Key": key})

        quote = Quote.from_json(web.get("/quotes/gold.example?years=2").text)
        net = str(quote.price("create").net)
        orders = [order("2499.99", "a"), order(net, "a"), order(net, "a"), order(net, "b")]
        orders.append(order(net, "a", "other.example"))
        assert web.get("/quotes/-bad").json()["error"].startswith("invalid name")
    assert (net, quote.premium) == ("2500.00", True)
    assert [order.status_code for order in orders] == [409, 201, 201, 409, 409]
    assert [Receipt.from_json(order.text).replayed for order in orders[1:3]] == [False, True]
    assert [str(entry.net) for entry in epp_sandbox.ledger] == ["2500.00"]
    assert epp_sandbox.counts["login"] == epp_sandbox.counts["logout"] <= 2


def test_the_back_end_searches_two_registries_and_buys_at_a_lists_price(tmp_path, monkeypatch):
    monkeypatch.delenv("EPPFEE_CONFIG", raising=False)
    monkeypatch.setenv("EPPFEE_JOURNAL", str(tmp_path / "orders.db"))
    monkeypatch.setattr("examples.backend.SEARCH_SECONDS", 30)
    with serving(app) as url, httpx.Client(base_url=url, trust_env=False, timeout=60) as web:
        found = [Quote.from_json(json.dumps(each)) for each in web.get("/search/gold").json()]
        orders = [web.post("/domains", json={"name": "gold.com", "max_fee": n}) for n in (9, 10)]
    prices = {quote.name: quote.price("create", period=2) for quote in found}
    assert len(prices) == 12
    assert (prices["gold.com"].net, prices["gold.com"].source) == (22, "list")
    assert (prices["gold.example"].net, prices["gold.example"].source) == (2500, "registry")
    assert [order.status_code for order in orders] == [409, 201]
    assert Receipt.from_json(orders[1].text).agreed == 10


@pytest.mark.slow
def test_the_back_end_starts_warm_answers_in_time_and_is_traced(epp_sandbox, profile, spans):
    with serving(app) as url, httpx.Client(base_url=url, trust_env=False, timeout=60) as web:
        web.get("/openapi.json")
        assert epp_sandbox.sessions == 2
        # Until a first check has passed, a second one would wait for the stalled one.
        assert web.get("/quotes/plain.example").json()["available"]
        epp_sandbox.inject(Fault("stall", on="check", seconds=2))
        assert web.get("/quotes/gold.example").json()["error"].startswith("not answered")
        assert web.get("/quotes/gold.example").json()["premium"]
        wait_for(lambda: len(spans.named("EPP check")) == 3)
    commands = [span for call in spans.named("eppfee.check") for span in spans.below(call)]
    assert [span.attributes["epp.result_code"] for span in commands] == [1000] * 3
    assert epp_sandbox.counts["login"] == 2


@pytest.mark.slow
def test_a_task_whose_worker_is_killed_is_billed_once(
    epp_sandbox, profile, redis_server, monkeypatch
):
    monkeypatch.setenv("REDIS_URL", redis_server.url)
    monkeypatch.setenv("REDELIVER_AFTER", "1")
    epp_sandbox.ignore_cur_exp_date = True
    epp_sandbox.add_domain("shop.example")
    epp_sandbox.inject(Fault("stall", on="renew", when="after"))

    @contextmanager
    def worker():
        command = [sys.executable, "-m", "celery", "-A", "examples.worker", "worker", "-c", "2"]
        quiet = ["--without-mingle", "--without-gossip"]
        with subprocess.Popen([*command, *quiet], cwd=ROOT, start_new_session=True) as process:
            try:
                yield
            finally:
                os.killpg(process.pid, signal.SIGKILL)

    with Celery(broker=redis_server.url, backend=redis_server.url) as queue:
        with worker():
            task = queue.send_task("renew", ["invoice-4711", "shop.example", "20"])
            wait_for(lambda: epp_sandbox.ledger)
        # Celery looks for lost tasks under this lock, which a killed worker may leave held.
        queue.backend.client.delete("unacked_mutex")
        time.sleep(1)
        with worker():
            receipt = Receipt.from_json(task.get(timeout=120))
            with pytest.raises(PriceAboveLimit) as raised:
                queue.send_task("renew", ["invoice-4712", "shop.example", "1"]).get(timeout=60)
    assert (receipt.recovered, raised.value.net) == (True, 12)
    assert [entry.client_trid for entry in epp_sandbox.ledger] == [receipt.client_trid]


def test_the_bulk_script_lists_premium_names_cheapest_first(tmp_path):
    (tmp_path / "words.txt").write_text("gold\nplain\nsilver\n")
    command = [sys.executable, ROOT / "examples/bulk.py", tmp_path / "words.txt", "example"]
    assert subprocess.check_output(command, text=True).split() == [
        *("310.50", "USD", "silver.example"),
        *("1250.00", "USD", "gold.example"),
    ]


def execute(notebook, **options):
    NotebookClient(notebook, timeout=120, **options).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@pytest.mark.slow
def test_the_notebook_runs_in_a_real_kernel():
    outputs = execute(nbformat.read(ROOT / "examples/explore.ipynb", as_version=4))
    shown = [output.get("data", {}) for output in outputs]
    html = "".join(data.get("text/html", "") for data in shown)
    assert "<td>915.00 USD</td>" in html
    assert "<td>Berlin</td>" in html
    assert "<td>taken</td>" in html
    assert '<progress value="918" max="918">' in html
    assert any("image/png" in data for data in shown)
    assert any(
        "310.50" in data.get("text/plain", "") and "250.00" in data["text/plain"] for data in shown
    )


@pytest.mark.slow
def test_a_client_survives_an_interrupted_cell_and_a_long_pause(epp_sandbox):
    epp_sandbox.inject(Fault("stall", on="check"))
    epp_sandbox.idle_timeout = 1.5
    cells = [
        "import asyncio, os, signal, time\nfrom eppfee_client import Client\n"
        f"client = Client({epp_sandbox.url!r}, username='sandbox', password='sandbox-pw')\n"
        "await client.connect()",
        # Sent from the loop, since ipykernel acts on the signal only when its loop next wakes.
        "asyncio.get_running_loop().call_later(0.3, os.kill, os.getpid(), signal.SIGINT)\n"
        "await client.check([f'name{n}.example' for n in range(200)])",
        "print(list(await client.check('plain.example')))",
        "time.sleep(2)\nprint((await client.create('plain.example')).net)\nawait client.aclose()",
    ]
    outputs = execute(new_notebook(cells=[*map(new_code_cell, cells)]), allow_errors=True)
    assert outputs[0]["ename"] in ("CancelledError", "KeyboardInterrupt")
    assert "".join(output["text"] for output in outputs[1:]) == "['plain.example']\n10.00\n"
