"""Certificates and configuration files, as people save and paste them."""

import ssl

import pytest

from eppfee_client import Client, InvalidArgument
from eppfee_client.client.profiles import load_profile

PROFILE = 'version = 1\n[profiles.a]\nurl = "tls://127.0.0.1"\nusername = "reg1"\n'


@pytest.fixture
def load(pki, tmp_path):
    """Make a client with one of its three files saved in another way."""
    own = pki.authority.issue_cert("reg1.example")
    blobs = {
        "ca": pki.authority.cert_pem,
        "cert": own.cert_chain_pems[0],
        "key": own.private_key_pem,
    }

    def make(option, save):
        for name, blob in blobs.items():
            pem = blob.bytes().decode()
            (tmp_path / name).write_bytes(save(pem) if name == option else blob.bytes())
        files = {name: tmp_path / name for name in blobs}
        return Client("tls://127.0.0.1", username="reg1", password="pw", **files)

    return make


@pytest.mark.parametrize("option", ["ca", "cert", "key"])
def test_a_file_from_notepad_is_read(load, option):
    load(option, lambda pem: pem.replace("\n", "\r\n").encode("utf-8-sig"))


@pytest.mark.parametrize("option", ["ca", "cert", "key"])
@pytest.mark.parametrize(
    ("save", "cause"),
    [
        (lambda pem: b"", "is empty"),
        (lambda pem: pem.encode("utf-16"), "is UTF-16"),
        (lambda pem: pem.replace("\n", "\r").encode(), "has lost its line breaks"),
        (lambda pem: pem.replace("\n", " ").encode(), "has lost its line breaks"),
    ],
    ids=["empty", "utf-16", "cr", "one line"],
)
def test_the_file_at_fault_is_named_with_the_cause(load, option, save, cause):
    with pytest.raises(InvalidArgument, match=f": {option} {cause}"):
        load(option, save)


def test_a_file_of_the_wrong_kind_is_named(load, pki):
    with pytest.raises(InvalidArgument, match="ca is DER: convert it to PEM with openssl x509"):
        load("ca", ssl.PEM_cert_to_DER_cert)
    with pytest.raises(InvalidArgument, match="key holds no private key"):
        load("key", lambda pem: pki.authority.cert_pem.bytes())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"```toml\n{PROFILE}```", "take out the lines of ```"),
        (PROFILE.replace(" ", "\xa0"), "no-break spaces"),
        (PROFILE.replace('"reg1"', "\u201creg1\u201d"), "curly quotes"),
        (PROFILE.replace("= 1", '= "1"'), "with no quotes"),
    ],
    ids=["fence", "no-break space", "curly quotes", "quoted version"],
)
def test_what_pasting_did_to_a_profile_is_named(tmp_path, text, cause):
    (config := tmp_path / "config.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InvalidArgument, match=cause):
        Client.from_profile("a", config=config, password="pw")


def secrets_from(folder, text):
    (folder / "pw").write_bytes(text.encode())
    (config := folder / "c.toml").write_text(f'{PROFILE}password_file="pw"\nkey_password_file="pw"')
    arguments = load_profile("a", config).arguments({})
    return arguments["password"](), arguments["key_password"]()


def test_a_password_file_may_have_blank_lines_and_only_a_keys_keeps_its_spaces(tmp_path):
    assert secrets_from(tmp_path, "\r\nmy s3cret \r\n  \r\n") == ("my s3cret", "my s3cret ")


@pytest.mark.parametrize(("text", "cause"), [(" \n", "is empty"), ("a\ns3cret\n", "has 2 lines")])
def test_a_password_file_with_more_or_less_is_named(tmp_path, text, cause):
    with pytest.raises(InvalidArgument, match=f"the password_file .*pw {cause}"):
        secrets_from(tmp_path, text)
