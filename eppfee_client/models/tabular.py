"""Flat rows and data frames."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import chain, count
from typing import TYPE_CHECKING, Any

from eppfee_client.models.errors import EppError
from eppfee_client.models.money import Price
from eppfee_client.models.names import unicode_name

if TYPE_CHECKING:
    import pandas

# A column with no values shows no type, so its name has to.
_FLAGS = ("available", "premium")
_COMMANDS = ("create", "renew", "transfer", "restore", "update", "delete", "custom")


def quote_row(
    fields: Mapping[str, object], prices: Sequence[Price], labelled: Collection[str] = ()
) -> dict[str, object]:
    """Flatten a quote: each command's net goes under its name, and its period beside it.

    A command quoted for several periods or phases goes under its full label instead, so that no
    column silently holds one of several. So do the commands in `labelled`.
    """
    row = {key: value for key, value in fields.items() if key != "prices"}
    currencies = dict.fromkeys(price.currency for price in prices if price.currency)
    row["currency"] = "/".join(currencies) or None
    unstated = any(price.net is not None and not price.currency for price in prices)
    is_mixed = len(currencies) + unstated > 1
    distinct = list(dict.fromkeys(prices))
    commands = [price.command for price in distinct]
    for price in distinct:
        is_alone = commands.count(price.command) == 1 and price.command not in labelled
        column = price.command if is_alone else price.label
        while column in row:
            column += "+"
        row[column] = price.net
        row[f"{column}_period"] = str(price.period) if price.period else None
        if is_mixed:
            row[f"{column}_currency"] = price.currency
        if price.source == "list" and price.net is not None:
            row[f"{column}_source"] = "list"
    reasons = dict.fromkeys([fields["reason"], *(price.reason for price in distinct)])
    row["reason"] = "; ".join(str(reason) for reason in reasons if reason) or None
    return row


def with_unicode_names(
    headers: Sequence[str], rows: Iterable[Sequence[object]]
) -> tuple[list[str], list[list[object]]]:
    """Return a table with each IDN's readable form beside its `name`, if it holds any IDN."""
    labels, table, at = list(headers), [list(row) for row in rows], headers.index("name")
    forms = [unicode_name(str(row[at])) if row[at] else row[at] for row in table]
    if forms != [row[at] for row in table]:
        labels.insert(at + 1, "unicode name")
        for row, form in zip(table, forms, strict=True):
            row.insert(at + 1, None if form == row[at] else form)
    return labels, table


def data_frame(
    rows: Sequence[Mapping[str, object]], *, floats: bool, columns: Iterable[str] = ("name",)
) -> pandas.DataFrame:
    """Return the rows as a DataFrame whose types allow for gaps. With no rows, it has `columns`."""
    try:
        import pandas
    except ImportError:
        raise EppError("to_pandas() needs pandas: install the [pandas] extra") from None

    def series(key: str, values: list[Any]) -> pandas.Series[Any]:
        kind = next((type(value) for value in values if value is not None), None) or _kind_of(key)
        # Not Arrow's strings, which refuse the broken characters that an invalid name may hold.
        text = pandas.StringDtype("python")
        types: dict[type, Any] = {bool: "boolean", str: text, Decimal: float if floats else object}
        return pandas.Series(values, dtype=types.get(kind, object))

    frame = {}
    for key in rows[0] if rows else columns:
        values = [row[key] for row in rows]
        frame[key] = series(key, values)
        if key == "name":
            frame["unicode_name"] = series(key, [unicode_name(str(name)) for name in values])
    return pandas.DataFrame(frame)


def free_heading(heading: str, taken: Collection[str]) -> str:
    """Return a user's heading, with a suffix if it is among those taken, in any letter case."""
    lowered = {each.lower() for each in taken}
    choices = chain([heading, f"{heading}_input"], (f"{heading}_input{n}" for n in count(2)))
    return next(choice for choice in choices if choice.lower() not in lowered)


def join_frames(
    theirs: pandas.DataFrame, key: Hashable, ours: pandas.DataFrame
) -> pandas.DataFrame:
    """Return a user's frame with ours beside it, row for row. Their `key` keeps its heading."""
    ours = ours.drop(columns=[key], errors="ignore")
    taken = [*ours.columns, *map(str, theirs.columns)]
    renamed = {each: free_heading(each, taken) for each in theirs.columns if each in ours.columns}
    # Arrays are placed by position, so any index will do, even one with repeats.
    return theirs.rename(columns=renamed).assign(
        **{each: ours[each].array for each in ours.columns}
    )


def _kind_of(column: str) -> type:
    if column in _FLAGS:
        return bool
    if column.startswith(_COMMANDS) and not column.endswith(("_period", "_currency", "_source")):
        return Decimal
    return object if column == "effective" else str
