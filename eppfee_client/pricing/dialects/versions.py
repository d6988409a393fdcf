"""The versions of the two pricing families, as data. Each table is best first."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from eppfee_client.models.errors import PricingUnsupported
from eppfee_client.protocol.command import Context
from eppfee_client.protocol.writing import Namespace

#: How a check is laid out.
#: "per-query":   one <check> for each name and command.
#: "per-name":    one <check>, with a block for each name and command.
#: "one-command": one command, for all the names.
#: "commands":    several commands, for all the names.
Shape = Literal["per-query", "per-name", "one-command", "commands"]


@dataclass(frozen=True, slots=True)
class FeeVersion:
    """How one version of the fee extension differs from the others."""

    xml: Namespace
    shape: Shape
    #: The names of a "per-name" block and of the name in it.
    block: tuple[str, str] = ("domain", "name")
    command_element: str = "command"
    custom_name_attribute: bool = False
    #: Whether a query must state its currency and its period.
    query_needs_all: bool = False
    ack_needs_currency: bool = False
    #: Whether an acknowledgement has several, described lines.
    ack_lines: bool = True
    ack_credits: bool = True
    has_info: bool = False
    #: Whether a command listed with no fee and no reason is free (RFC 8748 section 5.1.1).
    silence_is_free: bool = False


def _fee(name: str) -> Namespace:
    return Namespace("fee", f"urn:ietf:params:xml:ns:{name}")


FEE_VERSIONS = {
    "fee-1.0": FeeVersion(
        _fee("epp:fee-1.0"), "commands", custom_name_attribute=True, silence_is_free=True
    ),
    "fee-1.0-draft": FeeVersion(_fee("fee-1.0"), "commands", custom_name_attribute=True),
    "fee-0.25": FeeVersion(_fee("fee-0.25"), "commands", custom_name_attribute=True),
    "fee-0.23": FeeVersion(_fee("fee-0.23"), "commands", custom_name_attribute=True),
    "fee-0.21": FeeVersion(_fee("fee-0.21"), "commands", custom_name_attribute=True),
    "fee-0.12": FeeVersion(_fee("fee-0.12"), "commands"),
    "fee-0.11": FeeVersion(_fee("fee-0.11"), "one-command"),
    "fee-0.10": FeeVersion(_fee("fee-0.10"), "per-name", block=("object", "objID")),
    "fee-0.9": FeeVersion(_fee("fee-0.9"), "per-name", block=("object", "objID")),
    "fee-0.8": FeeVersion(_fee("fee-0.8"), "per-name"),
    "fee-0.7": FeeVersion(_fee("fee-0.7"), "per-name"),
    "fee-0.6": FeeVersion(_fee("fee-0.6"), "per-name", ack_credits=False, has_info=True),
    "fee-0.5": FeeVersion(
        _fee("fee-0.5"), "per-name", ack_needs_currency=True, ack_credits=False, has_info=True
    ),
    "fee-0.4": FeeVersion(
        _fee("fee-0.4"),
        "per-query",
        command_element="action",
        query_needs_all=True,
        ack_needs_currency=True,
        ack_lines=False,
        ack_credits=False,
        has_info=True,
    ),
}


@dataclass(frozen=True, slots=True)
class PriceVersion:
    """How one version of ARI's price extension differs from the others."""

    xml: Namespace
    #: The commands that it prices, and the element that acknowledges each.
    ack_elements: Mapping[str, str]


def _price(version: str) -> Namespace:
    return Namespace("price", f"urn:ar:params:xml:ns:price-{version}")


_FOUR_COMMANDS = dict.fromkeys(("create", "renew", "transfer", "restore"), "price")

PRICE_VERSIONS = {
    "price-1.2": PriceVersion(_price("1.2"), _FOUR_COMMANDS),
    "price-1.1": PriceVersion(_price("1.1"), _FOUR_COMMANDS),
    "price-1.0": PriceVersion(
        _price("1.0"), {"create": "price", "renew": "renewalPrice", "transfer": "renewalPrice"}
    ),
}

Version = TypeVar("Version")


def version_for(versions: Mapping[str, Version], context: Context, builder: str) -> Version:
    """Return the version that a session negotiated, or the newest one where there is no session."""
    if context.dialect is None and context.offered is None:
        return next(iter(versions.values()))
    if context.dialect is None or context.dialect not in versions:
        message = f"{builder} cannot be written in {context.dialect or 'a session with no pricing'}"
        if context.offered is not None:
            message += f". The registry offers: {', '.join(context.offered) or 'no extensions'}"
        raise PricingUnsupported(message)
    return versions[context.dialect]
