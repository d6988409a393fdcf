"""One batch of names: its command, and the search that follows if the command fails."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import anyio

from eppfee_client.checks.batch_size import BatchSize
from eppfee_client.checks.history import CheckHistory
from eppfee_client.checks.requests import Group, Slot
from eppfee_client.checks.search.decision import next_step
from eppfee_client.checks.search.state import Verdict
from eppfee_client.checks.sender import CheckSender
from eppfee_client.checks.spacing import Spacing
from eppfee_client.checks.steps import AskBalance, Check, Result
from eppfee_client.models.errors import CommandError, EppError
from eppfee_client.models.quotes import Quote
from eppfee_client.pool.health import Trouble
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.retry import Attempts
from eppfee_client.pricing.quoting import LEFT_OUT
from eppfee_client.replies.refusals import is_about_names, may_be_intermittent
from eppfee_client.runtime.priority import Priority
from eppfee_client.transport.base import TimedOut


def blame(error: EppError, name: str) -> Quote:
    """Return the error quote for a name that fails while other names pass."""
    is_refused = isinstance(error, CommandError) and error.code != 2400
    return Quote(name, error=f"{'refused' if is_refused else 'not answered'}: {error}")


@dataclass(slots=True, eq=False)
class Batch:
    """One check command. It waits for a session first, and only then takes its names."""

    priority: Priority
    started: float
    scope: anyio.CancelScope = field(init=False)
    #: Whether its task has started. From then on the pool counts it as a waiter.
    is_running: bool = False
    slots: list[Slot] = field(default_factory=list)
    #: `CheckHistory.form_version` when its command was written.
    form_version: int = 0
    #: Set if it may be larger than any batch that passed, to find the registry's limit.
    probe_size: int | None = None
    #: When it took its names.
    asked_at: float = 0.0

    @property
    def names(self) -> tuple[str, ...]:
        """Its distinct names."""
        return tuple(dict.fromkeys([slot.name for slot in self.slots]))

    @property
    def groups(self) -> list[Group]:
        """The groups of the names that have no outcome yet."""
        groups = dict.fromkeys(slot.group for slot in self.slots if slot.outcome is None)
        return list(filter(None, groups))

    @property
    def is_abandoned(self) -> bool:
        """Whether callers have left it, and no other still waits for it."""
        groups = self.groups
        return bool(groups) and all(group.request.is_closed for group in groups)

    def put_back(self) -> None:
        """Return the names that have no outcome to the head of their groups."""
        for slot in reversed(self.slots):
            if slot.outcome is None and slot.group:
                slot.group.waiting.appendleft(slot)

    def settle(self, quotes: Mapping[str, Quote | EppError]) -> None:
        """Give names their outcomes."""
        groups = set()
        for slot in self.slots:
            if slot.outcome is None and (quote := quotes.get(slot.name)):
                slot.outcome = quote
                groups.add(slot.group)
        for group in filter(None, groups):
            group.attempts, group.fruitless_searches = None, 0
            group.request.has_answers, group.request.failing_since = True, None
            group.request.answered.set()


class BatchRunner:
    """Sends a batch's commands, and applies what they show. The scheduler says when."""

    def __init__(self, pool: Pool, history: CheckHistory, size: BatchSize) -> None:
        self._pool = pool
        self._history = history
        self._size = size
        self.sender = CheckSender(pool)
        self.spacing = Spacing()

    async def send(
        self, check: Check | Callable[[], Check], priority: Priority, *, alone: bool = True
    ) -> tuple[Check, Result]:
        """Send a check, and note how it went."""
        if pause := self.spacing.remaining:
            await self._pool.sleep(pause)
        result = await self.sender.send(check, priority, alone=alone)
        sent, history = result.step, self._history
        assert isinstance(sent, Check)
        self.spacing.note(result, has_passed_before=bool(result.error) and history.has_passed(sent))
        # The registry labels its prices with another currency than the one that we usually name.
        is_relabelled = result.answers and result.currency != sent.currency and not sent.is_mixed
        if is_relabelled and sent.currency == history.usual_check(sent.question, sent.tld).currency:
            history.adopt(sent._replace(currency=result.currency))
        history.note(sent._replace(currency=result.currency) if is_relabelled else sent, result)
        return sent, result

    def _deliver(self, batch: Batch, result: Result) -> None:
        """Settle the names that a reply answered in full."""
        assert result.answers is not None
        quotes, incomplete, _ = result.answers
        if incomplete and len(quotes) > 1:
            quotes = {name: quotes[name] for name in quotes.keys() - set(incomplete)}
        batch.settle(quotes)
        self._size.accepted(len(quotes))

    async def accept(self, batch: Batch, check: Check, result: Result) -> tuple[Check, Result]:
        """Hand out a reply's quotes. Return the last check that was sent, and its result.

        Some registries answer only the first few names, so a few of the rest are asked again.
        """
        assert result.answers is not None
        quotes, missing, _ = result.answers
        left_out = {name for name in missing if quotes[name].error is LEFT_OUT}
        cut = [name for name in missing if name in left_out] or missing
        answered = len(quotes) - len(cut)
        # Missing prices are not blamed on the size for a lone name, nor at a registry that has
        # never priced anything and has answered this many names before.
        is_usual = not self._history.any_priced and len(quotes) <= self._size.largest_accepted
        if not missing or (not (answered or left_out) and (is_usual or len(quotes) == 1)):
            batch.settle(quotes)
            self._size.accepted(len(quotes))
            return check, result
        if answered:
            self._deliver(batch, result)
        # A taken name may well have no price, so the others tell more.
        sample = sorted(cut, key=lambda name: quotes[name].available is False)[: answered or 1]
        check, second = await self.send(check.of(*sample), batch.priority)
        if second.answers is None:
            return check, second
        if any(second.answers.quotes[name] != quotes[name] for name in sample):
            self._deliver(batch, second)
            if len(quotes) > 1:
                self._size.refused(answered + 1 if answered else len(quotes))
        else:
            unasked = left_out.difference(sample)
            batch.settle({name: quotes[name] for name in missing if name not in unasked})
            self._size.accepted(len(quotes))
        return check, second

    async def search(
        self,
        batch: Batch,
        failed: Check,
        error: EppError,
        untried: list[Check],
        attempts: Attempts,
        on_pass: Callable[[], None],
    ) -> Trouble | None:
        """Find out why a check failed, and act on it. Return the registry's trouble, if any."""
        case = self._history.case(failed, error)._replace(
            untried=untried,
            largest_passed=self._size.largest_accepted,
            is_rate_limited=self.spacing.gap > 0,
        )
        results: list[Result] = []
        # Until something passes, each further command is one of the caller's attempts.
        is_retrying = True
        last_error: EppError | None = error
        # If this check never passed, a refusal is likely about its TLD. Callers in other TLDs wait
        # for the verdict, so the search does not pause after one.
        is_proven = any(each.is_like(failed) for each in case.controls)
        is_exploring = not is_proven and bool(case.controls or untried)
        while not isinstance(step := next_step(case, results), Verdict):
            is_uncounted = is_exploring and not may_be_intermittent(last_error)
            is_uncounted = is_uncounted or bool(
                last_error and is_about_names(last_error, failed.names)
            )
            if is_retrying and last_error and not is_uncounted:
                has_attempt = await attempts.again(last_error)
                was_probe = not results and len(failed.names) > case.safe_size
                if not (has_attempt or was_probe) and self._must_stop(last_error):
                    return Trouble(last_error)
            if isinstance(step, AskBalance):
                result = await self.sender.ask_balance(batch.priority)
            else:
                if step.pause:
                    await self._pool.sleep(step.pause)
                _, result = await self.send(step, batch.priority)
                if result.answers:
                    is_retrying = False
                    if step._replace(names=failed.names, pause=0) == failed:
                        self._deliver(batch, result)
                    on_pass()
            results.append(result)
            last_error = result.error if isinstance(step, Check) else None
        if step.saw_bad_luck or (step.trouble and not step.trouble.is_lasting):
            self._history.note_bad_luck()
        if step.form:
            self._history.adopt(step.form)
        if step.refused_size:
            self._size.refused(step.refused_size)
        batch.settle({name: blame(error, name) for name, error in step.blamed.items()})
        return step.trouble

    def _must_stop(self, error: EppError) -> bool:
        """With no attempts left, a search goes on only while its commands are cheap."""
        is_costly = self._pool.retry.has_own_stop and not isinstance(error, CommandError)
        return is_costly or isinstance(error, TimedOut)
