"""`eppfee check`."""

import sys
from collections.abc import Sequence
from contextlib import AsyncExitStack, ExitStack, closing, nullcontext
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import anyio
import typer

from eppfee_client.checks.progress import progress_bar
from eppfee_client.checks.router import CheckRouter
from eppfee_client.cli.check import list_answers
from eppfee_client.cli.check.columns import kept_headings
from eppfee_client.cli.check.name_source import NameSource, SeenNames, parse_tlds
from eppfee_client.cli.check.results import Results, open_results
from eppfee_client.cli.check.run_options import RunOptions
from eppfee_client.cli.check.summary import Summary
from eppfee_client.cli.check.workbook import (
    TOO_MANY,
    draft_of,
    is_finished,
    open_workbook,
    review_finished,
)
from eppfee_client.cli.connection import RegistryOptions
from eppfee_client.cli.formats import Format, is_same_file
from eppfee_client.cli.option_groups import with_option_groups
from eppfee_client.cli.tables import counted, tell
from eppfee_client.cli.xlsx import MAX_ROWS
from eppfee_client.client.client import Client
from eppfee_client.models.amounts import EXACT, format_amount, to_amount
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.period import to_periods
from eppfee_client.pricing.question import Question, make_question

_SMALLEST_RUN_WITH_BAR = 100


def _words(text: str) -> list[str]:
    return list(dict.fromkeys(text.lower().replace(",", " ").split()))


def _option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


_names, _prices, _results = (partial(_option, panel) for panel in ("Names", "Prices", "Results"))


@with_option_groups
def check(
    names: Annotated[
        list[str] | None, typer.Argument(help="Names or URLs.", show_default=False)
    ] = None,
    *,
    registry: RegistryOptions,
    input_files: Annotated[
        list[Path] | None,
        _names("A text, CSV or xlsx file of names; - for standard input.", "--input", "-i"),
    ] = None,
    tlds: Annotated[str, _names("Cross bare labels with these TLDs: com,net.")] = "",
    column: Annotated[
        str | None, _names("The input's column: a heading, number or letter.")
    ] = None,
    sheet: Annotated[str | None, _names("The sheet of an xlsx input.")] = None,
    encoding: Annotated[str | None, _names("The input's encoding, such as cp1251.")] = None,
    header: Annotated[
        bool | None, _names("Whether the input's first row is a header.", "--header/--no-header")
    ] = None,
    skip_unavailable: Annotated[
        list[Path] | None, _names("A list of unavailable names, which are then not asked.")
    ] = None,
    commands: Annotated[
        str, _prices("Any of create (the default), renew, transfer, restore, update, delete.")
    ] = "create",
    period: Annotated[str | None, _prices("Years, months such as 6m, or several: 1,2,5.")] = None,
    currency: Annotated[str | None, _prices("A code such as USD.")] = None,
    phase: Annotated[str | None, _prices("A launch phase, such as sunrise.")] = None,
    subphase: Annotated[str | None, _prices("A part of that phase.")] = None,
    idn_table: Annotated[
        str | None, _prices("The table or language of the IDNs, such as de.")
    ] = None,
    price_lists: Annotated[
        list[str] | None,
        _prices(
            "A list (path or URL) for the prices that the registry does not state.",
            "--price-list",
            metavar="FILE",
        ),
    ] = None,
    decimal_mark: Annotated[
        str | None, _prices("'.' or ',': settles what 1,250 means in a price list.", metavar="MARK")
    ] = None,
    offline: Annotated[
        bool, _prices("Answer from the lists alone, with no account.", "--offline")
    ] = False,
    output: Annotated[
        Path | None, _results("Write to this .xlsx, .csv or .jsonl file.", "--output", "-o")
    ] = None,
    output_format: Annotated[
        Format | None,
        _results(
            "table, csv, jsonl or xlsx. By default a table, or by the ending of --output.",
            "--format",
            metavar="FORMAT",
        ),
    ] = None,
    premium_only: Annotated[bool, _results("Show only premium names.", "--premium-only")] = False,
    available_only: Annotated[
        bool, _results("Show only available names.", "--available-only")
    ] = False,
    max_price: Annotated[
        list[str] | None,
        _results(
            "Show only names within this price, by default of the first command.",
            metavar="[COMMAND=]AMOUNT",
        ),
    ] = None,
    keep_columns: Annotated[
        bool, _results("Add the input's other columns.", "--keep-columns")
    ] = False,
    timestamps: Annotated[
        bool, _results("Add when each name was checked.", "--timestamps")
    ] = False,
    with_summary: Annotated[
        bool, _results("Show counts and totals at the end.", "--summary")
    ] = False,
    resume: Annotated[bool, _results("Continue the run in --output.", "--resume")] = False,
    overwrite: Annotated[bool, _results("Replace --output.", "--overwrite")] = False,
) -> None:
    """Show each name's availability, class and net prices.

    Examples:

      eppfee check --sandbox gold.example --commands create,renew --period 2

      eppfee check --profile example --input names.xlsx --output prices.xlsx
    """
    output = None if str(output) == "-" else output
    inputs, skipped = list(dict.fromkeys(input_files or [])), skip_unavailable or []
    price_lists = list(dict.fromkeys(price_lists or []))
    question = make_question(_words(commands), period, currency, phase, subphase, idn_table)
    options = RunOptions(
        format=Format.for_output(output, output_format),
        registry=["offline"] if offline else registry.identity(),
        dialect=registry.dialect,
        commands=_words(commands),
        period=",".join(map(str, to_periods(period))) or None,
        currency=question.currency,
        phase=phase,
        subphase=subphase,
        idn_table=idn_table,
        tlds=parse_tlds(tlds),
        premium_only=premium_only,
        available_only=available_only,
        price_lists=sorted(map(list_answers.short_name, price_lists)) or None,
        max_prices=_limits(max_price or [], question.commands) or None,
        timestamps=timestamps or None,
    )
    if not names and not inputs:
        raise InvalidArgument("give names, or --input FILE")
    workbook = output if options.format is Format.XLSX else None
    if resume and (output is None or options.format is Format.TABLE):
        raise InvalidArgument("--resume needs --output as xlsx, csv or jsonl")
    if resume and overwrite and not workbook:
        raise InvalidArgument("give only one of --resume and --overwrite")
    read = [*inputs, *skipped, *map(Path, price_lists)]
    for written in filter(None, (output, workbook and draft_of(workbook))):
        if any(is_same_file(each, written) for each in read):
            raise InvalidArgument(f"{written} is also an input: choose another --output")
    unavailable = list_answers.read_skipped(skipped, options.tlds)
    priced = list_answers.read_price_lists(price_lists, decimal_mark)
    summary = Summary(options.prices) if with_summary else None

    async def run(files: ExitStack) -> Results:
        async with AsyncExitStack() as stack:
            if offline:
                checks = list_answers.offline_checks([*priced, *unavailable], question)
            else:
                more = {"price_lists": priced} if priced else {}  # Else a profile's own hold.
                client = await stack.enter_async_context(registry.open_routed(**more))
                if overwrite and isinstance(client, Client):
                    await client.connect()  # A failed login must not cost the old results.
                checks = list_answers.skipping(client._router, unavailable)
            opening = (
                partial(open_workbook, workbook) if workbook else partial(open_results, output)
            )
            results = files.enter_context(
                opening(options, seen, summary, resume=resume, overwrite=overwrite)
            )
            await _check_all(checks, question, source, seen, results, output)
        return results

    with closing(SeenNames()) as seen:
        reading = {"encoding": encoding, "column": column, "sheet": sheet, "header": header}
        source = NameSource(
            names or [], inputs, keep_columns=keep_columns, tlds=options.tlds, **reading
        )
        source.tell_notes()
        options = replace(
            options, kept_columns=kept_headings(source.headings, options.headings) or None
        )
        if workbook and resume and not overwrite and is_finished(workbook, options):
            errors, advice = review_finished(workbook, options, source, seen, summary), ""
        elif workbook and not options.has_filter and source.has_more_than(MAX_ROWS):
            raise InvalidArgument(f"{TOO_MANY}, and the input has more: end --output in .csv")
        else:
            # The files close after the logout, so that no session idles while a workbook is made.
            with ExitStack() as files:
                results = anyio.run(run, files)
            source.tell_notes()
            _sum_up(results, seen.count, output, bool(priced))
            errors = results.errors
            advice = "; for those with no TLD, pass --tlds" if results.has_bare_labels else ""
    if summary:
        sys.stdout.flush()
        summary.show()
    if errors:
        tell(f"{counted(errors, 'name')} got an error{advice}")
        raise typer.Exit(1)


