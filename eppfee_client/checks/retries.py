"""Names that wait outside the queue: between two attempts, or behind the circuit breaker."""

import logging
from collections.abc import Callable
from functools import partial
from time import monotonic

import anyio

from eppfee_client.checks.batch import BatchRunner, blame
from eppfee_client.checks.history import CheckHistory
from eppfee_client.checks.requests import Group
from eppfee_client.checks.steps import Check
from eppfee_client.models.errors import ClientClosed, EppError
from eppfee_client.pool.health import Hold, Trouble
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.retry import Attempts, is_transient
from eppfee_client.runtime.telemetry import under_span
from eppfee_client.transport.base import TimedOut

log = logging.getLogger("eppfee_client.client")

# A caller waits for a trial that is due this soon. Otherwise its attempt fails without a command.
_LONGEST_WAIT_FOR_TRIAL = 1.0
# Attempts that send nothing are this far apart at least, whatever the caller's `wait`.
_SHORTEST_PAUSE = 0.25
# How long, at least, a stream that does not raise waits for a registry that has stopped answering.
_SHORTEST_PATIENCE = 10.0
# While callers have a fallback, a registry that takes this long to fail is left alone for a while.
_SLOW_FAILURE_SECONDS = 1.5


class Retries:
    """Counts each group's attempts with tenacity, and sends the trials that lift a hold."""

    def __init__(
        self,
        pool: Pool,
        history: CheckHistory,
        runner: BatchRunner,
        join_line: Callable[[Group], None],
    ) -> None:
        self._health = pool.health
        self._pool = pool
        self._history = history
        self._runner = runner
        self._join_line = join_line
        self._waiting: dict[Group, anyio.CancelScope] = {}
        self._trials: dict[Hold, anyio.Event] = {}
        self._skips_retries = False

    @property
    def count(self) -> int:
        """How many groups wait here."""
        return len(self._waiting)

    def note_down(self, error: EppError) -> None:
        """Stop retrying until a check passes: callers get a fallback price or an error quote."""
        if not self._skips_retries:
            log.warning("the registry cannot be reached: %s", error)
        self._skips_retries = True

    def note_success(self, check: Check) -> None:
        """Note that a caller's check has passed."""
        self._skips_retries = False
        self._health.note_success(check.question, check.tld)

    def note_failure(self, error: EppError, started: float) -> None:
        """Hold checks back if a registry that is down fails slowly, so callers do not all wait."""
        if self._skips_retries and (spent := monotonic() - started) > _SLOW_FAILURE_SECONDS:
            self._health.hold(Trouble(error)).backoff.delay(5 * spent)

    def attempts_of(self, group: Group) -> Attempts:
        """Return the count of a group's failures in a row."""
        group.attempts = group.attempts or Attempts(self._pool.retry, spent=self._skips_retries)
        return group.attempts

    def defer_if_needed(self, group: Group, error: EppError | None) -> bool:
        """Say whether a group must stay out of line. If so, it is put back when its time comes."""
        if group in self._waiting:
            return True
        # A caller's own `retry` may have a clock or hooks, which start before the first attempt.
        is_new = not (self._pool.retry.is_plain_count or group.is_started)
        if error or is_new or self._health.hold_for(group.request.question, group.tld):
            if self._pool.is_closed:
                return False
            self._waiting[group] = self._pool.detached.start_soon(self._wait, group, error)
        return group in self._waiting

    def cancel(self, group: Group) -> None:
        """Stop retrying for a caller that has gone."""
        if scope := self._waiting.get(group):
            scope.cancel()

    async def _wait(self, group: Group, error: EppError | None) -> None:
        try:
            with under_span(group.request.call):
                await self._wait_for_attempt(group, error)
        except Exception as failure:
            group.fail(failure)
        except BaseException:
            group.fail(ClientClosed("the client was closed"))
            raise
        finally:
            del self._waiting[group]
        if group.waiting and not group.request.is_closed:
            self._join_line(group)

    async def _wait_for_attempt(self, group: Group, error: EppError | None) -> None:
        """Return when the names may be asked again. Raise the last error if they may not."""
        if not group.is_started:
            group.is_started = True
            await self.attempts_of(group).start()
        was_held = False
        while True:
            if error:
                resume_at = monotonic() + _SHORTEST_PAUSE
                has_attempt = await self.attempts_of(group).again(error)
                if not (has_attempt or self._waits_out(group, error)):
                    raise error.with_traceback(None)
                if was_held or not has_attempt:
                    await self._pool.sleep(resume_at - monotonic())
            self._pool.check_usable()
            if (hold := self._health.hold_for(group.request.question, group.tld)) is None:
                return
            await self._wait_for_trial(hold, group)
            was_held, trouble = hold.is_in_force, hold.trouble
            error = trouble.error if was_held else None
            if was_held and trouble.is_about_names:
                group.fail(partial(blame, trouble.error))
                return
            if was_held and trouble.is_lasting:
                raise trouble.error.with_traceback(None)

    def _waits_out(self, group: Group, error: EppError) -> bool:
        """Say whether a stream keeps retrying, instead of failing all its remaining names."""
        request, settings = group.request, self._pool.settings
        if not (request.waits_out_outages and (request.has_answers or isinstance(error, TimedOut))):
            return False
        patience = min(max(2 * settings.timeout, _SHORTEST_PATIENCE), settings.pool_timeout)
        request.failing_since = request.failing_since or monotonic()
        return monotonic() - request.failing_since <= patience

    async def _wait_for_trial(self, hold: Hold, group: Group) -> None:
        if hold not in self._trials:
            if hold.backoff.remaining > (0 if hold.trouble.is_lasting else _LONGEST_WAIT_FOR_TRIAL):
                return
            self._trials[hold] = anyio.Event()
            # Detached, or callers whose deadline is shorter than a reply would never end a hold.
            self._pool.detached.start_soon(self._run_trial, hold, self._trial(hold, group), group)
        await self._trials[hold].wait()

    def _trial(self, hold: Hold, group: Group) -> Check:
        """Return a check that passed before. Failing that, one of the caller's own."""
        question, tld = group.request.question, group.tld
        own = self._history.usual_check(question, tld, group.waiting[0].name)
        if hold.trouble.is_lasting:
            return own
        for control in self._history.controls(question, tld):
            is_covered = hold.trouble.question in (None, control.question)
            # Every other trial is in the caller's TLD, since the control's may be the broken one.
            is_near = control.tld == tld or (not hold.trouble.tld and hold.backoff.failures % 2)
            if is_covered and is_near:
                return control
        return own if hold.trouble.question else own.plain()

    async def _run_trial(self, hold: Hold, check: Check, group: Group) -> None:
        try:
            await self._pool.sleep(hold.backoff.remaining)
            started = monotonic()
            try:
                error = (await self._runner.send(check, group.request.priority))[1].error
            except EppError as failure:
                # Any other error is the callers' to meet for themselves.
                error = failure if is_transient(failure) else None
            self._health.note_trial(hold, error)
            if error and not hold.trouble.tld:
                self.note_failure(error, started)
        finally:
            self._trials.pop(hold).set()
