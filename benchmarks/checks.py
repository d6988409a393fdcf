"""Bulk and single checks, beside epptools. Run as `python -m benchmarks.checks`."""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from statistics import median, quantiles
from typing import Any, NamedTuple

import anyio
import epptools

from benchmarks.registry import PASSWORD, USERNAME, Registry, names, registry
from eppfee_client import Client, Registries
from tests.support import FEE, Scripted, availability, connect, reply

COMMANDS = ("create", "renew", "transfer")
BATCH = 50
ROUNDS = 15

# A child's own peak, which unlike getrusage's does not start from its parent's.
MEASURE_MEMORY = """
import atexit, re, sys
from eppfee_client.cli import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
main()
"""


class Run(NamedTuple):
    total: Decimal
    cpu_per_name: float
    names_per_second: float


def our_client(server: Registry, **options: Any) -> Client:
    return Client(server.url, username=USERNAME, password=PASSWORD, ca=server.ca, **options)


def their_client(server: Registry) -> Any:
    config = epptools.Config("127.0.0.1", USERNAME, PASSWORD, port=server.port, ca_file=server.ca)
    return epptools.Client.connect_and_login(config)


def stopwatch(count: int) -> Callable[[Decimal], Run]:
    cpu, wall = time.process_time(), time.perf_counter()
    return lambda total: Run(
        total, (time.process_time() - cpu) / count, count / (time.perf_counter() - wall)
    )


def their_total(client: Any, batch: list[str]) -> Decimal:
    response = client.domain.check(batch, fee=dict.fromkeys(COMMANDS, 1))
    assert len(response.availability()) == len(batch)
    fees = response.fees()
    return sum(Decimal(fees[name]["commands"][each]["fee"]) for name in batch for each in COMMANDS)


def theirs(server: Registry, asked: list[str]) -> Run:
    with their_client(server) as client:
        stop = stopwatch(len(asked))
        starts = range(0, len(asked), BATCH)
        return stop(sum(their_total(client, asked[start : start + BATCH]) for start in starts))


def ours(server: Registry, asked: list[str], **options: Any) -> Run:
    async def run() -> Run:
        async with our_client(server, batch_size=BATCH, **options) as client:
            # As for epptools, the clock starts once the sessions are logged in.
            while client.stats.sessions < options["max_connections"]:
                await client.check(names(2000), commands=())
            stop, total = stopwatch(len(asked)), Decimal(0)
            async with client.check_stream(asked, commands=COMMANDS) as quotes:
                async for quote in quotes:
                    for price in quote.prices:
                        total += price.net
            return stop(total)

    return anyio.run(run)


def cpu_per_name(mix: str) -> tuple[float, float]:
    with registry(mix=mix) as server:
        rounds = [names(10_000, 10_000 * number) for number in range(ROUNDS)]
        pairs = [(ours(server, each, max_connections=1), theirs(server, each)) for each in rounds]
    assert all(mine.total == other.total for mine, other in pairs)
    mine, other = (
        median(run.cpu_per_name for run in runs) * 1e6 for runs in zip(*pairs, strict=True)
    )
    return mine, other


def lone_check() -> tuple[float, float]:
    async def run(server: Registry) -> tuple[float, float]:
        mine, other = [], []
        async with our_client(server) as client:
            with their_client(server) as blocking:
                for block in range(10):
                    for name in names(300, 300 * block):
                        started = time.perf_counter()
                        quotes = await client.check(name, commands=COMMANDS)
                        sum(price.net for price in quotes[name].prices)
                        mine.append(time.perf_counter() - started)
                    for name in names(300, 300 * block):
                        started = time.perf_counter()
                        their_total(blocking, [name])
                        other.append(time.perf_counter() - started)
        return median(mine) * 1e6, median(other) * 1e6

    with registry() as server:
        return anyio.run(run, server)


def beside_a_stream(server: Registry) -> tuple[float, float]:
    """Return the median and the 99th percentile of 200 checks that come at random moments."""

    async def stream(client: Client) -> None:
        async with client.check_stream(names(1_000_000), commands=COMMANDS) as quotes:
            async for quote in quotes:
                sum(price.net for price in quote.prices)

    async def run() -> list[float]:
        times, chance = [], random.Random(0)
        async with our_client(server, rate=10) as client, anyio.create_task_group() as tasks:
            tasks.start_soon(stream, client)
            await anyio.sleep(1)
            for name in names(200):
                await anyio.sleep(chance.uniform(0, 0.3))
                started = time.perf_counter()
                (await client.check(name))[name].price("create")
                times.append((time.perf_counter() - started) * 1000)
            tasks.cancel_scope.cancel()
        return times

    times = anyio.run(run)
    return median(times), quantiles(times, n=100)[-1]


