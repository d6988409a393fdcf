"""Allocation tokens (RFC 8495)."""

from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.epp_xml.markup import escape, root
from eppfee_client.testing.epp_xml.namespaces import TOKEN
from eppfee_client.testing.epp_xml.reading import content
from eppfee_client.testing.epp_xml.replies import Refusal
from eppfee_client.testing.state import Domain


def fits(call: Call, name: str) -> bool:
    """Whether the command has this name's token, or none for a name that has none."""
    token = call.request.extension(TOKEN, "allocationToken")
    return (None if token is None else content(token)) == call.settings.tokens.get(name)


def require(call: Call) -> None:
    """Refuse a create or a transfer whose token does not fit."""
    if not fits(call, call.name):
        raise Refusal(2201, "The allocation token is missing or does not apply")


def info(call: Call, domain: Domain) -> str:
    """The token, if the domain's sponsor asks for it."""
    if call.request.extension(TOKEN, "info") is None:
        return ""
    if domain.sponsor != call.settings._sponsor_id:
        raise Refusal(2201)
    if domain.name not in call.settings.tokens:
        raise Refusal(2303, "The domain has no allocation token")
    return root("token:allocationToken", TOKEN, escape(call.settings.tokens[domain.name]))
