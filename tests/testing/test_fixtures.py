import os
import subprocess
import sys

import pytest

USERS_TESTS = """
import pytest

pytestmark = pytest.mark.epp_sandbox(currency="EUR", max_names=3)
made = []

@pytest.mark.epp_sandbox(max_names=7)
def test_markers_merge(epp_sandbox):
    assert (epp_sandbox.currency, epp_sandbox.max_names) == ("EUR", 7)
    made.append(epp_sandbox)

def test_factory_starts(epp_sandbox_factory):
    made.append(epp_sandbox_factory(delay=0.5))
    assert made[1].url.startswith("tcp://127.0.0.1:")

def test_both_were_stopped():
    assert [repr(sandbox) for sandbox in made] == ["<SandboxRegistry stopped>"] * 2
"""


@pytest.mark.slow
def test_a_users_suite_gets_configured_sandboxes_that_stop(tmp_path):
    (tmp_path / "test_user.py").write_text(USERS_TESTS)
    run = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "--strict-markers",
            "-p",
            "eppfee_client.testing.fixtures",
        ],
        cwd=tmp_path,
        env={**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
    )
    assert "3 passed" in run.stdout, run.stdout + run.stderr
