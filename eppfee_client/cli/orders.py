"""`eppfee orders`: what a journal holds, and looking its unknown orders up."""

import csv
import json
import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Annotated

import anyio
import typer

from eppfee_client.changes.journal.orders import Order, OrderTable, open_store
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
from eppfee_client.models.tabular import with_unicode_names

app = typer.Typer()

_COLUMNS = ("placed", "account", "order", "command", "name", "period", "state", "net", "agreed")
_COLUMNS_IN_FILES = (*_COLUMNS, "currency", "client_trid", "error")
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


def _row(order: Order) -> dict[str, object]:
    intent, receipt = order.intent, order.receipt
    error = order.refusal or (receipt and receipt.error)
    return {
        "placed": f"{order.created:%Y-%m-%dT%H:%M:%SZ}",
        "account": order.account,
        "order": order.key,
        "command": order.command,
        "name": order.name,
        "period": intent and intent.period,
        "state": order.state,
        "net": receipt and receipt.net,
        "agreed": intent and intent.agreed,
        "currency": (receipt and receipt.currency) or (intent and intent.currency),
        "client_trid": receipt.client_trid if receipt else intent and intent.client_trid,
        "error": error and str(error),
    }


class _Totals:
    """Only what a registry stated is added up. Other orders are counted beside it."""

    def __init__(self) -> None:
        self._nets: dict[str, Decimal] = {}
        self._left_out: Counter[str] = Counter()

    def adding(self, orders: Iterable[Order]) -> Iterator[Order]:
        for order in orders:
            if order.receipt and (net := order.receipt.net) is not None:
                currency = order.receipt.currency or "(no currency stated)"
                self._nets[currency] = total([self._nets.get(currency, Decimal(0)), net])
            elif order.state != "not-applied":
                self._left_out["applied with no amount" if order.receipt else "unknown"] += 1
            yield order

    def lines(self) -> list[str]:
        lines = [f"total {money_text(net, code)}" for code, net in sorted(self._nets.items())]
        return lines + [f"not in any total: {n:,} {why}" for why, n in self._left_out.items()]


def _print_table(rows: Iterator[dict[str, object]]) -> None:
    while page := list(islice(rows, _PAGE_ROWS)):
        for row in page:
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
    output_format: Annotated[
        _Format, typer.Option("--format", help="How to show them.")
    ] = _Format.TABLE,
) -> None:
    """List a journal's orders, oldest first, with their amounts and the totals by currency.

    Example:

      eppfee orders --journal orders.db --state unknown
    """
    context.obj = journal
    if context.invoked_subcommand:
        return
    table, totals = _open(_find_journal(journal, profile, config)), _Totals()
    rows = map(_row, totals.adding(table.each(None, state.value if state else None)))
    if output_format is _Format.TABLE:
        _print_table(rows)
    elif output_format is _Format.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(_COLUMNS_IN_FILES)
        writer.writerows(map(_csv_cell, row.values()) for row in rows)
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
            for order in list(table.each(client._pool.settings.account, "unknown")):
                assert order.intent is not None
                try:
                    outcome = "applied" if await client.resolve(order.intent) else "not-applied"
                except OutcomeUnknown:
                    outcome, is_any_left = "unknown", True
                print(format_line(order.key, f"{order.command} {order.name}", outcome), end="")
        return is_any_left

    if anyio.run(run):
        raise typer.Exit(1)
