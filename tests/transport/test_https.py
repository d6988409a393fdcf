import gzip
import time
from functools import partial

import anyio
import pytest

from eppfee_client import (
    AuthenticationError,
    Client,
    DomainCheck,
    OutcomeUnknown,
    ProtocolError,
    TransportError,
)
from eppfee_client.testing import Fault
from tests.scripted_https import ScriptedHttps
from tests.support import Server, closed_port, connect, names, priced, reply, sent, together, until

pytestmark = pytest.mark.anyio


@pytest.fixture
def sandbox(epp_sandbox_factory, pki):
    return epp_sandbox_factory(ssl_context=pki.server(), https=True)


async def test_each_session_has_its_own_cookie_and_one_command_in_flight(sandbox, pki):
    sandbox.delay = 0.02
    async with connect(sandbox, ca=pki.ca, pipeline=8, batch_size=5) as client:
        await client.check(names(100))
    assert len({command.session for command in sent(sandbox, "check")}) == 2
    assert {command.code for command in sent(sandbox, "check")} == {1000}
    assert (sandbox.peak_in_flight, sandbox.counts["logout"], sandbox.sessions) == (1, 2, 0)


@pytest.mark.parametrize(
    ("options", "method", "media_type"),
    [
        ({}, "POST", "text/xml"),
        (
            {"http_opening": "GET", "http_media_type": "application/epp+xml"},
            "GET",
            "application/epp+xml",
        ),
    ],
)
async def test_the_opening_request_and_media_type_are_settings(
    sandbox, pki, options, method, media_type
):
    async with connect(sandbox, ca=pki.ca, **options) as client:
        await client.check("plain.example")
    opening = sandbox.commands[0]
    assert (opening.http_method, b"<hello" in opening.xml) == (method, method == "POST")
    assert sent(sandbox, "check")[0].content_type == f"{media_type}; charset=UTF-8"


@pytest.mark.parametrize("status", [429, 503])
@pytest.mark.slow
async def test_a_query_honours_retry_after_on_the_same_session(sandbox, pki, status):
    sandbox.inject(Fault("http", on="check", code=status, retry_after=1))
    async with connect(sandbox, ca=pki.ca) as client:
        assert (await client.check("plain.example"))["plain.example"].available
    first, second = sent(sandbox, "check")
    assert second.time - first.time >= 1
    assert sandbox.counts["login"] == 1


async def test_a_very_long_retry_after_is_raised_instead_of_slept(sandbox, pki):
    sandbox.inject(Fault("http", on="check", code=429, retry_after=3600))
    async with connect(sandbox, ca=pki.ca) as client:
        with pytest.raises(TransportError, match="pause of 3600 s"):
            await client.check("plain.example")


@pytest.mark.parametrize("status", [502, 503])
@pytest.mark.slow
async def test_a_create_is_never_resent_after_an_http_error(sandbox, pki, status):
    async with connect(sandbox, ca=pki.ca) as client:
        sandbox.inject(Fault("http", on="create", code=status, when="after"))
        assert (await client.create("first.example")).recovered
        sandbox.inject(Fault("http", on="create", code=status))
        with pytest.raises(OutcomeUnknown):
            await client.create("second.example")
    assert (sandbox.counts["create"], len(sandbox.ledger)) == (2, 1)


@pytest.mark.parametrize("was_applied", [False, True])
async def test_a_create_on_an_expired_session_is_looked_up_then_sent_again(
    sandbox, pki, was_applied
):
    when = "after" if was_applied else "before"
    sandbox.inject(
        Fault("http", on="create", code=401, when=when), Fault("http", on="poll", code=401)
    )
    async with connect(sandbox, ca=pki.ca) as client:
        receipt = await client.create("plain.example")
    assert (receipt.recovered, len(sandbox.ledger), sandbox.counts["login"]) == (was_applied, 1, 2)


@pytest.mark.parametrize("when", ["before", "after"])
async def test_a_cut_create_is_billed_once_and_its_session_is_logged_out(sandbox, pki, when):
    sandbox.inject(Fault("cut", on="create", when=when))
    async with connect(sandbox, ca=pki.ca, max_connections=1) as client:
        assert (await client.create("plain.example")).recovered == (when == "after")
    assert (len(sandbox.ledger), sandbox.peak_sessions, sandbox.sessions) == (1, 1, 0)


