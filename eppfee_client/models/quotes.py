"""What a check says about each name."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, ValuesView
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache
from itertools import islice, pairwise
from typing import TYPE_CHECKING, Any, cast

from eppfee_client.models.display import MAX_HTML_ROWS, html_table
from eppfee_client.models.errors import InvalidArgument, PriceUnavailable
from eppfee_client.models.json_form import JsonForm
from eppfee_client.models.money import Price, Source, money_text
from eppfee_client.models.names import normalize_name, unicode_name
from eppfee_client.models.period import PeriodLike, to_period
from eppfee_client.models.tabular import data_frame, join_frames, quote_row, with_unicode_names

if TYPE_CHECKING:
    from decimal import Decimal

    import pandas

    class KnownPrice(Price):
        """Tells type checkers that a price has an amount. At run time it is `Price` itself."""

        net: Decimal
else:
    KnownPrice = Price

_NO_PRICE_CLASSES = {"", "reserved", "collision", "reserved collision", "token not supported"}
_is_ordinary_word = re.compile(
    r"(?:standa+rd|est[aá]ndar|default|normal|regul[aä]r|discount)\w*"
    r"|std|base|basic|basis|none|ordinary|general|generic|common"
).fullmatch
_NEGATIONS = {"non", "not", "no", "un", "nicht", "kein", "false", "without"}


def _words_of(fee_class: str | None) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", fee_class or "").lower()
    return re.findall(r"[^\W\d_]+|\d+", spaced.replace("premium", " premium "))


@lru_cache(maxsize=1024)
def premium_from_class(fee_class: str | None) -> bool | None:
    """Say whether a class is a premium tier, or None if it says nothing about price."""
    words = _words_of(fee_class)
    if " ".join(words) in _NO_PRICE_CLASSES:
        return None
    if "premium" in words:
        # "Premium No 3" is a tier, and "premium, non-refundable" is no negation.
        before, after = words[: words.index("premium")], words[words.index("premium") + 1 :]
        negated = _NEGATIONS.intersection(before[-2:]) or after in (["no"], ["false"], ["none"])
        return not negated
    return not (_NEGATIONS.isdisjoint(words) and any(map(_is_ordinary_word, words)))


@lru_cache(maxsize=1024)
def class_says_premium(fee_class: str) -> bool:
    """Say whether a class calls itself premium, so that no flag can make it ordinary."""
    return bool(premium_from_class(fee_class)) and "premium" in _words_of(fee_class)


@dataclass(frozen=True, slots=True, repr=False)
class Quote(JsonForm):
    """One name's availability, class and prices. What the registry did not say is None.

    `error` is set if the name is invalid, was refused, was not answered or has an unreadable
    price. A quote from a list has `source="list"`, and the list's date in `as_of`.
    `checked_at` is when the registry gave the answer, in UTC. Comparisons leave it out.
    """

    name: str
    _: KW_ONLY
    available: bool | None = None
    premium: bool | None = None
    fee_class: str | None = None
    reason: str | None = None
    error: str | None = None
    prices: tuple[Price, ...] = ()
    source: Source = "registry"
    as_of: datetime.date | None = None
    checked_at: datetime.datetime | None = field(default=None, compare=False)

    @property
    def unicode_name(self) -> str:
        """The name as people read it: `bücher.example` for `xn--bcher-kva.example`."""
        return unicode_name(self.name)

    def price(
        self,
        command: str,
        period: PeriodLike | None = None,
        *,
        phase: str | None = None,
        subphase: str | None = None,
    ) -> KnownPrice:
        """Return the one price of a command, or raise `PriceUnavailable`.

        Where several periods or phases were quoted, say which one; `phase=""` is the one that
        names no phase. A custom command also goes by its own name.
        """
        found = [each for each in self.prices if command in (each.command, each.custom_name)]
        if (wanted := to_period(period)) is not None:
            found = [each for each in found if each.period and each.period.months == wanted.months]
        if phase is not None:
            found = [each for each in found if (each.phase or "") == phase]
        if subphase is not None:
            found = [each for each in found if (each.subphase or "") == subphase]
        if len(found) > 1 and len(set(found)) > 1:
            choices = ", ".join(map(repr, found))
            raise PriceUnavailable(
                f"{self.name} has several {command} prices ({choices}): name the period or phase"
            )
        if found and found[0].net is not None:
            return cast(KnownPrice, found[0])
        reason = (found[0].reason if found else None) or self.error or self.reason
        what = f"{command} {wanted}" if wanted else command
        raise PriceUnavailable(f"no {what} price for {self.name}", reason=reason)

    def to_dict(self) -> dict[str, object]:
        """Return the quote as plain values, keyed like a JSON Lines row. Amounts stay Decimal."""
        return {
            "name": self.name,
            "available": self.available,
            "premium": self.premium,
            "class": self.fee_class,
            "reason": self.reason,
            "error": self.error,
            "prices": [price.to_dict() for price in self.prices],
        }

    def _to_plain(self) -> dict[str, Any]:
        plain = JsonForm._to_plain(self)
        if self.checked_at is None:
            del plain["checked_at"]  # Release 0.2.0 refuses a key that it does not know.
        return plain

    def __repr__(self) -> str:
        if self.error:
            return f"Quote({self.name!r}, error={self.error!r})"
        return (
            f"Quote({self.name!r}, available={self.available}, premium={self.premium}, "
            f"prices={list(self.prices)})"
        )

    def _repr_html_(self) -> str:
        return Quotes([self])._repr_html_()


class _Draft(JsonForm):
    """A `Quote` before it is frozen. Filling a frozen one takes five times as long."""

    __slots__ = Quote.__slots__


def quote_like(
    model: Quote, name: str, prices: tuple[Price, ...], checked_at: datetime.datetime | None = None
) -> Quote:
    """Return a quote that differs from a model only in its name, prices and, if given, time."""
    quote: Any = _Draft()
    quote.name = name
    quote.available = model.available
    quote.premium = model.premium
    quote.fee_class = model.fee_class
    quote.reason = model.reason
    quote.error = model.error
    quote.prices = prices
    quote.source = model.source
    quote.as_of = model.as_of
    quote.checked_at = checked_at or model.checked_at
    quote.__class__ = Quote
    return quote  # type: ignore[no-any-return]


class Quotes(Mapping[str, Quote]):
    """A read-only mapping from name to `Quote`, in the order asked.

    Look-ups accept a name as it was typed, or its A-label.
    """

    __slots__ = ("_by_name",)

    def __init__(self, quotes: Iterable[Quote] = ()) -> None:
        self._by_name = {quote.name: quote for quote in quotes}

    def __getitem__(self, name: str) -> Quote:
        quote = self._by_name.get(name)
        if quote is None and isinstance(name, str):
            try:
                quote = self._by_name.get(normalize_name(name))
            except InvalidArgument:
                quote = self._by_name.get(name.strip()) or self._by_name.get(name.strip().lower())
        if quote is None:
            raise KeyError(name)
        return quote

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def values(self) -> ValuesView[Quote]:
        """Return the quotes, in the order asked."""
        return self._by_name.values()

    def to_dicts(self) -> list[dict[str, object]]:
        """Return one flat dict per name, with a key per command. Amounts stay Decimal."""
        # Where one name has several periods, a name with only one must use the same columns.
        by_period = {
            price.command
            for quote in self.values()
            for price, other in pairwise(quote.prices)
            if price.command == other.command and price.period != other.period
        }
        rows = [quote_row(quote.to_dict(), quote.prices, by_period) for quote in self.values()]
        blank = dict.fromkeys(key for row in rows for key in row)
        return [blank | row for row in rows]

    def to_pandas(self, *, floats: bool = False) -> pandas.DataFrame:
        """Return one row per name. Amounts are Decimal, or floats for plotting if asked.

        Flags and texts have nullable types, so a name in error does not break a filter.
        """
        columns = quote_row(Quote("").to_dict(), ())
        return data_frame(self.to_dicts(), floats=floats, columns=columns)

    def join(
        self, frame: pandas.DataFrame, *, column: Hashable = "name", floats: bool = False
    ) -> pandas.DataFrame:
        """Return a copy of your frame, with the columns of `to_pandas` after its own.

        `column` holds the names, in any case or IDN form. A row with no quote gets missing values.
        A heading of yours that clashes with one of ours gets the suffix `_input`.
        """
        if sum(each == column for each in frame.columns) != 1:
            headings = ", ".join(map(repr, frame.columns))
            raise InvalidArgument(f"column= must name one of the frame's columns: {headings}")
        places = {name: at for at, name in enumerate(self)}
        quotes = (self.get(name) if isinstance(name, str) else None for name in frame[column])
        rows = [places[quote.name] if quote else -1 for quote in quotes]
        return join_frames(frame, column, self.to_pandas(floats=floats).reindex(rows))

    def __repr__(self) -> str:
        more = f", … {len(self) - 3:,} more" if len(self) > 3 else ""
        return f"Quotes({', '.join(map(repr, islice(self, 3)))}{more})"

    def _repr_html_(self) -> str:
        shown = list(islice(self.values(), MAX_HTML_ROWS))
        return html_table(*summary_table(shown), total=len(self))


def summary_table(quotes: list[Quote]) -> tuple[list[str], list[list[object]]]:
    """Return the headers and rows in which people read quotes: a column for each thing priced."""
    labels = list(dict.fromkeys(price.label for quote in quotes for price in quote.prices))
    rows: list[list[object]] = []
    for quote in quotes:
        cells: dict[str, dict[str, None]] = {label: {} for label in labels}
        for price in quote.prices:
            cells[price.label][money_text(price.net, price.currency) or ""] = None
        notes = dict.fromkeys([quote.error, quote.reason, *(each.reason for each in quote.prices)])
        rows.append(
            [
                quote.name,
                quote.available,
                quote.premium,
                quote.fee_class,
                *(" / ".join(cell) for cell in cells.values()),
                "; ".join(note for note in notes if note),
            ]
        )
    return with_unicode_names(["name", "available", "premium", "class", *labels, "note"], rows)
