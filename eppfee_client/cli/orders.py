"""`eppfee orders`: what a journal holds, and looking its unknown orders up."""

import csv
import json
import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Annotated

import anyio
import typer

from eppfee_client.changes.journal.books import Books, Selection
from eppfee_client.changes.journal.location import open_store
from eppfee_client.changes.journal.orders import OrderTable
from eppfee_client.changes.journal.sqlite import SqliteStore
from eppfee_client.cli.check.rows import json_value
from eppfee_client.cli.connection import RegistryOptions
from eppfee_client.cli.option_groups import with_option_groups
from eppfee_client.cli.tables import format_line, format_table
from eppfee_client.client.profiles import config_path, load_profiles
from eppfee_client.models.amounts import total
from eppfee_client.models.display import printable, spreadsheet_text
from eppfee_client.models.errors import InvalidArgument, OutcomeUnknown
from eppfee_client.models.money import money_text
from eppfee_client.models.orders import Order
from eppfee_client.models.tabular import with_unicode_names

app = typer.Typer()

_COLUMNS = ("placed", "account", "order", "command", "name", "period", "state", "net", "agreed")
_COLUMNS_IN_FILES = (*_COLUMNS, "currency", "client_trid", "error", "server_trid", "message_id")
_PAGE_ROWS = 1000

Journal = Annotated[
    str | None,
    typer.Option(
        envvar="EPPFEE_JOURNAL", help="A file or a postgresql:// URL. By default, the profile's."
    ),
]


class _Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSONL = "jsonl"


class State(StrEnum):
    """How an order stands."""

    APPLIED = "applied"
    NOT_APPLIED = "not-applied"
    UNKNOWN = "unknown"


def _find_journal(journal: str | None, profile: str | None, config: Path | None) -> str:
    if journal is None and (config or config_path(None).exists()):
        profiles = load_profiles(config)
        named = [each for name, each in profiles.items() if profile in (None, name)]
        journals = {str(each.values["journal"]) for each in named if "journal" in each.values}
        journal = journals.pop() if len(journals) == 1 else None
    if journal is None:
        raise InvalidArgument("give --journal, or a --profile that has one")
    return journal


def _open(journal: str) -> OrderTable:
    store = open_store(journal, 30)
    if isinstance(store, SqliteStore) and not os.path.exists(store.place):
        raise InvalidArgument(f"the journal {store.place} does not exist")
    return OrderTable(store)


def _moment(text: str | None, flag: str) -> datetime | None:
    try:
        moment = None if text is None else datetime.fromisoformat(text.strip())
    except ValueError:
        raise InvalidArgument(
            f"invalid {flag} {text!r}: use a date such as 2027-01-31, or 2027-01-31T12:00+01:00"
        ) from None
    return moment and moment.replace(tzinfo=moment.tzinfo or UTC)


def _row(order: Order) -> dict[str, object]:
    own = {"placed": f"{order.placed:%Y-%m-%dT%H:%M:%SZ}", "order": order.key}
    return {
        column: own[column] if column in own else getattr(order, column)
        for column in _COLUMNS_IN_FILES
    }


class _Totals:
    """What was billed, by currency. What the registry stated is kept apart from what it did not."""

    def __init__(self) -> None:
        self._stated: dict[str, Decimal] = {}
        self._agreed: dict[str, Decimal] = {}
        self._left_out: Counter[str] = Counter()

    def adding(self, orders: Iterable[Order]) -> Iterator[Order]:
        for order in orders:
            is_stated = order.net is not None
            amount, sums = (order.net, self._stated) if is_stated else (order.agreed, self._agreed)
            if order.state == "unknown":
                self._left_out["unknown"] += 1
            elif order.state == "applied" and amount is None:
                self._left_out["applied with no amount"] += 1
            elif order.state == "applied" and amount is not None:
                currency = order.currency or "(no currency stated)"
                sums[currency] = total([sums.get(currency, Decimal(0)), amount])
            yield order

    def lines(self) -> Iterator[str]:
        for currency in sorted(self._stated.keys() | self._agreed.keys()):
            stated = self._stated.get(currency, Decimal(0))
            agreed = self._agreed.get(currency, Decimal(0))
            parts = f": {stated:f} stated by the registry, {agreed:f} only agreed" if agreed else ""
            yield f"total {money_text(total([stated, agreed]), currency)}{parts}"
        for why, count in self._left_out.items():
            yield f"not in any total: {count:,} {why}"


