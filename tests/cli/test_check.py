import csv
import json
import os
import pty
import signal
import subprocess
import time
from contextlib import suppress

import pytest

from eppfee_client.testing import Fault, Tier
from tests.namingo import Namingo
from tests.support import (
    EPPFEE,
    FEE,
    Scripted,
    closed_port,
    environment,
    eppfee,
    fee_check,
    greeting,
    names,
    priced,
    sent,
)


def against(server):
    return ["check", "--url", server.url, "--username", server.username]


def run(server, *arguments, **options):
    return eppfee(*against(server), *arguments, EPPFEE_PASSWORD=server.password, **options)


def start(server, *arguments, **options):
    command = [*EPPFEE, *against(server), *map(str, arguments)]
    return subprocess.Popen(command, env=environment(EPPFEE_PASSWORD=server.password), **options)


def rows(text, kind="jsonl"):
    lines = text.splitlines()
    return list(csv.DictReader(lines)) if kind == "csv" else [json.loads(line) for line in lines]


def asked(sandbox, since=0):
    return [name for command in sent(sandbox, "check")[since:] for name in command.names]


@pytest.fixture
def many(tmp_path):
    (tmp_path / "names.txt").write_text("\n".join(names(3000)))
    return tmp_path / "names.txt"


@pytest.mark.slow
def test_the_sandbox_prints_a_table_and_says_that_its_prices_are_made_up():
    result = eppfee("check", "--sandbox", "gold.example", "taken.example", "GOLD.example")
    assert result.stdout.splitlines() == [
        "name           available  premium  class           create 1y  note",
        "-------------  ---------  -------  ------------  -----------  ------",
        "gold.example   yes        yes      premium-gold  1250.00 USD",
        "taken.example  no         no       standard        10.00 USD  In use",
    ]
    assert (result.returncode, "made up" in result.stderr) == (0, True)


def test_a_json_row_has_its_amounts_as_strings_and_an_error_exits_with_1(epp_sandbox):
    result = run(epp_sandbox, "silver.example", "a b", "--format", "jsonl", "--period", "2")
    silver, bad = rows(result.stdout)
    assert list(silver) == ["name", "available", "premium", "class", "reason", "error", "prices"]
    price = {"command": "create", "period": "2y", "currency": "USD", "net": "621.00"}
    assert price.items() <= silver["prices"][0].items()
    assert (result.returncode, bad["error"].startswith("invalid name")) == (1, True)


def test_standard_input_is_crossed_with_tlds_and_filtered(epp_sandbox):
    text = "# words\ngold\n\ntaken\nhttps://www.Silver.example/shop\n"
    options = ["--input", "-", "--tlds", "example,.test", "--format", "csv"]
    everything = rows(run(epp_sandbox, *options, "--available-only", stdin=text).stdout, "csv")
    premium = rows(run(epp_sandbox, *options, "--premium-only", stdin=text).stdout, "csv")
    assert [row["name"] for row in everything] == [
        "gold.example",
        "gold.test",
        "taken.test",
        "silver.example",
    ]
    assert [(row["name"], row["create"]) for row in premium] == [
        ("gold.example", "1250.00"),
        ("silver.example", "310.50"),
    ]


def test_names_on_an_unavailable_list_are_not_asked(epp_sandbox, tmp_path):
    listed = tmp_path / "example-unavailablenames-2026-01-31T120000.csv"
    listed.write_text("TLD,Domain Name,Status\nexample,held.example,REGISTRY RESERVED\n")
    result = run(
        epp_sandbox,
        "held.example",
        "plain.example",
        "--skip-unavailable",
        listed,
        "--format",
        "jsonl",
    )
    assert [row["available"] for row in rows(result.stdout)] == [False, True]
    assert asked(epp_sandbox) == ["plain.example"]


