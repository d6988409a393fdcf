"""Deciding from a greeting what to log in with."""

from collections.abc import Collection

from eppfee_client.extensions.allocation_token import ALLOCATION
from eppfee_client.extensions.balance import BALANCE_URIS
from eppfee_client.extensions.idn import idn_format
from eppfee_client.extensions.launch import LAUNCH
from eppfee_client.extensions.login_security import LOGIN_SECURITY
from eppfee_client.extensions.namestore import NAMESTORE
from eppfee_client.extensions.notices import NOTICE_URIS
from eppfee_client.extensions.rgp import RGP
from eppfee_client.extensions.secdns import SECDNS
from eppfee_client.models.errors import ProtocolError
from eppfee_client.pool.services import Services, standard_uri
from eppfee_client.pool.settings import Settings
from eppfee_client.pricing.dialects.catalog import choose_dialect, is_pricing
from eppfee_client.protocol.command import Context
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.protocol.writing import CONTACT, DOMAIN, HOST

_KNOWN = {
    *(each.uri for each in (DOMAIN, CONTACT, HOST)),
    *(each.uri for each in (RGP, SECDNS, LAUNCH, ALLOCATION, LOGIN_SECURITY, NAMESTORE)),
    *BALANCE_URIS,
    *NOTICE_URIS,
    # These two add no elements. Declaring them says that we follow RFC 9038 and RFC 9154.
    "urn:ietf:params:xml:ns:epp:unhandled-namespaces-1.0",
    "urn:ietf:params:xml:ns:epp:secure-authinfo-transfer-1.0",
}


def negotiate(greeting: Greeting, settings: Settings, left_out: Collection[str]) -> Services:
    """Pick the offered services that we know, with exactly one pricing dialect."""
    if greeting.versions and "1.0" not in greeting.versions:
        raise ProtocolError(f"the server speaks EPP {', '.join(greeting.versions)}, and not 1.0")
    dialect = choose_dialect(set(greeting.extensions).difference(left_out), settings.dialect)
    wanted = _KNOWN | {uri for uri in settings.extensions if not is_pricing(uri)}
    if dialect:
        wanted.add(dialect.namespace)
    if idn := idn_format(set(greeting.extensions).difference(left_out)):
        wanted.add(idn.space.uri)
    wanted |= {uri for uri in greeting.objects if standard_uri(uri) not in greeting.objects}
    objects, extensions = (
        tuple(dict.fromkeys(uri for uri in offered if uri in wanted and uri not in left_out))
        for offered in (greeting.objects, greeting.extensions)
    )
    if not objects:
        offered = ", ".join(greeting.objects) or "none"
        raise ProtocolError(f"the server offers no object service that we know: {offered}")
    context = Context(
        dialect=dialect.name if dialect else None,
        currency=settings.currency,
        offered=greeting.extensions,
        # Some greetings list a vendor's extension among the objects.
        declared=(*extensions, *(uri for uri in objects if uri in settings.extensions)),
    )
    return Services(greeting, dialect, objects, extensions, context)
