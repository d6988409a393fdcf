"""`client.map` over infos, and the cost of `on_frame`. Run as `python -m benchmarks.mapping`."""

import multiprocessing
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

import anyio

from benchmarks.registry import PASSWORD, TAKEN, USERNAME, Registry, registry
from eppfee_client import Client, Domain

SESSIONS, DELAY = 8, 0.05
WIRE = SESSIONS / DELAY


def our_client(server: Registry, **options: Any) -> Client:
    return Client(server.url, username=USERNAME, password=PASSWORD, ca=server.ca, **options)


def map_infos(server: Registry, count: int) -> tuple[float, float]:
    """Return infos per second, and this process's peak memory in MiB."""

    async def run() -> float:
        async with our_client(server, max_connections=SESSIONS, min_connections=SESSIONS) as client:
            started, found = time.perf_counter(), 0
            async with client.map(client.info, (TAKEN for _ in range(count))) as results:
                async for _, domain in results:
                    found += isinstance(domain, Domain)
            assert found == count
            return count / (time.perf_counter() - started)

    speed = anyio.run(run)
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return speed, int(peak[0]) / 1024


async def cpu_per_info(server: Registry) -> list[float]:
    """Return microseconds with no hook, and with one that does nothing."""
    async with our_client(server) as plain, our_client(server, on_frame=bool) as hooked:
        rounds: dict[Client, list[float]] = {plain: [], hooked: []}
        for client in [plain, hooked] * 9:
            started = time.process_time()
            for _ in range(200):
                await client.info(TAKEN)
            rounds[client].append((time.process_time() - started) / 200 * 1e6)
    return [median(times) for times in rounds.values()]


def main() -> int:
    peaks, met = [], True
    with registry(delay=DELAY) as server:
        for count in (2000, 20_000):
            # A process for each run, so that each has a peak of its own.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                speed, peak = process.submit(map_infos, server, count).result()
            peaks.append(peak)
            met &= speed >= 0.9 * WIRE
            print(
                f"map over {count:,} infos, 50 ms, {SESSIONS} sessions: {speed:.0f}/s, "
                f"{speed / WIRE:.1%} of the wire (target 90%), peak memory {peak:.1f} MiB",
                flush=True,
            )
    met &= peaks[1] - peaks[0] <= 2
    print(f"Speed, and memory within 2 MiB: {'met' if met else 'MISSED'}")
    with registry() as server:
        plain, hooked = anyio.run(cpu_per_info, server)
    print(f"CPU per info: {plain:.0f} µs, and {hooked:.0f} µs with on_frame")
    return not met


if __name__ == "__main__":
    sys.exit(main())