@pytest.mark.parametrize("kind", ["table", "csv", "jsonl"])
def test_a_registrys_text_cannot_drive_a_terminal_or_a_spreadsheet(kind):
    with Scripted(fee_check("<class>=1+1\x9b2J</class><reason>[red]@x\u202e</reason>")) as server:
        output = run(server, "a.example", "@SUM(A1)", "--format", kind).stdout
    assert not {"\x9b", "\u202e"}.intersection(output)
    assert "[red]@x" in output
    if kind == "csv":
        first, second = rows(output, "csv")
        assert (first["class"], second["name"]) == ("'=1+1\\x9b2J", "'@SUM(A1)")


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["a.example"], 2, "--sandbox, --url or --profile"),
        (["--sandbox"], 2, "give names"),
        (["--sandbox", "--profile", "x", "a.example"], 2, "only one"),
        (["--sandbox", "a.example", "--period", "0"], 2, "1 to 99"),
        (["--sandbox", "a.example", "--currency", "dollars"], 2, "three-letter"),
        (["--sandbox", "a.example", "--currency", "EUR"], 1, "2004"),
        (["--sandbox", "a.example", "--resume"], 2, "needs --output"),
        (["--sandbox", "a.example", "--output", "none/out.csv"], 2, "does not exist"),
        (["--sandbox", "--input", "none.txt"], 1, "none.txt"),
        (["--url", "ftp://127.0.0.1", "a.example"], 2, "write it like"),
        (["--url", "tls://127.0.0.1", "--username", "reg1", "a.example"], 2, "EPPFEE_PASSWORD"),
    ],
)
def test_bad_input_is_one_line_and_no_traceback(tmp_path, arguments, status, cause):
    result = eppfee("check", *arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (status, "")
    assert cause in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


@pytest.mark.slow
def test_a_failed_connection_names_its_step(epp_sandbox):
    with closed_port() as port:
        for url, password, step in [
            (f"tcp://127.0.0.1:{port}", "sandbox-pw", "TCP"),
            (f"tls://127.0.0.1:{epp_sandbox.port}", "sandbox-pw", "TLS"),
            (epp_sandbox.url, "wrong-pw", "login"),
        ]:
            options = ["--url", url, "--username", "sandbox"]
            result = eppfee("check", "a.example", *options, EPPFEE_PASSWORD=password)
            assert result.returncode == 1
            assert f"failed at the {step} step" in result.stderr
            assert "check" in result.stderr.lower()


def test_an_existing_output_is_never_overwritten_silently(epp_sandbox, tmp_path):
    output = tmp_path / "out.csv"
    output.write_text("precious")
    for extra in ([], ["--resume"], ["--overwrite", "--input", output]):
        assert run(epp_sandbox, "plain.example", "--output", output, *extra).returncode == 2
        assert output.read_text() == "precious"
    assert run(epp_sandbox, "plain.example", "--output", output, "--overwrite").returncode == 0
    assert rows(output.read_text(), "csv")[0]["create"] == "10.00"


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "how"), [("jsonl", signal.SIGKILL), ("csv", signal.SIGINT)])
def test_a_killed_run_resumes_with_no_row_lost_or_doubled(epp_sandbox, many, kind, how):
    output = many.with_name(f"out.{kind}")
    options = ["--input", many, "--output", output]
    epp_sandbox.delay = 0.2
    with start(epp_sandbox, *options, stderr=subprocess.PIPE, text=True) as process:
        while not output.exists() or output.read_text().count("\n") < 100:
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(signal.SIGSTOP)  # Or it might end while the second run starts.
        second = run(epp_sandbox, *options, "--resume")
        process.send_signal(how)
        process.send_signal(signal.SIGCONT)
        assert "another run" in second.stderr
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == (130 if how == signal.SIGINT else -9)
    output.write_bytes(output.read_bytes()[:-20])
    done = output.read_text().count("\n") - (kind == "csv")
    epp_sandbox.delay, commands = 0, epp_sandbox.counts["check"]

    assert run(epp_sandbox, *options, "--resume").returncode == 0
    assert [row["name"] for row in rows(output.read_text(), kind)] == names(3000)
    assert sorted(asked(epp_sandbox, commands)) == sorted(names(3000)[done:])


