"""One registry's checks: their batch size, and what stands in while it is down."""

import copy
import logging
from collections.abc import Callable, Sequence
from functools import partial
from time import monotonic

from eppfee_client.checks.batch import Batch, Outcomes, chunks
from eppfee_client.checks.batch_size import BatchSize
from eppfee_client.checks.control_names import ControlNames
from eppfee_client.checks.sender import CheckSender
from eppfee_client.checks.sharing import SharedChecks, Take
from eppfee_client.lists import Lists
from eppfee_client.models.errors import ClientClosed, EppError, PoolTimeout, TransportError
from eppfee_client.models.quotes import Quote
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.retry import Attempts, is_passing
from eppfee_client.pricing.question import Question

log = logging.getLogger("eppfee_client.client")

# A registry that fails only after a time-out is left alone for a while.
_SLOW_FAILURE_SECONDS = 1.5
_LONGEST_QUIET_SECONDS = 60.0


class RegistryChecks:
    """Sends batches, learns their size, and stands in for a registry that is down."""

    def __init__(self, pool: Pool, fallback: Lists | None) -> None:
        self.settings = settings = pool.settings
        #: How many commands can be in flight.
        self.capacity = settings.max_connections * settings.pipeline
        self.detached = pool.detached
        self._pool = pool
        self._size = BatchSize(pool.facts.batch_size, settings.batch_size)
        self._shared = SharedChecks(pool, self.answer)
        self._controls = ControlNames()
        self.has_fallback = fallback is not None
        self._fallback = fallback
        self._sender = CheckSender(pool)
        self._outage: EppError | None = None
        self._quiet_until = 0.0

    @property
    def batch_size(self) -> int:
        """How many names go in one command now."""
        return self._size.safe

    @property
    def most_in_flight(self) -> int:
        """How many names can be in flight at most."""
        return self.capacity * self._size.largest

    def expect(self, name: str) -> None:
        """Note a name that is about to be asked, to compare a failing zone with."""
        self._controls.note_wanted(name)

    async def ask(
        self, question: Question, names: Sequence[str], *, detached: bool = False
    ) -> Outcomes:
        """Check a few names of one zone, in a command that other callers may share."""
        self.expect(names[0])
        return await self._shared.ask(question, names, detached=detached)

    async def is_guessing_currency(self, question: Question, name: str) -> bool:
        """Say whether prices come in a currency that we chose, and the account may not be in."""
        return await self._sender.is_guessing_currency(question, name)

    async def answer(self, question: Question, take: Take, *, insist: bool = False) -> Outcomes:
        """Check one batch. Its names are taken at the last moment, when a session is free.

        While something else answers for a registry that is down, callers skip the retries, unless
        they `insist`.
        """
        parts: list[Sequence[str]] = []
        probe = None

        def take_once() -> list[Sequence[str]]:
            nonlocal probe
            if not parts:
                probe = self._size.start_probe()
                # A caller's own names may be too many by now.
                size = probe or self._size.safe
                parts.extend(chunks(take(size), size) or [()])
            return parts

        started, outage = monotonic(), None if insist else self._outage
        if outage and started < self._quiet_until:
            raise copy.copy(outage)
        attempts = Attempts(self._pool.retry, spent=outage is not None)
        await attempts.start()
        batch = Batch(
            self._sender, self._controls, self._size, question, self._pool.retry, attempts
        )
        try:
            return await batch.answer(take_once)
        finally:
            if probe:
                self._size.end_probe(len(parts[0]))
            if batch.was_answered:
                self._outage = None
            elif outage and (spent := monotonic() - started) > _SLOW_FAILURE_SECONDS:
                self._quiet_until = monotonic() + min(5 * spent, _LONGEST_QUIET_SECONDS)

    def stand_in(
        self, question: Question, error: EppError, *, tolerant: bool, in_a_hurry: bool
    ) -> Callable[[str], Quote] | None:
        """Return what answers for a name after this error, or None if it must be raised."""
        down = isinstance(error, TransportError) and error.transient
        if down and (self._fallback is not None or tolerant):
            if self._outage is None:
                log.warning("the registry cannot be reached: %s", error)
            self._outage = copy.copy(error)
        if down and (listed := self._from_lists(question)):
            return listed
        # A caller with a deadline would see a passing failure or not, by how soon it came.
        tolerant |= in_a_hurry and (is_passing(error) or isinstance(error, PoolTimeout))
        if tolerant and not isinstance(error, ClientClosed):
            return lambda name: Quote(name, error=f"not answered: {error}")
        return None

    def too_late(self, name: str, question: Question, seconds: float) -> Quote:
        """Return what stands in for a quote that has not come in time."""
        if listed := self._from_lists(question):
            return listed(name)
        return Quote(name, error=f"not answered within {seconds:g} s")

    def _from_lists(self, question: Question) -> Callable[[str], Quote] | None:
        # A list knows nothing of launch phases.
        if self._fallback is None or question.phase:
            return None
        return partial(
            self._fallback.quote,
            commands=[ask.command for ask in question.asks],
            period=next((ask.period for ask in question.asks if ask.period), None),
            currency=question.currency or self.settings.currency,
        )
