"""Telling a forgotten login from a refusal that only looks like one."""

from time import monotonic

from eppfee_client.models.errors import CommandError, EppError
from eppfee_client.pool.session import Session
from eppfee_client.replies.messages import PollRequest
from eppfee_client.replies.refusals import MAY_MEAN_LOGGED_OUT
from eppfee_client.runtime.backoff import Backoff
from eppfee_client.transport.base import HttpRefusal


class LoggedOut(Exception):
    """A command met a session whose login the registry had forgotten."""

    def __init__(self, refusal: EppError) -> None:
        self.refusal = refusal


def _looks_logged_out(error: EppError) -> bool:
    if isinstance(error, CommandError):
        return error.code in MAY_MEAN_LOGGED_OUT
    return isinstance(error, HttpRefusal)


class LogoutDetector:
    """Asks the same session something else: registries use 2002 for much more than a logout."""

    def __init__(self) -> None:
        self._last_logout = 0.0
        # Where new logins are answered the same way, they are tried ever more seldom.
        self._useless_logins = Backoff(2, 60)

    async def is_logged_out(self, session: Session, error: EppError) -> bool:
        """Say whether this error means that the session needs a new login."""
        if not _looks_logged_out(error):
            return False
        if not session.logged_in:
            return True
        is_replacement = session.opened > self._last_logout > 0 and not session.has_succeeded
        if is_replacement and self._useless_logins.remaining:
            return False
        try:
            # It needs a login, names no object and changes nothing.
            await session.send(PollRequest())
        except EppError as second:
            if _looks_logged_out(second):
                session.logged_in = False
            elif session.usable:
                return False
            session.retire()
            if is_replacement:
                self._useless_logins.failed()
            else:
                self._useless_logins.reset()
            self._last_logout = monotonic()
            return True
        return False
