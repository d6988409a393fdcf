"""Many tasks, many faults, and the promises that must hold throughout. Run by `make soak`."""

import gc
import logging
import os
import random
import ssl
import sys
import threading
import time
import tracemalloc
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from pathlib import Path

import anyio
import tenacity
import trustme

import eppfee_client as epp
from eppfee_client.testing import Fault, SandboxRegistry
from tests.habits import VERBS, Books, draw_habits, price_of, tier_of

MAX_CONNECTIONS = 4
SETTLE_TIME = 0.1
LOOPS = {
    "asyncio": {},
    "trio": {"backend": "trio"},
    "uvloop": {"backend_options": {"use_uvloop": True}},
}


def faults(rate):
    return [
        *(Fault("cut", rate=rate, when=when) for when in ("before", "after")),
        *(Fault("cut", on=VERBS, rate=0.04, when=when) for when in ("before", "after")),
        Fault("stall", rate=rate / 10, when="after"),
        Fault("stall", rate=rate / 2, when="after", seconds=0.05),
        Fault("wrong_trid", rate=rate / 2, when="after"),
        Fault("forget_login", rate=rate / 2),
        Fault("error", code=2500, rate=rate / 2),
        Fault("error", on="login", code=2502, rate=0.1),
    ]


@dataclass
class Run:
    """One seeded run. `broken` names each promise that did not hold."""

    calls: int
    pipeline: int = 1
    tasks: int = 200
    seed: int = 1
    fault_rate: float = 0.004
    restarts: int = 2
    has_habits: bool = True
    outcomes: Counter = field(default_factory=Counter)
    broken: set = field(default_factory=set)
    figures: dict = field(default_factory=dict)
    _next: int = 0
    _books: Books = field(default_factory=Books)

    def expect(self, holds, promise):
        if not holds:
            self.broken.add(promise)

    async def check(self, client, name):
        others = [name.replace(".", f"{digit}.") for digit in range(self._next % 3)]
        self.expect_answers(await client.check([name, *others]), [name, *others])

    async def execute(self, client, name):
        command = epp.DomainCheck(name).with_extension(epp.FeeCheck().command("create"))
        self.expect_answers((await client.execute(command)).quotes, [name])

    def expect_answers(self, quotes, asked):
        nets = {name: quote.prices and quote.prices[0].net for name, quote in quotes.items()}
        self.expect(nets == {name: price_of(name) for name in asked}, "the right answer")

    async def work(self, sandbox, client, chance):
        async def bill(client, name):
            outcome = await self._books.bill(sandbox, client, name, chance)
            self.outcomes["recovered"] += getattr(outcome, "recovered", False)
            if isinstance(outcome, epp.EppError):
                raise outcome

        while self._next < self.calls:
            self._next += 1
            name = f"name{self._next}.example"
            [call] = chance.choices((self.check, self.execute, bill), weights=(35, 50, 15))
            self.outcomes["billable"] += call is bill
            patience = chance.expovariate(5) if chance.random() < 0.1 else None
            with anyio.move_on_after(patience) as scope:
                try:
                    await call(client, name)
                    self.outcomes["answered"] += 1
                except epp.EppError as error:
                    self.outcomes[type(error).__name__] += 1
            self.outcomes["cancelled"] += scope.cancelled_caught

    async def disturb(self, sandbox, client):
        """Restart the registry now and then, and keep an eye on the client meanwhile."""
        due = [self.calls * (n + 1) // (self.restarts + 1) for n in range(self.restarts)]
        while self._next < self.calls:
            await anyio.sleep(0.01)
            self.expect(client.stats.sessions <= MAX_CONNECTIONS, "max_connections")
            if due and self._next >= due[0]:
                due.pop(0)
                sandbox.stop()
                before = client.stats.connect_failures
                await anyio.sleep(0.5)
                sandbox.start()
                tried = client.stats.connect_failures - before
                self.figures["connects in an outage"] = max(
                    tried, self.figures.get("connects in an outage", 0)
                )
                self.expect(tried <= 3 * MAX_CONNECTIONS, "no storm of reconnects")
            if tracemalloc.is_tracing() and self._next > self.calls // 4:
                self.figures.setdefault("KiB at a quarter", None)
                self.figures["KiB at a quarter"] = (
                    self.figures["KiB at a quarter"] or client_memory()
                )

    async def drive(self, sandbox, options):
        tasks_before = len(anyio.get_running_tasks())
        client = epp.Client(
            sandbox.url,
            username=sandbox.username,
            password=sandbox.password,
            max_connections=MAX_CONNECTIONS,
            pipeline=self.pipeline,
            timeout=1,
            on_billing=self._books.hook,
            retry={"stop": tenacity.stop_after_attempt(8)},
            **options,
        )
        async with client:
            async with anyio.create_task_group() as workers:
                workers.start_soon(self.disturb, sandbox, client)
                for number in range(self.tasks):
                    workers.start_soon(
                        self.work, sandbox, client, random.Random(f"{self.seed}/{number}")
                    )
            if tracemalloc.is_tracing():
                self.figures["KiB at the end"] = client_memory()
                self.expect(
                    self.figures["KiB at the end"] < self.figures["KiB at a quarter"] + 512,
                    "flat memory",
                )
            sandbox.clear_faults()
            await self.check(client, "name0.example")
            stats = client.stats
            self.expect((stats.waiting, stats.idle) == (0, stats.sessions), "no leaked session")
        self.figures |= {"commands": stats.commands, "sessions opened": stats.sessions_opened}
        self.expect(stats.sessions_opened < 20 + stats.commands / 15, "no storm of reconnects")
        self.expect(len(anyio.get_running_tasks()) == tasks_before, "no leaked task")

    def run(self, loop):
        gc.collect()
        sockets_before, threads_before = open_sockets(), threading.active_count()
        habits, options = draw_habits(random.Random(self.seed), SETTLE_TIME)
        if not self.has_habits:
            habits, options = {"ignore_cur_exp_date": True}, {"settle_time": SETTLE_TIME}
        server_context, options["ssl_context"] = tls_contexts()
        with SandboxRegistry(
            prices=tier_of,
            balance=Decimal(10**15),
            faults=faults(self.fault_rate),
            seed=self.seed,
            record=False,
            ssl_context=server_context,
            **habits,
        ) as sandbox:
            anyio.run(self.drive, sandbox, options, **LOOPS[loop])
            self.expect(sandbox.open_connections == 0, "no leaked socket")
        self.expect(open_sockets() <= sockets_before, "no leaked socket")
        self.expect(threading.active_count() <= threads_before, "no leaked task")
        self.expect(sandbox.peak_sessions <= MAX_CONNECTIONS, "max_connections")
        time.sleep(habits.get("late_commit", 0) + habits.get("undo_after", 0))
        self.broken.update(self._books.broken_promises(sandbox.ledger))
        self.figures |= {"charges": len(sandbox.ledger), "habits": habits}
        return self


def tls_contexts():
    authority = trustme.CA()
    server, client = (
        ssl.create_default_context(ssl.Purpose.CLIENT_AUTH),
        ssl.create_default_context(),
    )
    authority.issue_cert("127.0.0.1").configure_cert(server)
    authority.configure_trust(client)
    return server, client


def open_sockets():
    """Not every open file: libuv keeps a pipe from its first loop until the process ends."""
    return sum(descriptor.is_socket() for descriptor in Path("/dev/fd").iterdir())


def client_memory():
    """KiB that the client's own code allocated and that are still alive."""
    gc.collect()
    ours = tracemalloc.Filter(True, os.path.join(os.path.dirname(epp.__file__), "*"))
    snapshot = tracemalloc.take_snapshot().filter_traces(
        [ours, tracemalloc.Filter(False, "*/testing/*")]
    )
    return sum(trace.size for trace in snapshot.traces) // 1024


def long_run(calls, seed):
    logging.disable(logging.WARNING)
    # Tracing makes a run several times slower.
    tracemalloc.start() if seed < 3 else tracemalloc.stop()
    loop, pipeline = list(LOOPS)[seed % 3], (1, 8)[seed % 2]
    run = Run(calls, pipeline=pipeline, seed=seed, has_habits=seed > 0).run(loop)
    verdict = f"BROKEN: {sorted(run.broken)}" if run.broken else "every promise held"
    print(
        f"seed {seed}, {loop}, pipeline={pipeline}",
        dict(run.outcomes),
        run.figures,
        verdict,
        sep="\n  ",
        flush=True,
    )
    return run.outcomes, bool(run.broken)


def main(calls=10_000, runs=24):
    # Side by side, since most of a run is waiting for stalls and back-offs.
    with ProcessPoolExecutor(4) as processes:
        outcomes, broken = zip(*processes.map(partial(long_run, calls), range(runs)), strict=True)
    total = sum(outcomes, Counter())
    shares = [each["OutcomeUnknown"] / each["billable"] for each in outcomes]
    print(f"{runs} runs of {calls:,} calls, {sum(broken)} with a broken promise: {dict(total)}")
    print(
        f"OutcomeUnknown: {total['OutcomeUnknown'] / total['billable']:.1%} of billable calls; ",
        end="",
    )
    print(f"{shares[0]:.1%} with no habits, and {max(shares):.1%} in the worst run")
    return any(broken)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
