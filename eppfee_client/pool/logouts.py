"""Finding out whether a refusal means that the registry has logged the session out."""

from collections.abc import Awaitable, Callable
from time import monotonic
from typing import TypeVar

from eppfee_client.models.errors import CommandError, EppError
from eppfee_client.pool.session import Session
from eppfee_client.replies.messages import PollRequest
from eppfee_client.replies.refusals import MAY_MEAN_LOGGED_OUT
from eppfee_client.runtime.backoff import Backoff
from eppfee_client.transport.base import HttpRefusal

Result = TypeVar("Result")


class LoggedOut(Exception):
    """A command was refused because the registry had logged its session out."""

    def __init__(self, refusal: EppError) -> None:
        self.refusal = refusal


def _looks_logged_out(error: EppError) -> bool:
    if isinstance(error, CommandError):
        return error.code in MAY_MEAN_LOGGED_OUT
    return isinstance(error, HttpRefusal)


class LogoutDetector:
    """Confirms a logout with a second command, since registries also use 2002 for other faults."""

    def __init__(self) -> None:
        self._last_logout = 0.0
        # If new sessions get the same refusal, logging in again does not help, so we back off.
        self._relogin_backoff = Backoff(2, 60)

    async def run(self, job: Callable[[Session], Awaitable[Result]], session: Session) -> Result:
        """Run a job. Raise `LoggedOut` in place of an error that a new login may cure."""
        try:
            return await job(session)
        except EppError as error:
            if await self._is_logged_out(session, error):
                raise LoggedOut(error) from None
            raise

    async def _is_logged_out(self, session: Session, error: EppError) -> bool:
        if not _looks_logged_out(error):
            return False
        if not session.logged_in:
            return True
        is_replacement = session.opened > self._last_logout > 0 and not session.has_succeeded
        if is_replacement and self._relogin_backoff.remaining:
            return False
        try:
            # A poll request needs a login, names no object and changes nothing.
            await session.send(PollRequest())
        except EppError as second:
            if _looks_logged_out(second):
                session.logged_in = False
            elif session.usable:
                return False
            session.retire()
            if is_replacement:
                self._relogin_backoff.failed()
            else:
                self._relogin_backoff.reset()
            self._last_logout = monotonic()
            return True
        return False
