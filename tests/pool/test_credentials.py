"""Passwords and certificates change under a running client, and the account is never locked."""

import errno
import os
import re
import ssl
import subprocess
import sys
import threading
import time
from functools import partial

import pytest
import trustme
from lxml import etree

from eppfee_client import (
    AuthenticationError,
    Client,
    EppError,
    InvalidArgument,
    OutcomeUnknown,
    SessionLimit,
    TransportError,
)
from eppfee_client.pool.login import lockout
from eppfee_client.testing import Fault
from tests.shared import assert_valid
from tests.support import (
    FEE,
    Scripted,
    connect,
    greeting,
    names,
    priced,
    reply,
    sent,
    together,
    until,
    wait_for,
)

pytestmark = pytest.mark.anyio

LOGIN_SECURITY = "urn:ietf:params:xml:ns:epp:loginSec-1.0"


class Vault:
    def __init__(self, value):
        self.value = value
        self.reads = 0

    def __call__(self):
        self.reads += 1
        if isinstance(self.value, Exception):
            raise self.value
        return self.value


def tried(server):
    return [re.search("<pw>(.*?)<", login)[1] for login in server.logins]


def login_codes(sandbox):
    return [login.code for login in sent(sandbox, "login")]


def cut(server):
    for connection in server.accepted:
        if connection.fileno() >= 0:
            connection.shutdown(2)


def taking(*passwords):
    """A server that takes the passwords in its `valid`, and answers any change with success."""

    def login(command):
        return reply(code=1000 if tried(server)[-1] in server.valid else 2200)

    server = Scripted(priced, login=login)
    server.valid = set(passwords)
    return server


def replace(path, data):
    path.with_suffix(".new").write_bytes(data)
    os.replace(path.with_suffix(".new"), path)


def profile(folder, url, more=""):
    config = folder / "config.toml"
    config.write_text(f'[profiles.a]\nurl="{url}"\nusername="sandbox"\npassword_file="pw"\n{more}')
    return config


@pytest.mark.parametrize("kind", ["plain", "async"])
async def test_a_password_function_is_asked_before_each_login(epp_sandbox, kind):
    vault = Vault("sandbox-pw\n")

    async def awaited():
        return vault()

    async with connect(epp_sandbox, password=vault if kind == "plain" else awaited) as client:
        assert vault.reads == 0
        await client.connect()
        vault.value = epp_sandbox.password = "second-pw"
        epp_sandbox.cut_connections()
        await client.check("plain.example")
    assert (login_codes(epp_sandbox), vault.reads) == ([1000, 1000], 2)


@pytest.mark.slow
async def test_a_refused_password_is_never_sent_again_but_a_different_one_is():
    vault = Vault("wrong-1")
    with taking("right-1") as server:
        async with connect(server, password=vault) as client:
            for value in ("wrong-1", "wrong-1", "wrong-2", "wrong-1", "wrong-3", "wrong-2"):
                vault.value = value
                with pytest.raises(AuthenticationError):
                    await client.check("a.example")
            vault.value = "right-1"
            await client.check("a.example")
    assert tried(server) == ["wrong-1", "wrong-2", "wrong-3", "right-1"]
    assert len(server.accepted) == 4


async def test_a_password_that_is_replaced_during_a_refused_login_fails_no_call():
    def login(command):
        vault.value = "right-1"
        return reply(code=1000 if "right-1" in command else 2200)

    vault = Vault("stale-1")
    with Scripted(priced, login=login) as server:
        async with connect(server, password=vault, retry=1) as client:
            await client.connect()
    assert tried(server) == ["stale-1", "right-1"]


async def test_a_source_that_never_repeats_itself_costs_a_call_two_logins():
    with taking() as server:
        async with connect(server, password=lambda: os.urandom(4).hex()) as client:
            with pytest.raises(AuthenticationError):
                await client.connect()
    assert len(server.logins) == 2


@pytest.mark.parametrize("value", ["", None, "a\0b", OSError("s3cret")], ids=repr)
async def test_a_failing_source_leaves_the_last_good_password_in_use(epp_sandbox, value, caplog):
    vault = Vault(value)
    async with connect(epp_sandbox, password=vault) as client:
        with pytest.raises((InvalidArgument, TransportError), match="the password function"):
            await client.connect()
        vault.value = "sandbox-pw"
        await client.connect()
        vault.value = value
        epp_sandbox.cut_connections()
        await client.check("plain.example")
    assert login_codes(epp_sandbox) == [1000, 1000]
    assert "stays in use" in caplog.text
    assert "s3cret" not in caplog.text


