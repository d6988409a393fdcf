"""Which password to log in with. A refused one is never offered again: registries lock accounts."""

import copy
from typing import Any

from eppfee_client.models.errors import AuthenticationError
from eppfee_client.protocol.response import Response

_NEITHER = (
    "After the password change, the registry refuses both the new password and the old one: "
    "ask it to reset the account's password"
)


class Passwords:
    """The password in use. While a change is unproved there are two, and the new one goes first."""

    def __init__(self, password: str) -> None:
        self.has_worked = False
        #: The transaction id of the latest login that changed the password, or may have.
        self.change_trid = ""
        self._candidates = [password]
        self._refusal: AuthenticationError | None = None
        self._is_fallback = False

    @property
    def current(self) -> str:
        """The password for the next login."""
        return self._candidates[0]

    def is_unproved(self, password: str) -> bool:
        """Say whether the password may have been set, and no login has shown if it was."""
        return len(self._candidates) > 1 and self.current == password

    def raise_if_refused(self) -> None:
        """Raise the refusal that ended all logins."""
        if self._refusal:
            raise copy.copy(self._refusal)

    def begin_change(self, new_password: str, client_trid: str) -> None:
        """Note that a login with a new password is about to be written."""
        self._candidates, self.change_trid = [new_password, self.current], client_trid

    def cancel_change(self) -> None:
        """Note that the registry refused the change."""
        del self._candidates[0]

    def may_have_changed(self) -> None:
        """Let logins go on: a password that was refused as expired has perhaps been replaced."""
        self._refusal = None

    def accepted(self) -> None:
        """Note that a login with the current password passed."""
        self._candidates, self.has_worked, self._is_fallback = [self.current], True, False

    def refused(self, response: Response[Any], advice: str) -> AuthenticationError | None:
        """Note that the current password is wrong. Return the error, unless another is left."""
        if len(self._candidates) > 1:
            del self._candidates[0]
            self._is_fallback = True
            return None
        self._refusal = AuthenticationError(response, _NEITHER if self._is_fallback else advice)
        return copy.copy(self._refusal)
