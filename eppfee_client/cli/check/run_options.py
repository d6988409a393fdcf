"""The options of a run, which a resumed run must repeat."""

from dataclasses import asdict, dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from eppfee_client.cli.check.columns import PriceColumn, own_headings, price_columns
from eppfee_client.cli.formats import Format
from eppfee_client.models.quotes import Quote

# Left out of the stored options unless they are set, so that other runs store what they always did.
_OPTIONAL = ("price_lists", "max_prices", "timestamps", "kept_columns")


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """All that decides what a row says, and which names get one."""

    format: Format
    registry: list[str]
    dialect: str | None
    commands: list[str]
    period: str | None
    currency: str | None
    phase: str | None
    subphase: str | None
    idn_table: str | None
    tlds: list[str]
    premium_only: bool
    available_only: bool
    price_lists: list[str] | None = None
    #: The highest amount for each command. Of several periods, it holds for the first.
    max_prices: dict[str, str] | None = None
    timestamps: bool | None = None
    #: The headings of the input's columns, as they are written.
    kept_columns: list[str] | None = None

    def stored(self) -> dict[str, Any]:
        """Return the options as they are stored beside the results."""
        return {key: value for key, value in asdict(self).items() if value or key not in _OPTIONAL}

    @cached_property
    def prices(self) -> list[PriceColumn]:
        """What is priced."""
        return price_columns(self.commands, self.period)

    @cached_property
    def headings(self) -> list[str]:
        """The columns in CSV."""
        return own_headings(self.prices, bool(self.timestamps)) + (self.kept_columns or [])

    @cached_property
    def limits(self) -> list[tuple[PriceColumn, Decimal]]:
        """Each limit, with the column that it holds for."""
        first = {column.command: column for column in reversed(self.prices)}
        return [
            (first[command], Decimal(text)) for command, text in (self.max_prices or {}).items()
        ]

    @property
    def has_filter(self) -> bool:
        """Whether some names may get no row."""
        return bool(self.premium_only or self.available_only or self.max_prices)

    def passes(self, quote: Quote) -> bool:
        """Say whether a name gets a row. One with no price is not known to be within a limit."""
        if quote.error:
            return True
        if (self.premium_only and not quote.premium) or (
            self.available_only and not quote.available
        ):
            return False
        for column, limit in self.limits:
            price = column.price(quote)
            if price is None or price.net is None or price.net > limit:
                return False
        return True
