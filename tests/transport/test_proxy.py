"""Tunnels and proxies: `proxy` and `server_hostname`."""

import logging
import traceback
from itertools import count

import anyio
import anyio.lowlevel
import pytest

from eppfee_client import BlockingClient, Client, InvalidArgument, Registries, TransportError
from tests.scripted_proxy import ScriptedProxy, read_head
from tests.support import QUICK, Server, closed_port, connect, eppfee, frame, greeting, until

pytestmark = pytest.mark.anyio

LOGIN = {"username": "sandbox", "password": "sandbox-pw"}
BASIC = "YW5uOnMzY3JAdC94"  # ann:s3cr@t/x


@pytest.fixture(params=["tls", "https"])
def scheme(request):
    return request.param


@pytest.fixture
def registry(epp_sandbox_factory, pki, scheme):
    """A sandbox whose certificate is for epp.invalid alone. It notes the names sent to it."""
    context = pki.server(pki.authority.issue_cert("epp.invalid"))
    sent = []
    context.sni_callback = lambda connection, name, context: sent.append(name)
    sandbox = epp_sandbox_factory(ssl_context=context, https=scheme == "https")
    sandbox.names_sent = sent
    return sandbox


async def price(client):
    async with client:
        return (await client.check("plain.example"))["plain.example"].price("create").net


async def failure(scheme, proxy, **options):
    url = f"{scheme}://127.0.0.1:700"
    async with Client(url, proxy=proxy, retry=QUICK, **LOGIN, **options) as client:
        with pytest.raises(TransportError) as raised:
            await client.connect()
    return raised.value


async def test_server_hostname_is_sent_and_verified(registry, pki):
    assert await price(connect(registry, ca=pki.ca, server_hostname="EPP.invalid")) == 10
    assert set(registry.names_sent) == {"epp.invalid"}
    with pytest.raises(TransportError, match=r"other\.invalid.*another name"):
        await price(connect(registry, ca=pki.ca, server_hostname="other.invalid"))


async def test_http_through_a_tunnel_names_the_registry_and_keeps_its_cookie(pki):
    def serve(connection):
        with context.wrap_socket(connection, server_side=True) as secured:
            heads.append(read_head(secured))
            secured.recv(65536)
            body, cookie = greeting(), "Set-Cookie: id=7; Domain=epp.invalid; Secure"
            head = f"HTTP/1.1 200 OK\r\n{cookie}\r\nContent-Length: {len(body)}\r\n\r\n"
            secured.sendall((head + body).encode())
            heads.append(read_head(secured))

    heads, context = [], pki.server(pki.authority.issue_cert("epp.invalid"))
    with Server(serve) as server:
        server.url = f"https://127.0.0.1:{server.port}/epp"
        with pytest.raises(TransportError):
            await price(connect(server, ca=pki.ca, server_hostname="epp.invalid", retry=1))
    assert f"Host: epp.invalid:{server.port}\r\n" in heads[0]
    assert "Cookie: id=7\r\n" in heads[1]


async def test_the_proxy_looks_the_name_up_and_sees_the_source_address(registry, pki):
    accepting = b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.0 200 Connection established\nVia: x\n\n"
    with ScriptedProxy(registry.port, accepting=accepting) as proxy:
        options = {"ca": pki.ca, "proxy": proxy.url, "local_address": "127.0.0.2"}
        url = registry.url.replace(f"127.0.0.1:{registry.port}", "epp.invalid:700")
        assert await price(Client(url, **LOGIN, **options)) == 10
    assert proxy.heads == ["CONNECT epp.invalid:700 HTTP/1.1\r\nHost: epp.invalid:700\r\n\r\n"]
    assert proxy.sources == ["127.0.0.2"]


@pytest.mark.parametrize(
    ("user", "apart"), [("ann:s3cr%40t%2Fx", None), ("ann:s3cr@t/x", None), ("ann", "s3cr@t/x")]
)
async def test_credentials_go_to_the_proxy_and_into_no_log(registry, pki, caplog, user, apart):
    with ScriptedProxy(registry.port, BASIC) as proxy, caplog.at_level(logging.DEBUG):
        options = {"proxy": proxy.url.replace("//", f"//{user}@"), "proxy_password": apart}
        client = connect(registry, ca=pki.ca, server_hostname="epp.invalid", **options)
        assert await price(client) == 10
    assert "logged in" in caplog.text
    assert [word for word in ("s3cr", BASIC) if word in caplog.text + repr(client)] == []


async def test_refused_credentials_are_tried_once_and_never_shown(scheme):
    with ScriptedProxy(None, "b3RoZXI=") as proxy:
        error = await failure(scheme, proxy.url.replace("//", "//ann:s3cr%40t%2Fx@"))
    shown = "".join(traceback.format_exception(error)) + repr(error)
    assert "HTTP 407. Check the proxy's username and password" in shown
    assert (len(proxy.heads), BASIC in shown, "s3cr" in str(error)) == (1, False, False)


