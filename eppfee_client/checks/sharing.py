"""Letting concurrent checks share commands while the sessions are busy.

Callers with the same question and zone stand in a line. Its head leads: it waits for a session,
then takes along as many of the others as fit in one command. So nobody waits for a batch to fill.
"""

import copy
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import partial

import anyio

from eppfee_client.checks.batch import Outcomes
from eppfee_client.models.errors import EppError, PoolTimeout
from eppfee_client.models.names import suffix_of
from eppfee_client.pool.pool import Pool
from eppfee_client.pricing.question import Question
from eppfee_client.runtime.detached import is_needless

#: Given the most names that fit, it returns distinct, normalised names of one zone.
Take = Callable[[int], Sequence[str]]

_Key = tuple[Question, str]


@dataclass(slots=True, eq=False)
class _Ticket:
    names: Sequence[str]
    outcome: Outcomes | Exception | None = None
    wake: anyio.Event | None = None
    in_line: bool = False
    gone: bool = False

    def notify(self) -> None:
        if self.wake:
            self.wake.set()


class SharedChecks:
    """The lines of one client."""

    def __init__(self, pool: Pool, answer: Callable[[Question, Take], Awaitable[Outcomes]]) -> None:
        self._pool = pool
        self._answer = answer
        self._lines: dict[_Key, deque[_Ticket]] = {}
        # The lines for which someone is waiting for a session.
        self._led: set[_Key] = set()

    async def ask(self, question: Question, names: Sequence[str], *, detached: bool) -> Outcomes:
        """Return outcomes that include those of these names, which are of one zone.

        If `detached`, what was begun for this caller is finished even if it is cancelled.
        """
        self._pool.check_usable()
        self._pool.check_room()
        key, ticket = (question, suffix_of(names[0])), _Ticket(names)
        deadline = anyio.current_time() + self._pool.settings.pool_timeout
        self._join(key, ticket)
        try:
            while ticket.outcome is None:
                if ticket.in_line and self._lines[key][0] is ticket and key not in self._led:
                    self._led.add(key)
                    if not detached:
                        await self._lead(key, ticket, detached=False)
                        continue
                    self._pool.detached.start_soon(partial(self._lead, key, ticket, detached=True))
                ticket.wake = anyio.Event()
                with anyio.CancelScope(deadline=deadline) as patience:
                    await ticket.wake.wait()
                if patience.cancelled_caught and ticket.in_line:
                    raise self._pool.timed_out()
                if patience.cancelled_caught:
                    deadline = float("inf")  # Its command is out, and has a time limit of its own.
        finally:
            ticket.gone = True
            if ticket.in_line:
                self._leave(key, [ticket])
                if key not in self._lines:
                    self._pool.detached.drop_needless()
        if isinstance(ticket.outcome, Exception):
            raise ticket.outcome
        return ticket.outcome

    def _join(self, key: _Key, ticket: _Ticket) -> None:
        line = self._lines.setdefault(key, deque())
        # The head is counted by the pool, in whose queue it stands.
        self._pool.waiting_elsewhere += bool(line)
        line.append(ticket)
        ticket.in_line = True
        if len(line) == 1:
            ticket.notify()

    def _leave(self, key: _Key, tickets: Sequence[_Ticket]) -> None:
        line = self._lines.get(key, deque())
        for ticket in tickets:
            line.remove(ticket)
            ticket.in_line = False
            self._pool.waiting_elsewhere -= bool(line)
        if not line:
            self._lines.pop(key, None)
        elif key not in self._led:
            line[0].notify()

    async def _lead(self, key: _Key, leader: _Ticket, *, detached: bool) -> None:
        aboard: list[_Ticket] = []
        has_left = False
        if detached:
            is_needless.set(lambda: not (aboard or key in self._lines))

        def depart() -> None:
            nonlocal has_left
            if not has_left:
                has_left = True
                self._led.remove(key)
                self._leave(key, aboard)

        def take(size: int) -> Sequence[str]:
            names: dict[str, None] = {}
            for ticket in self._lines.get(key, ()):
                if aboard and len(names) + len(ticket.names) > size:
                    break
                names |= dict.fromkeys(ticket.names)
                aboard.append(ticket)
            depart()
            return list(names)

        outcome: Outcomes | Exception
        try:
            outcome = await self._answer(key[0], take)
        except Exception as error:
            outcome = error
            if not has_left:
                # No session was to be had, which is the answer for the whole line.
                line = self._lines.get(key, ())
                aboard += [t for t in line if t is leader or not isinstance(error, PoolTimeout)]
        except BaseException:
            for ticket in aboard:
                if not ticket.gone:
                    self._join(key, ticket)
            raise
        finally:
            depart()
        for ticket in aboard:
            shared_error = isinstance(outcome, EppError) and ticket is not leader
            ticket.outcome = copy.copy(outcome) if shared_error else outcome
            ticket.notify()
