"""Holding logins back after refusals, before the registry locks the account. No I/O."""

import copy
import math
from time import monotonic

from eppfee_client.models.errors import CommandError, SessionLimit, with_advice

MAX_REFUSALS = 3
PAUSE_SECONDS = 900.0


class LockoutGuard:
    """Counts the logins in a row that were refused as unauthenticated, whatever the cause.

    `credentials` is any value that differs once the password or the certificate does.
    """

    def __init__(self) -> None:
        self._count = 0
        self._error: CommandError | None = None
        self._credentials: object = None
        self._sessions = 0
        self._refused_at = 0.0

    def accepted(self) -> None:
        """Note that a login passed."""
        self._count, self._error = 0, None

    def refused(self, error: CommandError, credentials: object, sessions: int) -> None:
        """Note a refusal that came while this client had that many sessions."""
        self._count += 1
        self._error, self._credentials, self._sessions = error, credentials, sessions
        self._refused_at = monotonic()

    def blocking_error(
        self, credentials: object, sessions: int, asked_at: float
    ) -> CommandError | None:
        """Return the error to raise instead of logging in, or None if the login may be sent."""
        if self._error is None or credentials != self._credentials:
            return None
        if isinstance(self._error, SessionLimit) and sessions < self._sessions:
            return None  # This login only replaces a session that the registry had allowed.
        pause = self._refused_at + PAUSE_SECONDS - monotonic()
        if self._count >= MAX_REFUSALS and pause > 0:
            wait = f"the next is tried in {math.ceil(pause / 60)} min"
            return with_advice(self._error, f"After {self._count} refused logins in a row, {wait}")
        # A login that was already waiting when another was refused gets the same error.
        return copy.copy(self._error) if asked_at < self._refused_at else None
