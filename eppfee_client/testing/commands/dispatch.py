"""From a verb to its handler, past the rules that hold for every command."""

import logging
from collections.abc import Callable

from eppfee_client.testing.commands import (
    account,
    contacts,
    domains,
    hosts,
    login,
    queries,
    transfers,
)
from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.epp_xml import namespaces as ns
from eppfee_client.testing.epp_xml.reading import namespace, text
from eppfee_client.testing.epp_xml.replies import Refusal, Result

_log = logging.getLogger("eppfee_client.testing")

_HANDLERS: dict[str, Callable[[Call], Result]] = {
    "login": login.login,
    "logout": login.logout,
    "check": queries.check,
    "info": queries.info,
    "create": domains.create,
    "renew": domains.renew,
    "update": domains.update,
    "delete": domains.delete,
    "restore": domains.restore,
    "restore-report": domains.restore_report,
    "transfer": transfers.request,
    "transfer-query": transfers.query,
    "transfer-approve": transfers.answer,
    "transfer-reject": transfers.answer,
    "transfer-cancel": transfers.answer,
    "contact-check": contacts.check,
    "contact-info": contacts.info,
    "contact-create": contacts.create,
    "contact-update": contacts.update,
    "contact-delete": contacts.delete,
    "host-check": hosts.check,
    "host-info": hosts.info,
    "host-create": hosts.create,
    "host-update": hosts.update,
    "host-delete": hosts.delete,
    "poll": account.poll,
    "poll-ack": account.poll_ack,
    "balance": account.balance,
}


def execute(call: Call) -> Result:
    """Carry a command out. Whatever goes wrong becomes a result."""
    request = call.request
    if request.refusal:
        return Result(request.refusal.code, reason=request.refusal.reason)
    try:
        if request.verb != "login":
            _require_declared(call)
        return _HANDLERS[request.verb](call)
    except Refusal as refusal:
        return Result(refusal.code, reason=refusal.reason)
    except Exception:
        # Most likely the user's own price function, whose traceback they will want.
        _log.exception("The sandbox failed on a %s command", request.verb)
        return Result(2400, reason="The sandbox failed; its log has the cause")


def _require_declared(call: Call) -> None:
    session, request = call.session, call.request
    if not session.logged_in:
        raise Refusal(2002, "The session is not logged in")
    for element in request.extensions:
        if namespace(element) not in session.services:
            raise Refusal(2002, f"The extension {namespace(element)} was not declared at login")
    uri = ns.EPP if call.body is None else namespace(call.body)
    if uri != ns.EPP and uri not in session.services:
        raise Refusal(2307, f"The service {uri} was not declared at login")
    if (
        uri in (ns.DOMAIN, ns.HOST)
        and "namestore" in call.settings.extensions
        and not text(request.extension(ns.NAMESTORE, "namestoreExt"), "subProduct")
    ):
        raise Refusal(2003, "The namestore extension is required")