def _print_table(rows: Iterator[dict[str, object]]) -> None:
    while page := list(islice(rows, _PAGE_ROWS)):
        for row in page:
            if row["message_id"]:
                row["order"] = f"{row['order'] or ''} (message {row['message_id']})".strip()
            for column in ("net", "agreed"):
                if isinstance(amount := row[column], Decimal):
                    row[column] = money_text(amount, str(row["currency"] or ""))
        # One account's orders need no column for it.
        columns = [c for c in _COLUMNS if c != "account" or len({row[c] for row in page}) > 1]
        cells = ([row[c] for c in columns] for row in page)
        print(format_table(*with_unicode_names(columns, cells)), end="")


def _csv_cell(value: object) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if value is None else json_value(value)


@app.callback(invoke_without_command=True)
def orders(
    context: typer.Context,
    journal: Journal = None,
    profile: Annotated[str | None, typer.Option(help="Take the journal from this profile.")] = None,
    config: Annotated[Path | None, typer.Option(help="The configuration file.")] = None,
    state: Annotated[State | None, typer.Option(help="Show only these orders.")] = None,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="From this date or time, by default in UTC.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Up to this one, which is not included.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="Show only this domain's orders.")] = None,
    account: Annotated[
        str | None, typer.Option(metavar="USER@HOST", help="Show only this account's orders.")
    ] = None,
    output_format: Annotated[
        _Format, typer.Option("--format", help="How to show them.")
    ] = _Format.TABLE,
) -> None:
    """List a journal's orders and recorded messages, oldest first, and the totals by currency.

    Example:

      eppfee orders --journal orders.db --since 2027-01-01 --until 2027-02-01
    """
    context.obj = journal
    if context.invoked_subcommand:
        return
    selection = Selection(
        account=account,
        since=_moment(since, "--since"),
        until=_moment(until, "--until"),
        state=state.value if state else None,
        name=name,
    )
    table, totals = _open(_find_journal(journal, profile, config)), _Totals()
    table.store.may_upgrade = False
    rows = map(_row, totals.adding(Books(table).rows(selection)))
    if output_format is _Format.TABLE:
        _print_table(rows)
    elif output_format is _Format.CSV:
        # An unknown order has had no reply and is no message, so it needs no columns for those ids.
        columns = _COLUMNS_IN_FILES[:-2] if state is State.UNKNOWN else _COLUMNS_IN_FILES
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_csv_cell(row[column]) for column in columns] for row in rows)
    else:
        for row in rows:
            print(json.dumps(row, default=json_value))
    # In a file's format they would be taken for one more order.
    for line in totals.lines():
        print(printable(line), file=sys.stdout if output_format is _Format.TABLE else sys.stderr)
    table.store.close()


@app.command()
@with_option_groups
def resolve(context: typer.Context, journal: Journal = None, *, registry: RegistryOptions) -> None:
    """Look up the account's orders whose outcome is unknown. Exit 1 if any still is.

    It sends no change. Example:

      eppfee orders resolve --profile example
    """
    found = _find_journal(journal or context.obj, registry.profile, registry.config)
    table = _open(found)

    async def run() -> bool:
        is_any_left = False
        async with registry.open(journal=found) as client:
            unknown = Selection(account=client._pool.settings.account, state="unknown")
            for order in list(Books(table).orders(unknown)):
                assert order.intent is not None
                try:
                    outcome = "applied" if await client.resolve(order.intent) else "not-applied"
                except OutcomeUnknown:
                    outcome, is_any_left = "unknown", True
                print(format_line(order.key, f"{order.command} {order.name}", outcome), end="")
        return is_any_left

    if anyio.run(run):
        raise typer.Exit(1)
