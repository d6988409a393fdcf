import json
import subprocess

import pytest

from eppfee_client import __version__
from tests.support import EPPFEE, FEE, eppfee, fee_check, frame, greeting, reply

CHECK = fee_check('<command name="create"><fee>20.00</fee><credit>5.00</credit></command>')


def fields(text):
    return [tuple(part.strip() for part in line.split("  ", 1)) for line in text.splitlines()]


@pytest.mark.epp_sandbox(dialects=["fee-0.9", "fee-0.11"])
def test_hello_shows_the_dialect_without_logging_in(epp_sandbox):
    result = eppfee("hello", "--url", epp_sandbox.url)
    assert fields(result.stdout)[-1] == ("dialect", "fee-0.11")
    assert epp_sandbox.counts["login"] == 0


def test_balance_shows_the_funds_and_verbose_masks_the_password():
    result = eppfee("-vv", "balance", "--sandbox")
    assert fields(result.stdout)[0] == ("balance", "1000000.00")
    assert "<pw>********</pw>" in result.stderr
    assert "sandbox-pw" not in result.stderr


@pytest.mark.parametrize(
    "saved",
    [
        CHECK.encode(),
        frame(CHECK),
        ('<?xml version="1.0" encoding="UTF-8"?>' + CHECK).encode("utf-16"),
        ("S: " + CHECK.replace("><", ">\r\nS: <")).encode(),
    ],
    ids=["plain", "captured", "saved by an editor", "from an RFC"],
)
def test_decode_reads_a_reply_as_people_save_it(tmp_path, saved):
    (tmp_path / "reply.xml").write_bytes(saved)
    decoded = json.loads(eppfee("decode", tmp_path / "reply.xml", "--format", "json").stdout)
    assert (decoded["dialect"], decoded["quotes"][0]["prices"][0]["net"]) == ("fee-1.0", "15.00")


@pytest.mark.parametrize(
    ("xml", "line"),
    [
        (CHECK, "15.00 USD"),
        (greeting(FEE), "fee-1.0"),
        (reply(code=2303, message="No such thing"), "2303 No such thing"),
        (reply("", f'<delData xmlns="{FEE}"><credit>5.00</credit></delData>'), "net      -5.00"),
        (reply(code=2005, detail="<value><name>no.good</name></value>"), "name: no.good"),
        (
            reply(code=1301).replace("<trID>", '<msgQ id="7"><msg>Renewed</msg></msgQ><trID>'),
            "Renewed",
        ),
    ],
    ids=["check", "greeting", "refusal", "receipt", "detail", "message"],
)
def test_decode_explains_each_kind_of_frame(xml, line):
    result = eppfee("decode", "-", stdin=xml)
    assert (result.returncode, line in result.stdout) == (0, True)


def test_decode_refuses_what_is_not_a_reply():
    result = eppfee("decode", "-", stdin="hello")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "not well-formed" in result.stderr


@pytest.mark.slow
def test_the_sandbox_command_serves_other_tools_on_loopback():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*EPPFEE, "sandbox", "--dialect", "price-1.2"], **pipes) as process:
        url = process.stdout.readline().strip()
        result = eppfee("hello", "--url", url)
        process.terminate()
    assert url.startswith("tcp://127.0.0.1:")
    assert (fields(result.stdout)[-1], process.returncode) == (("dialect", "price-1.2"), 0)


def test_version_help_and_completion():
    assert eppfee("--version").stdout == f"eppfee {__version__}\n"
    assert "eppfee check --sandbox" in eppfee("check", "--help").stdout
    completing = {"_EPPFEE_COMPLETE": "complete_bash", "COMP_WORDS": "eppfee de", "COMP_CWORD": "1"}
    assert eppfee(**completing).stdout.split() == ["decode"]
