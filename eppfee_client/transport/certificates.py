"""The TLS settings of a client."""

import hashlib
import logging
import os
import ssl
from collections.abc import Callable
from pathlib import Path

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.transport.pkcs12 import is_pkcs12, load_pkcs12

log = logging.getLogger("eppfee_client.pool")

FilePath = str | os.PathLike[str]


class TlsFiles:
    """A context made from files. It is made again when they change, if they can then be used."""

    def __init__(
        self,
        cert: FilePath | None,
        key: FilePath | None,
        key_password: str | Callable[[], str] | None,
        ca: FilePath | None,
        *,
        https: bool,
    ) -> None:
        self._paths = _find(cert, "cert"), _find(key, "key"), _find(ca, "ca")
        self._key_password = key_password
        self._https = https
        self._warning: str | None = None
        self._loaded = self._fingerprint()
        self._context = self._load()

    def key_password(self) -> str | None:
        """Return the key's password as it is now."""
        try:
            return self._key_password() if callable(self._key_password) else self._key_password
        except Exception as error:
            # Only the class is named, since the error's text may quote a secret.
            cause = f"the key_password function raised {type(error).__name__}"
            raise InvalidArgument(cause) from error

    def context(self) -> ssl.SSLContext:
        """Return the context for a new connection. A load that failed is tried again each time."""
        try:
            if (fingerprint := self._fingerprint()) != self._loaded:
                if any(each and each.is_fifo() for each in self._paths):
                    raise InvalidArgument("a pipe cannot be read twice")
                self._context, self._loaded = self._load(), fingerprint
            self._warning = None
        except (InvalidArgument, OSError) as error:
            if str(error) != self._warning:
                self._warning = str(error)
                log.warning("the last certificate stays in use: %s", error)
        return self._context

    def _fingerprint(self) -> list[object]:
        return [self.key_password(), *map(_digest, self._paths)]

    def _load(self) -> ssl.SSLContext:
        cert, key, ca = self._paths
        context = make_ssl_context(cert, key, self.key_password(), ca)
        if self._https:
            context.set_alpn_protocols(["http/1.1"])
        return context


def _digest(path: Path | None) -> bytes | None:
    try:
        return hashlib.sha256(path.read_bytes()).digest() if path and path.is_file() else None
    except OSError:
        return None


def make_ssl_context(
    cert: FilePath | None, key: FilePath | None, key_password: str | None, ca: FilePath | None
) -> ssl.SSLContext:
    """Return a context for TLS 1.2 or later that verifies the server."""
    cert_path, key_path, ca_path = _find(cert, "cert"), _find(key, "key"), _find(ca, "ca")
    if key_path and not cert_path:
        raise InvalidArgument("key was given without cert: pass the client certificate too")
    try:
        if ca_path and ca_path.is_dir():
            context = ssl.create_default_context(capath=ca_path)
        else:
            context = ssl.create_default_context(cafile=ca_path)
    except OSError as error:
        advice = _fault_in(ca_path, "CERTIFICATE") or "it must hold PEM certificates"
        raise InvalidArgument(
            f"cannot use the ca file {ca_path} ({_cause(error)}): {advice}"
        ) from None
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if cert_path:
        _load_identity(context, cert_path, key_path, key_password)
    return context


def _find(path: FilePath | None, what: str) -> Path | None:
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike) or "-----BEGIN" in str(path):
        raise InvalidArgument(f"{what} must be the path of a file, not its content")
    found = Path(os.path.expanduser(path))
    if not os.path.exists(found):
        raise InvalidArgument(f"the {what} file {found} does not exist: check the path")
    return found.absolute()  # The process may change its directory before the file is read again.


def _load_identity(
    context: ssl.SSLContext, cert: Path, key: Path | None, password: str | None
) -> None:
    asked = []

    def give_password() -> str:
        # Without this callback, OpenSSL would prompt on the terminal.
        asked.append(True)
        return password or ""

    is_bundle = False
    try:
        if not (is_bundle := is_pkcs12(cert)):
            context.load_cert_chain(cert, key, give_password)
        elif key in (None, cert):
            load_pkcs12(context, cert, password)
        else:
            raise InvalidArgument(f"the cert {cert} is PKCS#12, and has its own key: leave key out")
    except InvalidArgument:
        raise
    except (OSError, ValueError) as error:
        if is_bundle:
            advice = "" if isinstance(error, ssl.SSLError) else ": it needs a writable TMPDIR"
            raise InvalidArgument(f"cannot use the cert {cert} ({_cause(error)}){advice}") from None
        advice = (
            _fault_in(cert, "CERTIFICATE")
            or _fault_in(key or cert, "PRIVATE KEY")
            or "both must be PEM files that belong together, or cert alone a PKCS#12 file"
        )
        if asked and "MISMATCH" not in str(error):
            advice = "the key is encrypted, and key_password is missing or wrong"
        raise InvalidArgument(
            f"cannot use the cert {cert} with the key {key or cert} ({_cause(error)}): {advice}"
        ) from None


def _fault_in(path: Path | None, label: str) -> str | None:
    """Say why a file gave no such PEM block, if it shows. OpenSSL says only "PEM lib"."""
    try:
        if not (path and path.is_file()):
            return None
        with path.open("rb") as file:
            data = file.read(1_000_000)
    except OSError:
        return None
    if not data.strip():
        return f"{path.name} is empty"
    if is_pkcs12(path):
        return f"{path.name} is PKCS#12, which only cert may be"
    if data.startswith((b"\x30\x81", b"\x30\x82")):
        tool = "x509" if label == "CERTIFICATE" else "pkey"
        return f"{path.name} is DER: convert it to PEM with openssl {tool} -inform der"
    if b"-\0-\0" in data:
        return f"{path.name} is UTF-16: save it as ASCII"
    if b"-----BEGIN" not in data:
        return None
    if b"\n" not in data.strip():
        return f"{path.name} has lost its line breaks, which must be LF or CRLF"
    if f"{label}-----".encode() not in data:
        return f"{path.name} holds no {label.lower()}"
    return None


def _cause(error: Exception) -> str:
    return str(getattr(error, "reason", None) or getattr(error, "strerror", None) or error)
