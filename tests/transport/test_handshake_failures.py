"""A failed handshake names its likely cause, on both transports."""

import socket
import ssl
from contextlib import suppress
from datetime import UTC, datetime

import pytest
import trustme

from eppfee_client import Client, TransportError
from tests.support import Server, connect

pytestmark = pytest.mark.anyio

PAST = {
    "not_before": datetime(2020, 1, 1, tzinfo=UTC),
    "not_after": datetime(2021, 1, 1, tzinfo=UTC),
}
FUTURE = {
    "not_before": datetime(2120, 1, 1, tzinfo=UTC),
    "not_after": datetime(2121, 1, 1, tzinfo=UTC),
}
VERSIONS = [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3]


@pytest.fixture(params=["tls", "https"])
def refusal(request, pki):
    """Return the error from a server that shakes hands, and sends its alert unless it is rude."""

    async def attempt(context, *, rude=False, **options):
        def serve(connection):
            incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
            secured = context.wrap_bio(incoming, outgoing, server_side=True)
            with suppress(ssl.SSLError):
                while data := connection.recv(65536):
                    incoming.write(data)
                    with suppress(ssl.SSLWantReadError):
                        secured.do_handshake()
                    connection.sendall(outgoing.read())
            connection.sendall(b"" if rude else outgoing.read())
            connection.shutdown(socket.SHUT_WR)
            while connection.recv(65536):  # A close with bytes unread would lose the alert.
                pass

        with Server(serve) as server:
            url = f"{request.param}://127.0.0.1:{server.port}"
            options |= {} if "ssl_context" in options else {"ca": pki.ca}
            async with Client(url, username="reg1", password="pw", retry=1, **options) as client:
                with pytest.raises(TransportError) as raised:
                    await client.connect()
        assert rude or (raised.value.step, raised.value.transient) == ("TLS", False)
        return str(raised.value)

    return attempt


@pytest.fixture
def rsa_only(pki):
    context = pki.server(pki.authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA))
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers("AES256-GCM-SHA384")
    return context


def demanding(pki, version):
    context = pki.server()
    context.verify_mode, context.maximum_version = ssl.CERT_REQUIRED, version
    pki.authority.configure_trust(context)
    return context


@pytest.mark.parametrize("rude", [False, True], ids=["alert", "hang-up"])
async def test_rsa_key_exchange_alone_is_blamed_on_ciphers(refusal, rsa_only, rude):
    if any(each["kea"] == "kx-rsa" for each in ssl.create_default_context().get_ciphers()):
        pytest.skip("this Python was built to allow RSA key exchange")
    text = await refusal(rsa_only, rude=rude)
    assert 'an ssl_context on which you have called set_ciphers("DEFAULT")' in text
    assert "certificate" not in text


@pytest.mark.parametrize("https", [False, True])
async def test_the_advice_about_ciphers_works(epp_sandbox_factory, pki, rsa_only, https):
    context = ssl.create_default_context(cafile=pki.ca)
    context.set_ciphers("DEFAULT")
    sandbox = epp_sandbox_factory(ssl_context=rsa_only, https=https)
    async with connect(sandbox, ssl_context=context) as client:
        assert (await client.check("plain.example"))["plain.example"].available


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
async def test_an_old_server_is_blamed_on_the_version(refusal, pki):
    context = pki.server()
    context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1_1
    context.set_ciphers("DEFAULT:@SECLEVEL=0")
    assert "no TLS version in common" in await refusal(context)


@pytest.mark.parametrize(
    ("issue", "cause"),
    [
        (lambda ca: ca.issue_cert("127.0.0.1", **PAST), "It has expired"),
        (lambda ca: ca.issue_cert("127.0.0.1", **FUTURE), "not valid yet: check this host's clock"),
        (lambda ca: ca.issue_cert("epp.invalid"), "the registry's name as server_hostname"),
        (lambda ca: trustme.CA().issue_cert("127.0.0.1"), "Its chain leads to no CA known here"),
    ],
    ids=["expired", "early", "name", "chain"],
)
async def test_what_is_wrong_with_the_servers_certificate_is_named(refusal, pki, issue, cause):
    assert cause in await refusal(pki.server(issue(pki.authority)))


@pytest.mark.parametrize("rude", [False, True], ids=["alert", "hang-up"])
@pytest.mark.parametrize("version", VERSIONS, ids=["1.2", "1.3"])
async def test_a_missing_client_certificate_is_not_blamed_on_ciphers(refusal, pki, version, rude):
    text = await refusal(demanding(pki, version), rude=rude)
    assert ("client certificate" in text, "cipher" in text) == (True, False)


@pytest.mark.parametrize("version", VERSIONS, ids=["1.2", "1.3"])
@pytest.mark.parametrize(
    ("issue", "cause"),
    [
        (lambda ca: ca.issue_cert("reg1.example", **PAST), "the client certificate has expired"),
        (lambda ca: trustme.CA().issue_cert("reg1.example"), "the client certificate's issuer"),
    ],
    ids=["expired", "stranger"],
)
async def test_a_refused_client_certificate_is_named(refusal, pki, tmp_path, version, issue, cause):
    issue(pki.authority).private_key_and_cert_chain_pem.write_to_path(tmp_path / "me.pem")
    assert cause in await refusal(demanding(pki, version), cert=tmp_path / "me.pem")
