import logging
import re
import socket
import time
from functools import partial

import pytest

from eppfee_client import (
    AuthenticationError,
    DomainCheck,
    FeeCheck,
    OutcomeUnknown,
    PriceCheck,
    PricingUnsupported,
)
from eppfee_client.testing import Fault
from tests.shared import assert_valid, shared
from tests.support import (
    DOMAIN,
    FEE,
    Scripted,
    connect,
    greeting,
    names,
    priced,
    reply,
    sent,
    together,
)

pytestmark = pytest.mark.anyio


def declared(login, kind):
    return re.findall(f"<{kind}>(.*?)</{kind}>", login)


@pytest.mark.parametrize(
    ("offered", "pinned", "chosen"),
    [
        (["fee-0.9", "fee-0.11"], None, "fee-0.11"),
        (["fee-1.0-draft", "price-1.2", "fee-1.0"], None, "fee-1.0"),
        (["charge-1.0", "price-1.0", "price-1.2"], None, "price-1.2"),
        (["premiumdomain-1.0", "fee-0.4"], None, "fee-0.4"),
        (["fee-1.0", "price-1.2"], "price-1.2", "price-1.2"),
    ],
)
async def test_exactly_one_dialect_is_declared(epp_sandbox_factory, offered, pinned, chosen):
    sandbox = epp_sandbox_factory(dialects=offered, extensions=())
    async with connect(sandbox, dialect=pinned) as client:
        assert (client.dialect, sandbox.connections) == (None, 0)
        await client.connect()
    [uri] = declared(sent(sandbox, "login")[0].xml.decode(), "extURI")
    assert client.dialect == chosen
    assert uri.endswith(chosen)


@pytest.mark.parametrize(
    ("name", "dialect"),
    [
        ("afnic-fee-1.0", "fee-1.0"),
        ("fee-1.0-draft-namespace", "fee-1.0-draft"),
        ("gmo-two-fee-versions", "fee-0.5"),
        ("neustar-many-dialects", "fee-0.6"),
        ("zacr-charge", "charge-1.0"),
    ],
)
async def test_a_real_greeting_gets_a_valid_login(name, dialect):
    with Scripted(reply(), shared(f"frames/greeting/{name}.xml").read_bytes()) as server:
        async with connect(server) as client:
            await client.connect()
    assert client.dialect == dialect
    assert set(declared(server.logins[0], "extURI")) <= set(client.greeting.extensions)
    assert_valid(server.logins[0].encode())


async def test_a_bare_greeting_gets_a_bare_login_in_its_language():
    with Scripted(reply(), greeting(language="fr")) as server:
        async with connect(server) as client:
            await client.connect()
    assert "svcExtension" not in server.logins[0]
    assert declared(server.logins[0], "objURI") == [DOMAIN]
    assert declared(server.logins[0], "lang") == ["fr"]


async def test_a_pinned_dialect_that_is_not_offered_stops_before_the_login(epp_sandbox):
    async with connect(epp_sandbox, dialect="fee-0.6") as client:
        with pytest.raises(PricingUnsupported, match=r"it offers fee-1\.0"):
            await client.check("plain.example")
    assert epp_sandbox.counts["login"] == 0


@pytest.mark.epp_sandbox(dialects=(), extensions=["rgp"])
async def test_with_no_pricing_a_check_says_so_and_a_fee_check_is_refused(epp_sandbox):
    async with connect(epp_sandbox) as client:
        quote = (await client.check("plain.example"))["plain.example"]
        for extension in (FeeCheck().command("create"), PriceCheck()):
            with pytest.raises(
                PricingUnsupported, match=r"offers: urn:ietf:params:xml:ns:rgp-1\.0"
            ):
                await client.execute(DomainCheck("plain.example").with_extension(extension))
        with pytest.raises(PricingUnsupported):
            await client.create("plain.example", max_fee=100)
    assert (quote.available, quote.prices, quote.premium) == (True, (), None)
    assert "no pricing" in quote.reason


@pytest.mark.parametrize("password", ["a&amp;b", "a very long pass phrase, <well> over sixteen"])
async def test_any_password_arrives_as_typed_in_a_valid_login(epp_sandbox_factory, password):
    sandbox = epp_sandbox_factory(password=password)
    async with connect(sandbox) as client:
        await client.connect()
    assert sent(sandbox, "login")[0].code == 1000
    assert_valid(sent(sandbox, "login")[0].xml)


async def test_login_warnings_are_logged(epp_sandbox, caplog):
    epp_sandbox.login_warnings.append("Your certificate expires soon")
    with caplog.at_level(logging.WARNING):
        async with connect(epp_sandbox) as client:
            await client.connect()
    assert "Your certificate expires soon" in caplog.text


@pytest.mark.parametrize("new", ["new-pw-1", "a new pass phrase that is very long"])
async def test_a_changed_password_is_used_from_then_on(epp_sandbox, new):
    async with connect(epp_sandbox, max_connections=1) as client:
        await client.connect()
        await client.change_password(new)
        epp_sandbox.cut_connections()
        assert (await client.check("plain.example"))["plain.example"].available
    assert (epp_sandbox.password, epp_sandbox.peak_sessions) == (new, 1)
    assert_valid(sent(epp_sandbox, "login")[1].xml)


async def test_a_change_with_the_wrong_password_is_tried_once(epp_sandbox):
    async with connect(epp_sandbox, password="wrong-pw") as client:
        with pytest.raises(AuthenticationError):
            await client.change_password("new-pw-1")
    assert epp_sandbox.counts["login"] == 1