def test_a_resumed_run_asks_again_only_what_failed_for_a_passing_reason(epp_sandbox, tmp_path):
    # Version 1 of the stored format. Every later release must resume from these two files.
    output = tmp_path / "out.csv"
    output.write_text(
        "name,available,premium,class,reason,error,currency,create,create_period\n"
        "gold.example,true,true,premium-gold,,,USD,1250.00,1y\n"
        "silver.example,,,,,not answered: 2400 Command failed,,,\n"
        "banned.example,,,,,refused: 2306 Policy,,,\n"
        "'=bad,,,,,invalid name '=bad': no,,,\n"
    )
    (tmp_path / "out.csv.resume").write_text(
        '{"version": 1, "options": {"format": "csv", "registry": ["sandbox@127.0.0.1"], '
        '"dialect": null, "commands": ["create"], "period": null, "currency": null, "phase": null, '
        '"subphase": null, "tlds": [], "premium_only": true, "available_only": false}}\n'
        "plain.example\ntor"
    )
    listed = [
        "gold.example",
        "silver.example",
        "banned.example",
        "=bad",
        "plain.example",
        "torn.example",
    ]
    options = [*listed, "--premium-only", "--output", output, "--resume"]
    assert run(epp_sandbox, *options).returncode == 1
    assert run(epp_sandbox, *options).returncode == 1
    assert asked(epp_sandbox) == ["silver.example", "torn.example"]
    written = [row["name"] for row in rows(output.read_text(), "csv")]
    assert written == ["gold.example", "banned.example", "'=bad", "silver.example"]


@pytest.mark.parametrize("keeps_options", [True, False])
@pytest.mark.parametrize("other", [["--period", "2"], ["--commands", "renew"], ["--format", "csv"]])
def test_a_file_made_with_other_options_is_refused(epp_sandbox, tmp_path, other, keeps_options):
    output = tmp_path / "out.jsonl"
    run(epp_sandbox, "plain.example", "--output", output)
    before = output.read_text()
    if not keeps_options:
        (tmp_path / "out.jsonl.resume").unlink()
    result = run(epp_sandbox, "gold.example", "--output", output, "--resume", *other)
    assert (result.returncode, "other options" in result.stderr) == (2, True)
    assert output.read_text() == before


@pytest.mark.slow
def test_an_outage_leaves_a_resumable_file(epp_sandbox, many):
    output = many.with_name("out.jsonl")

    def prices(name):
        if name == "name900.example" and not failed:
            failed.append(epp_sandbox.inject(Fault("garbage", on="check", times=None)))
        return Tier("5.00")

    failed, epp_sandbox.prices = [], prices
    first = run(epp_sandbox, "--input", many, "--output", output)
    assert (first.returncode, "--resume" in first.stderr) == (1, True)
    epp_sandbox.clear_faults()
    assert run(epp_sandbox, "--input", many, "--output", output, "--resume").returncode == 0
    assert [row["name"] for row in rows(output.read_text())] == names(3000)


