"""`eppfee check`."""

import os
import sys
from collections.abc import Iterable
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import anyio
import typer

from eppfee_client.checks.progress import progress_bar
from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.checks.router import CheckRouter
from eppfee_client.cli.check.name_source import NameSource, SeenNames
from eppfee_client.cli.check.results import Results, RunOptions, open_results
from eppfee_client.cli.check.rows import Format
from eppfee_client.cli.check.workbook import TOO_MANY, draft_of, open_workbook
from eppfee_client.cli.check.xlsx import MAX_ROWS
from eppfee_client.cli.connection import RegistryOptions
from eppfee_client.cli.option_groups import with_option_groups
from eppfee_client.cli.tables import tell
from eppfee_client.client.client import Client
from eppfee_client.lists import Lists, UnavailableList, read_unavailable_list
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.names import normalize_suffix
from eppfee_client.models.period import to_period
from eppfee_client.models.quotes import Quote
from eppfee_client.pricing.question import Question, make_question

_SMALLEST_RUN_WITH_BAR = 100


def _skipping(checks: CheckRouter, lists: list[UnavailableList]) -> CheckRouter:
    """Answer from the lists for the names on them, and so spend no quota on them."""
    quote = partial(Lists(*lists).quote, commands=())

    def route(name: str) -> RegistryChecks | Quote:
        return (quote if any(name in each for each in lists) else checks.route)(name)

    return replace(checks, route=route) if lists else checks


def _is_same_file(read: Path, written: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(0) if str(read) == "-" else read.stat(), written.stat())
    except OSError:
        return False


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
    skip_unavailable: Annotated[
        list[Path] | None, _names("A list of unavailable names, which are then not asked.")
    ] = None,
    commands: Annotated[
        str, _prices("Any of create (the default), renew, transfer, restore, update, delete.")
    ] = "create",
    period: Annotated[str | None, _prices("Years, or months such as 6m.")] = None,
    currency: Annotated[str | None, _prices("A code such as USD.")] = None,
    phase: Annotated[str | None, _prices("A launch phase, such as sunrise.")] = None,
    subphase: Annotated[str | None, _prices("A part of that phase.")] = None,
    idn_table: Annotated[
        str | None, _prices("The table or language of the IDNs, such as de.")
    ] = None,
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
    question = make_question(_words(commands), period, currency, phase, subphase, idn_table)
    options = RunOptions(
        format=Format.for_output(output, output_format),
        registry=registry.identity(),
        dialect=registry.dialect,
        commands=_words(commands),
        period=None if period is None else str(to_period(period)),
        currency=question.currency,
        phase=phase,
        subphase=subphase,
        idn_table=idn_table,
        tlds=[normalize_suffix(tld) for tld in _words(tlds)],
        premium_only=premium_only,
        available_only=available_only,
    )
    if not names and not inputs:
        raise InvalidArgument("give names, or --input FILE")
    workbook = output if options.format is Format.XLSX else None
    if resume and (output is None or options.format is Format.TABLE):
        raise InvalidArgument("--resume needs --output as xlsx, csv or jsonl")
    if resume and overwrite and not workbook:
        raise InvalidArgument("give only one of --resume and --overwrite")
    for written in filter(None, (output, workbook and draft_of(workbook))):
        if any(_is_same_file(read, written) for read in (*inputs, *skipped)):
            raise InvalidArgument(f"{written} is also an input: choose another --output")
    source = NameSource(
        names or [], inputs, tlds=options.tlds, encoding=encoding, column=column, sheet=sheet
    )
    if workbook and not (premium_only or available_only) and source.has_more_than(MAX_ROWS):
        raise InvalidArgument(f"{TOO_MANY}, and the input has more: end --output in .csv")
    unavailable = [read_unavailable_list(path) for path in skipped]
    for path, found in zip(skipped, unavailable, strict=True):
        _tell_notes(path, found.notes)

    async def run(files: ExitStack) -> Results:
        async with registry.open_routed() as client:
            if overwrite and isinstance(client, Client):
                await client.connect()  # A failed login must not cost the old results.
            results = files.enter_context(
                open_workbook(workbook, options, seen, resume=resume, overwrite=overwrite)
                if workbook
                else open_results(output, options, seen, resume=resume, overwrite=overwrite)
            )
            checks = _skipping(client._router, unavailable)
            await _check_all(checks, question, source, seen, results, output)
        return results

    # The files close after the logout, so that no session idles while a workbook is made.
    with closing(SeenNames()) as seen, ExitStack() as files:
        results = anyio.run(run, files)
    for path, notes in source.notes.items():
        _tell_notes(path, notes)
    _sum_up(results, seen.count, output)
    if results.errors:
        raise typer.Exit(1)


def _tell_notes(path: Path, notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        tell(f"{path}: {note}")


def _sum_up(results: Results, count: int, output: Path | None) -> None:
    if not count:
        tell("the input holds no names")
    elif not (output or results.has_rows):
        tell(f"checked {count:,} name{'s' * (count > 1)}; none passed the filter")
    elif output and sys.stderr.isatty():
        tell(f"checked {count:,} name{'s' * (count > 1)}; the results are in {output}")
    if errors := results.errors:
        advice = "; for those with no TLD, pass --tlds" if results.has_bare_labels else ""
        tell(f"{errors:,} name{'s' * (errors > 1)} got an error{advice}")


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
                results.add(quote)
                advance()
                if not stream.has_quote:
                    results.flush()
