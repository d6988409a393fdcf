"""Domain transfers, in both directions."""

from dataclasses import replace
from datetime import timedelta

from eppfee_client.testing.commands import tokens
from eppfee_client.testing.commands.billing import agreed_bill, charge, refund, report
from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.commands.statuses import require_allowed
from eppfee_client.testing.epp_xml.markup import leaf, root
from eppfee_client.testing.epp_xml.namespaces import DOMAIN
from eppfee_client.testing.epp_xml.reading import auth_code
from eppfee_client.testing.epp_xml.replies import Refusal, Result
from eppfee_client.testing.pricing.bills import Bill
from eppfee_client.testing.state import Domain, State, Transfer, add_years, new_auth_code

_ENDINGS = {
    "transfer-approve": "clientApproved",
    "transfer-reject": "clientRejected",
    "transfer-cancel": "clientCancelled",
}


def request(call: Call) -> Result:
    """Ask for another registrar's domain. The charge is made at once."""
    domain, us = call.domain(), call.settings._sponsor_id
    if domain.sponsor == us:
        raise Refusal(2106, "The domain is already yours")
    if "pendingTransfer" in domain.statuses:
        raise Refusal(2300)
    if not domain.auth_code or auth_code(call.body) != domain.auth_code:
        raise Refusal(2202)
    require_allowed(domain.statuses, "Transfer")
    tokens.require(call)
    bill = agreed_bill(call, "transfer")
    data, pending = begin(call.state, domain, us, bill), call.domain()
    if not (call.settings.instant_transfers and pending.transfer):
        return Result(1001, data, charge(call, bill))
    data = finish(call.state, pending, pending.transfer, "serverApproved")
    return Result(1000, data, charge(call, bill))


def query(call: Call) -> Result:
    """Show the latest transfer to either party, or to whoever has the auth code."""
    domain = call.shown_domain()
    transfer = domain.transfer
    if transfer is None or not (call.settings.transfer_history or transfer.status == "pending"):
        raise Refusal(2301)
    party = call.settings._sponsor_id in (transfer.gaining, transfer.losing)
    if not party and auth_code(call.body) != domain.auth_code:
        raise Refusal(2201)
    return Result(data=_describe(domain, transfer), extension=report(call, transfer._bill))


def answer(call: Call) -> Result:
    """Approve or reject a transfer as the losing registrar, or cancel it as the gaining one."""
    domain, verb = call.domain(), call.request.verb
    if (transfer := domain.transfer) is None or transfer.status != "pending":
        raise Refusal(2301)
    cancelling = verb == "transfer-cancel"
    if call.settings._sponsor_id != (transfer.gaining if cancelling else transfer.losing):
        raise Refusal(2201, "That is for the other registrar to do")
    data = finish(call.state, domain, transfer, _ENDINGS[verb])
    credit = refund(call, transfer._bill, transfer._bill.net) if cancelling else ""
    return Result(data=data, extension=credit)


def begin(state: State, domain: Domain, gaining: str, bill: Bill) -> str:
    """Make a transfer pending, and give its trnData."""
    requested = state.now()
    transfer = Transfer(
        status="pending",
        gaining=gaining,
        losing=domain.sponsor,
        requested=requested,
        acted=requested + timedelta(days=5),
        _bill=bill,
    )
    state.store(domain.name, replace(domain, transfer=transfer))
    return _describe(domain, transfer)


def finish(state: State, domain: Domain, transfer: Transfer, status: str) -> str:
    """End a pending transfer, and give its trnData."""
    transfer = replace(transfer, status=status, acted=state.now())
    if status.endswith("Approved"):
        resets = state.habits.transfer_resets_auth_code
        domain = replace(
            domain,
            sponsor=transfer.gaining,
            expires=add_years(domain.expires, transfer._bill.period.years),
            transferred=transfer.acted,
            rgp_status=None,
            refund=None,
            auth_code=new_auth_code() if resets else domain.auth_code,
        )
    state.store(domain.name, replace(domain, transfer=transfer))
    return _describe(domain, transfer)


def _describe(domain: Domain, transfer: Transfer) -> str:
    expires = {
        "pending": add_years(domain.expires, transfer._bill.period.years),
        "clientApproved": domain.expires,
        "serverApproved": domain.expires,
    }
    return root(
        "domain:trnData",
        DOMAIN,
        leaf("domain:name", domain.name),
        leaf("domain:trStatus", transfer.status),
        leaf("domain:reID", transfer.gaining),
        leaf("domain:reDate", transfer.requested),
        leaf("domain:acID", transfer.losing),
        leaf("domain:acDate", transfer.acted),
        leaf("domain:exDate", expires.get(transfer.status)),
    )
