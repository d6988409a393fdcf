"""The one queue of a client's checks: which names go out next, and which wait for a retry.

Each batch is a task that queues for a session, and takes its names only when it has one. So
callers share commands while the sessions are busy, and nobody waits for a batch to fill.

When a batch fails, a *search* (search/) sends further checks to find the cause.
"""

import math
from collections.abc import Iterable
from functools import partial
from time import monotonic

import anyio

from eppfee_client.checks.batch import Batch, BatchRunner, blame
from eppfee_client.checks.batch_size import BatchSize
from eppfee_client.checks.history import CheckHistory
from eppfee_client.checks.mixing import Mixing
from eppfee_client.checks.recent_answers import RecentAnswers
from eppfee_client.checks.requests import Group, Lane, Request, WaitingLine
from eppfee_client.checks.retries import Retries
from eppfee_client.checks.steps import Check, Result
from eppfee_client.models.errors import ClientClosed, EppError, PoolTimeout
from eppfee_client.models.quotes import Quote
from eppfee_client.pool.health import Trouble
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.retry import is_transient
from eppfee_client.pricing.question import Question
from eppfee_client.runtime.priority import Priority
from eppfee_client.runtime.telemetry import under_span
from eppfee_client.transport.base import TimedOut

# After so many failures in a row, only one check is out at a time.
_FAILURES_FOR_CAUTION = 3
_MOST_FRUITLESS_SEARCHES = 3


class _NothingToSend(Exception):
    """By the time a batch had a session, its names had gone with another, or were held back."""


