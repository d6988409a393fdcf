"""What files of results cost to write and to compare. Run as `python -m benchmarks.results [ROWS]`.

Each measure runs in a fresh process. Times are CPU seconds, and memory is the process's peak.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

from benchmarks.lists import Cost, report, report_flat, report_growth
from benchmarks.registry import PASSWORD, USERNAME, registry

HEADER = "name,available,premium,class,reason,error,currency,create,create_period"
RUNS = 3

# A child's own peak, which unlike getrusage's does not start from its parent's.
MEASURED = """
import atexit, re, runpy, sys, time
peak = lambda: re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
atexit.register(lambda: print(time.process_time(), peak()))
runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
"""


def measure(*arguments: object, status: int = 0) -> Cost:
    command = [sys.executable, "-c", MEASURED, *map(str, arguments)]
    environment = os.environ | {"EPPFEE_PASSWORD": PASSWORD}
    done = subprocess.run(command, env=environment, capture_output=True)
    assert done.returncode == status, done.stderr
    seconds, kib = map(float, done.stdout.split())
    return Cost(seconds, kib / 1024)


def median_of(*arguments: object, status: int = 0) -> Cost:
    costs = [measure(*arguments, status=status) for _ in range(RUNS)]
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def rows_in(path: Path) -> int:
    with path.open() as file:
        return sum(1 for _ in file) - 1


def check(folder: Path, count: int) -> Cost:
    source, output = folder / "names.csv", folder / f"{count}.csv"
    with source.open("w") as file:
        file.write("Domain,Team,Note\n")
        file.writelines(f"name{n}.example,team {n % 9},note {n}\n" for n in range(count))
    with registry() as server:
        account = ["--url", server.url, "--username", USERNAME, "--ca", server.ca]
        flags = ["-i", source, "-o", output, "--keep-columns", "--summary"]
        cost = measure("eppfee_client", "check", *account, *flags)
    assert rows_in(output) == count
    return cost


def diff(folder: Path, count: int) -> Cost:
    """Compare the results of `check` with a copy in which every tenth name is taken."""
    old, new, output = folder / f"{count}.csv", folder / "new.csv", folder / "changes.csv"
    with old.open() as rows, new.open("w") as file:
        file.writelines(row.replace("5.example,true", "5.example,false") for row in rows)
    cost = median_of("eppfee_client", "diff", old, new, "-o", output, "--overwrite", status=1)
    assert rows_in(output) == count // 10
    return cost


def write_sheet(writer: str, count: int) -> None:
    """Write the same cells, with the same formats, through our writer or through openpyxl."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    from eppfee_client.cli.xlsx import Sheet, write_workbook

    cells = [True, False, "standard", None, None, "USD", Decimal("9.95"), "1y"]
    rows = ([f"name{n}.example", *cells] for n in range(count))
    with tempfile.TemporaryFile() as file:
        if writer == "ours":
            write_workbook(file, Sheet("Prices", HEADER.split(","), rows, count))
            return
        book = Workbook(write_only=True)
        sheet = book.create_sheet()
        styled = [WriteOnlyCell(sheet) for _ in HEADER.split(",")]
        for cell, form in zip(
            styled, ["@", "BOOLEAN", "BOOLEAN", *"@@@@", "0.00", "@"], strict=True
        ):
            cell.number_format = form
        for row in rows:
            for cell, value in zip(styled, row, strict=True):
                cell.value = value
            sheet.append([None if cell.value is None else cell for cell in styled])
        book.save(file)


def main(folder: Path, rows: int) -> bool:
    print(f"Results of {rows:,} names, Python {sys.version.split()[0]}")
    met = report_flat("Kept columns, summary", check(folder, rows // 10), check(folder, rows))
    tenth, cost = diff(folder, rows // 10), diff(folder, rows)
    report("Diff", f"{cost.seconds:.1f} s, {cost.mib:.0f} MiB")
    met &= report_growth("Diff", tenth, cost)
    ours, theirs, few = (
        median_of("benchmarks.results", "--sheet", *job)
        for job in (("ours", rows // 5), ("openpyxl", rows // 5), ("openpyxl", rows // 50))
    )
    report(f"Workbook of {rows // 5:,} rows: ours", f"{ours.seconds:.1f} s, {ours.mib:.0f} MiB")
    slower = f"{theirs.seconds:.1f} s, {theirs.seconds / ours.seconds:.1f} x ours"
    report(
        "The same through openpyxl", f"{slower}, {theirs.mib:.0f} MiB; a tenth {few.mib:.0f} MiB"
    )
    return met


if __name__ == "__main__":
    if sys.argv[1:2] == ["--sheet"]:
        write_sheet(sys.argv[2], int(sys.argv[3]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            all_met = main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
        sys.exit(0 if all_met else 1)
