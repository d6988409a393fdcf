import re
import ssl
import subprocess
import sys
import tomllib
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.serialization import pkcs12
from rich.cells import cell_len

from eppfee_client.testing import Fault
from tests.namingo import Namingo
from tests.scripted_https import ScriptedHttps
from tests.scripted_proxy import ScriptedProxy
from tests.shared import ROOT, shared
from tests.support import (
    FEE,
    Scripted,
    Server,
    asked_in,
    closed_port,
    environment,
    eppfee,
    greeting,
    priced,
    reply,
)
from tests.test_docs import blocks
from tests.test_docs import run as run_example

STEPS = "DNS,TCP,TLS,greeting,clock,login,dialect,currency,price,batch limit,balance".split(",")  # noqa: SIM905
RGP = "urn:ietf:params:xml:ns:rgp-1.0"


class Run:
    """A run's output, and each step's verdict and text on one line."""

    def __init__(self, result):
        self.status, self.out, self.err = result.returncode, result.stdout, result.stderr
        assert "Traceback" not in self.err
        report, _, profile = self.out.partition("[profiles.")
        assert max(map(cell_len, self.out.splitlines())) <= 80
        lines = re.sub(r"\n +", " ", report.partition("\n\n")[0]).splitlines()
        self.steps = {line[:12].strip(): " ".join(line[12:].split()) for line in lines}
        assert list(self.steps) == STEPS
        self.profile = profile and "[profiles." + profile
        self.values = (
            next(iter(tomllib.loads(self.profile)["profiles"].values())) if profile else None
        )

    def failure(self, step):
        failed = [name for name, text in self.steps.items() if text.startswith("FAILED")]
        assert (failed, self.status) == ([step], 1)
        return self.steps[step]


def doctor(server, *flags, password=None, url=None, **variables):
    account = ("--url", url or server.url, "--username", server.username)
    variables["EPPFEE_PASSWORD"] = password or server.password
    return Run(eppfee("doctor", *account, *flags, **variables))


def demanding(pki, certificate):
    context = pki.server(certificate)
    context.verify_mode = ssl.CERT_REQUIRED
    pki.authority.configure_trust(context)
    return context


def write_p12(path, issued, password):
    key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None)
    certificate = x509.load_pem_x509_certificate(issued.cert_chain_pems[0].bytes())
    lock = serialization.BestAvailableEncryption(password.encode())
    path.write_bytes(pkcs12.serialize_key_and_certificates(b"me", key, certificate, None, lock))


def day(year):
    return datetime(year, 3, 4, tzinfo=UTC)


def test_the_sandbox_needs_no_other_flag():
    run = Run(eppfee("doctor", "--sandbox"))
    assert (run.status, run.steps["dialect"]) == (0, "ok fee-1.0")
    assert "10.00 USD" in run.steps["price"]
    assert "1000000.00" in run.steps["balance"]


@pytest.mark.slow
@pytest.mark.parametrize("https", [False, True], ids=["tls", "https"])
def test_its_profile_works_through_a_proxy_and_holds_no_password(
    epp_sandbox_factory, pki, tmp_path, https
):
    context = demanding(pki, pki.authority.issue_cert("epp.invalid", not_after=day(2047)))
    sandbox = epp_sandbox_factory(ssl_context=context, https=https, max_names=13)
    own = pki.authority.issue_cert("reg1.example", not_after=day(2061))
    write_p12(tmp_path / 'my "own".p12', own, "key-s3cret")
    secrets = {"EPPFEE_KEY_PASSWORD": "key-s3cret", "EPPFEE_PASSWORD": sandbox.password}
    with ScriptedProxy(sandbox.port, "YW5uOnMzY3JldA==") as proxy:
        flags = ["--ca", pki.ca, "--cert", 'my "own".p12', "--server-hostname", "epp.invalid"]
        flags += ["--proxy", proxy.url.replace("//", "//ann:s3cret@"), "--tld", ".Example"]
        run = doctor(sandbox, *flags, cwd=tmp_path, **secrets)
        assert [text.split()[0] for text in run.steps.values()] == ["ok"] * 11
        assert {each.verb for each in sandbox.commands} <= {
            "hello",
            "login",
            "check",
            "balance",
            "logout",
        }
        assert (run.status, sandbox.counts["login"]) == (0, 1)
        (tmp_path / "elsewhere").mkdir()
        (config := tmp_path / "elsewhere/config.toml").write_text(run.profile)
        secrets["EPPFEE_PROXY_PASSWORD"] = "s3cret"
        assert "1250.00" in eppfee("check", "--config", config, "gold.example", **secrets).stdout
        assert Run(eppfee("doctor", "--config", config, **secrets)).values == run.values
    assert "server's certificate expires on 2047-03-04" in run.steps["TLS"]
    assert "client certificate expires on 2061-03-04" in run.steps["TLS"]
    assert (run.values["batch_size"], run.values["tlds"]) == (13, ["example"])
    assert [word for word in ("s3cret", sandbox.password) if word in run.out + run.err] == []


