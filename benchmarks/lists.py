"""How fast lists load and in how much memory. Run as `python -m benchmarks.lists [ROWS]`.

Each measure runs in a fresh process. Times are CPU seconds, the median of five runs where
they are compared.
"""

import bz2
import csv
import gzip
import json
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from eppfee_client import lists
from eppfee_client.models.errors import ListError

PREMIUM_NAME = "example-USD-2026-01-31-1.CSV"
UNAVAILABLE_NAME = "example-unavailablenames-2026-01-31T120000.csv"
TIERS = 20
RUNS = 5


def bare_pass(path: str) -> None:
    with open(path, newline="", encoding="ascii") as file:
        for _ in csv.reader(file):
            pass


def read_every_fee(path: str) -> None:
    for entry in lists.read_premium_list(path).values():
        assert entry.create
        assert entry.renew
        assert entry.restore


def validate(path: str) -> None:
    assert not list(lists.validate_premium_list(path))


def refuse(path: str) -> None:
    try:
        lists.read_premium_list(path)
    except ListError as error:
        if "expands past" in str(error):
            return
    raise AssertionError("the archive was not refused for its size")


JOBS: dict[str, Callable[[str], object]] = {
    "bare": bare_pass,
    "premium": lists.read_premium_list,
    "entries": read_every_fee,
    "unavailable": lists.read_unavailable_list,
    "validate": validate,
    "names": lambda path: deque(lists.read_names(path), maxlen=0),
    "refuse": refuse,
}


class Cost(NamedTuple):
    seconds: float
    mib: float


def run_job(job: str, path: str) -> None:
    start = time.process_time()
    result = JOBS[job](path)
    seconds = time.process_time() - start
    # This process's own peak, which unlike getrusage's does not start from its parent's.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    print(json.dumps([seconds, int(peak) / 1024]))
    del result


def measure(job: str, path: Path) -> Cost:
    command = [sys.executable, "-m", "benchmarks.lists", "--job", job, str(path)]
    return Cost(*json.loads(subprocess.check_output(command)))


def medians(*jobs: tuple[str, Path]) -> list[Cost]:
    """Run jobs in turns, so that a busy spell on the machine slows them all alike."""
    rounds = [[measure(*job) for job in jobs] for _ in range(RUNS)]
    return [
        Cost(*map(statistics.median, zip(*costs, strict=True)))
        for costs in zip(*rounds, strict=True)
    ]


def write_rows(path: Path, header: str, rows: int, row: Callable[[str, int], str]) -> Path:
    """Write rows for unsorted labels of 6 to 14 characters, one in a hundred of them an IDN."""
    chance = random.Random(1)
    path.parent.mkdir(exist_ok=True)
    with path.open("w", newline="", encoding="ascii") as file:
        file.write(header)
        for index in range(rows):
            label = f"{chance.getrandbits(36):09x}"[: chance.randint(1, 9)] + f"{index:05x}"
            if index % 100 == 0:
                label = "xn--" + f"ü{label}".encode("punycode").decode()
            file.write(row(f"{label}.example", index) + "\r\n")
    return path


def write_premiums(folder: Path, rows: int, tiers: int) -> Path:
    def row(name: str, index: int) -> str:
        tier = index * 7919 % tiers
        return f"{name},tier-{tier % TIERS},{100 + 50 * tier}.00,{100 + 25 * tier}.50,40.00"

    header = "fqdn,class,reg_fee,renewal_fee,restore_fee\r\n"
    return write_rows(folder / PREMIUM_NAME, header, rows, row)


def report(measure: str, figure: str, target: str = "", met: bool = True) -> bool:
    verdict = f"{target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"{measure:<40}{figure:<38}{verdict}".rstrip(), flush=True)
    return met


def report_load(what: str, bare: Cost, cost: Cost, times: int = 6, mib: int = 250) -> bool:
    ratio = cost.seconds / bare.seconds
    figure = f"{cost.seconds:.2f} s, {ratio:.1f} x csv.reader ({bare.seconds:.2f} s)"
    fast = report(f"{what}: time", figure, f"at most {times} x", ratio <= times)
    small = report(
        f"{what}: peak memory", f"{cost.mib:.0f} MiB", f"at most {mib} MiB", cost.mib <= mib
    )
    return fast and small


def report_growth(what: str, small: Cost, large: Cost) -> bool:
    growth = large.seconds / small.seconds
    return report(f"{what}: ten times the rows", f"{growth:.1f} x", "at most 14 x", growth <= 14)


def report_flat(what: str, small: Cost, large: Cost) -> bool:
    figure = f"{large.mib:.0f} MiB; a tenth of the rows {small.mib:.0f} MiB"
    return report(f"{what}: peak memory", figure, "within 15 MiB", large.mib - small.mib <= 15)


def main(folder: Path, rows: int) -> bool:
    print(f"Lists of {rows:,} rows, Python {sys.version.split()[0]}")
    large = write_premiums(folder / "large", rows, TIERS)
    small = write_premiums(folder / "small", rows // 10, TIERS)
    bare, tenth, cost = medians(("bare", large), ("premium", small), ("premium", large))
    met = report_load("Premium list", bare, cost) & report_growth("Premium list", tenth, cost)

    distinct = write_premiums(folder / "distinct", rows, rows)
    bare, cost, read = medians(("bare", distinct), ("premium", distinct), ("entries", distinct))
    met &= report_load("All prices different", bare, cost, times=10, mib=300)
    met &= report_load("The same, every fee read", bare, read, times=10, mib=300)

    unavailable = write_rows(
        folder / UNAVAILABLE_NAME,
        "TLD,Domain Name,Status\r\n",
        rows,
        lambda name, index: f"example,{name},{'REGISTERED' if index % 9 else 'POLICY RESERVED'}",
    )
    bare, cost = medians(("bare", unavailable), ("unavailable", unavailable))
    met &= report_load("Unavailable names", bare, cost)

    tenth, cost = medians(("validate", small), ("validate", large))
    report("Validation: time", f"{cost.seconds:.2f} s")
    met &= report_growth("Validation", tenth, cost) & report_flat("Validation", tenth, cost)

    few, many = (
        write_rows(folder / f"{count}.txt", "", count, lambda name, _: name)
        for count in (rows // 10, rows)
    )
    tenth, cost = medians(("names", few), ("names", many))
    each = cost.seconds / rows * 1e6
    met &= report("File of names: time", f"{each:.2f} µs a name", "at most 2 µs", each <= 2)
    met &= report_flat("File of names", tenth, cost)

    for kind, compress in (("gz", gzip.compress), ("bz2", bz2.compress)):
        bomb = folder / f"{PREMIUM_NAME}.{kind}"
        bomb.write_bytes(compress(b"\n" * 2**20) * 4096)
        cost = measure("refuse", bomb)
        figure = f"{cost.seconds:.2f} s, {cost.mib:.0f} MiB"
        met &= report(f"Refusing a .{kind} of 4 GiB", figure, "within 1 s", cost.seconds <= 1)
    return met


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        run_job(*sys.argv[2:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            all_met = main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
        sys.exit(0 if all_met else 1)
