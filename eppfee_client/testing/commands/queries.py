"""Domain check and info."""

from eppfee_client.testing.commands import launch, secdns, tokens
from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.commands.hosts import subordinate_hosts, write_address
from eppfee_client.testing.commands.statuses import write_statuses
from eppfee_client.testing.epp_xml import namespaces as ns
from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.reading import auth_code
from eppfee_client.testing.epp_xml.replies import Refusal, Result
from eppfee_client.testing.state import Domain


def check(call: Call) -> Result:
    """Say which names are available, and what they cost."""
    call.require_few_names()
    call.require_served_names()
    if claims := launch.claims_check(call):
        return claims
    names = call.request.names
    unavailable = {}
    for name in names:
        if name in call.state.domains:
            unavailable[name] = "In use"
        elif name in call.settings.reserved:
            unavailable[name] = "Reserved"
        elif name in call.settings.tokens and not tokens.fits(call, name):
            unavailable[name] = "Allocation token required"
    dialect = call.dialect
    prices = dialect.check(call.request, call.catalogue(unavailable)) if dialect else ""
    if prices and dialect and not dialect.keeps_availability:
        return Result(extension=prices)
    # The names have passed the syntax check, so they need no escaping.
    rows = [
        f'<domain:cd><domain:name avail="0">{name}</domain:name>'
        f"<domain:reason>{unavailable[name]}</domain:reason></domain:cd>"
        if name in unavailable
        else f'<domain:cd><domain:name avail="1">{name}</domain:name></domain:cd>'
        for name in names
    ]
    return Result(data=root("domain:chkData", ns.DOMAIN, *rows), extension=prices)


def info(call: Call) -> Result:
    """Show a domain or an application. Only its sponsor sees its auth code."""
    application = launch.find_application(call)
    domain = application or call.shown_domain()
    if call.settings.sponsor_only_info and domain.sponsor != call.settings._sponsor_id:
        raise Refusal(2201, "Another registrar sponsors the domain")
    if auth_code(call.body) not in (None, domain.auth_code):
        raise Refusal(2202)
    services = call.session.services
    extension = tokens.info(call, domain)
    if call.dialect:
        extension += call.dialect.info(call.request, call.catalogue())
    if domain.rgp_status and ns.RGP in services:
        extension += root("rgp:infData", ns.RGP, tag("rgp:rgpStatus", s=domain.rgp_status))
    if ns.SECDNS in services:
        extension += secdns.info(domain)
    if application:
        extension += launch.application_info(application)
    return Result(data=_describe(call, domain), extension=extension)


def _describe(call: Call, domain: Domain) -> str:
    secret = ""
    if domain.sponsor == call.settings._sponsor_id and call.settings.show_auth_code:
        secret = tag("domain:authInfo", leaf("domain:pw", domain.auth_code))
    return root(
        "domain:infData",
        ns.DOMAIN,
        leaf("domain:name", domain.name),
        leaf("domain:roid", domain.roid),
        write_statuses("domain", domain.statuses),
        leaf("domain:registrant", domain.registrant),
        *(leaf("domain:contact", handle, type=role or None) for role, handle in domain.contacts),
        _nameservers(call, domain),
        *(leaf("domain:host", host) for host in subordinate_hosts(call)),
        leaf("domain:clID", domain.sponsor),
        leaf("domain:crID", domain.creator),
        leaf("domain:crDate", domain.created),
        leaf("domain:upDate", domain.updated),
        leaf("domain:exDate", domain.expires),
        leaf("domain:trDate", domain.transferred),
        secret,
    )


def _nameservers(call: Call, domain: Domain) -> str:
    if all(host in call.state.hosts for host in domain.nameservers):
        hosts = [leaf("domain:hostObj", host) for host in domain.nameservers]
    else:
        hosts = [
            tag(
                "domain:hostAttr",
                leaf("domain:hostName", host),
                *(write_address("domain:hostAddr", ip) for of, ip in domain.glue if of == host),
            )
            for host in domain.nameservers
        ]
    return tag("domain:ns", *hosts) if hosts else ""
