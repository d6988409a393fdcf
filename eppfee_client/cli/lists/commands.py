"""`eppfee list`: validate, show, diff, convert and audit."""

import os
import re
import secrets
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import anyio
import typer

from eppfee_client import lists
from eppfee_client.cli.connection import RegistryOptions
from eppfee_client.cli.hints import hinting, with_hint
from eppfee_client.cli.lists.histogram import count_tiers, print_histogram
from eppfee_client.cli.lists.mending import conforming
from eppfee_client.cli.option_groups import with_option_groups
from eppfee_client.cli.tables import conclude, format_table
from eppfee_client.lists import PremiumList, StandardList, UnavailableList
from eppfee_client.lists.cells.headings import COMMANDS
from eppfee_client.lists.files.options import Options, SourceOptions
from eppfee_client.lists.formats.detection import kind_of
from eppfee_client.lists.formats.results import result_headings
from eppfee_client.lists.formats.validation import faults_of
from eppfee_client.lists.name_lists import AnyList
from eppfee_client.models.display import printable
from eppfee_client.models.errors import InvalidArgument

app = typer.Typer(
    help="Work with price lists and lists of unavailable names.", no_args_is_help=True
)


class Kind(StrEnum):
    """The kinds of list."""

    PREMIUM = "premium"
    STANDARD = "standard"
    UNAVAILABLE = "unavailable"


class Compression(StrEnum):
    """The archives that a premium list may come in."""

    GZ = "gz"
    BZ2 = "bz2"
    ZIP = "zip"


def _option(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=help, metavar=metavar, show_default=False, rich_help_panel="Reading"
    )


_FLAGS = (
    "--kind",
    "--tld",
    "--encoding",
    "--decimal-mark",
    "--sheet",
    "--column",
    "--column status=COLUMN",
)
_NO_FORMAT = "a standard price list has no specification to follow: try eppfee list show"
_MARK_HELP = "'.' or ',': settles what 1,250 means."
_COLUMN_HELP = "A field's heading or number, such as create=Cost."