class Scheduler:
    """Sends the names of all requests to one registry, in as few commands as it takes."""

    def __init__(self, pool: Pool, mix_tlds: bool) -> None:
        self._pool = pool
        self._capacity = pool.settings.max_connections * pool.settings.pipeline
        self.history = CheckHistory(pool)
        self._size = BatchSize(pool.facts.batch_size, pool.settings.batch_size)
        self.runner = BatchRunner(pool, self.history, self._size)
        self.retries = Retries(pool, self.history, self.runner, self._join_line)
        self._mix_tlds = mix_tlds
        self._mixing = Mixing(pool, self.history, self._size, self.runner.sender.periods)
        self.recent = RecentAnswers()
        self._lines = [WaitingLine(priority) for priority in Priority]
        #: Batches that wait for a session and have no names yet, by priority; and those in flight.
        self._awaiting_session: list[list[Batch]] = [[] for _ in Priority]
        self._in_flight: list[Batch] = []
        self._search_lock = anyio.Lock(fast_acquire=True)
        #: Questions that never passed and whose failure is being searched. No more of them are sent
        #: meanwhile, in that TLD or, with None, in any.
        self._in_doubt: list[tuple[Question, str | None]] = []
        pool.count_other_waiters = self._count_waiters

    @property
    def most_in_flight(self) -> int:
        """How many names can be in flight at most."""
        return self._capacity * self._size.largest

    def _count_waiters(self) -> int:
        """Count the waiting groups for `max_waiting`. Batches in the pool's queue count there."""
        count = self.retries.count
        for line in filter(None, self._lines):
            in_pool = sum(each.is_running for each in self._awaiting_session[line.priority])
            count += max(0, len(line) - in_pool)
        return count

    def submit(self, request: Request) -> None:
        """Ask the names that were added to a request."""
        for group in request.added:
            self._queue(group)
        request.added.clear()
        self._launch()

    def refuse(self, request: Request, error: EppError) -> None:
        """Fail all the names of a request that are in no command."""
        for group in request.groups.values():
            self._lines[request.priority].remove(group)
            group.fail(error)

    def close(self, request: Request) -> None:
        """Send nothing more for a request, and cancel the commands that only it waits for.

        A command with a deadline is left to finish, since cancelling it could cost the session.
        """
        request.is_closed = True
        priority = request.priority
        was_in_line = False
        for group in request.groups.values():
            was_in_line |= self._lines[priority].remove(group)
            self.retries.cancel(group)
        if was_in_line and not self._lines[priority]:
            for batch in self._awaiting_session[priority]:
                batch.scope.cancel()
        if priority is not Priority.DEADLINE:
            for batch in self._in_flight:
                if batch.priority is priority and batch.is_abandoned:
                    batch.scope.cancel()

    def expire(self, request: Request, error: PoolTimeout) -> None:
        """Fail a request that has waited too long, unless a command of its own is out."""
        if not any(group.request is request for batch in self._in_flight for group in batch.groups):
            self._fail_queued(request.groups.values(), error)

    def _keep_answers(self, batch: Batch) -> None:
        for slot in batch.slots if self.recent.is_in_use else ():
            if slot.group and isinstance(slot.outcome, Quote):
                self.recent.keep(slot.outcome, slot.group.request.question, batch.asked_at)

    def _fail_queued(self, groups: Iterable[Group], error: Exception) -> None:
        """Fail those of the groups that are in line."""
        for group in groups:
            if self._lines[group.request.priority].remove(group):
                group.fail(error)

    def _queue(self, group: Group, error: EppError | None = None) -> None:
        if group.waiting and not group.request.is_closed:
            line = self._lines[group.request.priority]
            if self.retries.defer_if_needed(group, error):
                line.remove(group)
            else:
                line.add(group)

    def _join_line(self, group: Group) -> None:
        self._lines[group.request.priority].add(group)
        self._launch()

    def _open_lanes(self, priority: Priority) -> list[Lane]:
        """Return the lanes from which a batch may take names now."""
        if self._is_cautious and self._in_flight:
            return []
        lanes, doubts = self._lines[priority].lanes, self._in_doubt
        if not doubts:
            return list(lanes)
        return [lane for lane in lanes if lane not in doubts and (lane[0], None) not in doubts]

    @property
    def _is_cautious(self) -> bool:
        """Whether only one check may be out at a time."""
        is_failing = self.history.failures_in_a_row >= _FAILURES_FOR_CAUTION
        return is_failing or not self.history.any_passed or self.runner.spacing.gap > 0

    def _launch(self) -> None:
        """Start as many batches as the waiting names would fill."""
        for line in filter(None, self._lines):
            priority = line.priority
            if self._pool.is_closed:
                self._fail_queued(line, ClientClosed("the client was closed"))
                continue
            most = 1 if self._is_cautious else self._capacity
            empty = self._awaiting_session[priority]
            if priority is Priority.BULK:
                # Bulk batches never queue in the pool, so a customer waits for one reply at most.
                bulk_in_flight = sum(each.priority is priority for each in self._in_flight)
                most = min(most, self._capacity - bulk_in_flight)
            if len(empty) >= most:
                continue
            size, lanes = self._size.safe, self._open_lanes(priority)[:most]
            needed = sum(math.ceil(line.count_names(lane, most * size) / size) for lane in lanes)
            while len(empty) < min(most, needed):
                empty.append(batch := Batch(priority, monotonic()))
                request = line.first(lanes[0]).request
                batch.scope = self._pool.detached.start_soon(self._run, batch, request)

    def _take(self, batch: Batch) -> Check:
        """Fill a batch that has got a session."""
        line, lanes = self._lines[batch.priority], self._open_lanes(batch.priority)
        # trio starts tasks in any order, so a more urgent batch may not be in the pool's queue yet.
        urgent = (each for empty in self._awaiting_session[: batch.priority] for each in empty)
        would_overtake = any(not it.is_running and it.started <= batch.started for it in urgent)
        if not lanes or would_overtake or batch.scope.cancel_called:
            raise _NothingToSend
        question, tld = lane = min(lanes, key=line.rank)
        others = self._mixing.partners(lane, lanes) if self._mix_tlds and lanes[1:] else []
        if not others or self._mixing.may_try_larger:
            # A search for shop.com, shop.net and so on may try the largest size at once.
            is_customer_call = bool(others) and batch.priority is not Priority.BULK
            batch.probe_size = self._size.start_probe(leap=is_customer_call)
        size = batch.probe_size or self._size.safe
        batch.slots = line.take(lane, size)
        in_first_tld = len(batch.slots)
        for other in sorted(others, key=line.rank) if in_first_tld < size else ():
            batch.slots += line.take(other, size - len(batch.slots))
        batch.form_version, batch.asked_at = self.history.form_version, monotonic()
        self._awaiting_session[batch.priority].remove(batch)
        self._in_flight.append(batch)
        self._launch()
        check = self.history.usual_check(question, tld, *batch.names)
        return check._replace(is_mixed=True) if len(batch.slots) > in_first_tld else check

    async def _run(self, batch: Batch, first: Request) -> None:
        batch.is_running = True
        try:
            with under_span(first.call):
                error = await self._send(batch)
        except _NothingToSend:
            self._finish(batch)
        except Exception as failure:
            self._finish(batch, failure, is_final=not is_transient(failure))
        except BaseException:
            if batch.scope.cancel_called:
                self._finish(batch)
                self._launch()
            else:
                # The event loop is ending, and must be given no new task.
                self._finish(batch, ClientClosed("the event loop has ended"), is_final=True)
            raise
        else:
            self._finish(batch, error)
        self._launch()

    async def _send(self, batch: Batch) -> EppError | None:
        """Send a batch, and diagnose a failure. Return the error to count against `retry`.

        With None, any names that are still unanswered are asked again, and no attempt is counted.
        """
        take = partial(self._take, batch)
        check, result = await self.runner.send(take, batch.priority, alone=False)
        if check.is_mixed and (again := self._mixing.to_ask_again(check, result)):
            return self._ask_again_by_tld(batch, check, result, again)
        self._mixing.note(check, result)
        if result.answers:
            self.retries.note_success(check)
            self._launch()
            check, result = await self.runner.accept(batch, check, result)
        if result.error is None:
            return None
        if check.is_mixed:
            return self._ask_again_by_tld(batch, check, result, set(check.names))
        controls = self.history.controls(check.question, check.tld)
        # If this question never passed here, send no more of it until the search has ended: in this
        # TLD if it has passed in others, and else in any.
        passed_in = {each.tld for each in controls if each.question == check.question}
        doubt = check.question, check.tld if passed_in else None
        doubts = [] if check.tld in passed_in else [doubt]
        self._in_doubt += doubts
        try:
            async with self._search_lock:
                return await self._search(batch, check, result.error)
        finally:
            for doubt in doubts:
                self._in_doubt.remove(doubt)

    def _ask_again_by_tld(
        self, batch: Batch, check: Check, result: Result, again: set[str]
    ) -> EppError | None:
        """Have some names of a mixed check asked again. Only a time-out counts as a retry."""
        if result.answers:
            quotes, incomplete, _ = result.answers
            batch.settle({name: quotes[name] for name in quotes.keys() - again - set(incomplete)})
        self._mixing.note_failure(check, result, again)
        return result.error if isinstance(result.error, TimedOut) else None

    async def _search(self, batch: Batch, check: Check, error: EppError) -> EppError | None:
        """Find why a batch failed. Return the error if it counts against `retry`."""
        # An earlier search may have explained this failure too.
        if self._pool.health.hold_for(check.question, check.tld):
            return error
        is_too_many = len(check.names) >= self._size.too_many
        if is_too_many or batch.form_version != self.history.form_version:
            return None
        groups = batch.groups
        waiting = [group for line in self._lines for group in line]
        waiting.sort(key=lambda group: group.waiting[0].position)
        untried = {
            group.tld: self.history.usual_check(check.question, group.tld, group.waiting[0].name)
            for group in waiting
            if group.tld != check.tld
        }
        for group in groups:
            group.fruitless_searches += 1  # An answer for any of its names resets this.
        attempts = self.retries.attempts_of(groups[0])
        trouble = await self.runner.search(
            batch, check, error, [*untried.values()], attempts, self._launch
        )
        if trouble is None:
            return error if groups[0].fruitless_searches > _MOST_FRUITLESS_SEARCHES else None
        self._hold_back(batch, groups, trouble)
        return trouble.error

    def _hold_back(self, batch: Batch, groups: list[Group], trouble: Trouble) -> None:
        """Open the circuit breaker, after a search for these groups' batch has found trouble."""
        self._pool.health.hold(trouble)
        # The callers' names that wait in line. If their question is refused, they fail at once.
        if trouble.is_lasting and not trouble.is_about_names:
            self._fail_queued(groups, trouble.error)
        # Whoever the hold covers leaves the line. Only these callers have used up an attempt.
        for line in self._lines:
            for group in line:
                has_failed = group in groups and not trouble.is_lasting
                self._queue(group, trouble.error if has_failed else None)
        # The names in the batch itself. If the trouble may pass, they are tried again later.
        if trouble.is_about_names:
            batch.settle({name: blame(trouble.error, name) for name in batch.names})
        elif trouble.is_lasting:
            batch.settle(dict.fromkeys(batch.names, trouble.error))

    def _finish(
        self, batch: Batch, error: Exception | None = None, *, is_final: bool = False
    ) -> None:
        """End a batch. Its unanswered names are queued again, or fail if the error is final."""
        line, groups = self._lines[batch.priority], batch.groups
        if batch.slots:
            self._in_flight.remove(batch)
            self._keep_answers(batch)
            batch.put_back()
            if batch.probe_size:
                self._size.end_probe(len(batch.names))
        else:
            self._awaiting_session[batch.priority].remove(batch)
            # If no session was to be had, that is the answer for everyone in line.
            groups = list(line) if error else []
        if isinstance(error, PoolTimeout) and not batch.slots:
            for group in groups:
                # A caller whose other names went out meanwhile is making progress.
                if group.request.last_served <= batch.started:
                    self.expire(group.request, error)
        elif error and is_final:
            for group in groups:
                line.remove(group)
                group.fail(error)
        else:
            assert error is None or isinstance(error, EppError)
            if error:
                self.retries.note_failure(error, batch.started)
            for group in groups:
                self._queue(group, error)
