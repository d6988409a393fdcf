"""`--summary`: the counts and totals of a run's rows."""

import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby
from operator import itemgetter

from eppfee_client.cli.check.columns import PriceColumn
from eppfee_client.cli.tables import counted, format_table, tell
from eppfee_client.cli.xlsx import Cell, Sheet
from eppfee_client.lists.formats.results import FROM_LIST
from eppfee_client.models.amounts import EXACT, total
from eppfee_client.models.names import suffix_of, unicode_name
from eppfee_client.models.quotes import Quote

_HEADERS = ("what", "currency", "TLD", "count", "total")
_STATES = ("available", "premium", "unpriced", "in error")


class Summary:
    """Adds quotes up. A name is unpriced if it has no error, and lacks any price that was asked."""

    def __init__(self, columns: Sequence[PriceColumn]) -> None:
        self._columns = columns
        self._names = 0
        self._states = Counter(dict.fromkeys(_STATES, 0))
        # By the column's place, the currency, the TLD and the period.
        self._counts: Counter[tuple[int, str, str, str]] = Counter()
        self._totals: defaultdict[tuple[int, str, str, str], Decimal] = defaultdict(Decimal)

    def add(self, quote: Quote) -> None:
        """Count a row."""
        unpriced = listed = False
        for place, column in enumerate(self._columns):
            price = column.price(quote)
            if price is None or price.net is None:
                unpriced = not quote.error
                continue
            listed |= price.source == "list"
            key = place, price.currency or "", suffix_of(quote.name), str(price.period or "")
            self._counts[key] += 1
            self._totals[key] = EXACT.add(self._totals[key], price.net)
        self._names += 1
        for state, holds in zip(
            _STATES, (quote.available, quote.premium, unpriced, quote.error), strict=True
        ):
            self._states[state] += bool(holds)
        if listed:
            self._states[FROM_LIST] += 1

    def _total_rows(self) -> list[list[Cell]]:
        rows: list[list[Cell]] = []
        for (place, currency), group in groupby(sorted(self._totals), key=itemgetter(0, 1)):
            command, keys = self._columns[place].command, list(group)
            for key in keys:
                what, tld = f"{command} {key[3]}".strip(), f".{unicode_name(key[2])}"
                rows.append(
                    [what, currency or "unknown", tld, self._counts[key], self._totals[key]]
                )
            # Amounts in no known currency may be in several.
            if currency and len(keys) > 1:
                what = what if len({key[3] for key in keys}) == 1 else command
                count = sum(self._counts[key] for key in keys)
                rows.append(
                    [what, currency, "all", count, total(self._totals[key] for key in keys)]
                )
        return rows

    def sheet(self) -> Sheet:
        """Return the summary as a sheet of a workbook."""
        counts = {"rows": self._names, **self._states}
        rows: list[list[Cell]] = [[what, None, None, count, None] for what, count in counts.items()]
        rows += self._total_rows()
        return Sheet("Summary", _HEADERS, rows, len(rows))

    def show(self) -> None:
        """Print the summary on standard error."""
        states = ", ".join(f"{count:,} {state}" for state, count in self._states.items())
        tell(f"{counted(self._names, 'name')}: {states}")
        if rows := self._total_rows():
            print(format_table(_HEADERS, rows, file=sys.stderr), end="", file=sys.stderr)
