"""The tree of commands."""

import logging
import sys
from typing import Annotated

import typer

from eppfee_client._version import __version__
from eppfee_client.cli import orders
from eppfee_client.cli.balance import balance
from eppfee_client.cli.check.command import check
from eppfee_client.cli.decode.command import decode
from eppfee_client.cli.diff import diff
from eppfee_client.cli.doctor.command import doctor
from eppfee_client.cli.hello import hello
from eppfee_client.cli.lists import commands as lists
from eppfee_client.cli.sandbox import sandbox

# Typer's own tracebacks show local variables, and so would show a password.
app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
for command in (check, diff, doctor, hello, balance, decode, sandbox):
    app.command()(command)
app.add_typer(lists.app, name="list")
app.add_typer(orders.app, name="orders")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"eppfee {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    verbose: Annotated[
        int,
        typer.Option(
            "--verbose",
            "-v",
            count=True,
            show_default=False,
            metavar="",
            help="Log sessions and retries; twice, also the XML with secrets masked.",
        ),
    ] = 0,
) -> None:
    """Find out what domain names cost at any EPP registry.

    Examples:

      eppfee check --sandbox gold.example plain.example

      eppfee check --profile example --input names.txt --output prices.csv
    """
    logger = logging.getLogger("eppfee_client")
    logger.addHandler(logging.StreamHandler(sys.stderr))
    logger.setLevel((logging.WARNING, logging.INFO, logging.DEBUG)[min(verbose, 2)])
