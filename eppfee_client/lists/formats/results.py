"""Reading the results of `eppfee check` back, also after a spreadsheet has saved them."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any, Unpack

from eppfee_client.lists.cells.amounts import AmountReader
from eppfee_client.lists.cells.asides import says_total
from eppfee_client.lists.cells.currencies import Currency
from eppfee_client.lists.cells.flags import FLAGS
from eppfee_client.lists.cells.headings import RESULT_COLUMNS, is_result_header
from eppfee_client.lists.cells.sheets import open_table
from eppfee_client.lists.files.json_lines import NOT_AN_OBJECT, JsonTable
from eppfee_client.lists.files.options import Options, Source, SourceOptions
from eppfee_client.lists.files.sources import open_source
from eppfee_client.lists.files.table import Number, Row, Table, trim
from eppfee_client.lists.name_lists import to_moment
from eppfee_client.models.amounts import to_currency
from eppfee_client.models.display import printable, shorten, spreadsheet_text
from eppfee_client.models.errors import InvalidArgument, ListError
from eppfee_client.models.money import Credit, Fee, Price
from eppfee_client.models.names import normalize_name
from eppfee_client.models.period import to_period
from eppfee_client.models.quotes import Quote, Quotes
from eppfee_client.pricing.question import COMMANDS

#: Matches the heading of a price, such as "create" or "create 2y".
price_heading = re.compile(rf"({'|'.join(COMMANDS)})(?: ([0-9]+[ym]))?").fullmatch
#: In CSV, this note in `reason` marks a list's prices. After a heading, it marks only that one.
FROM_LIST = "priced from a list"
#: After a heading, this note says that the row's `currency` is that of its other prices only.
NO_CURRENCY = "has no stated currency"

_PRICE_KEYS = ("command", "period", "phase", "subphase", "currency", "net", "reason", "source")
_is_plain_amount = re.compile(r"-?[0-9]{1,50}(?:\.[0-9]{1,50})?").fullmatch


def read_results(source: Source, **options: Unpack[SourceOptions]) -> Quotes:
    """Read a CSV, JSON Lines or xlsx file that `eppfee check` wrote.

    Such a file has only each price's total, so that is its one fee. A price that came from a list
    has `source="list"`. Any other file, or one with two answers for a name, raises `ListError`.
    """
    quotes: dict[str, Quote] = {}
    with open_source(source, Options(**options)) as content:
        table = open_table(content, options.get("sheet"))
        for quote in _quotes_in(table):
            if quotes.setdefault(quote.name, quote) != quote:
                raise ListError(f"two different rows for {shorten(quote.name)}", line=table.line)
    return Quotes(quotes.values())


def stream_results(source: Source) -> Iterator[Quote]:
    """Yield the quotes in a file of results of any size."""
    with open_source(source, Options(), endless=True) as content:
        yield from _quotes_in(open_table(content, None))


def result_headings(source: Source, options: Options) -> list[str] | None:
    """Return a file's headings, if it holds results."""
    with open_source(source, options) as content:
        header = _header_of(open_table(content, options.sheet))
    return header.cells if header else None


def heading_key(heading: str) -> str:
    """Return a heading as we write it. Someone may retype create_period as "Create Period"."""
    return re.sub(r"[ -](?=period$|at$)", "_", heading.lower())


def _header_of(table: Table) -> Row | None:
    return next((row for row in table.head() if is_result_header(row.cells)), None)


def _quotes_in(table: Table) -> Iterator[Quote]:
    header = _header_of(table)
    if header is None and any(row.cells[0].startswith('{"') for row in table.head()):
        raise ListError(NOT_AN_OBJECT, line=table.head()[0].line)
    if header is None and table.head():
        heads = ({cell.lower() for cell in row.cells} for row in table.head())
        missing = min(
            ([key for key in RESULT_COLUMNS[:6] if key not in it] for it in heads), key=len
        )
        raise ListError(
            "this is not a CSV, JSON Lines or xlsx result of eppfee check: "
            f"it has no column {missing[0]!r}"
        )
    if header is None:
        return  # As JSON Lines, a run in which no name passed the filter is an empty file.
    rows = table.objects() if isinstance(table, JsonTable) else _CellReader(header).rows(table)
    with table.locating():
        try:
            yield from map(_quote, rows)
        except InvalidArgument as error:
            raise ListError(str(error)) from None
        except KeyError as error:
            raise ListError(f"the row has no {error}") from None
        except (TypeError, AttributeError):
            raise ListError("this is not a row that eppfee check wrote") from None


