"""What a refused login is about. Result codes lead, and the registry's words only hint."""

from enum import Enum, auto
from typing import Any

from eppfee_client.protocol.response import Response
from eppfee_client.replies.refusals import AUTHENTICATION_FAILED, Wording, echoed_elements


class LoginFault(Enum):
    """What a refused login may be about."""

    CREDENTIALS = auto()
    #: Another cause that the registry names, such as the address or the certificate.
    ACCESS = auto()
    #: The password must be inside the extension of RFC 8807, however short it is.
    LOGIN_SECURITY = auto()
    SESSIONS = auto()
    SERVICES = auto()
    #: Only a login with fewer services can tell which.
    SERVICES_OR_CREDENTIALS = auto()
    SERVER = auto()
    OTHER = auto()


def may_lock_account(response: Response[Any], *, changes_password: bool) -> bool:
    """Say whether the registry may count a refused login towards locking the account."""
    if response.code in AUTHENTICATION_FAILED:
        return True
    wording = Wording(response)
    blames_password = wording.mentions("wrong password") or wording.mentions("guessing")
    # In a change, those words may be about the new password.
    return not changes_password and (blames_password or response.code in (2201, 2202))


def login_fault(response: Response[Any], *, password_has_worked: bool) -> LoginFault:
    """Say what a refused login may be about."""
    code, wording = response.code, Wording(response)
    # RFC 5730's own texts for 2200 and 2501 speak of authentication, whatever the cause.
    says_sessions = wording.mentions("sessions") and not wording.mentions("failed logins")
    blames_password = wording.mentions("password") or wording.mentions("guessing")
    other_cause = wording.mentions("access") and not blames_password
    if code == 2502 or (says_sessions and not blames_password):
        return LoginFault.SESSIONS
    if wording.mentions("login security") and (
        code in (2003, 2306, *AUTHENTICATION_FAILED) or wording.mentions("demand")
    ):
        return LoginFault.LOGIN_SECURITY
    # A 2400 may be bad luck, so it must not stop us from using a password that has worked.
    if wording.mentions("wrong password") and code != 2400 and not other_cause:
        return LoginFault.CREDENTIALS
    if code in (2400, 2500):
        says_password = wording.mentions("credentials") and not (password_has_worked or other_cause)
        return LoginFault.CREDENTIALS if says_password else LoginFault.SERVER
    if code in (2102, 2103, 2307):
        return LoginFault.SERVICES
    echoed = {name for _, name in echoed_elements(response)}
    says_services = wording.mentions("services") or echoed & {"extURI", "objURI"}
    if other_cause and (code in AUTHENTICATION_FAILED or not says_services):
        return LoginFault.ACCESS
    if code in (2200, 2202, 2501) or wording.mentions("credentials") or echoed & {"pw", "clID"}:
        return LoginFault.CREDENTIALS
    if says_services:
        return LoginFault.SERVICES if password_has_worked else LoginFault.SERVICES_OR_CREDENTIALS
    if password_has_worked:
        return LoginFault.OTHER
    if code in (2306, 2308):
        return LoginFault.SERVICES_OR_CREDENTIALS
    # Registries also refuse a password as unauthorised or unknown, or for its form.
    return LoginFault.CREDENTIALS if code in (2001, 2004, 2005, 2201, 2303) else LoginFault.OTHER