def _limits(texts: Sequence[str], commands: Sequence[str]) -> dict[str, str]:
    """Check each --max-price. Of two for one command, the lower holds."""
    limits: dict[str, Decimal] = {}
    for text in texts:
        named, _, amount = text.rpartition("=")
        command = named.strip().lower() or next(iter(commands), "create")
        if command not in commands:
            raise InvalidArgument(f"--max-price {text} needs {command} among the --commands")
        limit = to_amount(amount, "--max-price")
        limits[command] = min(limit, limits.get(command, limit))
    return {command: format_amount(limit.normalize(EXACT)) for command, limit in limits.items()}


def _sum_up(results: Results, count: int, output: Path | None, has_lists: bool) -> None:
    if not count:
        tell("the input holds no names")
    elif not (output or results.has_rows):
        tell(f"checked {counted(count, 'name')}; none passed the filter")
    elif output and sys.stderr.isatty():
        tell(f"checked {counted(count, 'name')}; the results are in {output}")
    if results.lacks_pricing and not has_lists:
        tell("a registry states no prices: give its published ones with --price-list FILE")
    if len(results.limited_currencies) > 1:
        currencies = " and ".join(sorted(results.limited_currencies))
        tell(f"--max-price held for {currencies} alike, as nothing is converted: pass --currency")


async def _check_all(
    checks: CheckRouter,
    question: Question,
    source: NameSource,
    seen: SeenNames,
    results: Results,
    output: Path | None,
) -> None:
    # Rows on the same terminal would run through the bar.
    show_bar = sys.stderr.isatty() and (output is not None or not sys.stdout.isatty())
    total = source.count if show_bar else None
    total = None if total is None else max(total - seen.count, 0)
    show_bar = show_bar and (total is None or total >= _SMALLEST_RUN_WITH_BAR)
    with progress_bar(total) if show_bar else nullcontext(lambda: None) as advance:
        async with checks.stream(source.unseen(seen), question, progress=False) as stream:
            async for quote in stream:
                results.add(quote, source.take_cells(quote.name))
                advance()
                if not stream.has_quote:
                    results.flush()
