"""PKCS#12 files (.p12, .pfx), which the ssl module cannot read by itself."""

import re
import secrets
import ssl
import tempfile
from pathlib import Path

from eppfee_client.models.errors import InvalidArgument

# A SEQUENCE, its length in any form, and the version, which is 3 (RFC 7292 section 4).
_OPENING = re.compile(rb"\x30(?:[\x00-\x80]|\x81.|\x82..|\x83...|\x84....)\x02\x01\x03", re.DOTALL)


def is_pkcs12(path: Path) -> bool:
    """Say whether a file is PKCS#12, whatever its name."""
    if not path.is_file():  # A pipe can be read only once.
        return False
    with path.open("rb") as file:
        return _OPENING.match(file.read(16)) is not None


def load_pkcs12(context: ssl.SSLContext, path: Path, password: str | None) -> str:
    """Give a context the file's key, certificate and chain. Return the certificate as PEM."""
    try:
        from cryptography.exceptions import UnsupportedAlgorithm
        from cryptography.hazmat.primitives import serialization
        from cryptography.hazmat.primitives.serialization.pkcs12 import load_key_and_certificates
    except ImportError:
        raise InvalidArgument(
            f"the cert {path} is PKCS#12, which needs the cryptography package: "
            "pip install 'eppfee-client[pkcs12]'"
        ) from None
    secret = password.encode(errors="replace") if isinstance(password, str) else password
    try:
        key, leaf, others = load_key_and_certificates(path.read_bytes(), secret or None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InvalidArgument(
            f"cannot open the PKCS#12 file {path}: key_password is missing or wrong, "
            "or the file is damaged"
        ) from None
    if key is None or leaf is None:
        raise InvalidArgument(
            f"the PKCS#12 file {path} lacks a private key or its certificate: export it with both"
        )
    # The file may hold them in any order, and some servers want each followed by its issuer.
    chain = [leaf]
    while issuer := next((each for each in others if each.subject == chain[-1].issuer), None):
        others.remove(issuer)
        chain.append(issuer)
    pem = serialization.Encoding.PEM
    # OpenSSL takes a key only from a file. So it goes there under a password that is never stored.
    one_time = secrets.token_hex(32).encode()
    locked = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.BestAvailableEncryption(one_time)
    )
    with tempfile.TemporaryDirectory() as folder:
        bundle = Path(folder, "identity.pem")
        bundle.write_bytes(locked + b"".join(each.public_bytes(pem) for each in chain + others))
        context.load_cert_chain(bundle, password=one_time)
    return leaf.public_bytes(pem).decode()
