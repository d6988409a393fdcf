"""`eppfee check`."""

import os
import sys
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import anyio
import typer

from eppfee_client.checks.progress import progress_bar
from eppfee_client.checks.router import CheckRouter
from eppfee_client.cli.check.name_source import NameSource, SeenNames
from eppfee_client.cli.check.results import Results, RunOptions, open_results
from eppfee_client.cli.check.rows import Format
from eppfee_client.cli.connection import RegistryOptions
from eppfee_client.cli.option_groups import with_option_groups
from eppfee_client.client.client import Client
from eppfee_client.lists import Lists, UnavailableList, read_unavailable_list
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.names import normalize_suffix
from eppfee_client.models.period import to_period
from eppfee_client.pricing.question import Question, make_question

_SMALLEST_RUN_WITH_BAR = 100


def _skipping(checks: CheckRouter, unavailable: UnavailableList) -> CheckRouter:
    """Answer from a list for the names on it, and so spend no quota on them."""
    quote = partial(Lists(unavailable).quote, commands=())
    return replace(
        checks, route=lambda name: (quote if name in unavailable else checks.route)(name)
    )


def _is_same_file(read: Path, written: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(0) if str(read) == "-" else read.stat(), written.stat())
    except OSError:
        return False


def _words(text: str) -> list[str]:
    return list(dict.fromkeys(text.lower().replace(",", " ").split()))


@with_option_groups
def check(
    names: Annotated[
        list[str] | None, typer.Argument(help="Names or URLs.", show_default=False)
    ] = None,
    *,
    registry: RegistryOptions,
    input_file: Annotated[
        Path | None,
        typer.Option(
            "--input", "-i", help="A text, CSV or xlsx file of names; - for standard input."
        ),
    ] = None,
    tlds: Annotated[str, typer.Option(help="Cross bare labels with these TLDs: com,net.")] = "",
    column: Annotated[str | None, typer.Option(help="The input's column of names.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The input's encoding.")] = None,
    commands: Annotated[
        str, typer.Option(help="Any of create, renew, transfer, restore, update, delete.")
    ] = "create",
    period: Annotated[str | None, typer.Option(help="Years, or months such as 6m.")] = None,
    currency: Annotated[str | None, typer.Option(help="A code such as USD.")] = None,
    phase: Annotated[str | None, typer.Option(help="A launch phase, such as sunrise.")] = None,
    subphase: Annotated[str | None, typer.Option(help="A part of that phase.")] = None,
    premium_only: Annotated[
        bool, typer.Option("--premium-only", help="Show only premium names.")
    ] = False,
    available_only: Annotated[
        bool, typer.Option("--available-only", help="Show only available names.")
    ] = False,
    skip_unavailable: Annotated[
        Path | None, typer.Option(help="A list of unavailable names, which are then not asked.")
    ] = None,
    output_format: Annotated[
        Format | None,
        typer.Option("--format", help="By default a table, or by the ending of --output."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write to this file.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in --output.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --output.")] = False,
) -> None:
    """Show each name's availability, class and net prices.

    Examples:

      eppfee check --sandbox gold.example --commands create,renew --period 2

      eppfee check --profile example --input words.txt --tlds shop --output prices.csv --resume
    """
    output = None if str(output) == "-" else output
    question = make_question(_words(commands), period, currency, phase, subphase)
    options = RunOptions(
        format=output_format or Format.for_output(output),
        registry=registry.identity(),
        dialect=registry.dialect,
        commands=_words(commands),
        period=None if period is None else str(to_period(period)),
        currency=question.currency,
        phase=phase,
        subphase=subphase,
        tlds=[normalize_suffix(tld) for tld in _words(tlds)],
        premium_only=premium_only,
        available_only=available_only,
    )
    if not names and input_file is None:
        raise InvalidArgument("give names, or --input FILE")
    if resume and (output is None or overwrite or options.format is Format.TABLE):
        raise InvalidArgument("--resume needs --output as csv or jsonl, and no --overwrite")
    for read in filter(None, (input_file, skip_unavailable)):
        if output and _is_same_file(read, output):
            raise InvalidArgument(f"{output} is also an input: choose another --output")
    source = NameSource(
        names or [], input_file, tlds=options.tlds, encoding=encoding, column=column
    )
    unavailable = read_unavailable_list(skip_unavailable) if skip_unavailable else None

    async def run() -> int:
        async with registry.open_routed() as client:
            if overwrite and isinstance(client, Client):
                await client.connect()  # A failed login must not cost the old results.
            checks = (
                client._router if unavailable is None else _skipping(client._router, unavailable)
            )
            with (
                closing(SeenNames()) as seen,
                open_results(output, options, seen, resume=resume, overwrite=overwrite) as results,
            ):
                await _check_all(checks, question, source, seen, results, options, output)
        if not seen.count:
            print("eppfee: the input holds no names", file=sys.stderr)
        return results.errors

    if errors := anyio.run(run):
        print(f"eppfee: {errors:,} name(s) got an error", file=sys.stderr)
        raise typer.Exit(1)


async def _check_all(
    checks: CheckRouter,
    question: Question,
    source: NameSource,
    seen: SeenNames,
    results: Results,
    options: RunOptions,
    output: Path | None,
) -> None:
    # Rows on the same terminal would run through the bar.
    show_bar = sys.stderr.isatty() and (output is not None or not sys.stdout.isatty())
    total = source.count() if show_bar else None
    total = None if total is None else max(total - seen.count, 0)
    show_bar = show_bar and (total is None or total >= _SMALLEST_RUN_WITH_BAR)
    try:
        with progress_bar(total) if show_bar else nullcontext(lambda: None) as advance:
            async with checks.stream(source.unseen(seen), question, progress=False) as stream:
                async for quote in stream:
                    results.add(quote)
                    advance()
                    if not stream.has_quote:
                        results.flush()
    except BaseException:
        if output is not None and options.format is not Format.TABLE:
            print("eppfee: stopped early; add --resume to continue", file=sys.stderr)
        raise
