"""Several processes on one PostgreSQL journal, killed and paused, while the database crashes.

Each process works through the same orders. Every name has three keys, and the registry would bill
any repeat of a renew. Run by `make soak`.
"""

import logging
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

import anyio

import eppfee_client as epp
from eppfee_client.testing import Fault, SandboxRegistry
from tests.servers import PostgresServer
from tests.shared import ROOT

PROCESSES, TASKS = 4, 6
OPTIONS = {"username": "sandbox", "password": "sandbox-pw", "timeout": 2, "settle_time": 0.1}


def keys_for(names):
    verbs = ("renew", "create")
    return [f"{verbs[n % 2]}/name{n}.example/{key}" for n in range(names) for key in "abc"]


async def work(url, journal, diary_path, names):
    """Place every order. The diary outlives a kill: whose each clTRID is, and each receipt."""
    with open(diary_path, "a", buffering=1) as diary:

        def hook(event):
            if event.stage == "intent":
                print("intent", event.order, event.client_trid, file=diary)

        async def place(client, keys):
            for key in keys:
                verb, name, _ = key.split("/")
                with suppress(epp.EppError):
                    receipt = await getattr(client, verb)(name, max_fee=20, order=key)
                    print("receipt", key, receipt.client_trid, file=diary)

        keys = iter(keys_for(int(names)))
        client = epp.Client(url, **OPTIONS, journal=journal, on_billing=hook)
        async with client, anyio.create_task_group() as tasks:
            for _ in range(TASKS):
                tasks.start_soon(place, client, keys)


def disturb(start, postgres, chance):
    """Kill, pause and crash until a worker has got through all the orders."""
    done, workers = Counter(), [start() for _ in range(PROCESSES)]
    try:
        while all(worker.poll() is None for worker in workers):
            time.sleep(chance.uniform(0.5, 1.5))
            position = chance.randrange(PROCESSES)
            worker, event = workers[position], ("kills", "pauses", "crashes")[done.total() % 3]
            done[event] += 1
            if event == "kills":
                worker.kill()
                worker.wait()
                workers[position] = start()
            elif event == "pauses":
                worker.send_signal(signal.SIGSTOP)
                time.sleep(3.5)  # Past its lease, and past the wait for its command's effect.
                worker.send_signal(signal.SIGCONT)
            else:
                postgres.crash()
                postgres.start()
        assert [worker.wait(600) for worker in workers] == [0] * PROCESSES
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
    return done


def broken_promises(diary, ledger, states):
    lines = [line.split() for line in diary.splitlines()]
    key_of = {trid: key for kind, key, trid in lines if kind == "intent"}
    charges = Counter(key_of[entry.client_trid] for entry in ledger)
    receipts = defaultdict(set)
    for kind, key, trid in lines:
        if kind == "receipt":
            receipts[key].add(trid)
    broken = {}
    for key, state in states.items():
        for promise, holds in {
            "billed once": charges[key] <= 1,
            "a charge for every receipt": charges[key]
            or not (key in receipts or state == "applied"),
            "no hidden charge": not charges[key] or state == "unknown" or key in receipts,
        }.items():
            if not holds:
                broken[promise] = key
    return broken


def run(names=1500, seed=1):
    faults = [
        Fault("cut", on=("create", "renew"), rate=0.04, when=when) for when in ("before", "after")
    ]
    sandbox = SandboxRegistry(
        ignore_cur_exp_date=True, show_auth_code=False, faults=faults, seed=seed, record=False
    )
    with (
        sandbox,
        PostgresServer(synchronous_commit="off") as postgres,
        tempfile.TemporaryDirectory() as folder,
    ):
        journal, diary = postgres.new_database(), Path(folder, "diary")
        for number in range(0, names, 2):
            sandbox.add_domain(f"name{number}.example")
        command = [
            sys.executable,
            "-m",
            __spec__.name,
            "work",
            sandbox.url,
            journal,
            diary,
            str(names),
        ]
        done = disturb(lambda: subprocess.Popen(command, cwd=ROOT), postgres, random.Random(seed))
        # A calm pass picks up what the database's crashes refused.
        sandbox.clear_faults()
        subprocess.run(command, cwd=ROOT, check=True)
        with epp.BlockingClient(sandbox.url, **OPTIONS, journal=journal) as client:
            states = {order.key: order.state for order in client.orders()}
        assert states.keys() == set(keys_for(names))
        figures = {**done, **Counter(states.values()), "charges": len(sandbox.ledger)}
        return figures, broken_promises(diary.read_text(), sandbox.ledger, states)


if __name__ == "__main__":
    logging.disable(logging.ERROR)
    if sys.argv[1:2] == ["work"]:
        anyio.run(work, *sys.argv[2:])
    else:
        figures, broken = run(*map(int, sys.argv[1:]))
        print(figures, f"BROKEN: {broken}" if broken else "every promise held", sep="\n")
        sys.exit(bool(broken))
