import fcntl
import os
import pty
import struct
import subprocess
import termios
from contextlib import suppress

import pytest
from rich.cells import cell_len

from eppfee_client import BlockingClient
from tests.support import EPPFEE, Scripted, environment, eppfee, fee_check, reply

LONG = "a" * 63 + ".example"
FOUR = ["gold.example", "plain.example", "taken.example", "bad name!"]


def on_terminal(*arguments, columns=80):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
    variables = environment(COLUMNS="", EPPFEE_PASSWORD="a-password")
    command, screen = [*EPPFEE, *map(str, arguments)], b""
    with subprocess.Popen(command, stdout=theirs, env=variables):
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                screen += chunk
    os.close(ours)
    lines = screen.decode().splitlines()
    assert max(map(cell_len, lines)) <= columns
    return lines


def test_a_note_that_finds_no_room_goes_under_its_row():
    assert on_terminal("check", "--sandbox", *FOUR) == [
        "name           available  premium  class           create 1y",
        "-------------  ---------  -------  ------------  -----------",
        "gold.example   yes        yes      premium-gold  1250.00 USD",
        "plain.example  yes        no       standard        10.00 USD",
        "taken.example  no         no       standard        10.00 USD",
        "  note: In use",
        "bad name!",
        "  note: invalid name 'bad name!': a label holds only letters, digits and inner",
        "  hyphens",
    ]


@pytest.mark.parametrize("columns", [72, 80, 120])
@pytest.mark.slow
def test_names_and_amounts_stay_whole_among_many_commands(columns):
    commands = ["--commands", "create,renew,transfer,restore,update,delete"]
    names = [*FOUR, LONG, "日本語ドメイン.example"]
    text = "\n".join(on_terminal("check", "--sandbox", *names, *commands, columns=columns))
    assert {LONG, "日本語ドメイン.example", "xn--eckwd4c7c5976acvb2w6i.example"} < set(text.split())
    assert (text.count("1250.00 USD"), text.count("40.00 USD")) == (3, 5)
    assert "available" in text.splitlines()[0]


@pytest.mark.slow
def test_wide_prose_without_spaces_is_folded_and_none_is_lost():
    with Scripted(fee_check(f"<class>{'级' * 50}</class><reason>{'保' * 90}</reason>")) as server:
        lines = on_terminal("check", "--url", server.url, "--username", "reg1", "a.example")
    assert ("".join(lines).count("级"), "".join(lines).count("保")) == (50, 90)


def test_a_pipe_and_a_file_get_one_line_for_each_name(tmp_path):
    assert len(eppfee("check", "--sandbox", *FOUR, COLUMNS="").stdout.splitlines()) == 6
    output = ["--format", "table", "--output", tmp_path / "out.txt"]
    eppfee("check", "--sandbox", *FOUR, *output, COLUMNS="80")
    assert len((tmp_path / "out.txt").read_text().splitlines()) == 6


def test_a_long_message_of_a_saved_reply_fits(tmp_path):
    (tmp_path / "reply.xml").write_text(reply(code=2306, message="against our policy " * 9))
    assert " ".join(on_terminal("decode", tmp_path / "reply.xml")).count("policy") == 9


@pytest.mark.slow
def test_orders_fit_and_show_an_idn_in_both_forms(epp_sandbox, tmp_path):
    key, journal = "0b0e7c2e-5f0a-4b57-9d53-6f1c1a2b3c4d", tmp_path / "orders.db"
    login = {"username": "sandbox", "password": "sandbox-pw"}
    with BlockingClient(epp_sandbox.url, **login, journal=journal) as client:
        client.create("bücher.example", max_fee=20, order=key)
        client.create(LONG, max_fee=20, order="second")
    text = "\n".join(on_terminal("orders", "--journal", journal))
    assert {key, LONG, "bücher.example", "xn--bcher-kva.example"} < set(text.split())
    assert text.count("10.00 USD") == 4
