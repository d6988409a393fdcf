import inspect
import subprocess
import sys
from typing import ClassVar, get_args, get_origin, get_type_hints

import pandas
import pytest

import eppfee_client
import eppfee_client.lists
import eppfee_client.testing
from tests.shared import ROOT

PUBLIC = {
    value
    for package in (eppfee_client, eppfee_client.lists, eppfee_client.testing)
    for name in package.__all__
    if isinstance(value := getattr(package, name), type)
}
# What some modules import only for type checkers.
LATE = {"pandas": pandas} | {name: getattr(eppfee_client, name) for name in eppfee_client.__all__}


def classes_in(hint):
    if isinstance(hint, list):
        return [each for part in hint for each in classes_in(part)]
    if origin := get_origin(hint):
        return [] if origin is ClassVar else classes_in([origin, *get_args(hint)])
    return [hint] if isinstance(hint, type) else []


def held_by(kind):
    """Return the type of each field and property."""
    hints = {}
    for name, member in inspect.getmembers(kind, lambda each: isinstance(each, property)):
        hints[name] = get_type_hints(member.fget, LATE | member.fget.__globals__).get("return")
    for base in reversed(kind.__mro__):
        known = LATE | vars(sys.modules[base.__module__])
        hints |= inspect.get_annotations(base, globals=known, locals={}, eval_str=True)
    return {name: hint for name, hint in hints.items() if not name.startswith("_")}


def test_every_type_that_a_public_field_holds_can_be_imported():
    held = {
        (f"{kind.__name__}.{name}", each)
        for kind in PUBLIC
        for name, hint in held_by(kind).items()
        for each in classes_in(hint)
        if each.__module__.startswith("eppfee_client")
    }
    assert ("Fee.category", eppfee_client.Category) in held
    assert ("SandboxRegistry.ledger", eppfee_client.testing.LedgerEntry) in held
    assert [(field, each) for field, each in held if each not in PUBLIC] == []


def test_the_error_of_lists_can_be_imported_beside_them():
    assert eppfee_client.lists.ListError is eppfee_client.ListError


@pytest.mark.slow
def test_a_type_checker_knows_that_a_chosen_price_has_an_amount():
    script = """
from decimal import Decimal
from typing import assert_type
from eppfee_client import Price, Quote

def use(quote: Quote) -> Price:
    assert_type(quote.price("create").net, Decimal)
    assert_type(quote.prices[0].net, Decimal | None)
    return quote.price("create")
"""
    pytest.importorskip("mypy", reason="needs the lint extra")
    command = [sys.executable, "-m", "mypy", "--strict", "--config-file", "", "-c", script]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "Success" in result.stdout, result.stdout


def test_a_star_import_of_the_sandbox_hides_none_of_the_clients_names():
    assert set(eppfee_client.testing.__all__) & set(eppfee_client.__all__) == set()
