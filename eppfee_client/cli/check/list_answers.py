"""Answers that `eppfee check` takes from lists, in place of a registry's."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.checks.router import CheckRouter
from eppfee_client.cli.hints import hinting, with_hint
from eppfee_client.cli.lists.commands import url_options
from eppfee_client.cli.tables import tell
from eppfee_client.lists import Lists, UnavailableList, read_unavailable_list
from eppfee_client.lists.cells.names import NO_TLD
from eppfee_client.lists.formats.detection import read_list
from eppfee_client.lists.name_lists import AnyList
from eppfee_client.models.errors import InvalidArgument, ListError
from eppfee_client.models.quotes import Quote
from eppfee_client.pricing.question import Question


def short_name(source: str) -> str:
    """Return the name of a list's file. The rest of a URL may hold a secret."""
    return os.path.basename(source.partition("?")[0]).rpartition("@")[2]


def read_price_lists(sources: Iterable[str], decimal_mark: Any) -> list[AnyList]:
    """Read the lists of --price-list, and show their notes."""
    found, flags = [], ["--decimal-mark"]
    for source in sources:
        with hinting(flags):
            found.append(read_list(source, decimal_mark=decimal_mark, **url_options()))
        for note in found[-1].notes:
            tell(f"{short_name(source)}: {with_hint(note, flags)}")
    return found


def read_skipped(paths: Iterable[Path], tlds: Sequence[str]) -> list[UnavailableList]:
    """Read the lists of --skip-unavailable. One of bare labels holds for each of the TLDs."""
    found = []
    for path in paths:
        with hinting(["--tlds"]):
            try:
                found.append(read_unavailable_list(path))
            except ListError as error:
                if not (tlds and NO_TLD in error.cause):
                    raise
                found += [read_unavailable_list(path, tld=tld) for tld in tlds]
        for note in found[-1].notes:
            tell(f"{path}: {note}")
    return found


def skipping(checks: CheckRouter, lists: list[UnavailableList]) -> CheckRouter:
    """Answer from the lists for the names on them, and so spend no quota on them."""
    quote = partial(Lists(*lists).quote, commands=())

    def route(name: str) -> RegistryChecks | Quote:
        return (quote if any(name in each for each in lists) else checks.route)(name)

    return replace(checks, route=route) if lists else checks


def offline_checks(lists: Sequence[AnyList], question: Question) -> CheckRouter:
    """Return checks that ask the lists about every name."""
    if not lists:
        raise InvalidArgument("--offline needs --price-list FILE")
    if question.phase:
        raise InvalidArgument("lists have no prices for a launch phase: leave out --offline")
    wanted: dict[str, Any] = {"commands": question.commands, "period": question.periods}
    return CheckRouter(partial(Lists(*lists).quote, currency=question.currency, **wanted))
