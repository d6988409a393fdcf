import pytest

from tests import support
from tests.lists.helpers import GOLD, HEADER, PREMIUM_NAME


@pytest.fixture
def eppfee(tmp_path):
    def run(arguments, files, stdin=""):
        for name, text in files.items():
            (tmp_path / name).write_bytes(text.encode())
        done = support.eppfee("list", *arguments.split(), cwd=tmp_path, stdin=stdin)
        return done.returncode, done.stdout.splitlines(), done.stderr

    return run


def test_validate_exits_1_only_if_there_are_faults(eppfee):
    command = f"validate {PREMIUM_NAME}"
    assert eppfee(command, {PREMIUM_NAME: HEADER + GOLD}) == (0, [], "no faults\n")
    assert eppfee(command, {PREMIUM_NAME: HEADER + GOLD.replace("40.00", "40")}) == (
        1,
        ["line 2: restore_fee '40' must be digits with two decimals"],
        "1 fault\n",
    )


def test_show_draws_the_tiers_and_escapes_their_text(eppfee):
    text = "domain,tier,price\na.test,[red]\x1b,5\nb.test,[red]\x1b,6\nc.test,top,100\n"
    assert eppfee("show list.csv", {"list.csv": text})[:2] == (
        0,
        [
            "kind      premium prices",
            "names     3",
            "TLD       test",
            "currency  unknown",
            "date      unknown",
            "",
            "class            create  names",
            "top              100.00      1  ###############",
            r"[red]\x1b  5.00 to 6.00      2  ##############################",
        ],
    )


@pytest.mark.parametrize("cell", ["POA", "#N/A"])
def test_a_price_list_with_no_header_is_known_though_it_ends_without_a_price(eppfee, cell):
    status, lines, notes = eppfee("show a.csv", {"a.csv": f"a.test,5\nb.test,{cell}\n"})
    assert (status, lines[:2], cell in notes) == (
        0,
        ["kind      premium prices", "names     2"],
        True,
    )


def test_a_pipe_needs_its_kind_and_is_then_read_whole(eppfee):
    assert eppfee("show /dev/stdin", {}, GOLD)[0] == 2
    assert eppfee("show /dev/stdin --kind premium", {}, GOLD)[1][1] == "names     1"


def test_diff_prints_each_change(eppfee):
    files = {"old.csv": "a.test,REGISTERED\n", "new.csv": "a.test,REGISTERED\nb.test,REGISTERED\n"}
    assert eppfee("diff old.csv new.csv", files) == (1, ["b.test: added"], "1 change\n")


def test_convert_writes_a_conforming_file_and_does_not_overwrite_it(eppfee, tmp_path):
    files = {"in.csv": "Label;Tier;Price\nbücher;Tier 1;1.250 €\n"}
    command = (
        "convert in.csv --tld example --date 2026-01-31 --decimal-mark , "
        "--fill renew=create --fill restore=40"
    )
    assert eppfee(command, files) == (
        0,
        ["example-EUR-2026-01-31-1.CSV"],
        "note: the class 'Tier 1' is written 'Tier-1'\n",
    )
    assert (tmp_path / "example-EUR-2026-01-31-1.CSV").read_bytes().decode() == (
        HEADER + "xn--bcher-kva.example,Tier-1,1250.00,1250.00,40.00\r\n"
    )
    status, _, errors = eppfee(command, {})
    assert status == 1
    assert "it exists already" in errors


def test_convert_gives_bare_labels_the_status_asked_for(eppfee, tmp_path):
    command = "convert in.txt --tld test --date 2026-01-31 --status policy_reserved"
    _, (name,), _ = eppfee(command, {"in.txt": "nic\n"})
    assert name == "test-unavailablenames-2026-01-31T000000.csv"
    assert (tmp_path / name).read_bytes().endswith(b"test,nic.test,POLICY RESERVED\r\n")


def test_convert_asks_for_a_date_instead_of_making_one_up(eppfee):
    status, _, errors = eppfee("convert in.csv --currency USD", {"in.csv": GOLD})
    assert status == 2
    assert "--date" in errors


def test_audit_reports_what_the_registry_prices_otherwise(eppfee):
    files = {PREMIUM_NAME: GOLD.replace("tier-1", "premium-gold")}
    assert eppfee(f"audit {PREMIUM_NAME} --sandbox", files)[:2] == (
        1,
        ["gold.example: renew 1y price is 900.00 on the list, 1250.00 at the registry"],
    )
    assert eppfee(f"audit {PREMIUM_NAME} --sandbox --commands create,restore", {})[:2] == (0, [])


@pytest.mark.parametrize(
    ("command", "errors"),
    [
        ("show {}", "note: the list has no names\n"),
        ("validate {}", "note: the list has no names\nno faults\n"),
        ("diff full.csv {}", "note: new: the list has no names\n1 change\n"),
    ],
)
def test_a_header_with_no_rows_is_pointed_out(eppfee, command, errors):
    files = {PREMIUM_NAME: HEADER, "full.csv": GOLD}
    assert eppfee(command.format(PREMIUM_NAME), files)[2] == errors


STANDARD = "TLD;Currency;Create;Renew\n.EXAMPLE;USD;10,00;12,00\n"


def test_a_standard_list_is_shown_compared_and_audited(eppfee):
    files = {"old.csv": STANDARD, "new.csv": STANDARD.replace("12,00", "13,00")}
    assert eppfee("show old.csv", files)[1][-1].split() == ["example", "USD", "10.00", "12.00"]
    assert eppfee("diff old.csv new.csv", {})[:2] == (1, ["example: renew 12.00 -> 13.00"])
    assert eppfee("audit old.csv --sandbox", {})[:2] == (0, [])
    assert eppfee("audit new.csv --sandbox", {})[:2] == (
        1,
        [".example: renew 1y price is 13.00 on the list, 12.00 at the registry"],
    )
