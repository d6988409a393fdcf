"""What happens at the registry without a command from the client."""

from dataclasses import replace
from datetime import UTC, date, datetime, time

from lxml import etree

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.testing.commands import transfers
from eppfee_client.testing.commands.call import listings
from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.namespaces import DOMAIN
from eppfee_client.testing.pricing.bills import price
from eppfee_client.testing.settings import Settings, require_name
from eppfee_client.testing.state import (
    OTHER_REGISTRAR,
    Domain,
    LedgerEntry,
    Message,
    State,
    add_years,
    now,
)


def _in_utc(moment: date) -> datetime:
    if not isinstance(moment, date):
        raise InvalidArgument(f"expires and created take a date or a datetime, not {moment!r}")
    if not isinstance(moment, datetime):
        return datetime.combine(moment, time(), UTC)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def add_domain(
    state: State,
    name: str,
    *,
    sponsor: str,
    expires: date | None = None,
    created: date | None = None,
    auth_code: str | None = None,
    redemption: bool = False,
) -> Domain:
    """Put a domain in place, over any of that name, without a charge."""
    domain = state.domains[name] = Domain(
        name=require_name(name, "domain"),
        roid=state.new_roid(),
        sponsor=sponsor,
        creator=sponsor,
        created=_in_utc(created or add_years(now(), -1)),
        expires=_in_utc(expires or add_years(now(), 1)),
        auth_code="taken-Auth-1" if auth_code is None else auth_code,
        rgp_status="redemptionPeriod" if redemption else None,
    )
    return domain


def _own_domain(settings: Settings, state: State, name: str) -> Domain:
    domain = state.domains.get(name)
    if domain is None or domain.sponsor != settings._sponsor_id:
        raise InvalidArgument(f"{name} is not a domain of {settings._sponsor_id}; use add_domain")
    return domain


def auto_renew(settings: Settings, state: State, name: str) -> None:
    """Renew one of the client's domains for a year, at its price."""
    domain = _own_domain(settings, state, name)
    bill = price(listings(settings, state, [name])[name], "renew")
    expires = add_years(domain.expires, 1)
    state.store(name, replace(domain, expires=expires, updated=state.now()))
    state.book(LedgerEntry(name, "auto-renew", bill.net, None))
    data = root("domain:renData", DOMAIN, leaf("domain:name", name), leaf("domain:exDate", expires))
    state.queue(Message("Domain was auto-renewed", data, bill))


def settle_create(state: State, name: str, *, approve: bool) -> None:
    """Carry out a name's oldest queued create, or fail and refund it."""
    state.catch_up()
    queued = next((each for each in state.queued_creates if each.domain.name == name), None)
    if queued is None:
        raise InvalidArgument(f"no create of {name} is queued; set create_queue")
    ids = leaf("clTRID", queued.client_trid) + leaf("svTRID", queued.server_trid)
    data = root(
        "domain:panData",
        DOMAIN,
        leaf("domain:name", name, paResult=approve),
        tag("domain:paTRID", ids),
        leaf("domain:paDate", state.now()),
    )
    if approve:
        state.finish_create(queued)
        state.queue(Message("Create completed", data))
    else:
        state.queued_creates.remove(queued)
        state.book(LedgerEntry(name, "create-reject", -queued.bill.net, None))
        state.queue(Message("Create failed", data, queued.bill.refunded(queued.bill.net)))


def add_message(state: State, text: str, data: str, extension: str) -> None:
    """Queue a message. Faulty XML is refused here, where the test can see why."""
    for what, xml in (("data", data), ("extension", extension)):
        try:
            etree.fromstring(tag(what, xml).encode())
        except (etree.XMLSyntaxError, TypeError) as error:
            raise InvalidArgument(f"{what} must be XML elements, as text: {error}") from None
    state.queue(Message(text, data, extension=extension))


def request_transfer_away(settings: Settings, state: State, name: str) -> None:
    """Have another registrar ask for one of the client's domains."""
    domain = _own_domain(settings, state, name)
    if "pendingTransfer" in domain.statuses:
        raise InvalidArgument(f"a transfer of {name} is already pending")
    bill = price(listings(settings, state, [name])[name], "transfer")
    data = transfers.begin(state, domain, OTHER_REGISTRAR, bill)
    state.queue(Message("Transfer requested", data, bill))


def settle_transfer(settings: Settings, state: State, name: str, *, approve: bool) -> None:
    """Have the losing registrar answer the client's transfer request."""
    domain = state.domains.get(name)
    transfer = domain.transfer if domain and "pendingTransfer" in domain.statuses else None
    if domain is None or transfer is None or transfer.gaining != settings._sponsor_id:
        raise InvalidArgument(f"{settings._sponsor_id} has no pending transfer request for {name}")
    if approve:
        data = transfers.finish(state, domain, transfer, "clientApproved")
        state.queue(Message("Transfer approved", data, transfer._bill))
    else:
        data = transfers.finish(state, domain, transfer, "clientRejected")
        state.book(LedgerEntry(name, "transfer-reject", -transfer._bill.net, None))
        state.queue(Message("Transfer rejected", data, transfer._bill.refunded(transfer._bill.net)))