async def test_a_profiles_file_is_read_again_unless_it_is_empty_or_gone(epp_sandbox, tmp_path):
    (file := tmp_path / "pw").write_text("sandbox-pw\n")
    async with Client.from_profile("a", config=profile(tmp_path, epp_sandbox.url)) as client:
        for step in (partial(file.write_text, ""), file.unlink):
            step()
            await client.connect()
            epp_sandbox.cut_connections()
        epp_sandbox.password = "second-pw"
        file.write_text("second-pw\n")
        await client.connect()
    assert login_codes(epp_sandbox) == [1000] * 3


async def test_a_changed_password_wins_until_the_source_changes(epp_sandbox):
    vault = Vault("sandbox-pw")
    async with connect(epp_sandbox, password=vault) as client:
        await client.change_password("second-pw")
        epp_sandbox.cut_connections()
        await client.connect()
        vault.value = epp_sandbox.password = "third-pw"
        epp_sandbox.cut_connections()
        await client.connect()
    assert login_codes(epp_sandbox) == [1000] * 4


async def test_a_new_password_may_be_saved_before_it_is_set(epp_sandbox):
    vault = Vault("sandbox-pw")
    async with connect(epp_sandbox, password=vault) as client:
        await client.connect()
        vault.value = "second-pw"
        await client.change_password("second-pw")
    assert (epp_sandbox.password, login_codes(epp_sandbox)) == ("second-pw", [1000] * 3)


@pytest.mark.parametrize("saved", [False, True], ids=["source unchanged", "source updated"])
async def test_a_new_password_that_works_only_later_is_kept(saved):
    vault = Vault("old-pw")
    with taking("old-pw") as server:
        async with connect(server, password=vault) as client:
            with pytest.raises(OutcomeUnknown, match="takes the old one"):
                await client.change_password("new-pw")
            vault.value = "new-pw" if saved else "old-pw"
            for valid in ("old-pw", "new-pw", "new-pw"):
                server.valid = {valid}
                cut(server)
                await client.check("a.example")
    assert tried(server)[1:] == ["new-pw", "old-pw", "old-pw", "old-pw", "new-pw", "new-pw"]


async def test_a_new_password_gets_only_one_more_try():
    with taking("old-pw") as server:
        async with connect(server, password="old-pw") as client:
            with pytest.raises(OutcomeUnknown):
                await client.change_password("new-pw")
            server.valid = set()
            cut(server)
            for _ in range(3):
                with pytest.raises(AuthenticationError):
                    await client.connect()
    assert tried(server)[3:] == ["old-pw", "new-pw"]


@pytest.mark.parametrize("after_a_login", [False, True])
@pytest.mark.parametrize(
    ("code", "text", "kind"),
    [
        (2501, "Authentication error; closing connection (connection limit reached)", SessionLimit),
        (2501, "Authentication failed: too many sessions", SessionLimit),
        (2501, "IP is not whitelisted", AuthenticationError),
        (2306, "Address not on the allow-list", AuthenticationError),
        (2200, "Account suspended", AuthenticationError),
        (2200, "Invalid login address", AuthenticationError),
        (2200, "Registrar IP address is not in stored allow list", AuthenticationError),
        (2200, "Registrar certificate does not match stored certificate", AuthenticationError),
    ],
)
async def test_a_refusal_for_another_cause_gives_it_and_is_not_final(
    code, text, kind, after_a_login
):
    answers = [reply()] * after_a_login + [reply(code=code, message=text), reply()]
    with Scripted(priced, login=lambda command: answers.pop(0)) as server:
        async with connect(server) as client:
            if after_a_login:
                await client.connect()
                cut(server)
            with pytest.raises(kind, match=re.escape(text)) as refusal:
                await client.check("a.example")
            assert (await client.check("a.example"))["a.example"].available
    assert "password" not in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    ["Wrong password or IP address", "Too many attempts from this IP", "Failed, try again", "Nein"],
)
async def test_a_refusal_that_may_also_mean_the_password_is_final(text):
    with Scripted(priced, login=lambda command: reply(code=2501, message=text)) as server:
        async with connect(server) as client:
            await together(client.connect)
            await together(client.connect)
    assert len(server.logins) == 1