@pytest.mark.slow
def test_the_way_from_credentials_to_a_first_price_is_as_its_page_says(
    epp_sandbox_factory, pki, tmp_path
):
    page, context = (
        ROOT / "docs/first-price.md",
        demanding(pki, pki.authority.issue_cert("127.0.0.1")),
    )
    sandbox = epp_sandbox_factory(
        ssl_context=context, username="reg1", password="your password", max_names=20
    )
    write_p12(tmp_path / "reg1.p12", pki.authority.issue_cert("reg1"), "the password of the .p12")
    exports, first, *rest = "".join(blocks(page, "sh")).splitlines()
    exports += f" SSL_CERT_FILE={pki.ca} EPPFEE_CONFIG=config.toml"

    def shell(line):
        return run_example(["sh", "-ec", f"{exports}; {line}"], tmp_path)

    printed = shell(first.replace("tls://epp.example:700", sandbox.url))
    (tmp_path / "config.toml").write_text(profile := printed[printed.index("[profiles.") :])
    shown = tomllib.loads(*blocks(page, "toml"))
    shown["profiles"]["example"] |= {"url": sandbox.url, "cert": str(tmp_path / "reg1.p12")}
    assert tomllib.loads(profile) == shown
    assert "1250.00" in shell("; ".join(rest))
    assert (tmp_path / "frames/003-sent.xml").exists()
    call = "import asyncio; print(asyncio.run(create_price('gold.example')))"
    (tmp_path / "page.py").write_text("".join([*blocks(page, "python"), call]))
    assert shell("python page.py") == "1250.00\n"


def test_at_namingo_it_finds_the_currency_and_the_limit():
    with Namingo() as server:
        run = doctor(server, "--tld", "test")
    assert run.steps["batch limit"] == "ok 10 names in one check"
    assert "behind" in run.failure("clock")  # The greeting is a recording.
    assert run.steps["currency"].startswith("ok EUR")
    assert "10.00 EUR" in run.steps["price"]
    assert (run.values["currency"], run.values["batch_size"]) == ("EUR", 10)


def test_a_guessed_currency_stays_out_of_the_profile():
    with Namingo(funds=False) as server:
        run = doctor(server, "--tld", "test")
    assert re.match("warning .*EUR, which is a guess", run.steps["currency"])
    assert "currency" not in run.values


def test_an_opening_request_that_was_found_out_goes_into_the_profile(pki):
    with ScriptedHttps(lambda request: (200, reply()), pki, posted_hello=(405, "")) as server:
        run = doctor(server, "--ca", pki.ca)
    assert (run.status, run.values["http_opening"]) == (0, "GET")
    assert run.steps["price"] == "skipped give --tld to try this"


def test_a_profiles_own_keys_are_kept_but_not_a_url_with_a_password(epp_sandbox, tmp_path):
    (tmp_path / "pw").write_text(epp_sandbox.password)
    (config := tmp_path / "config.toml").write_text(
        f"[profiles.'my own']\nurl = '{epp_sandbox.url}'\nusername = 'sandbox'\nresend = false\n"
        "password_file = 'pw'\njournal = 'postgresql://me:s3cret@127.0.0.1/orders'"
    )
    run = Run(eppfee("doctor", "--config", config))
    kept = {"url": epp_sandbox.url, "username": "sandbox", "resend": False}
    assert run.values == kept | {"password_file": str(tmp_path / "pw")}
    assert ("# Add journal yourself" in run.profile, "s3cret" in run.out) == (True, False)


