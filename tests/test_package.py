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


def test_another_projects_pytest_run_loads_next_to_nothing(tmp_path):
    (tmp_path / "test_theirs.py").write_text("""
import sys

def loaded():
    return [name for name in sys.modules if name.startswith(("eppfee_client", "lxml", "tenacity"))]

def test_before():
    assert "eppfee_client.testing.fixtures" in loaded()
    assert len(loaded()) <= 6

def test_with_the_fixture(epp_sandbox):
    assert epp_sandbox.port
""")
    run = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True)
    assert b"2 passed" in run.stdout


def test_a_patched_name_outlasts_the_look_up_of_another(monkeypatch):
    monkeypatch.setattr(eppfee_client, "Client", "patched")
    assert not hasattr(eppfee_client, "No")
    assert eppfee_client.Client == "patched"


def test_names_are_found_before_anything_is_loaded():
    code = "import eppfee_client as e; print(e.lists.Lists, 'Quote' in dir(e), hasattr(e, 'No'))"
    assert subprocess.check_output([sys.executable, "-c", code]).endswith(b"Lists'> True False\n")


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