@pytest.mark.parametrize(
    ("answer", "cause", "attempts"),
    [
        (b"HTTP/1.1 407 Who\r\n\r\n", "It wants credentials", 1),
        (b"HTTP/1.1 403 No\r\n\r\n", "allow CONNECT to port 700", 1),
        (b"HTTP/1.1 502 Bad\r\n\r\n", "allows the proxy's address", 5),
        (b"HTTP/1.1 200 OK\r\n", "it hung up", 5),
        (b"SSH-2.0-x\r\n", "not HTTP", 1),
        (b"HTTP/1.1 fine\r\n\r\n", "not HTTP", 1),
        (b"HTTP/1.1 200 OK\r\n" + b"a: b\r\n" * 3000, "not HTTP", 1),
    ],
    ids=["407", "403", "502", "cut", "another protocol", "no status", "endless"],
)
async def test_a_proxy_that_gives_no_tunnel_is_named(scheme, answer, cause, attempts):
    with Server(lambda connection: (read_head(connection), connection.sendall(answer))) as proxy:
        error = await failure(scheme, f"http://127.0.0.1:{proxy.port}")
    assert f"the proxy 127.0.0.1:{proxy.port} gave no tunnel to 127.0.0.1:700" in str(error)
    assert (cause in str(error), error.step, len(proxy.accepted)) == (True, "TCP", attempts)


@pytest.mark.slow
async def test_a_silent_or_absent_proxy_is_named(scheme):
    with Server(lambda connection: proxy.stopping.wait()) as proxy:
        url = f"http://127.0.0.1:{proxy.port}"
        client = Client(f"{scheme}://127.0.0.1", proxy=url, timeout=1.5, retry=1, **LOGIN)
        with pytest.raises(TransportError, match=r"the proxy .* no answer in"):
            await price(client)
    with closed_port() as port:
        error = await failure(scheme, f"http://127.0.0.1:{port}")
    assert f"cannot connect to the proxy 127.0.0.1:{port} (connection refused)" in str(error)


async def test_what_follows_the_proxys_answer_is_the_registrys():
    answer = b"HTTP/1.1 200 OK\r\n\r\n" + frame(greeting())

    def serve(connection):
        read_head(connection)
        connection.sendall(answer)
        proxy.stopping.wait()

    with Server(serve) as proxy:
        assert "is not TLS" in str(await failure("tls", f"http://127.0.0.1:{proxy.port}"))


async def test_a_caller_cancelled_while_connecting_leaves_no_connection(registry, pki):
    async def hello():
        await client.hello()
        greeted.append(True)

    greeted = []
    with ScriptedProxy(registry.port) as proxy:
        options = {"ca": pki.ca, "proxy": proxy.url, "server_hostname": "epp.invalid"}
        async with connect(registry, **options) as client:
            for turn in count():
                async with anyio.create_task_group() as tasks:
                    tasks.start_soon(hello)
                    for _ in range(20 + turn**2):
                        await anyio.lowlevel.checkpoint()
                    tasks.cancel_scope.cancel()
                if greeted:
                    break
            await until(lambda: len(proxy.ended) == len(proxy.accepted))


@pytest.mark.slow
def test_profiles_and_flags_take_both(registry, pki, tmp_path, monkeypatch):
    monkeypatch.setenv("PROXY_PW", "s3cr@t/x")
    with ScriptedProxy(registry.port, BASIC) as proxy:
        url = proxy.url.replace("//", "//ann@")
        (config := tmp_path / "config.toml").write_text(
            f"[profiles.one]\nurl = '{registry.url}'\nusername = 'sandbox'\nca = '{pki.ca}'\n"
            f"proxy = '{url}'\nproxy_password_env = 'PROXY_PW'\n"
            "server_hostname = 'epp.invalid'\ntlds = ['example']"
        )
        with BlockingClient.from_profile("one", config=config, password="sandbox-pw") as client:
            assert client.check("plain.example")["plain.example"].available
        assert anyio.run(price, Registries.from_config(config, password="sandbox-pw")) == 10
        flags = ("--ca", pki.ca, "--proxy", url, "--server-hostname", "epp.invalid")
        result = eppfee("hello", "--url", registry.url, *flags, EPPFEE_PROXY_PASSWORD="s3cr@t/x")
    assert (result.returncode, len(proxy.heads)) == (0, 3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"proxy": "socks5://ann:s3cret@127.0.0.1:1080"}, "SOCKS"),
        ({"proxy": "ann:s3cret@127.0.0.1:3128"}, "write it like http://"),
        ({"proxy": "http://ann:s3cret"}, "invalid proxy"),
        ({"proxy": "http://ann:s3cret@127.0.0.1:0"}, "invalid proxy"),
        ({"proxy": "http://127.0.0.1:3128/path"}, "invalid proxy"),
        ({"proxy": 3128}, "invalid proxy"),
        ({"proxy": "http://127.0.0.1", "proxy_password": "s3cret"}, "needs a username"),
        ({"server_hostname": "epp.invalid:700"}, "no scheme or port"),
        ({"server_hostname": ""}, "invalid server_hostname"),
        ({"url": "tcp://127.0.0.1", "proxy": "http://127.0.0.1"}, "use tls://"),
        ({"url": "tcp://127.0.0.1", "server_hostname": "epp.invalid"}, "use tls://"),
    ],
)
def test_a_bad_setting_is_named_without_its_password(options, cause):
    with pytest.raises(InvalidArgument, match=cause) as raised:
        Client(**{"url": "tls://127.0.0.1"} | LOGIN | options)
    assert "s3cret" not in repr((raised.value, raised.value.__context__))