def test_a_wide_profile_is_folded_and_reads_back_the_same(epp_sandbox, tmp_path):
    (secret := tmp_path / ('鍵 \\"' * 9 + " " * 90 + "pw")).write_text(epp_sandbox.password)
    tlds = ["example", *(f"zone{number}.example" for number in range(9))]
    (config := tmp_path / "config.toml").write_text(
        f"[profiles.a]\nurl = '{epp_sandbox.url}'\nusername = 'sandbox'\n"
        f"password_file = '{secret}'\ntlds = {tlds}",
        encoding="utf-8",
    )
    run = Run(eppfee("doctor", "--config", config))
    assert (run.values["password_file"], run.values["tlds"]) == (str(secret), tlds)


@pytest.mark.slow
def test_dns_fails_for_an_unknown_host():
    # With this flag the system's resolver refuses any name by itself, and sends no query.
    code = (
        "import socket, eppfee_client.cli\n"
        "real = socket.getaddrinfo\n"
        "socket.getaddrinfo = lambda *a, **k: real(*a[:2], flags=socket.AI_NUMERICHOST)\n"
        "eppfee_client.cli.main()"
    )
    command = [sys.executable, "-c", code, "doctor", "--url=tls://epp.invalid", "--username=a"]
    env = environment(EPPFEE_PASSWORD="a-password")
    run = Run(subprocess.run(command, env=env, capture_output=True, text=True))
    assert re.search("cannot find the host epp.invalid .*Check the URL", run.failure("DNS"))
    assert (run.steps["TCP"], run.profile) == ("skipped", "")


def test_tcp_fails_at_a_closed_port_and_at_a_refusing_proxy():
    with closed_port() as port, ScriptedProxy(port, "eDp5") as proxy:
        url = f"tls://127.0.0.1:{port}"
        assert "refused). Check the host and the port" in doctor(proxy, url=url).failure("TCP")
        assert "It wants credentials" in doctor(proxy, "--proxy", proxy.url, url=url).failure("TCP")


def test_tls_fails_for_an_unknown_ca(epp_sandbox_factory, pki):
    run = doctor(epp_sandbox_factory(ssl_context=pki.server()))
    assert "pass the CA's certificates as ca" in run.failure("TLS")
    assert run.steps["TCP"].startswith("ok")


def test_tls_fails_for_a_client_certificate_that_is_refused_after_the_handshake(pki, tmp_path):
    def serve(connection):
        with connection.dup() as held:  # A close with bytes unread would lose the alert.
            try:
                context.wrap_socket(connection, server_side=True)
            finally:
                while held.recv(65536):
                    pass

    context = demanding(pki, pki.authority.issue_cert("127.0.0.1"))
    own = pki.authority.issue_cert("reg1.example", not_before=day(2020), not_after=day(2021))
    own.private_key_and_cert_chain_pem.write_to_path(tmp_path / "me.pem")
    with Server(serve) as server:
        flags = ("--ca", pki.ca, "--cert", tmp_path / "me.pem")
        text = doctor(server, *flags, url=f"tls://127.0.0.1:{server.port}").failure("TLS")
    assert re.search("Renew it.*server's certificate expires.*expired on 2021-03-04", text)


def test_a_certificate_that_expires_soon_is_a_warning(epp_sandbox_factory, pki, tmp_path):
    own = pki.authority.issue_cert("reg1.example", not_after=datetime.now(UTC) + timedelta(days=9))
    own.private_key_and_cert_chain_pem.write_to_path(tmp_path / "me.pem")
    sandbox = epp_sandbox_factory(ssl_context=pki.server())
    run = doctor(sandbox, "--ca", pki.ca, "--cert", tmp_path / "me.pem")
    assert run.status == 0
    assert re.match("warning .*Renew yours now", run.steps["TLS"])


def test_the_greeting_fails_at_a_web_server():
    with Server(lambda connection: connection.sendall(b"HTTP/1.1 400 Bad\r\n\r\n")) as server:
        assert doctor(server).failure("greeting").endswith("use an https:// URL.")


