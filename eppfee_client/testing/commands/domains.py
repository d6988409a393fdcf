"""A domain's life: create, renew, update, delete and restore."""

from dataclasses import replace
from functools import partial

from eppfee_client.testing.commands import launch, secdns, tokens
from eppfee_client.testing.commands.billing import agreed_bill, charge, refund
from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.commands.hosts import read_addresses, subordinate_hosts
from eppfee_client.testing.commands.statuses import DOMAIN_FLAGS, require_allowed, updated_flags
from eppfee_client.testing.epp_xml import namespaces as ns
from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.reading import (
    Element,
    auth_code,
    child,
    children,
    content,
    required,
    text,
    texts,
)
from eppfee_client.testing.epp_xml.replies import Refusal, Result
from eppfee_client.testing.pricing.bills import Bill
from eppfee_client.testing.state import Domain, QueuedCreate, add_years, new_auth_code


def create(call: Call) -> Result:
    """Register a name, or in sunrise apply for it."""
    call.require_served_names()
    if call.name in call.state.domains:
        raise Refusal(2302, "The domain is already registered")
    if call.name in call.settings.reserved:
        raise Refusal(2306, "The domain name is reserved")
    if (secret := auth_code(call.body)) is None:
        raise Refusal(2001, "The element authInfo is missing")
    tokens.require(call)
    applying = launch.makes_application(call)
    bill = agreed_bill(call, "create")
    created = call.state.now()
    domain = Domain(
        name=call.name,
        roid=call.state.new_roid(),
        sponsor=call.settings._sponsor_id,
        creator=call.settings._sponsor_id,
        created=created,
        expires=add_years(created, bill.period.years),
        auth_code=new_auth_code() if call.settings.own_auth_codes else secret,
        registrant=_known_contact(call, text(call.body, "registrant")),
    )
    domain = _link(call, domain, call.body)
    domain = secdns.add(domain, call.request.extension(ns.SECDNS, "create"))
    data = root(
        "domain:creData",
        ns.DOMAIN,
        leaf("domain:name", domain.name),
        leaf("domain:crDate", created),
        leaf("domain:exDate", None if applying else domain.expires),
    )
    if applying:
        return Result(1001, data, launch.file_application(call, domain) + charge(call, bill))
    domain = replace(domain, rgp_status="addPeriod", refund=bill.net)
    if wait := call.settings.create_queue:
        queued = QueuedCreate(domain, bill, call.request.client_trid, f"QUEUED-{domain.roid}")
        call.state.queued_creates.append(queued)
        call.state.later(wait, partial(call.state.finish_create, queued))
        return Result(1001, data, charge(call, bill), server_trid=queued.server_trid)
    call.state.store(domain.name, domain)
    return Result(1000, data, charge(call, bill))


def renew(call: Call) -> Result:
    """Extend a registration."""
    domain = call.own_domain()
    require_allowed(domain.statuses, "Renew")
    stated = required(call.body, "curExpDate")
    if stated[:10] != domain.expires.date().isoformat() and not call.settings.ignore_cur_exp_date:
        raise Refusal(2004, "The current expiry date is not the domain's expiry date")
    bill = agreed_bill(call, "renew")
    expires = add_years(domain.expires, bill.period.years)
    call.state.store(domain.name, replace(domain, expires=expires, updated=call.state.now()))
    data = leaf("domain:name", domain.name) + leaf("domain:exDate", expires)
    return Result(data=root("domain:renData", ns.DOMAIN, data), extension=charge(call, bill))


def update(call: Call) -> Result:
    """Change a domain, free of charge."""
    launch.refuse_application_change(call)
    domain = call.own_domain()
    require_allowed(set(domain.statuses) - domain.flags, "Update")
    flags = updated_flags(call.body, domain.flags, DOMAIN_FLAGS)
    agreed_bill(call, "update")
    domain = _link(call, _unlink(domain, child(call.body, "rem")), child(call.body, "add"))
    change = child(call.body, "chg")
    if (registrant := text(change, "registrant")) is not None:
        domain = replace(domain, registrant=_known_contact(call, registrant or None))
    if child(change, "authInfo") is not None:
        domain = replace(domain, auth_code=auth_code(change) or "")
    domain = secdns.update(domain, call.request.extension(ns.SECDNS, "update"))
    call.state.store(domain.name, replace(domain, flags=flags, updated=call.state.now()))
    return Result()