@pytest.mark.parametrize("verb", ["check", "create"])
async def test_nothing_is_posted_beside_a_cancelled_callers_command(sandbox, pki, verb):
    sandbox.inject(Fault("stall", on=verb))
    async with connect(sandbox, ca=pki.ca, max_connections=1) as client:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(getattr(client, verb), "first.example")
            await until(lambda: sandbox.counts[verb])
            tasks.cancel_scope.cancel()
        assert list(await client.check("plain.example")) == ["plain.example"]
    left = sent(sandbox, verb)[0].session
    assert [each.verb for each in sandbox.commands if each.session == left][-1] == verb
    assert sandbox.counts["logout"] == 1


@pytest.mark.parametrize("status", [401, 403])
async def test_when_every_idle_session_has_expired_one_fresh_login_gives_the_price(pki, status):
    def handle(request):
        if request.cookie in expired:
            return status, ""
        time.sleep(0.05)
        return 200, priced(request.xml) if "<check>" in request.xml else reply()

    expired = set()
    with ScriptedHttps(handle, pki) as server:
        async with connect(server, ca=pki.ca, max_connections=8) as client:
            while client.stats.sessions < 8:
                await together(*(partial(client.execute, DomainCheck(name)) for name in names(16)))
            expired.update(server.cookies)
            quotes = await client.check("name7.example")
    assert quotes["name7.example"].price("create").net == 7
    assert len(server.cookies) == 9


async def test_a_401_for_one_command_alone_costs_no_login(pki):
    def handle(request):
        return (401, "") if "<info>" in request.xml else (200, reply())

    with ScriptedHttps(handle, pki) as server:
        async with connect(server, ca=pki.ca) as client:
            with pytest.raises(TransportError, match="HTTP 401"):
                await client.info("a.example")
    assert len(server.cookies) == 1


@pytest.mark.parametrize("body", [reply(code=2200), "<html>Go away</html>"])
async def test_a_login_that_is_answered_401_is_tried_once(pki, body):
    with ScriptedHttps(lambda request: (401, body), pki) as server:
        async with connect(server, ca=pki.ca) as client:
            errors = await together(*[partial(client.check, "a.example")] * 2)
            errors += await together(partial(client.check, "a.example"))
    assert {type(error) for error in errors} == {AuthenticationError}
    assert sum("<login>" in request.xml for request in server.requests) == 1


@pytest.mark.parametrize("refusal", [(200, reply(code=2002)), (405, "")])
async def test_a_server_that_wants_an_opening_get_is_given_one(pki, refusal):
    def handle(request):
        return 200, priced(request.xml) if "<check>" in request.xml else reply()

    with ScriptedHttps(handle, pki, posted_hello=refusal) as server:
        async with connect(server, ca=pki.ca) as client:
            assert (await client.check("name7.example"))["name7.example"].price("create").net == 7
            await client.hello()
    assert sum("<hello" in request.xml for request in server.requests) == 1


async def test_a_proxy_in_the_environment_is_ignored(sandbox, pki, monkeypatch):
    with closed_port() as port:
        monkeypatch.setenv("HTTPS_PROXY", f"http://127.0.0.1:{port}")
        monkeypatch.setenv("NO_PROXY", "")
        async with connect(sandbox, ca=pki.ca) as client:
            assert (await client.check("plain.example"))["plain.example"].available


@pytest.mark.parametrize(
    ("head", "body", "error", "cause"),
    [
        ("307 Moved\r\nLocation: /other\r\nContent-Length: 0", b"", TransportError, "redirect"),
        ("404 Not Found\r\nContent-Length: 0", b"", TransportError, "Check the URL"),
        ("200 OK\r\nContent-Length: 99999999", b"", ProtocolError, "too large"),
        ("200 OK", b" " * 20_000, ProtocolError, "too large"),
        (
            "200 OK\r\nContent-Encoding: gzip",
            gzip.compress(b" " * 999_999, mtime=0),
            ProtocolError,
            "too large",
        ),
        ("200 OK", b"<html><p>Welcome</p></html>", ProtocolError, "not EPP"),
    ],
    ids=["redirect", "404", "declared size", "endless", "inflating", "web page"],
)
async def test_a_wrong_http_reply_is_refused_after_one_request(pki, head, body, error, cause):
    def serve(connection):
        with pki.server().wrap_socket(connection, server_side=True) as secured:
            request = b""
            while b"</epp>" not in request:
                request += secured.recv(65536) or b"</epp>"
            secured.sendall(f"HTTP/1.1 {head}\r\n\r\n".encode() + body)

    with Server(serve) as server:
        url = f"https://127.0.0.1:{server.port}/epp"
        client = Client(url, username="reg1", password="pw", ca=pki.ca, max_frame_size=10_000)
        with pytest.raises(error, match=cause):
            await client.check("a.example")
    assert len(server.accepted) == 1