File = Annotated[str, typer.Argument(help="A path or an https URL.", show_default=False)]
KindOption = Annotated[Kind | None, _option("The kind of list, where the file does not show it.")]


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What a file may not say about itself."""

    tld: Annotated[str | None, _option("The TLD, where the file does not give it.")] = None
    currency: Annotated[str | None, _option("The currency, where the file does not give it.")] = (
        None
    )
    encoding: Annotated[str | None, _option("The file's encoding, such as cp1251.")] = None
    decimal_mark: Annotated[str | None, _option(_MARK_HELP, metavar="MARK")] = None
    sheet: Annotated[str | None, _option("The sheet of a workbook.")] = None
    columns: Annotated[
        list[str] | None, _option(_COLUMN_HELP, "--column", metavar="FIELD=COLUMN")
    ] = None


@app.command()
def validate(file: File, kind: KindOption = None) -> None:
    """Hold a file to its specification and print every fault. Exit 1 if there are any.

    Example: eppfee list validate example-USD-2026-01-31-1.CSV.gz
    """
    options = Options(**url_options())
    notes: list[str] = []
    with hinting(["--kind"]):
        chosen: Any = kind or kind_of(file, options)
    if chosen == Kind.STANDARD:
        raise InvalidArgument(_NO_FORMAT)
    count = _print_all(faults_of(file, options, chosen, notes))
    for note in () if count else notes:
        _note(note)
    conclude(count, "fault")


@app.command()
@with_option_groups
def show(file: File, kind: KindOption = None, *, reading: Reading) -> None:
    """Summarise a list, with its TLDs' prices or a histogram of its tiers or statuses.

    Example: eppfee list show premiums.xlsx --tld example --currency USD
    """
    found = _read(file, kind, reading)
    if isinstance(found, StandardList):
        _show_standard(found)
        return
    premium = isinstance(found, PremiumList)
    facts = {
        "kind": "premium prices" if premium else "unavailable names",
        "names": f"{len(found):,}",
        "TLD": found.tld or ("several" if found else "unknown"),
        "currency": found.currency or ("unknown" if premium else None),
        "date": found.date or "unknown",
        "version": found.version,
    }
    for label, fact in facts.items():
        if fact is not None:
            _say(f"{label:<10}{fact}")
    if isinstance(found, PremiumList):
        print_histogram(("class", "create"), count_tiers(found))
    else:
        counts = Counter(found.values()).most_common()
        print_histogram(("status",), [((status.value,), count) for status, count in counts])


def _show_standard(standard: StandardList) -> None:
    _say("kind      standard prices")
    _say(f"TLDs      {len(standard):,}")
    if rows := standard.to_dicts():
        keys = [key for key in rows[0] if any(row[key] is not None for row in rows)]
        print("\n" + format_table(keys, ([row[key] for key in keys] for row in rows)), end="")


@app.command()
@with_option_groups
def diff(old: File, new: File, kind: KindOption = None, *, reading: Reading) -> None:
    """Print what changed between two versions of a list. Exit 1 if anything did.

    Example: eppfee list diff example-USD-2026-01-31-1.CSV example-USD-2026-02-28-1.CSV
    """
    options = Options(encoding=reading.encoding, sheet=reading.sheet)
    with hinting(_FLAGS):
        if any(os.path.isfile(file) and result_headings(file, options) for file in (old, new)):
            _note("this misses changes between results of eppfee check: use eppfee diff OLD NEW")
    versions: list[Any] = [
        _read(old, kind, reading, which="old: "),
        _read(new, kind, reading, which="new: "),
    ]
    conclude(_print_all(lists.diff(*versions)), "change")


@app.command()
@with_option_groups
def convert(
    file: File,
    folder: Annotated[Path, typer.Option("--to", help="The folder to write into.")] = Path(),
    date: Annotated[str | None, typer.Option(help="The list's date, as YYYY-MM-DD.")] = None,
    version: Annotated[int | None, typer.Option(help="A premium list's version.")] = None,
    fill: Annotated[
        list[str] | None,
        typer.Option(metavar="FEE=AMOUNT", help="For missing fees: restore=40, renew=create."),
    ] = None,
    status: Annotated[
        str | None, typer.Option(help="For statuses that the specification does not have.")
    ] = None,
    compress: Annotated[Compression | None, typer.Option(help="Pack a premium list.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
    kind: KindOption = None,
    *,
    reading: Reading,
) -> None:
    """Write any readable list as a conforming file, and print its path.

    Example: eppfee list convert premiums.xlsx --currency USD --date 2026-01-31 --to lists
    """
    found = _read(file, kind, reading, date)
    if isinstance(found, StandardList):
        raise InvalidArgument(_NO_FORMAT)
    if found.date is None:
        raise InvalidArgument("the file's name has no date: give the list's with --date")
    if isinstance(found, PremiumList):
        if found.currency is None:
            raise InvalidArgument("the file names no currency: give it with --currency")
        premiums, notes = conforming(found, _pairs(fill, "--fill"), version)
        for note in notes:
            _note(note)
        packing: Any = compress and compress.value
        path = lists.write_premium_list(premiums, folder, compress=packing, overwrite=overwrite)
    elif compress or fill or version is not None:
        raise InvalidArgument("--compress, --fill and --version are for premium lists")
    else:
        if status:
            statuses = {name: old if old.standard else status for name, old in found.items()}
            found = UnavailableList(statuses, tld=found.tld, date=found.created)
        path = lists.write_unavailable_list(found, folder, overwrite=overwrite)
    _say(str(path))


@app.command()
@with_option_groups
def audit(
    file: File,
    commands: Annotated[
        str | None, typer.Option(help="What to compare. By default, every fee on the list.")
    ] = None,
    kind: KindOption = None,
    *,
    reading: Reading,
    registry: RegistryOptions,
) -> None:
    """Compare a price list with the registry's prices. Exit 1 if they differ.

    For a standard list, one made-up name is checked under each TLD.

    Example: eppfee list audit example-USD-2026-01-31-1.CSV --profile example
    """
    prices = _read(file, kind, reading, priced=True)
    if isinstance(prices, UnavailableList):
        raise InvalidArgument("a list of unavailable names has no prices to compare")
    is_standard = isinstance(prices, StandardList)
    # Long and random, so that no registry has it among its premium or registered names.
    label = f"price{secrets.token_hex(7)}"
    names = [f"{label}.{tld}" for tld in prices] if is_standard else prices
    listed = [
        command
        for command in COMMANDS
        if any(entry.fee(command) is not None for entry in prices.values())
    ]
    asked = commands.lower().replace(",", " ").split() if commands else listed or ["create"]
    if commands and (unlisted := [command for command in asked if command not in listed]):
        raise InvalidArgument(f"the list has no {unlisted[0]} fees to compare")

    async def compare() -> int:
        count = 0
        async with (
            # A profile's own lists would answer in the registry's place.
            (registry.open_routed if is_standard else registry.open)(price_lists=None) as client,
            client.check_stream(names, commands=asked, currency=prices.currency) as stream,
        ):
            async for quote in stream:
                found = list(lists.audit(prices, [quote]))
                if is_standard and quote.premium:
                    found = [
                        lists.Difference(
                            quote.name, "class", None, "standard", quote.fee_class or "premium"
                        )
                    ]
                count += _print_all(str(each).removeprefix(label) for each in found)
        return count

    conclude(
        anyio.run(compare),
        "difference",
        f" in {len(prices):,} {'TLDs' if is_standard else 'names'}",
    )


def url_options() -> SourceOptions:
    """Return the settings for URLs. They come from the environment, to keep them out of `ps`."""
    user, password = os.environ.get("EPPFEE_LIST_USERNAME"), os.environ.get("EPPFEE_LIST_PASSWORD")
    return {
        "auth": (user, password or "") if user else None,
        "ca": os.environ.get("EPPFEE_LIST_CA") or None,
        "cache": os.environ.get("EPPFEE_LIST_CACHE") or None,
    }


def _read(
    file: str,
    kind: Kind | None,
    reading: Reading,
    date: str | None = None,
    which: str = "",
    *,
    priced: bool = False,
) -> AnyList:
    options: SourceOptions = {**url_options(), "encoding": reading.encoding, "sheet": reading.sheet}
    places = {
        field: int(column) if re.fullmatch("[0-9]{1,5}", column) else column
        for field, column in _pairs(reading.columns, "--column").items()
    }
    given: dict[str, Any] = {"date": date, "columns": places, **options}
    money: dict[str, Any] = {"currency": reading.currency, "decimal_mark": reading.decimal_mark}
    priced = priced or any(money.values()) or not places.keys().isdisjoint(COMMANDS)
    found: AnyList
    with hinting(_FLAGS):
        if priced and (reading.tld or "name" in places):
            kind = kind or Kind.PREMIUM
        kind = kind or Kind(kind_of(file, Options(**options), priced=priced))
        if kind is Kind.STANDARD:
            found = lists.read_standard_list(file, **money, **given)
        elif kind is Kind.PREMIUM:
            found = lists.read_premium_list(file, tld=reading.tld, **money, **given)
        else:
            found = lists.read_unavailable_list(file, tld=reading.tld, **given)
    for note in found.notes:
        _note(which + with_hint(note, _FLAGS))
    return found


def _pairs(texts: list[str] | None, option: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, _, value = text.partition("=")
        if not value:
            raise InvalidArgument(f"{option} takes KEY=VALUE, not {text!r}")
        pairs[key.strip().lower()] = value.strip()
    return pairs


def _print_all(findings: Iterable[object]) -> int:
    count = 0
    for finding in findings:
        _say(str(finding))
        count += 1
    return count


def _say(text: str) -> None:
    print(printable(text))


def _note(text: str) -> None:
    print(f"note: {printable(text)}", file=sys.stderr)
