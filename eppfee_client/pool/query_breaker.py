"""A circuit breaker for callers' queries, such as infos. Domain checks have theirs in health.py."""

import copy
from collections.abc import Awaitable, Callable
from typing import TypeVar

from eppfee_client.models.errors import CommandError, EppError
from eppfee_client.replies.refusals import may_be_intermittent
from eppfee_client.runtime.backoff import Backoff
from eppfee_client.transport.base import ReplyLost

Result = TypeVar("Result")

# More than one call's attempts by default, so that a lone call is never held.
_FAILURES_TO_OPEN = 6
# With fewer objects failing, the fault may be theirs, and queries about others still go out.
_OBJECTS_TO_HOLD_ALL = 3
_LONGEST_WAIT_FOR_TRIAL = 1.0
_PAUSE_WITHOUT_TRIAL = 0.25


class QueryBreaker:
    """After many failures in a row, sends one query at a time, after growing pauses."""

    def __init__(self, sleep: Callable[[float], Awaitable[None]]) -> None:
        self._sleep = sleep
        self._backoff = Backoff(0.2, 5)
        self._failures = 0
        self._failed_objects: set[str] = set()
        self._error: EppError | None = None
        self._has_trial = False

    def _holds(self, subject: str) -> bool:
        failed = self._failed_objects
        is_covered = subject in failed or len(failed) >= _OBJECTS_TO_HOLD_ALL
        return is_covered and self._failures >= _FAILURES_TO_OPEN

    async def run(self, subject: str, send: Callable[[], Awaitable[Result]]) -> Result:
        """Make one attempt at a query. If it is held, raise the registry's latest error."""
        if not self._holds(subject):
            return await self._send(subject, send)
        if self._has_trial or self._backoff.remaining > _LONGEST_WAIT_FOR_TRIAL:
            await self._sleep(_PAUSE_WITHOUT_TRIAL)
            if self._error and self._holds(subject):
                raise copy.copy(self._error)
            return await self._send(subject, send)
        self._has_trial = True
        try:
            await self._sleep(self._backoff.remaining)
            self._backoff.failed()  # A success resets it.
            return await self._send(subject, send)
        finally:
            self._has_trial = False

    async def _send(self, subject: str, send: Callable[[], Awaitable[Result]]) -> Result:
        try:
            result = await send()
        except (CommandError, ReplyLost) as error:
            if may_be_intermittent(error):
                self._failures, self._error = self._failures + 1, error
                if len(self._failed_objects) < _OBJECTS_TO_HOLD_ALL:
                    self._failed_objects.add(subject)
            else:
                self._close()  # An answer such as "does not exist" shows that queries work.
            raise
        self._close()
        return result

    def _close(self) -> None:
        self._failures, self._error = 0, None
        self._failed_objects.clear()
        self._backoff.reset()
