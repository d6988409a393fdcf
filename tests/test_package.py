import ast
import inspect
import re
import subprocess
import sys

import pytest

import eppfee_client
import eppfee_client.lists
import eppfee_client.testing
from tests.shared import ROOT


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys; from eppfee_client import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"cryptography", "httpcore", "httpx", "typer", "rich", "pandas", "redis", "openpyxl"}
    assert "eppfee_client.client.client" in loaded
    assert not {*heavy, "opentelemetry", "psycopg"}.intersection(loaded)


@pytest.mark.slow
def test_another_projects_pytest_run_loads_next_to_nothing(tmp_path):
    (tmp_path / "test_theirs.py").write_text("""
import sys

def loaded():
    return [name for name in sys.modules if name.startswith(("eppfee_client", "lxml", "tenacity"))]

def test_before():
    assert "pytest_eppfee" in sys.modules
    assert loaded() == []

def test_with_the_fixture(epp_sandbox):
    assert epp_sandbox.port
""")
    run = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True)
    assert b"2 passed" in run.stdout


def test_an_error_that_celery_rebuilds_is_caught_after_a_bare_import():
    code = """
import eppfee_client as epp
from celery import Celery
stored = {
    "exc_type": "OutcomeUnknown",
    "exc_module": "eppfee_client.models.errors",
    "exc_message": ["lost", {"eppfee_fields": {"name": "a.example"}}],
}
try:
    raise Celery(backend="cache+memory://").backend.exception_to_python(stored)
except epp.OutcomeUnknown as error:
    print(error.name)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "a.example\n"


def test_first_use_imports_nothing_that_a_fork_could_interrupt():
    code = """
import sys, eppfee_client as epp
before = set(sys.modules)
[getattr(epp, name) for name in epp.__all__], epp.lists.Lists
print(sorted(set(sys.modules) - before))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.parametrize("package", [eppfee_client, eppfee_client.lists, eppfee_client.testing])
def test_every_public_name_has_a_docstring(package):
    missing = []
    for name in set(package.__all__) - {"__version__"}:
        value = getattr(package, name)
        if not value.__doc__ or value.__doc__.startswith(f"{name}("):
            missing.append(name)
        for member_name, member in inspect.getmembers(value) if inspect.isclass(value) else ():
            is_code = inspect.isfunction(member) or isinstance(member, property)
            versions = [vars(kind).get(member_name) for kind in value.__mro__]
            documented = any(each and each.__doc__ for each in versions)
            if is_code and member_name[0] != "_" and not documented:
                missing.append(f"{name}.{member_name}")
    assert missing == []


def test_only_a_heavy_or_optional_library_is_imported_inside_a_function():
    late = {
        node.module if isinstance(node, ast.ImportFrom) else node.names[0].name
        for path in (ROOT / "eppfee_client").rglob("*.py")
        for function in ast.walk(ast.parse(path.read_text()))
        if isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    heavy = {"cryptography", "fcntl", "httpx", "openpyxl", "pandas", "psycopg", "redis", "rich"}
    for name in late:
        source = ROOT.joinpath(*name.split(".")).with_suffix(".py")
        imported = re.findall(r"^import (\w+)", source.read_text(), re.M) if source.exists() else []
        assert heavy.intersection([name.partition(".")[0], *imported]), name