def with_a_deadline(quick: Registry, slow: Registry) -> tuple[float, float, int]:
    """Return the median and the longest of 20 searches, and the slow registry's logins."""

    async def run() -> tuple[float, float, int]:
        times, late = [], our_client(slow, min_connections=2)
        async with Registries({"example": our_client(quick), "slow": late}) as both:
            for name in names(20):
                started = time.perf_counter()
                quotes = await both.check([name, "name0.slow"], within=0.3)
                times.append(time.perf_counter() - started)
                assert quotes[name].price("create").net
                assert quotes["name0.slow"].error.startswith("not answered")
        return median(times), max(times), late.stats.sessions_opened

    return anyio.run(run)


def commands_for_2000_callers(server: Registry) -> int:
    async def run() -> int:
        async with (
            our_client(server, max_connections=4) as client,
            anyio.create_task_group() as tasks,
        ):
            for name in names(2000):
                tasks.start_soon(client.check, name)
        return client.stats.commands - 2 * client.stats.sessions_opened  # Less logins and logouts.

    return anyio.run(run)


def peak_memory(server: Registry, count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "names.txt"), Path(folder, "out.csv")
        source.write_text("\n".join(names(count)))
        arguments = ["check", "--url", server.url, "--username", USERNAME, "--ca", server.ca]
        arguments += [
            "--commands",
            ",".join(COMMANDS),
            "--input",
            str(source),
            "--output",
            str(output),
        ]
        kibibytes = subprocess.check_output(
            [sys.executable, "-c", MEASURE_MEMORY, *arguments],
            env=os.environ | {"EPPFEE_PASSWORD": PASSWORD},
        )
        with output.open() as rows:
            assert sum(1 for _ in rows) == count + 1
    return int(kibibytes) / 1024


def cpu_for_many_namespaces() -> float:
    """Read a reply whose cost is quadratic if its namespaces are read again for each entry."""
    asked = names(4000)
    declared = " ".join(f'xmlns:p{number}="urn:{"x" * 200}"' for number in range(2000))
    entries = "".join(
        f'<f:cd><f:objID>{name}</f:objID><f:command name="create"><f:fee> {number}</f:fee>'
        "</f:command></f:cd>"
        for number, name in enumerate(asked)
    )
    fees = f'<f:chkData {declared} xmlns:f="{FEE}">{entries}</f:chkData>'

    async def run(server: Scripted) -> float:
        async with connect(server, batch_size=len(asked)) as client:
            started = time.process_time()
            assert (await client.check(asked))[asked[-1]].price("create").net == 3999
            return time.process_time() - started

    with Scripted(reply(availability(*asked), fees)) as server:
        return anyio.run(run, server)


def main() -> int:
    missed = []

    def report(text: str, met: bool | None = None) -> None:
        print(text + {True: ": met", False: ": MISSED", None: ""}[met], flush=True)
        missed.append(met is False)

    for mix, target in (("4 tiers", 3), ("300 tiers", 2), ("all different", 1.2)):
        mine, other = cpu_per_name(mix)
        text = f"CPU per name, {mix}: {mine:.1f} µs, epptools {other:.1f} µs"
        report(f"{text}, {other / mine:.2f} times less (target {target})", other / mine >= target)

    with registry(delay=0.05) as server:
        other = theirs(server, names(4000)).names_per_second
        plain = ours(server, names(20_000), max_connections=4).names_per_second
        piped = ours(server, names(100_000), max_connections=4, pipeline=8).names_per_second
        shared = commands_for_2000_callers(server)
        usual, worst = beside_a_stream(server)
    report(
        f"50 ms, 4 sessions: {plain:,.0f} names/s, {plain / 4000:.0%} of the wire (target 85%)",
        plain >= 3400,
    )
    text = (
        f"With pipeline=8: {piped:,.0f} names/s, epptools {other:,.0f}, {piped / other:.1f} times"
    )
    report(text + " (target 25)", piped >= 25 * other)
    report(f"2,000 concurrent checks: {shared} commands (target 60)", shared <= 60)

    text = f"One check beside a stream, 50 ms, rate=10: {usual:.0f} ms, 99th percentile {worst:.0f}"
    report(text + " (target 170)", usual <= 170)

    with registry() as quick, registry(delay=1.5) as slow:
        usual, worst, logins = with_a_deadline(quick, slow)
    text = f"within=0.3, one registry at 1.5 s: {usual:.3f} s, longest {worst:.3f}, {logins} logins"
    report(text + " (target 0.35)", usual <= 0.35)

    mine, other = lone_check()
    text = f"One lone check: {mine:.0f} µs, epptools {other:.0f} µs, {mine / other:.2f} times"
    report(text + " (target 1.5)", mine <= 1.5 * other)

    seconds = cpu_for_many_namespaces()
    report(f"4,000 prices under 2,000 namespaces: {seconds:.2f} s of CPU (target 5)", seconds < 5)

    with registry() as server:
        small, large = peak_memory(server, 100_000), peak_memory(server, 1_000_000)
    text = f"Peak memory: {small:.1f} MiB for 100,000 names, {large:.1f} MiB for 1,000,000"
    report(text + " (target within 15)", large - small <= 15)
    return any(missed)


if __name__ == "__main__":
    sys.exit(main())