def delete(call: Call) -> Result:
    """Purge and refund a name in its add grace period; send any other into redemption."""
    launch.refuse_application_change(call)
    domain = call.own_domain()
    require_allowed(domain.statuses, "Delete")
    if subordinate_hosts(call):
        raise Refusal(2305, "The domain still has hosts under it")
    if domain.refund is None:
        domain = replace(domain, rgp_status="redemptionPeriod", updated=call.state.now())
        call.state.store(domain.name, domain)
        return Result(1001)
    bill = Bill(call.listing(), "delete")
    call.state.store(domain.name, None)
    return Result(extension=refund(call, bill, domain.refund))


def restore(call: Call) -> Result:
    """Take a restore request (RFC 3915). A name that has expired is also renewed."""
    domain = call.own_domain()
    if domain.rgp_status != "redemptionPeriod":
        raise Refusal(2304, "The domain is not in its redemption period")
    bill = agreed_bill(call, "restore")
    expires = add_years(domain.expires, 1 if bill.listing.lapsed else 0)
    domain = replace(domain, rgp_status="pendingRestore", expires=expires, updated=call.state.now())
    call.state.store(domain.name, domain)
    status = root("rgp:upData", ns.RGP, tag("rgp:rgpStatus", s="pendingRestore"))
    return Result(extension=status + charge(call, bill))


def restore_report(call: Call) -> Result:
    """Complete a restore."""
    domain = call.own_domain()
    if domain.rgp_status != "pendingRestore":
        raise Refusal(2304, "No restore of the domain is pending")
    if child(child(call.request.extension(ns.RGP, "update"), "restore"), "report") is None:
        raise Refusal(2003, "The restore report is missing")
    call.state.store(domain.name, replace(domain, rgp_status=None, updated=call.state.now()))
    return Result()


def _known_contact(call: Call, handle: str | None) -> str | None:
    if handle is not None and handle not in call.state.contacts:
        raise Refusal(2303, f"The contact {handle} does not exist")
    return handle


def _contacts(parent: Element | None) -> list[tuple[str, str]]:
    return [(each.get("type", ""), content(each)) for each in children(parent, "contact")]


def _hosts(parent: Element | None) -> list[str]:
    servers = child(parent, "ns")
    inline = [required(host, "hostName") for host in children(servers, "hostAttr")]
    return texts(servers, "hostObj") + inline


def _link(call: Call, domain: Domain, parent: Element | None) -> Domain:
    servers, contacts = child(parent, "ns"), _contacts(parent)
    for _, handle in contacts:
        _known_contact(call, handle)
    for name in texts(servers, "hostObj"):
        if name not in call.state.hosts:
            raise Refusal(2303, f"The host {name} does not exist")
    glue = [
        (required(host, "hostName"), address)
        for host in children(servers, "hostAttr")
        for address in read_addresses(host, "hostAddr")
    ]
    return replace(
        domain,
        contacts=tuple(dict.fromkeys([*domain.contacts, *contacts])),
        nameservers=tuple(dict.fromkeys([*domain.nameservers, *_hosts(parent)])),
        glue=tuple(dict.fromkeys([*domain.glue, *glue])),
    )


def _unlink(domain: Domain, parent: Element | None) -> Domain:
    contacts, hosts = _contacts(parent), _hosts(parent)
    return replace(
        domain,
        contacts=tuple(each for each in domain.contacts if each not in contacts),
        nameservers=tuple(host for host in domain.nameservers if host not in hosts),
        glue=tuple(each for each in domain.glue if each[0] not in hosts),
    )
