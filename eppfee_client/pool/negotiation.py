"""Deciding from a greeting what to log in with."""

from collections.abc import Collection
from dataclasses import dataclass

from eppfee_client.extensions.allocation_token import ALLOCATION
from eppfee_client.extensions.balance import BALANCE_URIS
from eppfee_client.extensions.launch import LAUNCH
from eppfee_client.extensions.login_security import (
    LOGIN_SECURITY,
    LONGEST_PLAIN_PASSWORD,
    with_login_security,
)
from eppfee_client.extensions.namestore import NAMESTORE
from eppfee_client.extensions.rgp import RGP
from eppfee_client.extensions.secdns import SECDNS
from eppfee_client.models.errors import ProtocolError
from eppfee_client.pool.settings import Settings
from eppfee_client.pricing.dialects.catalog import choose_dialect, is_pricing
from eppfee_client.pricing.dialects.dialect import Dialect
from eppfee_client.protocol.command import Context
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.protocol.login import Login
from eppfee_client.protocol.writing import CONTACT, DOMAIN, HOST

_KNOWN = {
    *(each.uri for each in (DOMAIN, CONTACT, HOST)),
    *(each.uri for each in (RGP, SECDNS, LAUNCH, ALLOCATION, LOGIN_SECURITY, NAMESTORE)),
    *BALANCE_URIS,
}


@dataclass(frozen=True, slots=True)
class Services:
    """What both sides know: the terms of one session."""

    greeting: Greeting
    dialect: Dialect | None
    objects: tuple[str, ...]
    extensions: tuple[str, ...]
    context: Context

    def optional(self, longest_password: int) -> list[str]:
        """Return the declared services that domains can be priced and bought without."""
        needed = {DOMAIN.uri, NAMESTORE.uri, self.dialect.namespace if self.dialect else None}
        if longest_password > LONGEST_PLAIN_PASSWORD:
            needed.add(LOGIN_SECURITY.uri)
        return [uri for uri in (*self.extensions, *self.objects) if uri not in needed]

    def login(self, username: str, password: str, new_password: str | None) -> Login:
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
        return with_login_security(login) if LOGIN_SECURITY.uri in self.extensions else login


def negotiate(greeting: Greeting, settings: Settings, left_out: Collection[str]) -> Services:
    """Pick the offered services that we know, with exactly one pricing dialect."""
    if greeting.versions and "1.0" not in greeting.versions:
        raise ProtocolError(f"the server speaks EPP {', '.join(greeting.versions)}, and not 1.0")
    dialect = choose_dialect(set(greeting.extensions).difference(left_out), settings.dialect)
    wanted = _KNOWN | {uri for uri in settings.extensions if not is_pricing(uri)}
    if dialect:
        wanted.add(dialect.namespace)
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
    )
    return Services(greeting, dialect, objects, extensions, context)
