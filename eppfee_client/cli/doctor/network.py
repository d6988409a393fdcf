"""The steps that need no password: DNS, TCP, TLS, the greeting and the clock."""

import ipaddress
import socket
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import anyio
from anyio.abc import ByteStream, SocketAttribute
from anyio.streams.tls import TLSAttribute

from eppfee_client.cli.doctor.certificates import expiry, lacks_client_auth, own_certificate
from eppfee_client.cli.doctor.report import Report
from eppfee_client.client.client import Client
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import EppError, TransportError
from eppfee_client.pool.settings import Settings
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.transport.dialing import connect_failure, dial

_EXPIRES_SOON = timedelta(days=30)
_SLIGHT_SKEW, _TOLERATED_SKEW = timedelta(minutes=1), timedelta(minutes=5)
_NO_CLIENT_AUTH = (
    "The client certificate lacks the clientAuth usage, which most registries require. Public CAs "
    "are ceasing to issue it: ask the registry which CA to use."
)


async def reach(client: Client, report: Report) -> bool:
    """Go as far as the clock. Say whether a login is worth trying."""
    settings = client._pool.settings
    if not await _look_up(settings, report):
        return False
    certificate = own_certificate(settings)
    expiries = {"client": expiry(certificate)} if settings.cert else {}
    wrong_usage = lacks_client_auth(certificate)
    try:
        stream = await dial(
            settings.endpoint, settings.tls_context(), settings.local_address, settings.timeout
        )
    except TransportError as error:
        if error.step == "TLS":
            report.ok("TCP", f"connected to {_destination(settings)}")
            _fail_tls(error, expiries, wrong_usage, report)
        else:
            report.fail("TCP", error)
        return False
    async with stream:
        report.ok("TCP", f"connected to {_destination(settings)}{_source(stream)}")
        version = stream.extra(TLSAttribute.tls_version, None)
        expiries = {
            "server's": expiry(stream.extra(TLSAttribute.peer_certificate_binary, None))
        } | expiries
    # TLS is judged only after the greeting: version 1.3 refuses a client certificate that late.
    try:
        greeting = await client.hello()
    except EppError as error:
        if isinstance(error, TransportError) and error.step == "TLS":
            _fail_tls(error, expiries, wrong_usage, report)
        else:
            _pass_tls(version, expiries, wrong_usage, report)
            report.fail("greeting", error, _advice_on_greeting(error))
        return False
    _pass_tls(version, expiries, wrong_usage, report)
    report.ok("greeting", f"from {shorten(greeting.server_id or 'a server with no name')}")
    _compare_clocks(greeting, report)
    return True


async def _look_up(settings: Settings, report: Report) -> bool:
    endpoint = settings.endpoint
    host = (endpoint.proxy or endpoint).host
    whose = f"the proxy {host}" if endpoint.proxy else host
    with suppress(ValueError):
        ipaddress.ip_address(host)
        report.ok("DNS", f"{whose} is an address, and needs no look-up")
        return True
    try:
        with anyio.fail_after(settings.timeout):
            found = await anyio.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except TimeoutError:
        cause = f"no answer about {whose} in {settings.timeout:g} s"
        report.fail("DNS", cause, "Check this host's resolver.")
        return False
    except OSError as error:
        report.fail("DNS", connect_failure(error, endpoint))
        return False
    report.ok("DNS", f"{whose} is {', '.join(dict.fromkeys(each[4][0] for each in found))}")
    return True


def _destination(settings: Settings) -> str:
    endpoint = settings.endpoint
    return f"{endpoint} through the proxy {endpoint.proxy}" if endpoint.proxy else str(endpoint)


def _source(stream: ByteStream) -> str:
    """Name our own address, which is what an allow-list must hold unless NAT changes it."""
    with suppress(OSError, LookupError):  # The server may have hung up already.
        return f" from {stream.extra(SocketAttribute.local_address)[0]}"
    return ""


def _dates(expiries: dict[str, datetime | None]) -> list[str]:
    now = datetime.now(UTC)
    return [
        f"The {whose} certificate {'expired' if end < now else 'expires'} on {end:%Y-%m-%d}."
        if end
        else f"The {whose} certificate's expiry cannot be read."
        for whose, end in expiries.items()
    ]


def _fail_tls(
    error: EppError, expiries: dict[str, datetime | None], wrong_usage: bool, report: Report
) -> None:
    notes = [_NO_CLIENT_AUTH] * wrong_usage + _dates(expiries)
    if "ssl_context" in str(error):
        notes.insert(0, "Only Python code can pass an ssl_context.")
    report.fail("TLS", error, " ".join(notes))


def _pass_tls(
    version: str | None, expiries: dict[str, datetime | None], wrong_usage: bool, report: Report
) -> None:
    if version is None:
        report.skip("TLS", "a tcp:// URL has none")
        return
    text = " ".join([f"{version}.", *_dates(expiries)])
    if "client" not in expiries:
        text += " No client certificate was given."
    soon = [who for who, end in expiries.items() if end and end < datetime.now(UTC) + _EXPIRES_SOON]
    if wrong_usage:
        report.warn("TLS", f"{text} {_NO_CLIENT_AUTH}")
    elif "client" in soon:
        report.warn("TLS", f"{text} Renew yours now, and give the new one to the registry.")
    elif soon:
        report.warn("TLS", f"{text} Ask the registry whether its own is being renewed.")
    else:
        report.ok("TLS", text)


def _advice_on_greeting(error: EppError) -> str:
    has_advice = any(mark in str(error) for mark in (". ", ": use "))
    return "" if has_advice else "Check the URL, and ask the registry whether it is in service."


def _compare_clocks(greeting: Greeting, report: Report) -> None:
    if greeting.server_date is None:
        report.skip("clock", "the greeting states no time")
        return
    skew = greeting.server_date - datetime.now(UTC)
    if abs(skew) <= _SLIGHT_SKEW:
        report.ok("clock", "within a minute of the registry's")
        return
    minutes = round(abs(skew) / timedelta(minutes=1))
    span = f"{minutes} min" if minutes < 120 else f"{minutes / 60:,.0f} h"
    say = report.warn if abs(skew) <= _TOLERATED_SKEW else report.fail
    say(
        "clock",
        f"the registry's is {span} {'ahead of' if skew > timedelta() else 'behind'} this host's. "
        "Set this host's by NTP, or if it is right, tell the registry. Certificates and the "
        "times in claims notices depend on it.",
    )
