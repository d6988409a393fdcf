import ssl
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12

from eppfee_client import BlockingClient, Client, InvalidArgument
from tests.support import connect, eppfee

pytestmark = pytest.mark.anyio

PASSWORD = "sésame ouvre-toi"


@pytest.fixture
def bundle(pki, tmp_path):
    """Write a file with a certificate and its two intermediates, the upper one first."""
    leaf = pki.authority.create_child_ca().create_child_ca().issue_cert("reg1.example")
    own, *chain = (x509.load_pem_x509_certificate(each.bytes()) for each in leaf.cert_chain_pems)
    key = serialization.load_pem_private_key(leaf.private_key_pem.bytes(), None)

    def write(name="me.p12", password=PASSWORD, key=key):
        lock = serialization.NoEncryption()
        if password:
            lock = serialization.BestAvailableEncryption(password.encode())
        data = pkcs12.serialize_key_and_certificates(b"me", key, own, chain[::-1], lock)
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return write


@pytest.fixture
def demanding(pki):
    context = pki.server()
    context.verify_mode = ssl.CERT_REQUIRED
    pki.authority.configure_trust(context)
    return context


def client(**options):
    return Client("tls://127.0.0.1", username="reg1", password="pw", **options)


@pytest.mark.parametrize("https", [False, True], ids=["tls", "https"])
@pytest.mark.parametrize(("name", "password"), [("me.p12", PASSWORD), ("misnamed.pem", None)])
async def test_a_file_is_known_by_its_content_and_its_chain_is_sent(
    epp_sandbox_factory, pki, demanding, bundle, https, name, password
):
    sandbox = epp_sandbox_factory(ssl_context=demanding, https=https)
    async with connect(sandbox, ca=pki.ca, cert=bundle(name, password), key_password=password) as c:
        assert (await c.check("plain.example"))["plain.example"].available


@pytest.mark.slow
def test_a_flag_and_a_profile_take_it(epp_sandbox_factory, pki, demanding, bundle, tmp_path):
    sandbox = epp_sandbox_factory(ssl_context=demanding)
    flags = ("--url", sandbox.url, "--ca", pki.ca, "--cert", bundle())
    assert eppfee("hello", *flags, EPPFEE_KEY_PASSWORD=PASSWORD).returncode == 0
    (tmp_path / "secret").write_text(PASSWORD + "\n", encoding="utf-8")
    (config := tmp_path / "config.toml").write_text(
        f"[profiles.one]\nurl = '{sandbox.url}'\nusername = 'sandbox'\nca = '{pki.ca}'\n"
        "cert = 'me.p12'\nkey_password_file = 'secret'"
    )
    with BlockingClient.from_profile("one", config=config, password=sandbox.password) as blocking:
        assert blocking.check("plain.example")["plain.example"].available


def test_the_key_reaches_the_disk_only_encrypted_and_is_removed(bundle, tmp_path, monkeypatch):
    def watching(context, path, *args, **kwargs):
        seen.extend(each.read_bytes() for each in scratch.rglob("*") if each.is_file())
        assert Path(path).is_relative_to(scratch)
        load(context, path, *args, **kwargs)

    seen, load, scratch = [], ssl.SSLContext.load_cert_chain, tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setattr(ssl.SSLContext, "load_cert_chain", watching)
    client(cert=bundle(password=None))
    (written,) = seen
    with pytest.raises(TypeError, match="encrypted"):
        serialization.load_pem_private_key(written, None)
    own, lower, upper = x509.load_pem_x509_certificates(written)
    assert (own.issuer, lower.issuer) == (lower.subject, upper.subject)
    assert list(scratch.iterdir()) == []


def test_a_file_that_cannot_be_used_is_named_at_once(bundle, pki, tmp_path, monkeypatch):
    (tmp_path / "cut.p12").write_bytes(bundle().read_bytes()[:500])
    for options, cause in [
        ({"cert": bundle(), "key_password": None}, "key_password is missing or wrong"),
        ({"cert": bundle(), "key_password": "s3cret"}, "key_password is missing or wrong"),
        ({"cert": tmp_path / "cut.p12"}, "damaged"),
        ({"cert": bundle("keyless.p12", key=None)}, "lacks a private key"),
        ({"cert": bundle(), "key": pki.ca}, "leave key out"),
    ]:
        with pytest.raises(InvalidArgument, match=cause) as raised:
            client(**{"key_password": PASSWORD} | options)
        assert "s3cret" not in str(raised.value)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "none"))
    with pytest.raises(InvalidArgument, match="writable TMPDIR"):
        client(cert=bundle(), key_password=PASSWORD)


@pytest.mark.slow
def test_without_the_extra_the_error_says_what_to_install(bundle):
    code = "import sys; sys.modules['cryptography'] = None; import eppfee_client.cli as c; c.main()"
    flags = ("hello", "--url", "tls://127.0.0.1", "--cert", bundle())
    result = subprocess.run([sys.executable, "-c", code, *flags], capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "pip install 'eppfee-client[pkcs12]'" in result.stderr