def unguarded(cell: str) -> str:
    """Take off the apostrophe that keeps a spreadsheet from running a cell as a formula."""
    if not cell.startswith("'"):
        return cell
    line = cell.partition("\n")[0]
    return cell[1:] if spreadsheet_text(line[1:]) == line else cell


def _quote(row: Mapping[str, Any]) -> Quote:
    error = row["error"] or None
    prices = (_price(*map(each.get, _PRICE_KEYS)) for each in row["prices"])
    return Quote(
        _name(row["name"], error),
        available=_flag(row["available"]),
        premium=_flag(row["premium"]),
        fee_class=row["class"] or None,
        reason=row["reason"] or None,
        error=error,
        prices=tuple(prices),
        checked_at=to_moment(row.get("checked_at") or None),
    )


def _name(text: str, error: str | None) -> str:
    try:
        return normalize_name(text)
    except InvalidArgument:
        if not error:
            raise
        return printable(text)


def _flag(value: object) -> bool | None:
    if (text := str(value).lower()) not in FLAGS:
        raise ListError(f"{shorten(str(value))!r} is neither true nor false")
    return FLAGS[text]


@lru_cache(maxsize=4096)
def _price(*texts: Any) -> Price:
    """Most names cost the same, and so share their prices."""
    command, period, phase, subphase, currency, text, reason, source = texts
    if text and not _is_plain_amount(text):
        raise ListError(f"{shorten(text)!r} is not an amount")
    net = Decimal(text) if text else None
    return Price(
        command,
        period=to_period(period or None),
        phase=phase,
        subphase=subphase,
        currency=to_currency(currency or None),
        fees=(Fee(net),) if net is not None and net >= 0 else (),
        credits=(Credit(net),) if net is not None and net < 0 else (),
        reason=reason,
        source="list" if source == "list" else "registry",
    )


class _CellReader:
    """Gives the rows of a CSV file or a sheet the form that they have in JSON Lines."""

    def __init__(self, header: Row) -> None:
        self._header = header
        self._headings = list(map(heading_key, header.cells))
        priced = list(filter(None, map(price_heading, self._headings)))
        # A command's name with no period is the heading of one of the user's own columns.
        self._prices = [each for each in priced if each[2] or f"{each[1]}_period" in self._headings]
        self._lost_period = priced[0][1] if priced and not self._prices else None
        self._money = Currency()
        self._amounts = AmountReader(self._money, None)
        self._amounts.is_last_try = True

    def rows(self, table: Table) -> Iterator[dict[str, Any]]:
        width = len(self._headings)
        for row in table.rows(self._header):
            cells = [cell if isinstance(cell, Number) else unguarded(trim(cell)) for cell in row]
            if not any(cells) or (
                cells[0].lower() == self._headings[0] and is_result_header(cells)
            ):
                continue
            found: dict[str, Any] = dict(zip(self._headings, cells + [""] * width, strict=False))
            name = found["name"]
            if not ("." in name or found["error"]) and (not name or says_total(row)):
                continue
            if any(cells[width:]) or (table.rectangular and any(self._headings[len(cells) :])):
                raise ListError(f"the row has {len(cells)} cells, and the header {width}")
            if self._lost_period and found.get("currency"):
                raise ListError(f"the column {self._lost_period}_period is missing")
            found["prices"] = [
                self._price(found, *match.group(0, 1, 2))
                for match in self._prices
                if found[match[0]] or not found["error"]
            ]
            if FROM_LIST in found["reason"]:
                notes = found["reason"].split("; ")
                found["reason"] = "; ".join(note for note in notes if not note.endswith(FROM_LIST))
            yield found

    def _price(
        self, row: Mapping[str, str], heading: str, command: str, period: str | None
    ) -> dict[str, str]:
        currency, cell = row["currency"], row[heading]
        price = {"command": command, "period": period or row[f"{command}_period"]}
        if not cell:
            return price
        if not {FROM_LIST, f"{heading} {FROM_LIST}"}.isdisjoint(row["reason"].split("; ")):
            price["source"] = "list"
        if "/" in currency or f"{heading} {NO_CURRENCY}" in row["reason"]:
            stated = re.search(rf"\b{heading} is in ([A-Z]{{3}})", row["reason"])
            currency = stated[1] if stated else ""
        # Between commas, a point is a decimal point. Elsewhere it may group digits.
        if not (self._header.delimiter == "," and _is_plain_amount(cell)):
            sign = "-" if cell.startswith("-") else ""
            with self._money.for_one_row():
                if currency:
                    self._money.meet(currency, "the column of currencies")
                amount = self._amounts.read(type(cell)(cell.removeprefix(sign)))
            cell = "" if amount is None else f"{sign}{amount:f}"
        return price | {"currency": currency, "net": cell}
