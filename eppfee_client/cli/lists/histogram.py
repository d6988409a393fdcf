"""The histogram of `eppfee list show`."""

from collections.abc import Sequence
from decimal import Decimal

from eppfee_client.lists import PremiumList
from eppfee_client.models.amounts import format_amount
from eppfee_client.models.display import printable, shorten

MAX_BARS = 30
BAR_WIDTH = 30


def count_tiers(premiums: PremiumList) -> list[tuple[tuple[str, ...], int]]:
    """Count names by class, or by create fee where they have none. The dearest come first."""
    tiers: dict[str | Decimal | None, list[Decimal | None]] = {}
    for entry in premiums.values():
        tiers.setdefault(entry.fee_class or entry.create, []).append(entry.create)
    rows = []
    for tier, fees in tiers.items():
        known = [fee for fee in fees if fee is not None]
        span = dict.fromkeys(map(format_amount, (min(known), max(known)) if known else ()))
        labels = (tier if isinstance(tier, str) else "-", " to ".join(span) or "-")
        rows.append((max(known, default=Decimal(-1)), labels, len(fees)))
    return [(labels, count) for _, labels, count in sorted(rows, reverse=True)]


def print_histogram(headers: Sequence[str], rows: Sequence[tuple[Sequence[str], int]]) -> None:
    """Print each row's labels and count, with a bar."""
    if not rows:
        return
    shown = [([shorten(printable(each), 40) for each in row], n) for row, n in rows[:MAX_BARS]]
    if rest := rows[MAX_BARS:]:
        others = [f"{len(rest):,} more", *[""] * (len(headers) - 1)]
        shown.append((others, sum(count for _, count in rest)))
    most = max(count for _, count in shown)
    table = [([*headers, "names"], "")] + [
        ([*labels, f"{count:,}"], "#" * max(1, BAR_WIDTH * count // most))
        for labels, count in shown
    ]
    widths = [max(len(cells[at]) for cells, _ in table) for at in range(len(headers) + 1)]
    print()
    for (first, *cells), bar in table:
        numbers = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        print("  ".join([first.ljust(widths[0]), *numbers, bar]).rstrip())