@pytest.mark.parametrize(
    ("minutes", "status", "words"),
    [(-3, 0, "warning .* min behind"), (180, 1, "FAILED the registry's is 3 h ahead of")],
)
def test_a_wrong_clock_is_named_and_stops_nothing(minutes, status, words):
    now = datetime.now(UTC) + timedelta(minutes=minutes)
    opening = greeting(FEE).replace("<svcMenu>", f"<svDate>{now.isoformat()}</svDate><svcMenu>")
    with Scripted(priced, opening) as server:
        run = doctor(server)
    assert (run.status, run.steps["login"]) == (status, "ok as reg1")
    assert re.match(f"{words} this host's. .*NTP", run.steps["clock"])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (reply(code=2200), "check the username and the password"),
        (reply(code=2306), "may be the password, or a declared service"),
        (reply(code=2400), "It was not tried again"),
        (reply(code=2502), "Close other sessions"),
        (None, "closed the connection"),
    ],
    ids=["2200", "2306", "2400", "2502", "hang-up"],
)
def test_a_login_that_fails_is_sent_once(answer, words):
    with Scripted(priced, greeting(FEE, RGP), login=lambda command: answer) as server:
        run = doctor(server, "--tld", "example")
    assert words in run.failure("login")
    assert (len(server.logins), server.commands, run.profile) == (1, [], "")


def test_a_service_that_the_account_may_not_use_is_a_warning():
    def login(command):
        return reply(code=2103 if RGP in command else 1000)

    with Scripted(priced, greeting(FEE, RGP), login=login) as server:
        assert f"warning as reg1, but without {RGP}" in doctor(server).steps["login"]


def test_the_dialect_fails_if_the_pinned_one_or_none_is_offered():
    with Scripted(priced) as server:
        run = doctor(server, "--dialect", "fee-0.5")
    assert "it offers fee-1.0. Leave dialect out" in run.failure("dialect")
    assert server.logins == []
    with Scripted(priced, greeting()) as server:
        assert "no pricing extension" in doctor(server, "--tld", "example").failure("dialect")


def test_the_currency_fails_if_the_registry_prices_in_another(epp_sandbox):
    run = doctor(epp_sandbox, "--tld", "example", "--currency", "JPY")
    assert "prices in USD, and not in JPY. Set currency to USD" in run.failure("currency")
    assert run.values.get("currency") != "JPY"


def test_the_price_fails_under_a_tld_that_the_registry_does_not_run(epp_sandbox_factory):
    run = doctor(epp_sandbox_factory(tlds=["example"]), "--tld", "test", "--currency", "USD")
    assert "Check that this registry runs .test" in run.failure("price")
    assert "tlds" not in run.values


@pytest.mark.parametrize(
    "script",
    [
        lambda command: priced(command) if len(asked_in(command)) <= 7 else None,
        lambda command: priced(command, listed=slice(7)),
    ],
    ids=["hangs up", "leaves names out"],
)
def test_a_limit_that_the_registry_does_not_state_is_found(script):
    with Scripted(script) as server:
        run = doctor(server, "--tld", "example", "--batch-size", 20)
    assert (
        run.steps["batch limit"] == "warning 7 names in one check, but batch_size is 20. Lower it."
    )
    assert run.values["batch_size"] == 7


def test_the_batch_limit_fails_if_the_refusals_are_about_the_rate():
    def script(command):
        return priced(command) if len(server.commands) < 4 else reply(code=2306, message="Quota")

    with Scripted(script) as server:
        run = doctor(server, "--tld", "example")
    assert re.search("2306 Quota.*set rate", run.failure("batch limit"))
    assert "batch_size" not in run.values


def test_the_balance_fails_if_its_query_is_refused(epp_sandbox):
    epp_sandbox.inject(Fault("error", on="balance", code=2201, times=None))
    text = doctor(epp_sandbox, "--tld", "example").failure("balance")
    assert re.search("2201.*whether this account may query", text)


def test_a_registrys_text_cannot_drive_the_terminal():
    opening = greeting(FEE).replace("Scripted", "a\x9b2J\u202eb")
    refusal = reply(code=2200, message="no\x9b31m&#13;" + "x" * 200 + " 認証" * 30 + "誤" * 70)
    with Scripted(priced, opening, login=lambda command: refusal) as server:
        run = doctor(server)
    assert run.steps["greeting"] == r"ok from a\x9b2J\u202eb"
    assert (run.out + run.err).replace("\n", "").isprintable()