def test_a_closed_pipe_ends_quietly(epp_sandbox, many):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with start(epp_sandbox, "--input", many, "--format", "jsonl", **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


def test_a_slow_pipe_is_answered_line_by_line_and_ctrl_c_ends_it(epp_sandbox):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with start(epp_sandbox, "--input", "-", "--format", "jsonl", **pipes) as process:
        for name in names(2):
            process.stdin.write(f"{name}\n".encode())
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["name"] == name
        process.send_signal(signal.SIGINT)
        assert (process.wait(30), process.stderr.read()) == (130, b"")


@pytest.mark.slow
def test_a_terminal_shows_the_rate_and_the_time_left(epp_sandbox, many, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    epp_sandbox.delay = 0.03
    ours, theirs = pty.openpty()
    with start(epp_sandbox, "--input", many, "--output", many.with_name("o.csv"), stderr=theirs):
        os.close(theirs)
        screen = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                screen += chunk
    os.close(ours)
    assert b"3,000 of 3,000 names" in screen
    assert b"/s, 0:00:" in screen


def test_several_profiles_are_routed_by_tld(epp_sandbox_factory, tmp_path):
    sandboxes = {tld: epp_sandbox_factory() for tld in ("one", "two")}
    (tmp_path / "c.toml").write_text(
        "".join(
            f'[profiles.{tld}]\nurl = "{each.url}"\nusername = "sandbox"\ntlds = ["{tld}"]\n'
            for tld, each in sandboxes.items()
        )
    )
    for chosen in ([], ["--profile", "two"]):
        options = ["--config", tmp_path / "c.toml", *chosen]
        assert (
            eppfee("check", "a.one", "a.two", *options, EPPFEE_PASSWORD="sandbox-pw").returncode
            == 0
        )
    assert asked(sandboxes["one"]) == ["a.one"]
    assert sorted(asked(sandboxes["two"])) == ["a.one", "a.two", "a.two"]


def test_overwrite_spares_the_file_if_it_is_the_input_or_the_login_fails(epp_sandbox, tmp_path):
    output = tmp_path / "out.csv"
    output.write_text("plain.example\n")
    options = ["--output", output, "--overwrite"]
    with (
        output.open() as stdin,
        start(epp_sandbox, "--input", "-", *options, stdin=stdin) as process,
    ):
        assert process.wait() == 2
    assert (
        eppfee(*against(epp_sandbox), "a.example", *options, EPPFEE_PASSWORD="wrong").returncode
        == 1
    )
    assert output.read_text() == "plain.example\n"


def test_an_input_with_no_names_says_so(epp_sandbox):
    assert "holds no names" in run(epp_sandbox, "--input", "-", stdin="# nothing\n").stderr


def test_a_flag_that_takes_a_list_may_be_repeated(epp_sandbox):
    lists = ["--commands", "create", "--commands", "renew,create", "--tlds", "a", "--tlds", "b,c"]
    found = rows(run(epp_sandbox, "plain", *lists, "--format", "jsonl").stdout)
    assert [row["name"] for row in found] == ["plain.a", "plain.b", "plain.c"]
    assert [price["command"] for price in found[0]["prices"]] == ["create", "renew"]


def test_an_audit_compares_each_repeated_command(tmp_path):
    listed = tmp_path / "example-USD-2026-01-31-1.CSV"
    listed.write_text("fqdn,class,reg_fee,renewal_fee,restore_fee\ngold.example,premium-gold,1,2,3")
    commands = ["--commands", "create", "--commands", "renew"]
    found = eppfee("list", "audit", listed, "--sandbox", *commands).stdout
    assert ["create" in found, "renew" in found, "restore" in found] == [True, True, False]


def test_each_of_several_files_counts(epp_sandbox, tmp_path):
    options = []
    for word in ("one", "two"):
        (tmp_path / f"{word}.txt").write_text(f"{word}.example\nheld-{word}.example\n")
        (tmp_path / f"{word}.csv").write_text(f"name,status\nheld-{word}.example,REGISTERED\n")
        options += ["--input", f"{word}.txt", "--skip-unavailable", f"{word}.csv"]
    found = rows(run(epp_sandbox, *options, "--format", "jsonl", cwd=tmp_path).stdout)
    assert [row["available"] for row in found] == [True, False, True, False]
    assert asked(epp_sandbox) == ["one.example", "two.example"]


@pytest.mark.parametrize(
    ("file", "status", "names_asked"),
    [("names.csv", 2, []), ("./words", 2, []), ("zone.example", 0, ["zone.example"])],
)
def test_a_file_given_as_a_name_gets_a_hint(epp_sandbox, tmp_path, file, status, names_asked):
    (tmp_path / file).write_text("gold.example\n")
    result = run(epp_sandbox, file, cwd=tmp_path)
    assert f"--input {file}" in result.stderr
    assert (result.returncode, asked(epp_sandbox)) == (status, names_asked)


@pytest.mark.parametrize("output", ["out.csv", "out.xlsx"])
def test_a_run_that_got_no_answer_leaves_no_file_in_the_way(epp_sandbox, tmp_path, output):
    result = run(epp_sandbox, "a.example", "--currency", "EUR", "--output", tmp_path / output)
    assert (result.returncode, "--resume" in result.stderr) == (1, False)
    assert list(tmp_path.iterdir()) == []


def test_the_idn_table_is_sent_and_a_resumed_run_keeps_to_it(tmp_path):
    options = ["bücher.example", "--output", tmp_path / "out.csv", "--resume"]
    with Scripted(priced, greeting(FEE, "urn:ietf:params:xml:ns:idn-1.0")) as server:
        assert run(server, *options, "--idn-table", "de").returncode == 0
        other = run(server, *options, "--idn-table", "fr")
    assert [":table>de<" in command for command in server.commands] == [True]
    assert (other.returncode, 'idn_table was "de"' in other.stderr) == (2, True)


def test_a_mistyped_file_and_a_bare_label_each_get_a_hint(epp_sandbox, tmp_path):
    said = run(epp_sandbox, "nmaes.xlsx", "gold", cwd=tmp_path).stderr
    assert ("use --input" in said, "pass --tlds" in said) == (True, True)
    assert run(epp_sandbox, "https://a.example/b.csv", "a b").stderr == (
        "eppfee: 1 name got an error\n"
    )


HEADER = "name,available,premium,class,reason,error,currency,create,create_period\n"
GOLD = "gold.example,true,true,premium-gold,,,USD,1250.00,1y\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ((HEADER + GOLD).replace(",", ";"), "saved again by a spreadsheet"),
        (HEADER + GOLD + "Total,,,,,,,1250.00,\n", "line 3 of"),
        ((HEADER + GOLD).replace("\n", "\r"), "end in CR alone"),
    ],
)
def test_an_edited_file_is_not_resumed(epp_sandbox, tmp_path, text, cause):
    (output := tmp_path / "out.csv").write_text(text)
    result = run(epp_sandbox, "plain.example", "--output", output, "--resume")
    assert (result.returncode, cause in result.stderr) == (2, True)
    assert output.read_bytes() == text.encode()


