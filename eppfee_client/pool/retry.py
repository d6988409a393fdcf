"""Trying again, with tenacity."""

import inspect
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import Any, TypeVar

import tenacity

from eppfee_client.models.errors import (
    AuthenticationError,
    CommandError,
    EppError,
    InvalidArgument,
    SessionLimit,
    TransportError,
)
from eppfee_client.pool.settings import RetryOption, check_count
from eppfee_client.pool.stats import Counters
from eppfee_client.replies.refusals import AUTHENTICATION_FAILED

log = logging.getLogger("eppfee_client.pool")

Result = TypeVar("Result")

# A cut session is replaced within 0.1 s, and five attempts span 2 to 4 s.
_WAIT = tenacity.wait_exponential(0.05, 10, 3) + tenacity.wait_random_exponential(0.05, 10, 3)
_ALLOWED = ("stop", "wait", "before", "after", "before_sleep")
# The `retry` option may not change what is safe to repeat, or which error the caller sees.
_IGNORED = ("retry", "reraise", "sleep", "retry_error_cls", "retry_error_callback")


def is_transient(error: BaseException | None, attempt: int = 1) -> bool:
    """Say whether a failed query is worth another try."""
    if isinstance(error, TransportError):
        return error.transient
    if isinstance(error, SessionLimit):
        return error.code not in AUTHENTICATION_FAILED
    if isinstance(error, AuthenticationError):
        return False
    # Registries also use 2400 for permanent faults, so it gets three attempts at most.
    return isinstance(error, CommandError) and error.code == 2400 and attempt < 3


async def _call(strategy: Callable[..., Any], state: tenacity.RetryCallState) -> Any:
    result = strategy(state)
    return await result if inspect.isawaitable(result) else result


class Retry:
    """The `retry` option: when to stop, and how long to wait. It does not say what to retry."""

    def __init__(
        self, option: RetryOption, counters: Counters, sleep: Callable[[float], Awaitable[None]]
    ) -> None:
        given: dict[str, Any] = {}
        count = 5
        if isinstance(option, tenacity.BaseRetrying):
            given = {name: getattr(option, name) for name in _ALLOWED}
        elif isinstance(option, Mapping):
            if unknown := set(option).difference(_ALLOWED, _IGNORED):
                raise InvalidArgument(f"retry takes {', '.join(_ALLOWED)}; not {unknown.pop()!r}")
            given = {name: option[name] for name in _ALLOWED if name in option}
        else:
            count = check_count(option, "retry")
        self.counters = counters
        self._sleep = sleep
        self.is_plain_count = not given
        self.has_own_stop = "stop" in given
        self._given: dict[str, Any] = {
            "stop": tenacity.stop_after_attempt(count),
            "wait": _WAIT,
        } | given

    async def _stop(self, state: tenacity.RetryCallState) -> bool:
        return bool(await _call(self._given["stop"], state))

    async def _wait(self, state: tenacity.RetryCallState) -> float:
        error = state.outcome.exception() if state.outcome else None
        seconds = await _call(self._given["wait"], state) if self._given["wait"] else 0
        return max(float(seconds), getattr(error, "retry_after", None) or 0.0)

    def new_loop(self) -> AsyncIterator[tenacity.AttemptManager]:
        """Return tenacity's iterator of attempts."""
        options: dict[str, Any] = self._given | {"stop": self._stop, "wait": self._wait}
        return aiter(tenacity.AsyncRetrying(sleep=self._sleep, **options))

    async def run(
        self,
        attempt: Callable[[], Awaitable[Result]],
        retry_if: Callable[[EppError, int], bool] = is_transient,
    ) -> Result:
        """Return what `attempt` returns, or raise its last error."""
        attempts = Attempts(self)
        await attempts.start()
        while True:
            try:
                return await attempt()
            except EppError as error:
                if not (retry_if(error, attempts.failures + 1) and await attempts.again(error)):
                    raise


class Attempts:
    """One job's failures in a row, counted and spaced by tenacity."""

    def __init__(self, retry: Retry, *, spent: bool = False) -> None:
        self.failures = 0
        self.spent = spent
        self._retry = retry
        self._loop: AsyncIterator[tenacity.AttemptManager] | None = None
        self._attempt: tenacity.AttemptManager | None = None

    async def start(self) -> None:
        """Start the clock, before the first attempt."""
        # With a plain count, tenacity is set up only after a failure: that takes as much CPU as a
        # whole check. A caller's own `stop` or hooks need it from the start.
        if not self._retry.is_plain_count:
            self._loop = self._retry.new_loop()
            self._attempt = await anext(self._loop)

    async def again(self, error: EppError) -> bool:
        """Count a failure. Unless it is time to stop, wait and return True."""
        if self.spent:
            return False
        self.failures += 1
        log.info("attempt %d failed: %s", self.failures, error)
        self._loop = self._loop or self._retry.new_loop()
        attempt = self._attempt or await anext(self._loop)
        attempt.retry_state.set_exception((type(error), error, error.__traceback__))
        try:
            self._attempt = await anext(self._loop)
        except tenacity.RetryError:
            self.spent = True
            return False
        self._retry.counters.retries += 1
        return True
