"""The likely cause of a failed TLS handshake, from what OpenSSL said and how far it got. No I/O."""

import re
import ssl

from eppfee_client.transport.base import NotSent, causes
from eppfee_client.transport.endpoint import Endpoint

_ALLOW_CIPHERS = (
    "Python leaves out old ciphers, such as those with RSA key exchange; to allow them, pass an "
    'ssl_context on which you have called set_ciphers("DEFAULT")'
)
_CLIENT_CERTIFICATE = "Pass the one that the registry knows as cert, with its key and its chain"

# By OpenSSL's X509_V_ERR numbers.
_DISTRUST = {
    (10,): "It has expired, or one in its chain has: check this host's clock, then tell the "
    "registry",
    (9,): "It is not valid yet: check this host's clock",
    (62, 64): "It is for another name: check the URL's host, or for a tunnel or an address, pass "
    "the registry's name as server_hostname",
    (2, 18, 19, 20, 21): "Its chain leads to no CA known here: for a private CA, or an "
    "intermediate that the server leaves out, pass the CA's certificates as ca",
}
_OTHER_DISTRUST = "Tell the registry; only an ssl_context of your own can relax the check"

# By the words of OpenSSL's reason. The first match counts.
_REASONS = {
    "wrong version number|record layer failure|packet length too long|unknown protocol": (
        "the answer is not TLS",
        "Check that the port speaks TLS",
    ),
    "protocol version|unsupported protocol|no protocols available|wrong ssl version": (
        "there is no TLS version in common",
        "The default is TLS 1.2 or later; to allow another, pass an ssl_context with that "
        "minimum_version",
    ),
    "legacy renegotiation": (
        "the server's TLS version predates secure renegotiation",
        "To allow that, pass an ssl_context with the option OP_LEGACY_SERVER_CONNECT",
    ),
    "key too small|wrong signature type": (
        "the server's ciphers are too weak",
        "To allow them, pass an ssl_context on which you have called "
        'set_ciphers("DEFAULT:@SECLEVEL=1")',
    ),
    "cipher|insufficient security": ("there are no ciphers in common", _ALLOW_CIPHERS),
    "unrecognized name": (
        "the server does not know the name that was sent",
        "Pass the registry's name as server_hostname",
    ),
    "certificate required": ("the server wants a client certificate", _CLIENT_CERTIFICATE),
    "certificate expired": (
        "the server says that the client certificate has expired",
        "Renew it, and give the new one to the registry",
    ),
    "unknown ca": (
        "the server does not trust the client certificate's issuer",
        _CLIENT_CERTIFICATE,
    ),
    "certificate|access denied|decrypt error": (
        "the server refused the client certificate",
        _CLIENT_CERTIFICATE,
    ),
}
# The alert "handshake failure" names no cause. But ciphers are settled in the server's first
# message, and the client's certificate is judged only after it.
_BEFORE_SERVER_HELLO = (
    "there are probably no ciphers in common",
    f"{_ALLOW_CIPHERS}. Otherwise check the TLS version, and server_hostname",
)
_AFTER_SERVER_HELLO = (
    "the client certificate is probably missing or refused",
    _CLIENT_CERTIFICATE,
)


def tls_refusal(
    error: BaseException, endpoint: Endpoint, *, server_said_hello: bool = True
) -> NotSent | None:
    """Explain a failure that TLS itself reported. Trying again would not help with these."""
    for cause in causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            what = f"its certificate is not trusted ({cause.verify_message.rstrip('.')})"
            known = (text for codes, text in _DISTRUST.items() if cause.verify_code in codes)
            advice = next(known, _OTHER_DISTRUST)
        elif type(cause) is ssl.SSLError and "EOF" not in str(cause):
            reason = str(getattr(cause, "reason", None) or cause)
            words = reason.lower().replace("_", " ")
            what, advice = next(
                (texts for pattern, texts in _REASONS.items() if re.search(pattern, words)),
                _AFTER_SERVER_HELLO if server_said_hello else _BEFORE_SERVER_HELLO,
            )
            what += f" ({reason})"
        else:
            continue
        return NotSent(f"TLS with {endpoint} failed: {what}. {advice}", step="TLS", transient=False)
    return None


def handshake_failure(
    error: BaseException, endpoint: Endpoint, timeout: float, *, server_said_hello: bool
) -> NotSent:
    """Explain any end of a handshake. Many servers hang up without an alert."""
    if refusal := tls_refusal(error, endpoint, server_said_hello=server_said_hello):
        return refusal
    allow_list = "that this address is on the registry's allow-list"
    if isinstance(error, TimeoutError):
        text = f"no answer in {timeout:g} s. Check that the port speaks TLS, and {allow_list}"
    elif server_said_hello:
        text = f"it hung up part-way, so {'. '.join(_AFTER_SERVER_HELLO)}; and check {allow_list}"
    else:
        text = (
            f"it hung up at once. Check {allow_list}, and that the port speaks TLS. Or there is "
            f"no TLS version or cipher in common: {_ALLOW_CIPHERS}"
        )
    return NotSent(f"TLS with {endpoint} failed: {text}", step="TLS")
