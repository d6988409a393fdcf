import resource
import signal
import subprocess
import zipfile

import openpyxl
import pytest

from eppfee_client.testing import Tier
from tests.cli.test_check import asked, rows, run, start
from tests.support import Scripted, eppfee, fee_check, names, wait_for


def values(path):
    return list(openpyxl.load_workbook(path).active.values)


def listing(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def output(tmp_path):
    return tmp_path / "prices.xlsx"


def test_a_workbook_has_typed_cells_under_a_bold_frozen_header(epp_sandbox, output):
    result = run(epp_sandbox, "gold.example", "bücher.example", "1.5", "--output", output)
    sheet = openpyxl.load_workbook(output).active
    header, gold, idn, numeric = sheet.values
    assert " ".join(header) == (
        "name unicode_name available premium class reason error currency create create_period"
    )
    assert gold[2:] == (True, True, "premium-gold", None, None, "USD", 1250, "1y")
    assert (idn[:2], numeric[0]) == (("xn--bcher-kva.example", "bücher.example"), "1.5")
    assert (sheet.freeze_panes, sheet["A1"].font.b, sheet["A2"].font.b) == ("A2", True, False)
    assert (sheet["I2"].number_format, sheet["A2"].number_format) == ("#,##0.00", "@")
    assert (result.stdout, listing(output.parent)) == ("", ["prices.xlsx"])


@pytest.mark.epp_sandbox(currency="KWD")
def test_no_amount_is_rounded(epp_sandbox, output):
    amounts = {"a.example": "9.95", "c.example": "0.125"}
    amounts["d.example"] = "12345678901234567.89"
    epp_sandbox.prices = lambda name: Tier(amounts[name])
    run(epp_sandbox, *amounts, "--output", output)
    assert [(c.value, c.number_format) for c in openpyxl.load_workbook(output).active["I"][1:]] == [
        (9.95, "#,##0.000"),
        (0.125, "#,##0.000"),
        ("12345678901234567.890", "@"),
    ]
    with zipfile.ZipFile(output) as archive:
        assert b"<v>9.950</v>" in archive.read("xl/worksheets/sheet1.xml")


def test_text_stays_text(output):
    reason = "#N/A &lt;b&gt; " + "x" * 200_000
    with Scripted(fee_check(f"<class>=1+1</class><reason>{reason}</reason>")) as server:
        run(server, "a.example", "@SUM(A1)\x01\uffff", "--output", output)
    sheet = openpyxl.load_workbook(output).active
    assert [(sheet[at].value[:20], sheet[at].data_type) for at in ("E2", "F2", "A3")] == [
        ("=1+1", "s"),
        ("#N/A <b> xxxxxxxxxxx", "s"),
        ("@SUM(A1)\\x01\\uffff", "s"),
    ]
    assert len(sheet["F2"].value) == 32_767


def test_a_sheet_of_a_workbook_and_our_own_results_are_inputs(epp_sandbox, output):
    book = openpyxl.Workbook()
    book.active.append(["old.example"])
    book.create_sheet("New").append(["bücher.example"])
    book.save(source := output.with_name("names.xlsx"))
    run(epp_sandbox, "--input", source, "--sheet", "New", "--output", output)
    again = run(epp_sandbox, "--input", output, "--format", "csv")
    assert [row["name"] for row in rows(again.stdout, "csv")] == ["xn--bcher-kva.example"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--output", "out.XLS"], "cannot write .xls files"),
        (["--output", "out.ods", "--format", "csv"], "cannot write .ods files"),
        (["--output", "out.xlsx", "--format", "csv"], "does not go with"),
        (["--output", "out.csv", "--format", "xlsx"], "does not go with"),
        (["--format", "xlsx"], "needs --output"),
        (["--format", "xlsx", "--output", "."], "not a regular file"),
        (["--output", "none/out.xlsx"], "does not exist"),
    ],
)
def test_what_cannot_be_a_workbook_is_refused(tmp_path, arguments, cause):
    result = eppfee("check", "--sandbox", "a.example", *arguments, cwd=tmp_path)
    assert (result.returncode, cause in result.stderr, listing(tmp_path)) == (2, True, [])