@pytest.mark.epp_sandbox(extensions=["namestore"])
async def test_namestore_is_added_where_it_is_offered(epp_sandbox):
    async with connect(epp_sandbox) as client:
        await client.check(["plain.com"])
        await client.create("plain.example", max_fee=10)
    assert b">dotCOM<" in sent(epp_sandbox, "check")[0].xml
    assert b"subProduct>example<" in sent(epp_sandbox, "create")[0].xml
    assert_valid(sent(epp_sandbox, "create")[0].xml)


SECDNS, RGP, LAUNCH = (
    f"urn:ietf:params:xml:ns:{name}" for name in ("secDNS-1.1", "rgp-1.0", "launch-1.0")
)


@pytest.mark.parametrize(
    ("code", "message", "logins"),
    [
        (2306, "Not accredited", 6),
        (2306, "Unzulässig", 6),
        (2103, "No", 6),
        (2306, f"Allowed: {FEE}", 6),
        (2306, f"Refused: {RGP} {SECDNS} {FEE}", 6),
        (2306, f"You may not use {SECDNS}", 2),
    ],
)
async def test_only_the_extension_that_the_account_may_not_use_is_left_out(code, message, logins):
    def login(command):
        return reply(code=code, message=message) if SECDNS in command else reply()

    with Scripted(priced, greeting(RGP, SECDNS, FEE, LAUNCH), login) as server:
        async with connect(server) as client:
            assert (await client.check("name7.example"))["name7.example"].price("create").net == 7
    assert declared(server.logins[-1], "extURI") == [RGP, FEE, LAUNCH]
    assert len(server.logins) <= logins


@pytest.mark.parametrize(
    ("code", "message", "logins"),
    [
        (2200, "No", 1),
        (2201, "No", 1),
        (2005, "No", 1),
        (2306, "Passwort falsch", 1),
        (2201, "Too many failed logins, closing connection", 1),
        (2400, "Invalid username or password", 1),
        (2303, "Registrar nicht gefunden", 1),
        (2306, "No", 2),
    ],
)
async def test_a_refusal_that_may_be_the_passwords_is_final(code, message, logins):
    refusal = reply(code=code, message=message)
    with Scripted(priced, greeting(RGP, SECDNS, FEE), lambda command: refusal) as server:
        async with connect(server) as client:
            for _ in range(3):
                with pytest.raises(AuthenticationError):
                    await client.check("a.example")
    assert len(server.logins) == logins


@pytest.mark.parametrize("message", ["Too many sessions", "Zu viele Sitzungen"])
async def test_a_password_that_has_worked_is_offered_again_after_another_refusal(message):
    def login(command):
        return reply(code=2306, message=message) if len(server.logins) == 2 else reply()

    def slowly(command):
        time.sleep(0.1)
        return priced(command)

    with Scripted(slowly, greeting(RGP, FEE), login) as server:
        async with connect(server) as client:
            await client.connect()
            await together(*(partial(client.execute, DomainCheck(name)) for name in names(3)))
            assert len(server.logins) == 2
            server.accepted[0].shutdown(socket.SHUT_RDWR)
            assert (await client.check("a.example"))["a.example"].available
    assert declared(server.logins[2], "extURI") == [RGP, FEE]


@pytest.mark.parametrize(
    "fault",
    [Fault("error", on="login", when="after"), Fault("cut", on="login", when="after")],
    ids=["2400", "cut"],
)
async def test_a_password_change_with_no_clear_answer_is_proved_by_a_login(epp_sandbox, fault):
    epp_sandbox.inject(fault)
    async with connect(epp_sandbox) as client:
        await client.change_password("new-pw-1")
        assert (await client.check("plain.example"))["plain.example"].available
    assert [b"newPW" in login.xml for login in sent(epp_sandbox, "login")] == [True, False]


async def test_a_password_change_that_left_no_trace_is_not_repeated(epp_sandbox):
    epp_sandbox.inject(Fault("cut", on="login"))
    async with connect(epp_sandbox) as client:
        with pytest.raises(OutcomeUnknown, match="takes the old one"):
            await client.change_password("new-pw-1")
        assert (await client.check("plain.example"))["plain.example"].available
    assert sum(b"newPW" in login.xml for login in sent(epp_sandbox, "login")) == 1


@pytest.mark.slow
async def test_a_password_change_that_cannot_be_proved_is_unknown_until_the_next_login():
    def login(command):
        return None if is_down and "newPW" not in command else reply()

    is_down = True
    with Scripted(priced, login=login) as server:
        async with connect(server) as client:
            with pytest.raises(OutcomeUnknown, match="try the new one first"):
                await client.change_password("new-pw-1")
            is_down = False
            await client.connect()
            await client.check("a.example")
    assert sum("newPW" in command for command in server.logins) == 1
    assert "<pw>new-pw-1<" in server.logins[-1]


async def test_a_change_after_which_neither_password_works_says_so():
    def login(command):
        return reply(code=1000 if "newPW" in command else 2200)

    with Scripted(priced, login=login) as server:
        async with connect(server) as client:
            with pytest.raises(AuthenticationError, match="both the new password and the old"):
                await client.change_password("a new pass phrase that is very long")
            with pytest.raises(AuthenticationError):
                await client.check("a.example")
    assert len(server.logins) == 3