def test_empty_rows_are_dropped_on_resuming(epp_sandbox, tmp_path):
    (output := tmp_path / "out.csv").write_text(HEADER + "  \n" + GOLD + ",,,,,,,,\n")
    assert run(epp_sandbox, "gold.example", "--output", output, "--resume").returncode == 0
    assert (output.read_text(), asked(epp_sandbox)) == (HEADER + GOLD, [])


def test_the_notes_on_each_file_are_shown_once(epp_sandbox, tmp_path):
    (tmp_path / "in.csv").write_text("Domain,New\na.example,b.example\n")
    (tmp_path / "held.csv").write_text("TLD,Domain Name,Status\n")
    flags = ["--input", "in.csv", "--skip-unavailable", "held.csv", "--output", "out.xlsx"]
    assert run(epp_sandbox, *flags, cwd=tmp_path).stderr.splitlines() == [
        "eppfee: held.csv: the list has no names",
        "eppfee: in.csv: only column 1 was read, and not b.example in column 2"
        " (--column settles this)",
    ]


def test_an_empty_table_and_a_misleading_ending_are_explained(epp_sandbox, tmp_path):
    result = run(epp_sandbox, "plain.example", "--premium-only")
    assert (result.stdout, result.stderr) == (
        "",
        "eppfee: checked 1 name; none passed the filter\n",
    )
    assert "as plain CSV" in run(epp_sandbox, "a.example", "-o", tmp_path / "out.tsv").stderr


def test_an_errors_advice_names_the_flag_and_not_the_clients_option():
    with Namingo(funds=False, rates={"CHF": 1}) as server:
        assert "set --currency to the account's" in run(server, "plain.test").stderr
