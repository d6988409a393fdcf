"""A shop's searches. Run as `python -m benchmarks.searches`."""

import sys
import time
from statistics import median

import anyio

from benchmarks.checks import our_client, their_client
from benchmarks.registry import TAKEN, Registry, registry

TLDS = [f"tld{first}{second}" for first in "abc" for second in "abcdefghij"]
SEARCHES = 20


def search(number: int) -> list[str]:
    return [f"name{number}.{tld}" for tld in TLDS]


async def our_searches(server: Registry) -> list[tuple[int, float]]:
    """Return the commands and the seconds of each search. The first meets each TLD anew."""
    costs = []
    async with our_client(server, min_connections=2, max_connections=2) as client:
        await client.connect()
        while client.stats.sessions < 2:
            await anyio.sleep(0.05)
        for number in range(SEARCHES + 1):
            before, started = client.stats.commands, time.perf_counter()
            quotes = await client.check(search(number))
            costs.append((client.stats.commands - before, time.perf_counter() - started))
            assert all(quote.price("create").net for quote in quotes.values())
    return costs


def their_searches(server: Registry) -> list[float]:
    times = []
    with their_client(server) as client:
        for number in range(SEARCHES):
            started = time.perf_counter()
            fees = client.domain.check(search(number), fee={"create": 1}).fees()
            times.append(time.perf_counter() - started)
            assert all(fees[name]["commands"]["create"]["fee"] for name in search(number))
    return times


async def commands_for_ten_periods(server: Registry) -> int:
    async with our_client(server) as client:
        await client.connect()
        before = client.stats.commands
        quotes = await client.check("name1.example", commands="create", period=range(1, 11))
        assert [price.net for price in quotes["name1.example"].prices] == [*range(10, 101, 10)]
        return client.stats.commands - before


async def answered_beside_infos(server: Registry) -> int:
    answered = 0
    async with our_client(server) as client:
        await client.check("name0.example")
        for number in range(SEARCHES):
            async with anyio.create_task_group() as tasks:
                for _ in range(64):
                    tasks.start_soon(client.info, TAKEN)
                await anyio.sleep(0.01)
                quotes = await client.check(f"name{number}.example", within=0.3)
                answered += not any(quote.error for quote in quotes.values())
    return answered


def main() -> int:
    with registry(delay=0.1) as server:
        (first_commands, first_seconds), *later = anyio.run(our_searches, server)
        theirs = median(their_searches(server))
        periods = anyio.run(commands_for_ten_periods, server)
    with registry(delay=0.05) as server:
        answered = anyio.run(answered_beside_infos, server)
    commands, seconds = max(each for each, _ in later), median(each for _, each in later)
    results = {
        f"One word under 30 TLDs, 100 ms: at most {commands} commands, {seconds:.3f} s, epptools "
        f"{theirs:.3f} s; a new client's first search {first_commands} commands, "
        f"{first_seconds:.2f} s (target 2 commands, 0.15 s)": commands <= 2 and seconds <= 0.15,
        f"Periods 1 to 10: {periods} command (target 1)": periods == 1,
        f"Beside 64 infos, 50 ms, within=0.3: {answered} of {SEARCHES} answered": answered
        == SEARCHES,
    }
    for text, is_met in results.items():
        print(f"{text}: {'met' if is_met else 'MISSED'}")
    return not all(results.values())


if __name__ == "__main__":
    sys.exit(main())
