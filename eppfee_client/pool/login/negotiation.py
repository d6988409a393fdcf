"""Deciding from a greeting what to log in with."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeVar

from eppfee_client.extensions.allocation_token import ALLOCATION
from eppfee_client.extensions.balance import BALANCE_URIS
from eppfee_client.extensions.idn import idn_format
from eppfee_client.extensions.launch import LAUNCH
from eppfee_client.extensions.login_security import (
    LOGIN_SECURITY,
    with_login_security,
)
from eppfee_client.extensions.namestore import NAMESTORE, with_namestore
from eppfee_client.extensions.notices import NOTICE_URIS
from eppfee_client.extensions.rgp import RGP
from eppfee_client.extensions.secdns import SECDNS
from eppfee_client.models.errors import ProtocolError
from eppfee_client.pool.settings import Settings
from eppfee_client.pricing.dialects.catalog import choose_dialect, is_pricing
from eppfee_client.pricing.dialects.dialect import Dialect
from eppfee_client.protocol.command import Command, Context
from eppfee_client.protocol.domain.base import with_inline_nameservers
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.protocol.login import Login
from eppfee_client.protocol.writing import CONTACT, DOMAIN, HOST

Data = TypeVar("Data")

_KNOWN = {
    *(each.uri for each in (DOMAIN, CONTACT, HOST)),
    *(each.uri for each in (RGP, SECDNS, LAUNCH, ALLOCATION, LOGIN_SECURITY, NAMESTORE)),
    *BALANCE_URIS,
    *NOTICE_URIS,
    # These two add no elements. Declaring them says that we follow RFC 9038 and RFC 9154.
    "urn:ietf:params:xml:ns:epp:unhandled-namespaces-1.0",
    "urn:ietf:params:xml:ns:epp:secure-authinfo-transfer-1.0",
}
# Some greetings leave the version out, put "epp:" in, or add the schema's file name.
_OBJECT_URI = re.compile(r"urn:ietf:params:xml:ns:(?:epp:)?(domain|contact|host)(?:-1\.0)?(?: .*)?")


def _standard(uri: str) -> str:
    spelled = _OBJECT_URI.fullmatch(uri)
    return f"urn:ietf:params:xml:ns:{spelled[1]}-1.0" if spelled else uri


@dataclass(frozen=True, slots=True)
class Services:
    """What both sides know: the terms of one session."""

    greeting: Greeting
    dialect: Dialect | None
    objects: tuple[str, ...]
    extensions: tuple[str, ...]
    context: Context

    def optional(self, *, needs_login_security: bool) -> list[str]:
        """Return the declared services that domains can be priced and bought without."""
        needed = {DOMAIN.uri, NAMESTORE.uri, self.dialect.namespace if self.dialect else None}
        if needs_login_security:
            needed.add(LOGIN_SECURITY.uri)
        return [uri for uri in (*self.extensions, *self.objects) if _standard(uri) not in needed]

    def fit(self, command: Command[Data]) -> Command[Data]:
        """Return a command as this registry's services require it to be written."""
        if NAMESTORE.uri in self.extensions:
            command = with_namestore(command)
        if command.verb in ("create", "update") and not any(
            _standard(uri) == HOST.uri for uri in self.greeting.objects
        ):
            command = with_inline_nameservers(command)
        return command

    def login(
        self, username: str, password: str, new_password: str | None, *, always_in_extension: bool
    ) -> Login:
        """Return the login that declares these services."""
        languages = self.greeting.languages
        login = Login(
            username=username,
            password=password,
            new_password=new_password,
            language="en" if "en" in languages or not languages else languages[0],
            object_uris=self.objects,
            extension_uris=self.extensions,
        )
        if LOGIN_SECURITY.uri in self.extensions:
            return with_login_security(login, always=always_in_extension)
        return login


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
    wanted |= {uri for uri in greeting.objects if _standard(uri) not in greeting.objects}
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