def test_saved_frames_can_be_decoded_and_hold_no_password(tmp_path):
    def script(command):
        return priced(command).replace("OK", "scripted-pw").replace("<result", "\n<result")

    folder = tmp_path / "new/frames"
    with Scripted(script) as server:
        run = doctor(server, "--tld", "example", "--save", folder)
        first = {path.name: path.read_text() for path in folder.iterdir()}
        doctor(server, "--save", folder)
    assert (run.status, run.err) == (0, "")
    assert "<pw>********</pw>" in first["003-sent.xml"]
    assert "scripted-pw" not in "".join(first.values())
    assert "\n<result" in first["006-received.xml"]
    assert "USD" in eppfee("decode", folder / "006-received.xml").stdout
    assert {name: (folder / name).read_text() for name in first} == first
    assert len(list(folder.iterdir())) == len(first) + 4


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(("--tld", "a b"), "a b"), (("--save", __file__), "folder"), (("--currency", "$$"), "$$")],
)
def test_bad_usage_is_refused_before_anything_is_sent(epp_sandbox, flags, cause):
    account = ("--url", epp_sandbox.url, "--username", "sandbox")
    result = eppfee("doctor", *account, *flags, EPPFEE_PASSWORD="sandbox-pw")
    assert (result.returncode, result.stderr.count("\n"), epp_sandbox.connections) == (2, 1, 0)
    assert cause in result.stderr


@pytest.mark.parametrize("is_demanded", [False, True])
def test_a_certificate_without_the_client_usage_is_named(
    epp_sandbox_factory, pki, tmp_path, is_demanded
):
    issuer = x509.load_pem_x509_certificate(pki.authority.cert_pem.bytes())
    key = serialization.load_pem_private_key(pki.authority.private_key_pem.bytes(), None)
    own = pki.authority.issue_cert("reg1.example")
    usual = x509.load_pem_x509_certificate(own.cert_chain_pems[0].bytes())
    builder = x509.CertificateBuilder(
        issuer.subject, usual.subject, usual.public_key(), 1, day(2020), day(2061)
    ).add_extension(x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH]), False)
    pem = builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
    (tmp_path / "me.pem").write_bytes(pem + own.private_key_pem.bytes())
    context = demanding(pki, pki.authority.issue_cert("127.0.0.1")) if is_demanded else pki.server()
    sandbox = epp_sandbox_factory(ssl_context=context)
    run = doctor(sandbox, "--ca", pki.ca, "--cert", tmp_path / "me.pem")
    assert "lacks the clientAuth usage" in run.steps["TLS"]
    assert not run.steps["TLS"].startswith("ok")


@pytest.mark.parametrize(("balance", "verdict"), [("100000.00", "ok"), ("0.00", "warning")])
def test_paid_in_funds_need_no_credit_line(balance, verdict):
    funds = shared("field/namingo-0.2.0/pw-loginsec-long.5.reply.xml").read_text()
    funds = re.sub("EF-[0-9a-f]+", "{trid}", funds.replace(">7.00<", f">{balance}<"))
    with Scripted(funds, greeting(FEE, "https://namingo.org/epp/funds-1.0")) as server:
        step = doctor(server).steps["balance"]
    assert (step.split()[0], "Add funds" in step) == (verdict, verdict == "warning")


@pytest.mark.parametrize("dialects", [(), ["premiumdomain-1.0"]])
def test_price_lists_mend_a_missing_price(epp_sandbox_factory, tmp_path, dialects):
    server, path = epp_sandbox_factory(dialects=dialects), tmp_path / "standard.csv"
    path.write_text("tld,currency,create\nexample,USD,3\n")
    step = "price" if dialects else "dialect"
    assert "price_lists= or --price-list" in doctor(server, "--tld", "example").failure(step)
    run = doctor(server, "--tld", "example", "--price-list", path)
    assert run.steps["price"].endswith("3.00 USD to create 1y, from your price lists")
    assert (run.status, run.values["price_lists"]) == (0, [str(path)])
