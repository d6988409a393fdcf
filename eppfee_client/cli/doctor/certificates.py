"""A certificate's expiry and usage. The ssl module tells nothing about our own."""

import re
import ssl
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from eppfee_client.pool.settings import Settings
from eppfee_client.transport.pkcs12 import is_pkcs12, load_pkcs12

_PEM = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)
_VERSION_TAG, _UTC_TIME_TAG = 0xA0, 0x17
_EXTENSIONS_TAG = 0xA3
# The object identifiers 2.5.29.37 and 1.3.6.1.5.5.7.3.2 (RFC 5280 section 4.2.1.12).
_EXTENDED_KEY_USAGE, _CLIENT_AUTH = bytes.fromhex("551d25"), bytes.fromhex("2b06010505070302")


def own_certificate(settings: Settings) -> bytes | None:
    """Return the client certificate as DER, if it lies in a file that can be read again."""
    if settings.cert is None or not (path := Path(settings.cert).expanduser()).is_file():
        return None
    if is_pkcs12(path):
        password = settings.tls_files.key_password() if settings.tls_files else None
        text = load_pkcs12(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), path, password)
    else:
        text = path.read_text(encoding="latin-1")
    return ssl.PEM_cert_to_DER_cert(first[0]) if (first := _PEM.search(text)) else None


def expiry(certificate: bytes | None) -> datetime | None:
    """Return a DER certificate's notAfter (RFC 5280 section 4.1), or None if it is unreadable."""
    try:
        _, _, _, validity, *_ = (body for tag, body in _fields(certificate) if tag != _VERSION_TAG)
        tag, written = _parts(validity)[1]
        century = "" if tag != _UTC_TIME_TAG else "20" if written < b"50" else "19"
        return datetime.strptime(century + written.decode(), "%Y%m%d%H%M%SZ").replace(tzinfo=UTC)
    except (IndexError, ValueError):
        return None


def lacks_client_auth(certificate: bytes | None) -> bool:
    """Say whether a DER certificate lists its usages, and clientAuth is not among them."""
    with suppress(IndexError, KeyError, ValueError):
        for _, extension in _parts(_parts(dict(_fields(certificate))[_EXTENSIONS_TAG])[0][1]):
            (_, identifier), *_, (_, value) = _parts(extension)
            if identifier == _EXTENDED_KEY_USAGE:
                return all(usage != _CLIENT_AUTH for _, usage in _parts(_parts(value)[0][1]))
    return False


def _fields(certificate: bytes | None) -> list[tuple[int, bytes]]:
    """Return the fields of a certificate's signed part."""
    return _parts(_parts(_parts(certificate or b"")[0][1])[0][1])


def _parts(der: bytes) -> list[tuple[int, bytes]]:
    """Split DER values that stand side by side into their tags and contents."""
    parts = []
    while der:
        start, size = 2, der[1]
        if size & 0x80:
            start += size & 0x7F
            size = int.from_bytes(der[2:start])
        parts.append((der[0], der[start : start + size]))
        der = der[start + size :]
    return parts
