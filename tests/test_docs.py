"""Every example in the README and the manual runs, and the manual keeps up with the code."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import eppfee_client
import eppfee_client.lists
import eppfee_client.testing
from tests.shared import ROOT
from tests.support import environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASES = ["032eaef", "1279425"]
TROUBLESHOOTING = ROOT / "docs/troubleshooting.md"
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (eppfee_client, eppfee_client.lists, eppfee_client.testing)
    for name in package.__all__
    if name != "__version__"
}

RUN_WITH_AWAIT = """
import ast, asyncio, inspect
source = open("page.py", encoding="utf-8").read()
code = compile(source, "page.py", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
if inspect.iscoroutine(result := eval(code)):
    asyncio.run(result)
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    result = subprocess.run(
        command,
        cwd=folder,
        env=environment(EPPFEE_PASSWORD="an example", PATH=path),
        capture_output=True,
        encoding="utf-8",
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_readmes_examples_run(tmp_path, pki):
    run_examples(ROOT / "README.md", tmp_path, pki)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_the_manuals_examples_run(page, tmp_path, pki):
    run_examples(page, tmp_path, pki)


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, encoding="utf-8")


def released_pages():
    for commit in RELEASES:
        paths = git("ls-tree", "-r", "--name-only", commit).stdout if shutil.which("git") else ""
        pages = [path for path in paths.split() if re.fullmatch(r"(README|docs/.*)\.md", path)]
        absent = pytest.param(commit, marks=pytest.mark.skip(reason=f"git has no {commit} here"))
        yield from [f"{commit}:{page}" for page in pages] or [absent]


@pytest.mark.slow
@pytest.mark.parametrize("released", list(released_pages()))
def test_the_examples_of_earlier_releases_still_run(released, tmp_path, pki):
    (page := tmp_path / "page.md").write_text(git("show", released).stdout)
    run_examples(page, tmp_path, pki)


def run_examples(page, tmp_path, pki):
    identity = pki.authority.issue_cert("reg1.example")
    identity.cert_chain_pems[0].write_to_path(tmp_path / "client.pem")
    identity.private_key_pem.write_to_path(tmp_path / "client.key")
    (tmp_path / "config.toml").write_text("".join(blocks(page, "toml")))
    tests = [block for block in blocks(page, "python") if "def test_" in block]
    script = "\n".join(block for block in blocks(page, "python") if block not in tests)

    (tmp_path / "page.py").write_text(script, encoding="utf-8")
    printed = run([sys.executable, "-c", RUN_WITH_AWAIT], tmp_path)
    for promised in re.findall(r"print\(.*\)  # (.*)", script):
        assert promised in printed
    if tests:
        (tmp_path / "test_page.py").write_text("\n".join(tests))
        run([sys.executable, "-m", "pytest", "--strict-markers", "test_page.py"], tmp_path)
    for step in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, _, shown = step.partition("\n")
        printed = run(["sh", "-c", command], tmp_path)
        assert not shown or printed == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_files_that_the_architecture_names_exist():
    named = re.findall(r"`(\w+/[\w/.]*)`", (ROOT / "docs/architecture.md").read_text())
    assert len(named) > 30
    assert [path for path in named if not (ROOT / "eppfee_client" / path).exists()] == []


def test_every_public_name_is_in_the_reference():
    listed = set()
    for page in (ROOT / "docs/reference").glob("*.rst"):
        text = page.read_text()
        for module in re.findall(r"^\.\. currentmodule:: (.*)", text, re.MULTILINE):
            names = re.findall(r"^\.\. auto\w+:: (\w+)(?:\(|$)", text, re.MULTILINE)
            listed |= {f"{module}.{name}" for name in names}
    not_starred = {"eppfee_client.testing.Domain", "eppfee_client.testing.Transfer"}
    assert listed == set(PUBLIC) | not_starred


def test_every_public_error_has_an_entry_in_troubleshooting():
    classes = [value for value in PUBLIC.values() if isinstance(value, type)]
    errors = {each.__name__ for each in classes if issubclass(each, Exception)}
    assert set(re.findall(r"^### (.*)", TROUBLESHOOTING.read_text(), re.MULTILINE)) == errors


def test_the_texts_that_troubleshooting_quotes_are_in_the_source():
    source = "\n".join(
        node.value
        for path in (ROOT / "eppfee_client").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    cells = re.findall(
        r"(?:^\| |The text is )((?:`.*?`(?:, )?)+)", TROUBLESHOOTING.read_text(), re.M
    )
    parts = [part for text in re.findall("`(.*?)`", "".join(cells)) for part in text.split(" … ")]
    assert len(parts) > 70
    assert [part for part in parts if part not in source] == []