@pytest.mark.slow
async def test_three_refusals_pause_logins_unless_the_password_changes(monkeypatch):
    vault, refusal = Vault("first-pw"), reply(code=2501, message="IP is not whitelisted")
    with Scripted(priced, login=lambda command: refusal) as server:
        async with connect(server, password=vault) as client:

            async def logins_after(calls):
                for _ in range(calls):
                    with pytest.raises(AuthenticationError, match="whitelisted") as error:
                        await client.connect()
                assert "the next is tried in 15 min" in str(error.value)
                return len(server.logins)

            assert await logins_after(5) == 3
            vault.value = "second-pw"
            assert await logins_after(2) == 4
            clock = lockout.monotonic
            monkeypatch.setattr(lockout, "monotonic", lambda: clock() + 901)
            assert await logins_after(2) == 5
    assert len(server.accepted) == 5


@pytest.mark.parametrize(
    ("code", "text", "refused_logins"),
    [
        (2500, "Authentication failed: invalid password", 1),
        (2306, "Login incorrect", 1),
        (2400, "Invalid username or password", 3),
        (2502, "Too many failed login attempts", 3),
        (2201, "Nein", 3),
    ],
)
async def test_a_password_that_stops_working_is_not_sent_without_end(code, text, refused_logins):
    answers = [reply()]
    refusal = reply(code=code, message=text)
    with Scripted(priced, login=lambda command: answers.pop() if answers else refusal) as server:
        async with connect(server) as client:
            await client.connect()
            cut(server)
            for _ in range(5):
                with pytest.raises(EppError, match=text):
                    await client.info("a.example")
    assert len(server.logins) == 1 + refused_logins


@pytest.mark.slow
@pytest.mark.parametrize(("code", "text"), [(2306, "Rate limit exceeded"), (2002, "Maintenance")])
async def test_refusals_that_lock_no_account_bring_no_long_pause(code, text):
    answers = [reply(code=code, message=text)] * 4 + [reply()]
    with Scripted(priced, login=lambda command: answers.pop(0)) as server:
        async with connect(server) as client:
            for _ in range(4):
                with pytest.raises(EppError, match=text):
                    await client.connect()
            await client.connect()


async def test_new_passwords_that_are_too_weak_do_not_stop_the_old_one_from_working():
    weak = reply(code=2306, message="Invalid password: it needs a digit")
    with Scripted(priced, login=lambda command: weak if "newPW" in command else reply()) as server:
        async with connect(server) as client:
            for _ in range(3):
                with pytest.raises(EppError, match="needs a digit"):
                    await client.change_password("no-digit")
            assert (await client.check("a.example"))["a.example"].available


async def test_sessions_that_open_side_by_side_share_one_refusal():
    def login(command):
        wait_for(lambda: len(server.accepted) == 4)
        return reply(code=2501, message="IP is not whitelisted")

    with Scripted(priced, login=login) as server:
        async with connect(server, max_connections=4) as client:
            errors = await together(*(partial(client.info, name) for name in names(4)))
    assert ({type(each) for each in errors}, len(server.logins)) == ({AuthenticationError}, 1)


async def test_a_lost_session_is_replaced_although_further_ones_were_refused(monkeypatch):
    monkeypatch.setattr(lockout, "MAX_REFUSALS", 1)
    answers = [reply(), reply(code=2501, message="Connection limit reached"), reply()]
    with Scripted(priced, login=lambda command: answers.pop(0)) as server:
        async with connect(server, min_connections=2) as client:
            await until(lambda: client.stats.connect_failures)
            cut(server)
            assert (await client.check("a.example"))["a.example"].available


@pytest.mark.parametrize("code", [2200, 2001, 2103, 2308])
async def test_a_short_password_goes_into_login_security_where_that_is_mandatory(code):
    def login(command):
        if "<pw>[LOGIN-SECURITY]</pw>" in command and ">scripted-pw<" in command:
            return reply()
        return reply(code=code, message="The Login Security Extension is mandatory.")

    with Scripted(priced, greeting(FEE, LOGIN_SECURITY), login) as server:
        async with connect(server) as client:
            await client.connect()
            cut(server)
            await client.connect()
    assert tried(server) == ["scripted-pw", "[LOGIN-SECURITY]", "[LOGIN-SECURITY]"]
    assert_valid(server.logins[1].encode())


