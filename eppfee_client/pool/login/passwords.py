"""Which password to log in with. A refused one is not sent again: registries lock accounts."""

import inspect
import logging
import math
from time import monotonic
from typing import Any

import anyio

from eppfee_client.models.errors import AuthenticationError, InvalidArgument
from eppfee_client.pool.settings import PasswordSource, check_password
from eppfee_client.protocol.response import Response
from eppfee_client.transport.base import NotSent

log = logging.getLogger("eppfee_client.pool")

_BOTH_REFUSED = (
    "After the password change, the registry refuses both the new password and the old one: "
    "ask it to reset the account's password"
)
# If the old password is refused this soon after the new one, the new one gets no second try:
# too little time has passed for it to have become valid.
_RETRY_NEW_AFTER_SECONDS = 30.0


async def _ask(source: PasswordSource, timeout: float) -> str:
    try:
        with anyio.fail_after(timeout):
            # A plain function may block on a vault or a database. anyio's shared threads may
            # all be taken by callers that wait for this login, so it gets a thread of its own.
            # The list hides an async function's coroutine, which trio would take for a mistake.
            [value] = await anyio.to_thread.run_sync(
                lambda: [source()], abandon_on_cancel=True, limiter=anyio.CapacityLimiter(1)
            )
            password = await value if inspect.isawaitable(value) else value
    except Exception as error:
        # Only the class is named, since the error's text may quote a secret.
        cause = f"the password function raised {type(error).__name__}"
        raise NotSent(cause, step="login") from error
    password = password.strip() if isinstance(password, str) else password
    return check_password(password, "the password function's result")


class Passwords:
    """Chooses between the source's password and the two of a `change_password`."""

    def __init__(self, password: str | PasswordSource) -> None:
        #: The password for the next login.
        self.current = "" if callable(password) else password
        self.has_worked = False
        #: The transaction id of the latest login that changed the password, or may have.
        self.change_trid = ""
        self._source = password if callable(password) else None
        self._last_read = self.current
        self._refusals: dict[str, AuthenticationError] = {}
        # What was in use before the source's latest value, until that value has worked.
        self._before_source: str | None = None
        # The old password of a change, until a login shows whether the change was made.
        self._before_change: str | None = None
        # The new password of a change, if it was refused. Nomulus takes it only ten minutes later.
        self._not_yet_valid: str | None = None
        self._retry_new_after = math.inf
        # The state that `cancel_change` goes back to.
        self._undo: tuple[str, str | None, str | None, dict[str, AuthenticationError]]

    @property
    def refusal(self) -> AuthenticationError | None:
        """The error with which the current password was refused, if it was."""
        return self._refusals.get(self.current)

    async def read_source(self, timeout: float) -> None:
        """Ask the password function, and use its value if that has changed since the last time."""
        if self._source is None:
            return
        try:
            value = await _ask(self._source, timeout)
        except (NotSent, InvalidArgument) as error:
            if not self.current:
                raise
            log.warning("the last password stays in use: %s", error)
            return
        if value not in (self._last_read, self.current, self._not_yet_valid):
            self._before_source = self.current or None
            self._before_change = self._not_yet_valid = None
            self.current, self.has_worked = value, False
        self._last_read = value

    def old_password_for(self, new_password: str) -> str | None:
        """Return the password that a change logs in with, or None if it was already sent."""
        # The source may already give the new password, if the caller saved it before the change.
        return self._before_source if self.current == new_password else self.current

    def is_unconfirmed(self, password: str) -> bool:
        """Say whether the password may have been set, and no login has shown if it was."""
        return self._before_change is not None and self.current == password

    def begin_change(self, old: str, new: str, client_trid: str) -> None:
        """Note that a change is about to be sent. From now on the new password is tried first."""
        self._undo = self.current, self._before_change, self._before_source, dict(self._refusals)
        self.current, self._before_change, self._before_source = new, old, None
        self.change_trid = client_trid
        self._refusals.pop(new, None)

    def cancel_change(self) -> None:
        """Note that the change was refused, or never sent."""
        self.current, self._before_change, self._before_source, self._refusals = self._undo

    def accepted(self) -> None:
        """Note that a login with the current password passed."""
        if self._before_change is not None:
            self._not_yet_valid = None
        self._before_change = self._before_source = None
        self.has_worked, self._retry_new_after = True, 0.0

    def refused(self, response: Response[Any], advice: str) -> None:
        """Note that the current password is wrong, and go on to the other one of a change."""
        self._refusals[self.current] = AuthenticationError(response, advice)
        if self._before_change is not None:
            self._not_yet_valid = self.current
            self._retry_new_after = monotonic() + _RETRY_NEW_AFTER_SECONDS
            self.current, self._before_change = self._before_change, None
        elif self._not_yet_valid is not None and monotonic() >= self._retry_new_after:
            self.current, self._not_yet_valid = self._not_yet_valid, None
            self._refusals.pop(self.current, None)
        if self._not_yet_valid is not None and self.refusal:
            self._refusals[self.current] = AuthenticationError(response, _BOTH_REFUSED)
            self._not_yet_valid = None