def test_a_workbook_is_replaced_only_with_overwrite_and_keeps_its_mode(epp_sandbox, output):
    output.write_text("precious")
    output.chmod(0o600)
    for extra in ([], ["--resume"]):
        assert run(epp_sandbox, "a.example", "--output", output, *extra).returncode == 2
    assert (output.read_text(), asked(epp_sandbox)) == ("precious", [])
    run(epp_sandbox, "a.example", "--output", output, "--overwrite")
    assert (values(output)[1][0], output.stat().st_mode & 0o777) == ("a.example", 0o600)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_spares_the_old_workbook_and_resumes(epp_sandbox, output, how):
    output.write_text("precious")
    draft = output.with_name("prices.xlsx.partial.csv")
    options = [*names(1500), "--output", output, "--overwrite"]
    epp_sandbox.delay = 0.2
    with start(epp_sandbox, *options, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: draft.exists() and draft.read_text().count("\n") > 20)
        process.send_signal(how)
        said = process.stderr.read()
    assert output.read_text() == "precious"
    if how == signal.SIGINT:
        assert f"{output} is unchanged" in said
        assert f"{draft}; add --resume" in said
    epp_sandbox.delay, commands = 0, epp_sandbox.counts["check"]

    assert run(epp_sandbox, *options, "--resume").returncode == 0
    assert [row[0] for row in values(output)[1:]] == names(1500)
    assert "name0.example" not in asked(epp_sandbox, commands)
    assert listing(output.parent) == ["prices.xlsx"]


@pytest.mark.slow
def test_a_full_disk_costs_neither_the_old_workbook_nor_the_rows(epp_sandbox, output):
    output.write_text("precious")
    options = ["gold.example", "--output", output, "--overwrite"]

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    with start(epp_sandbox, *options, stderr=subprocess.PIPE, preexec_fn=small_files) as process:
        assert b"prices.xlsx: File too large" in process.stderr.read()
    assert output.read_text() == "precious"
    assert run(epp_sandbox, *options, "--resume").returncode == 0
    assert (values(output)[1][8], asked(epp_sandbox)) == (1250, ["gold.example"])
    assert listing(output.parent) == ["prices.xlsx"]


@pytest.mark.slow
def test_unanswered_names_can_be_asked_again(epp_sandbox, output):
    tiers = dict.fromkeys(["a.example", "c.example"], Tier("5.00"))
    epp_sandbox.prices = lambda name: tiers[name]
    options = ["a.example", "b.example", "c.example", "--output", output]
    assert "--resume --overwrite" in run(epp_sandbox, *options).stderr
    tiers["b.example"] = Tier("7.00")
    commands = epp_sandbox.counts["check"]
    assert run(epp_sandbox, *options, "--resume", "--overwrite").returncode == 0
    assert [row[8] for row in values(output)[1:]] == [5, 5, 7]
    assert asked(epp_sandbox, commands) == ["b.example"]


def test_csv_that_an_earlier_release_wrote_under_that_name_can_be_resumed(epp_sandbox, output):
    run(epp_sandbox, "gold.example", "--output", output.with_name("old.csv"))
    for ending in ("", ".resume"):
        output.with_name(f"old.csv{ending}").rename(f"{output}{ending}")
    options = ["gold.example", "plain.example", "--output", output, "--resume"]
    assert "rename it to prices.xlsx.partial.csv" in run(epp_sandbox, *options).stderr
    for ending in ("", ".resume"):
        output.with_name(f"prices.xlsx{ending}").rename(f"{output}.partial.csv{ending}")
    run(epp_sandbox, *options)
    assert [row[8] for row in values(output)[1:]] == [1250, 10]
    assert asked(epp_sandbox) == ["gold.example", "plain.example"]


@pytest.mark.slow
def test_too_many_names_for_a_sheet_are_refused_before_the_login(epp_sandbox, output):
    labels, tlds = [f"a{n}" for n in range(1024)], ",".join(f"t{n}" for n in range(1024))
    result = run(epp_sandbox, *labels, "--tlds", tlds, "--output", output)
    assert (result.returncode, "1,048,575 names" in result.stderr) == (2, True)
    assert (epp_sandbox.counts["login"], listing(output.parent)) == (0, [])


@pytest.mark.slow
def test_rows_that_outgrow_a_sheet_are_kept_as_csv(epp_sandbox, output):
    draft = output.with_name("prices.xlsx.partial.csv")
    run(epp_sandbox, "plain.example", "--output", draft)
    with draft.open("a") as file:
        file.writelines(f"{name},true,,,,,,,\n" for name in names(1_048_574))
    result = run(epp_sandbox, "--input", "-", "--output", output, "--resume", stdin="gold.example")
    assert (result.returncode, f"All 1,048,576 are in {draft}" in result.stderr) == (1, True)
    assert (output.exists(), draft.read_text().endswith("USD,1250.00,1y\n")) == (False, True)


def test_a_flag_that_a_spreadsheet_translated_does_not_become_false(tmp_path):
    (tmp_path / "out.xlsx.partial.csv").write_text(
        "name,available,premium,class,reason,error,currency,create,create_period\n"
        "gold.example,WAHR,WAHR,premium-gold,,,USD,1250,1y\n"
    )
    result = eppfee("check", "--sandbox", "gold.example", "-o", tmp_path / "out.xlsx", "--resume")
    assert (result.returncode, "partial.csv is damaged" in result.stderr) == (1, True)
    assert not (tmp_path / "out.xlsx").exists()