async def test_login_security_has_no_prefix_since_namingo_reads_only_that(epp_sandbox):
    async with connect(epp_sandbox) as client:
        await client.change_password("a-made-up-password-of-30-chars")
    change, proof = (login.xml for login in sent(epp_sandbox, "login"))
    assert b"<newPW>a-made-up-password-of-30-chars</newPW></loginSec>" in change
    assert b"<pw>a-made-up-password-of-30-chars</pw></loginSec>" in proof
    assert etree.fromstring(proof).find(f".//{{{LOGIN_SECURITY}}}pw") is not None


async def test_the_practices_of_rfc_9038_and_rfc_9154_are_declared():
    uris = [
        "urn:ietf:params:xml:ns:epp:unhandled-namespaces-1.0",
        "urn:ietf:params:xml:ns:epp:secure-authinfo-transfer-1.0",
    ]
    with Scripted(priced, greeting(*uris)) as server:
        async with connect(server) as client:
            await client.connect()
    assert re.findall("<extURI>(.*?)<", server.logins[0]) == uris


@pytest.mark.slow
async def test_connect_is_a_health_check(epp_sandbox):
    async with connect(epp_sandbox) as client:
        await client.connect()
        assert epp_sandbox.counts["poll"] == 0
        await client.connect()
        assert (epp_sandbox.counts["poll"], epp_sandbox.counts["login"]) == (1, 1)
        epp_sandbox.stop()
        with pytest.raises(TransportError):
            await client.connect()
        epp_sandbox.start()
        await client.connect()
        epp_sandbox.password = "second-pw"
        epp_sandbox.cut_connections()
        with pytest.raises(AuthenticationError):
            await client.connect()


async def test_connect_raises_for_a_registry_that_has_stopped_answering(epp_sandbox):
    async with connect(epp_sandbox, timeout=0.3, retry=1) as client:
        await client.connect()
        epp_sandbox.inject(Fault("stall", on="poll"))
        with pytest.raises(TransportError, match="no reply"):
            await client.connect()


async def test_connect_is_not_fooled_by_a_session_that_was_logged_out(epp_sandbox):
    async with connect(epp_sandbox) as client:
        await client.connect()
        epp_sandbox.password = "second-pw"
        epp_sandbox.forget_logins()
        with pytest.raises(AuthenticationError):
            await client.connect()


async def test_connect_passes_for_an_account_that_may_not_poll(epp_sandbox):
    epp_sandbox.inject(Fault("error", on="poll", code=2201))
    async with connect(epp_sandbox) as client:
        await client.connect()
        await client.connect()
    assert [command.code for command in sent(epp_sandbox, "poll")] == [2201]


async def test_connect_raises_for_a_refused_password_while_an_old_session_lives(epp_sandbox):
    async with connect(epp_sandbox) as client:
        await client.connect()
        epp_sandbox.password, epp_sandbox.delay = "second-pw", 0.05
        await together(*(partial(client.info, "taken.example") for _ in range(3)))
        await until(lambda: client.stats.connect_failures)
        with pytest.raises(AuthenticationError):
            await client.connect()


class Identities:
    """A server that trusts the issuer of only the latest client certificate."""

    def __init__(self, pki):
        self._pki = pki
        self.context = pki.server()
        self.issued = []
        self.context.sni_callback = self._use_latest
        self.issue()
        self.context.verify_mode = ssl.CERT_REQUIRED

    def issue(self):
        authority, latest = trustme.CA(), self._pki.server()
        authority.configure_trust(latest)
        latest.verify_mode = ssl.CERT_REQUIRED
        self.issued.append(authority.issue_cert("reg1.example"))
        self._latest = latest

    def _use_latest(self, connection, name, context):
        connection.context = self._latest

    def save(self, folder, *parts):
        contents = {
            "cert": self.issued[-1].cert_chain_pems[0],
            "key": self.issued[-1].private_key_pem,
        }
        for part in parts:
            replace(folder / part, contents[part].bytes())


@pytest.mark.parametrize("https", [False, True], ids=["tls", "https"])
async def test_a_certificate_is_read_again_once_it_fits_its_key(
    epp_sandbox_factory, pki, tmp_path, https
):
    identities = Identities(pki)
    identities.save(tmp_path, "cert", "key")
    sandbox = epp_sandbox_factory(ssl_context=identities.context, https=https)
    files = {"cert": tmp_path / "cert", "key": tmp_path / "key", "ca": pki.ca}
    async with connect(sandbox, **files) as client:
        other = pki.authority.issue_cert("reg1.example").cert_chain_pems[0].bytes()
        for half_done in (b"", other):
            replace(tmp_path / "cert", half_done)
            await client.hello()
        (tmp_path / "cert").unlink()
        await client.hello()
        identities.issue()
        with pytest.raises(TransportError):
            await client.connect()
        identities.save(tmp_path, "cert", "key")
        await client.connect()


