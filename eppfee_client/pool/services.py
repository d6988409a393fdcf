"""The services that one session has declared, and how they shape its commands."""

import re
from dataclasses import dataclass
from typing import TypeVar

from eppfee_client.extensions.login_security import LOGIN_SECURITY, with_login_security
from eppfee_client.extensions.namestore import NAMESTORE, with_namestore
from eppfee_client.pricing.dialects.dialect import Dialect
from eppfee_client.protocol.command import Command, Context
from eppfee_client.protocol.domain.base import with_inline_nameservers
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.protocol.login import Login
from eppfee_client.protocol.writing import DOMAIN, HOST

Data = TypeVar("Data")

# Some greetings leave the version out, put "epp:" in, or add the schema's file name.
_OBJECT_URI = re.compile(r"urn:ietf:params:xml:ns:(?:epp:)?(domain|contact|host)(?:-1\.0)?(?: .*)?")


def standard_uri(uri: str) -> str:
    """Return an object service's URI as its RFC spells it."""
    spelled = _OBJECT_URI.fullmatch(uri)
    return f"urn:ietf:params:xml:ns:{spelled[1]}-1.0" if spelled else uri


@dataclass(frozen=True, slots=True)
class Services:
    """The objects and extensions that one session declares at login."""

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
        return [uri for uri in (*self.extensions, *self.objects) if standard_uri(uri) not in needed]

    def adapt(self, command: Command[Data]) -> Command[Data]:
        """Return a command as this registry's services require it to be written."""
        if NAMESTORE.uri in self.extensions:
            command = with_namestore(command)
        if command.verb in ("create", "update") and not any(
            standard_uri(uri) == HOST.uri for uri in self.greeting.objects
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
