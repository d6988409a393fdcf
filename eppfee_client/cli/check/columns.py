"""The columns of a run's results."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from eppfee_client.lists.cells.headings import RESULT_COLUMNS
from eppfee_client.lists.formats.results import heading_key, price_heading
from eppfee_client.models.money import Price
from eppfee_client.models.period import ONE_YEAR, PER_YEAR, Period, to_periods
from eppfee_client.models.quotes import Quote
from eppfee_client.models.tabular import free_heading
from eppfee_client.pricing.question import COMMANDS


class PriceColumn(NamedTuple):
    """One thing that is priced. It has a `period` only where several were asked."""

    command: str
    period: Period | None = None

    @property
    def heading(self) -> str:
        """Such as "create", or "create 2y"."""
        return f"{self.command} {self.period}" if self.period else self.command

    def prices(self, quote: Quote) -> list[Price]:
        """Return a quote's distinct prices for this column. Launch phases can make them several."""
        found = [price for price in quote.prices if price.command == self.command]
        if self.period:
            found = [
                each for each in found if (each.period or ONE_YEAR).months == self.period.months
            ]
        return found if len(found) < 2 else list(dict.fromkeys(found))

    def price(self, quote: Quote) -> Price | None:
        """Return the price, if there is just one."""
        found = self.prices(quote)
        return found[0] if len(found) == 1 else None


def price_columns(commands: Sequence[str], period: str | None) -> list[PriceColumn]:
    """Return a column for each command, and for each of several periods."""
    periods = to_periods(period)
    return [
        PriceColumn(command, each)
        for command in commands
        for each in (periods if len(periods) > 1 and command in PER_YEAR else [None])
    ]


def own_headings(prices: Iterable[PriceColumn], timestamps: bool) -> list[str]:
    """Return our columns in CSV. A price's period is beside it, or else in its heading."""
    headings = list(RESULT_COLUMNS)
    for column in prices:
        headings += (
            [column.heading] if column.period else [column.command, f"{column.command}_period"]
        )
    return headings + ["checked_at"] * timestamps


def kept_headings(theirs: Iterable[str], ours: Iterable[str]) -> list[str]:
    """Return the input's headings, each with a suffix if it could be taken for one of ours."""
    # Whoever reads the file back would take these for ours, even in a run that has none of them.
    reserved = ["unicode_name", "prices", "checked_at", *(f"{each}_period" for each in COMMANDS)]
    taken, headings = list(ours), []
    for heading in theirs:
        key = heading_key(heading)
        is_ours = key in reserved or ((match := price_heading(key)) and match[2])
        headings.append(free_heading(heading, [*taken, heading] if is_ours else taken))
        taken.append(headings[-1])
    return headings
