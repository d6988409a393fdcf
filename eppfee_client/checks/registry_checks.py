"""One registry's checks: their batch size, and what stands in while it is down."""

import copy
import logging
from collections.abc import Callable, Sequence
from time import monotonic

from eppfee_client.checks.batch import Batch, Outcomes, chunks
from eppfee_client.checks.batch_size import BatchSize
from eppfee_client.checks.control_names import Controls
from eppfee_client.checks.sender import CheckSender
from eppfee_client.lists import Lists
from eppfee_client.models.errors import ClientClosed, EppError, TransportError
from eppfee_client.models.quotes import Quote
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.retry import Attempts
from eppfee_client.pricing.question import Question

log = logging.getLogger("eppfee_client.client")

#: Given the most names that fit, it returns distinct, normalised names of one zone.
Take = Callable[[int], Sequence[str]]

# A registry that fails only after a time-out is left alone for a while.
_SLOW_FAILURE_SECONDS = 1.5
_LONGEST_QUIET_SECONDS = 60.0


class Checker:
    """Sends batches, learns their size, and stands in for a registry that is down."""

    def __init__(self, pool: Pool, batch_size: int | None, fallback: Lists | None) -> None:
        self.pool = pool
        self.size = BatchSize(pool.facts.batch_size, batch_size)
        self.capacity = pool.settings.max_connections * pool.settings.pipeline
        self.controls = Controls()
        self.has_fallback = fallback is not None
        self._fallback = fallback
        self._sender = CheckSender(pool)
        self._outage: EppError | None = None
        self._quiet_until = 0.0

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
                probe = self.size.start_probe()
                # A caller's own names may be too many by now.
                size = probe or self.size.safe
                parts.extend(chunks(take(size), size) or [()])
            return parts

        started, outage = monotonic(), None if insist else self._outage
        if outage and started < self._quiet_until:
            raise copy.copy(outage)
        attempts = Attempts(self.pool.retry, spent=outage is not None)
        await attempts.start()
        batch = Batch(self._sender, self.controls, self.size, question, self.pool.retry, attempts)
        try:
            return await batch.answer(take_once)
        finally:
            if probe:
                self.size.end_probe(len(parts[0]))
            if batch.was_answered:
                self._outage = None
            elif outage and (spent := monotonic() - started) > _SLOW_FAILURE_SECONDS:
                self._quiet_until = monotonic() + min(5 * spent, _LONGEST_QUIET_SECONDS)

    def stand_in(
        self, question: Question, error: EppError, *, tolerant: bool
    ) -> Callable[[str], Quote] | None:
        """Return what answers for a name after this error, or None if it must be raised."""
        down = isinstance(error, TransportError) and error.transient
        if down and (self._fallback is not None or tolerant):
            if self._outage is None:
                log.warning("the registry cannot be reached: %s", error)
            self._outage = copy.copy(error)
        # A list knows nothing of launch phases.
        if down and self._fallback is not None and not question.phase:
            lists, asks = self._fallback, question.asks
            commands = [ask.command for ask in asks]
            period = next((ask.period for ask in asks if ask.period), None)
            currency = question.currency or self.pool.settings.currency
            return lambda name: lists.quote(
                name, commands=commands, period=period, currency=currency
            )
        if tolerant and not isinstance(error, ClientClosed):
            return lambda name: Quote(name, error=f"not answered: {error}")
        return None
