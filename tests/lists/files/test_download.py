import gzip
import logging
import os
import select
import socket
import ssl
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
import trustme

from eppfee_client.lists import read_premium_list
from eppfee_client.models.errors import ListError
from tests.lists.helpers import GOLD, HEADER, PREMIUM_NAME
from tests.support import eppfee

BODY = (HEADER + GOLD).encode()
OK = (200, {}, BODY)
BASIC = "Basic cmVnMTpzZWNyZXQ="  # reg1:secret


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.headers)
        status, headers, body = self.server.replies.pop(0)
        self.send_response(status)
        for key, value in ({"Content-Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(key, value)
        self.end_headers()
        self.wfile.write(body)

    def do_CONNECT(self):
        """Be a proxy that tunnels to the test's own server, whatever host is asked for."""
        self.server.requests.append(self.path)
        with socket.create_connection(self.server.replies.pop(0).server_address) as far:
            self.send_response(200)
            self.end_headers()
            other = {self.connection: far, far: self.connection}
            while data := (ready := select.select(other, [], [])[0][0]).recv(2**16):
                other[ready].sendall(data)

    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture
def ca(authority, tmp_path):
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return tmp_path / "ca.pem"


@pytest.fixture
def serve(authority):
    servers = []

    def start(*replies, tls=True):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            authority.issue_cert("127.0.0.1", "lists.example").configure_cert(context)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        server.replies, server.requests = list(replies), []
        server.url = f"http{'s' * tls}://127.0.0.1:{server.server_port}/{PREMIUM_NAME}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_a_list_is_fetched_with_credentials_and_named_by_its_url(serve, ca):
    server = serve((200, {}, gzip.compress(BODY)))
    found = read_premium_list(f"{server.url}.gz", auth=("reg1", "secret"), ca=ca, strict=True)
    assert repr(found) == "PremiumList(1 name, .example, USD, 2026-01-31, version 1)"
    assert server.requests[0]["Authorization"] == BASIC


def test_an_unchanged_list_comes_from_the_cache(serve, ca, tmp_path):
    headers = {
        "ETag": '"v1"',
        "Last-Modified": "Sat, 31 Jan 2026 12:00:00 GMT",
        "Content-Disposition": 'attachment; filename="example-EUR-2026-02-01-3.CSV"',
    }
    server = serve((200, headers, BODY), (304, {}, b""), (200, {}, b"new.example,5\n"))
    found = [read_premium_list(server.url, ca=ca, cache=tmp_path / "cache") for _ in range(3)]
    assert [(*each, each.currency) for each in found] == [
        ("gold.example", "EUR"),
        ("gold.example", "EUR"),
        ("new.example", "USD"),
    ]
    assert [each["If-None-Match"] for each in server.requests] == [None, '"v1"', '"v1"']
    assert server.requests[1]["If-Modified-Since"] == "Sat, 31 Jan 2026 12:00:00 GMT"


def test_a_busy_server_and_a_cut_download_are_retried(serve, ca):
    server = serve((503, {}, b""), (200, {"Content-Length": 999}, b"cut.example,1"), OK)
    assert list(read_premium_list(server.url, ca=ca)) == ["gold.example"]


def test_retries_come_to_an_end(serve, ca):
    server = serve((503, {}, b""), (503, {}, b""), OK)
    with pytest.raises(ListError, match="answered 503 Service Unavailable"):
        read_premium_list(server.url, ca=ca, attempts=2)


def test_a_refused_password_is_tried_once_and_never_shown(serve, ca):
    server = serve((401, {}, b""), OK)
    with pytest.raises(ListError) as caught:
        read_premium_list(server.url.replace("//", "//reg1:secret@") + "?token=secret", ca=ca)
    assert str(caught.value) == (
        f"{server.url}: the server answered 401 Unauthorized: check the user and password"
    )
    assert [each["Authorization"] for each in server.requests] == [BASIC]


def test_credentials_do_not_follow_a_redirect_to_another_server(serve, ca):
    other = serve(OK)
    server = serve((302, {"Location": "/next"}, b""), (302, {"Location": other.url}, b""))
    assert len(read_premium_list(server.url, auth=("reg1", "secret"), ca=ca)) == 1
    requests = server.requests + other.requests
    assert [each["Authorization"] for each in requests] == [BASIC, BASIC, None]


def test_a_redirect_away_from_tls_is_refused(serve, ca):
    plain = serve(OK, tls=False)
    with pytest.raises(ListError, match="redirected to an address without TLS"):
        read_premium_list(serve((302, {"Location": plain.url}, b"")).url, ca=ca)
    assert plain.requests == []


def test_an_unknown_certificate_is_refused(serve):
    with pytest.raises(ListError, match="CERTIFICATE_VERIFY_FAILED"):
        read_premium_list(serve(OK).url)


@pytest.mark.parametrize("headers", [{}, {"Content-Length": None}])
def test_a_download_past_the_limit_is_refused(serve, headers):
    with pytest.raises(ListError, match="larger than the limit of 50 bytes"):
        read_premium_list(serve((200, headers, BODY), tls=False).url, max_bytes=50)


def test_other_schemes_are_refused(serve):
    with pytest.raises(ListError, match="over https only"):
        read_premium_list(serve(OK).url.replace("https", "ftp"))


def test_no_secret_of_a_url_is_logged_and_other_requests_still_are(serve, ca, caplog):
    caplog.set_level(logging.DEBUG)
    server = serve((302, {"Location": "/next?token=secret", "Set-Cookie": "a=secret"}, b""), OK)
    url = server.url.replace("//", "//reg1:secret@") + "?token=secret"
    assert list(read_premium_list(url, ca=ca)) == ["gold.example"]
    assert server.requests[1]["Cookie"] == "a=secret"
    httpx.get(serve(OK, tls=False).url + "?page=2", trust_env=False)
    assert "secret" not in caplog.text
    assert "?page=2" in caplog.text


def test_a_token_with_an_at_sign_is_not_shown(serve):
    server = serve((404, {}, b""), tls=False)
    with pytest.raises(ListError) as caught:
        read_premium_list(server.url + "?token=me@secret")
    assert str(caught.value) == f"{server.url}: the server answered 404 Not Found"


@pytest.fixture
def proxy(serve, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setitem(sys.modules, "socksio", None)
    server = serve(serve(OK), tls=False)
    server.address = f"127.0.0.1:{server.server_port}"
    return server


def test_proxy_variables_that_do_not_apply_do_no_harm(proxy, ca, monkeypatch):
    monkeypatch.setenv("HTTPS_PROXY", proxy.address)
    monkeypatch.setenv("ALL_PROXY", f"socks5://{proxy.address}")
    monkeypatch.setenv("NO_PROXY", "fd00::/8, [::1]:80,10.0.0.0/8,sts.example")
    assert list(read_premium_list("https://lists.example/a.csv", ca=ca)) == ["gold.example"]
    assert proxy.requests == ["lists.example:443"]


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [
        ("socks5", "names a SOCKS proxy: install httpx[socks], or add lists.example to NO_PROXY"),
        ("socks4", "is not an http, https or socks5 URL"),
    ],
)
def test_a_proxy_that_cannot_be_used_is_named(proxy, monkeypatch, scheme, cause):
    monkeypatch.setenv("ALL_PROXY", f"{scheme}://me:secret@{proxy.address}")
    with pytest.raises(ListError) as caught:
        read_premium_list("https://lists.example/a.csv")
    assert caught.value.cause == f"ALL_PROXY {cause}"


@pytest.mark.slow
def test_the_doctor_prints_no_secret_from_a_price_lists_url(serve):
    url = serve(OK, OK, tls=False).url
    result = eppfee("doctor", "--sandbox", "--price-list", f"{url}?token=hunter2")
    assert (result.returncode, "# Add price_lists yourself" in result.stdout) == (0, True)
    assert "hunter2" not in result.stdout + result.stderr


def test_a_standard_list_at_a_url_prices_names_offline(serve, ca):
    server = serve(*[(200, {}, b"TLD;Currency;Create\n.COM;USD;10,26\n")] * 2)
    url = server.url.replace(PREMIUM_NAME, "prices")
    result = eppfee("check", "a.com", "--offline", "--price-list", url, EPPFEE_LIST_CA=str(ca))
    assert (result.returncode, "10.26 USD" in result.stdout) == (0, True)
