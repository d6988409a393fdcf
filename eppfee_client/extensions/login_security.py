"""Login security (RFC 8807): long passwords, and the registry's warnings."""

import platform
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from eppfee_client._version import __version__
from eppfee_client.protocol.command import Command, Context, Extension
from eppfee_client.protocol.login import Login
from eppfee_client.protocol.reading import Element, children, split_tag, token
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import Namespace

# No prefix: Namingo overlooks prefixed elements, and takes the placeholder for the password.
LOGIN_SECURITY = Namespace(None, "urn:ietf:params:xml:ns:epp:loginSec-1.0")

#: The most that RFC 5730's own password element holds.
LONGEST_PLAIN_PASSWORD = 16

_PLACEHOLDER = "[LOGIN-SECURITY]"


@dataclass(frozen=True)
class _LoginSecurity(Extension):
    password: str | None = field(repr=False)
    new_password: str | None = field(repr=False)

    def secrets(self) -> Iterable[str | None]:
        return self.password, self.new_password

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        root = LOGIN_SECURITY.root("loginSec")
        agent = LOGIN_SECURITY.add(root, "userAgent")
        LOGIN_SECURITY.add(agent, "app", f"eppfee-client {__version__}")
        LOGIN_SECURITY.add(agent, "tech", f"Python {platform.python_version()}")
        LOGIN_SECURITY.add_given(root, "pw", self.password)
        LOGIN_SECURITY.add_given(root, "newPW", self.new_password)
        return [root]


def with_login_security(login: Login, *, always: bool = False) -> Login:
    """Add the extension, which invites warnings. It takes long passwords, or any if `always`."""
    long, long_new = (
        password if always or len(password or "") > LONGEST_PLAIN_PASSWORD else None
        for password in (login.password, login.new_password)
    )
    return replace(
        login,
        password=_PLACEHOLDER if long else login.password,
        new_password=_PLACEHOLDER if long_new else login.new_password,
    ).with_extension(_LoginSecurity(long, long_new))


def security_events(response: Response[Any]) -> list[str]:
    """Return a login reply's security events, as a line of text each."""
    return [
        " ".join([*(f"{key}={value}" for key, value in event.items()), token(event) or ""]).strip()
        for data in response.extension_elements
        if split_tag(data)[0] == LOGIN_SECURITY.uri
        for event in children(data, "event")
    ]
