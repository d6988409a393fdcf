"""Programs and files from earlier releases still work."""

import importlib
import json
import shutil
import subprocess
import sys

import pytest

from eppfee_client import Registries
from tests.shared import shared, shared_files
from tests.support import eppfee

pytestmark = pytest.mark.parametrize("api", shared_files("released/*/api.json"))


def test_no_public_name_or_flag_is_lost(api, tmp_path):
    released = json.loads(shared(api).read_text())
    # An enum's constructor is the standard library's, and its signature differs between Pythons.
    released["eppfee_client.lists.Status"] = None
    (record := tmp_path / "api.json").write_text(json.dumps(released))
    compare = [sys.executable, shared("released/surface.py"), record]
    assert subprocess.run(compare, capture_output=True, text=True).stdout == "nothing broken\n"
    assert importlib.import_module("eppfee_client.testing.fixtures").epp_sandbox


def test_the_configuration_file_opens(api, monkeypatch):
    monkeypatch.setenv("EPPFEE_PASSWORD", "a-password")
    registries = Registries.from_config(shared(api).with_name("config.toml"))
    assert [repr(registries.client_for(name)) for name in ("a.co.example", "a.test")] == [
        "Client('tls://epp.example:700', username='reg1')",
        "Client('https://epp.test:443/epp', username='reg2')",
    ]


@pytest.mark.parametrize(
    ("output", "options", "lines"),
    [("half.csv", ["--commands", "create,renew"], 7), ("half.jsonl", ["--premium-only"], 3)],
)
def test_a_half_finished_run_resumes(api, tmp_path, output, options, lines):
    for name in (output, f"{output}.resume", "names.txt"):
        shutil.copyfile(shared(api).with_name(name), tmp_path / name)
    before = (tmp_path / output).read_text()
    arguments = ["--input", "names.txt", "--output", output, "--resume", *options]
    assert eppfee("check", "--sandbox", *arguments, cwd=tmp_path).returncode == 0
    after = (tmp_path / output).read_text()
    assert (after.startswith(before), len(after.splitlines())) == (True, lines)
