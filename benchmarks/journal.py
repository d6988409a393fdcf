"""What a journal adds to an order. Run as `python -m benchmarks.journal`."""

import sys
import tempfile
import time
from itertools import count
from pathlib import Path
from statistics import median, quantiles

import anyio

from benchmarks.checks import our_client
from benchmarks.registry import Registry, registry
from eppfee_client.changes.journal.location import open_store
from tests.servers import PostgresServer, find_initdb

ORDERS = 300
TARGET_MS = 10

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


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        met = measure("SQLite", str(Path(folder, "orders.db")))
    if find_initdb() is None:
        print("PostgreSQL is not installed, and was not measured")
        return not met
    with PostgresServer() as postgres:
        return not (measure("PostgreSQL", postgres.new_database()) and met)


if __name__ == "__main__":
    sys.exit(main())