async def test_a_certificate_that_could_not_be_loaded_is_tried_again(
    epp_sandbox_factory, pki, tmp_path, monkeypatch, caplog
):
    def run_out_of_files(*arguments):
        raise OSError(errno.EMFILE, "Too many open files")

    identities = Identities(pki)
    identities.save(tmp_path, "cert", "key")
    sandbox = epp_sandbox_factory(ssl_context=identities.context)
    async with connect(sandbox, cert=tmp_path / "cert", key=tmp_path / "key", ca=pki.ca) as client:
        identities.issue()
        identities.save(tmp_path, "cert", "key")
        with monkeypatch.context() as system:
            system.setattr(ssl.SSLContext, "load_cert_chain", run_out_of_files)
            with pytest.raises(TransportError):
                await client.connect()
        await client.connect()
    assert caplog.text.count("the last certificate stays in use") == 1


async def test_a_key_password_function_that_fails_leaves_the_certificate_in_use(
    epp_sandbox_factory, pki, tmp_path, caplog
):
    identities, vault = Identities(pki), Vault("unused")
    identities.save(tmp_path, "cert", "key")
    sandbox = epp_sandbox_factory(ssl_context=identities.context)
    files = {"cert": tmp_path / "cert", "key": tmp_path / "key", "ca": pki.ca}
    async with connect(sandbox, **files, key_password=vault) as client:
        vault.value = KeyError("s3cret")
        await client.connect()
    assert "the key_password function raised KeyError" in caplog.text
    assert "s3cret" not in caplog.text


WORKER = """
import os, sys, time, anyio
from eppfee_client import Client, EppError, TransportError

async def work(client, tld):
    while True:
        started = time.time()
        try:
            await client.check(f"plain.{tld}")
            outcome = "ok"
        except TransportError:
            outcome = "TransportError"
        except EppError as error:
            outcome = type(error).__name__
        os.write(1, f"{outcome} {started}\\n".encode())  # One write, so a kill cuts no line.
        await anyio.sleep(0.01)

async def main(config):
    client = Client.from_profile("a", config=config)
    async with client, anyio.create_task_group() as tasks:
        for tld in ("one", "two", "three"):
            tasks.start_soon(work, client, tld)

anyio.run(main, sys.argv[1])
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("failure", "refused_logins"), [("AuthenticationError", 4), ("TransportError", 0)]
)
def test_four_busy_processes_survive_a_new_password_and_certificate(
    epp_sandbox_factory, pki, tmp_path, failure, refused_logins
):
    identities = Identities(pki)
    identities.save(tmp_path, "cert", "key")
    sandbox = epp_sandbox_factory(ssl_context=identities.context, delay=0.005)
    replace(tmp_path / "pw", b"sandbox-pw")
    config = profile(tmp_path, sandbox.url, f'cert="cert"\nkey="key"\nca="{pki.ca}"')
    command = [sys.executable, "-c", WORKER, config]
    workers = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(4)]
    outputs = [[] for _ in workers]
    readers = [
        threading.Thread(target=lines.extend, args=(map(str.split, worker.stdout),))
        for worker, lines in zip(workers, outputs, strict=True)
    ]

    def outcomes(lines, since):
        return [outcome for outcome, started in list(lines) if float(started) > since]

    def each_has(wanted, count, since):
        wait_for(lambda: all(outcomes(lines, since).count(wanted) >= count for lines in outputs))

    try:
        for reader in readers:
            reader.start()
        each_has("ok", 10, 0)
        # The worst order: the registry changes first, and every process runs into it.
        sandbox.password = "second-pw"
        if failure == "TransportError":
            identities.issue()
        sandbox.cut_connections()
        each_has(failure, 3, 0)
        identities.issue()
        replace(tmp_path / "pw", b"second-pw")
        identities.save(tmp_path, "cert", "key")
        in_place = time.time()
        each_has("ok", 30, in_place)
    finally:
        for worker, reader in zip(workers, readers, strict=True):
            worker.kill()
            reader.join()
            worker.communicate()
    assert {outcome for lines in outputs for outcome in outcomes(lines, in_place)} == {"ok"}
    assert login_codes(sandbox).count(2200) == refused_logins
