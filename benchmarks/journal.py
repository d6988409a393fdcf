"""What a journal adds to an order, and how it bears many callers.

Run as `python -m benchmarks.journal`.
"""

import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median, quantiles

import anyio

from benchmarks.checks import our_client
from benchmarks.registry import Registry, registry
from eppfee_client import Client
from eppfee_client.changes.journal.location import open_store
from tests.servers import Network, PostgresServer, find_initdb

ORDERS = 300
TARGET_MS = 10
CROWD_ORDERS = 3000

# Copies of a real order, under keys and names that are spread through the indexes.
FILL = """
WITH RECURSIVE numbers(n) AS (SELECT {start} UNION ALL SELECT n + 1 FROM numbers WHERE n < {stop})
INSERT INTO eppfee_orders
SELECT account, 'order-' || n || '-old', request, command, 'name' || n || '-old.example', state,
    intent, receipt, refusal, worker, 0, created - n, updated - n, details, NULL
FROM numbers, (SELECT * FROM eppfee_orders WHERE key = 'order-0') AS model
"""

numbers = count()


async def added_milliseconds(server: Registry, journal: str, orders: int) -> list[float]:
    """Each create with a key, less the one without that follows it."""
    added = []
    async with our_client(server, journal=journal) as client:
        for _ in range(orders):
            number, started = next(numbers), time.perf_counter()
            await client.create(f"name{number}.example", max_fee=10**6, order=f"order-{number}")
            middle = time.perf_counter()
            await client.create(f"name{number + 2_000_000}.example", max_fee=10**6)
            added.append((2 * middle - started - time.perf_counter()) * 1000)
    return added


def measure(kind: str, journal: str) -> bool:
    global numbers
    numbers, medians, stored = count(), [], 1
    with registry() as server:
        anyio.run(added_milliseconds, server, journal, 1)
        for size in (1000, 1_000_000):
            store = open_store(journal, 600)
            store.run(FILL.format(start=stored, stop=size - 1))
            store.run("CHECKPOINT" if kind == "PostgreSQL" else "PRAGMA wal_checkpoint(TRUNCATE)")
            store.close()
            added, stored = anyio.run(added_milliseconds, server, journal, ORDERS), size + ORDERS
            medians.append(median(added))
            verdict = "met" if medians[-1] < TARGET_MS else "MISSED"
            print(
                f"{kind}, {size:,} orders stored: {medians[-1]:.1f} ms an order, 99th percentile "
                f"{quantiles(added, n=100)[-1]:.1f} (target under {TARGET_MS}): {verdict}",
                flush=True,
            )
    return max(medians) < TARGET_MS


async def orders_per_second(journal: str, callers: int) -> float:
    """The same creates each time, shared among the callers. Any that fails ends the run."""
    waiting = iter(range(1, CROWD_ORDERS + 1))

    async def call(client: Client) -> None:
        for number in waiting:
            await client.create(f"name{number}.example", max_fee=10**6, order=f"order-{number}")

    with registry() as server:
        async with our_client(server, journal=journal) as client:
            await client.create("name0.example", max_fee=10**6, order="order-0")
            started = time.perf_counter()
            async with anyio.create_task_group() as tasks:
                for _ in range(callers):
                    tasks.start_soon(call, client)
            return CROWD_ORDERS / (time.perf_counter() - started)


def measure_crowd(postgres: PostgresServer) -> bool:
    """The two runs go side by side, so that a change in the machine's load hits both alike."""
    crowds = (30, 3000)
    with (
        Network(postgres.port, delay=0.005) as network,
        ProcessPoolExecutor(len(crowds), multiprocessing.get_context("spawn")) as processes,
    ):
        journals = [
            postgres.new_database().replace(f":{postgres.port}/", f":{network.port}/")
            for _ in crowds
        ]
        rates = list(processes.map(partial(anyio.run, orders_per_second), journals, crowds))
    for callers, rate in zip(crowds, rates, strict=True):
        print(f"PostgreSQL 5 ms away, {callers:,} callers: {rate:.1f} orders a second")
    share = rates[1] / rates[0]
    print(
        f"The second is {share:.0%} of the first (target 90%):", "met" if share >= 0.9 else "MISSED"
    )
    return share >= 0.9


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        met = measure("SQLite", str(Path(folder, "orders.db")))
    if find_initdb() is None:
        print("PostgreSQL is not installed, and was not measured")
        return not met
    with PostgresServer() as postgres:
        return not all(
            [met, measure("PostgreSQL", postgres.new_database()), measure_crowd(postgres)]
        )


if __name__ == "__main__":
    sys.exit(main())
