"""What an order's key stands for, and how a repeat differs from the first call. No I/O."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date

from lxml import etree

from eppfee_client.changes.journal.orders import Request
from eppfee_client.changes.journal.rows import StoredOrder
from eppfee_client.changes.recovery.traits import changed_by, digest
from eppfee_client.changes.renewals import LOOK_IT_UP
from eppfee_client.models.errors import OrderConflict
from eppfee_client.models.period import ONE_YEAR
from eppfee_client.models.receipts import Receipt
from eppfee_client.pricing.agreement import Acknowledgement
from eppfee_client.protocol.command import Change, Context
from eppfee_client.protocol.domain.base import NameServer

# Twenty bits tell two values apart, and are too few to give an auth code or a token away.
_FINGERPRINT_DIGITS = 5


def request_of(command: Change) -> Request:
    """Return what a repeat must match. The text is stored, so its form never changes."""
    text = f"{command.verb} {command.subject}"
    if hasattr(command, "period"):
        text += f" for {(command.billed_period or ONE_YEAR).months} months"
    if any(changes := [sorted(traits) for traits in changed_by(command)]):
        text += f" ({digest(repr(changes))[:12]})"
    return Request(text, command.verb, command.subject)


def _server_text(server: str | NameServer) -> str:
    return server if isinstance(server, str) else " ".join([server.name, *sorted(server.addresses)])


def _extension_texts(command: Change) -> list[str]:
    texts = []
    for extension in command.extensions:
        if not isinstance(extension, Acknowledgement):
            texts.append(extension.namespace)
            with suppress(Exception):  # It may need a session. A real fault shows when it is sent.
                elements = extension.build(command, Context())
                texts += [etree.tostring(each, method="c14n").decode() for each in elements]
    return texts


def fingerprints(command: Change, key: str) -> dict[str, str]:
    """Return the arguments that the request leaves out, in a form that can be stored."""
    is_generated = getattr(command, "generated_auth_code", False)
    servers = [*getattr(command, "nameservers", ()), *getattr(command, "add_nameservers", ())]
    values = {
        "auth_code": None if is_generated else getattr(command, "auth_code", None),
        "registrant": getattr(command, "registrant", None),
        "contacts": sorted(getattr(command, "contacts", ())) or None,
        "nameservers": sorted(map(_server_text, servers)) or None,
        "extensions": sorted(_extension_texts(command)) or None,
    }
    kept = {
        name: digest(ascii([key, value]))[:_FINGERPRINT_DIGITS]
        for name, value in values.items()
        if value is not None
    }
    expires = getattr(command, "expires", LOOK_IT_UP)
    return kept if expires == LOOK_IT_UP else kept | {"expires": str(expires)}


def differences(order: StoredOrder, repeat: Mapping[str, str]) -> list[str]:
    """Return the names of the arguments in which a repeat differs from the order that was sent."""
    first = repeat if order.arguments is None else order.arguments
    names = ("auth_code", "registrant", "contacts", "nameservers", "extensions")
    found = [name for name in names if first.get(name) != repeat.get(name)]
    shown = order.intent._before.expires if order.intent else None
    expiry = (order.arguments or {}).get("expires") or (shown and str(shown.date()))
    if expiry and "expires" in repeat:
        # The same moment falls on another day in another time zone.
        days = (date.fromisoformat(repeat["expires"]) - date.fromisoformat(expiry)).days
        found += ["expires"] * (abs(days) > 1)
    return found


def refuse_another_update(order: StoredOrder, differing: list[str]) -> None:
    """Refuse a repeated update with another auth code: its caller would think that it is set."""
    if order.command == "update" and "auth_code" in differing:
        raise OrderConflict(
            f"the order {order.key!r} was for {order.request} with another auth_code: use a new key"
        )


def with_differences(receipt: Receipt, differing: list[str]) -> Receipt:
    """Return the receipt of an earlier call, with an `error` if this one's arguments differ.

    That is no conflict, since a program may pass a fresh auth code or expiry with each repeat.
    """
    if not differing:
        return receipt
    error = f"this key's order differs in {', '.join(differing)}; the new values were not sent"
    return replace(receipt, error="; ".join(filter(None, (receipt.error, error))))
