"""One registry's checks, and the quotes that names get when the registry gives none."""

import copy
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import anyio

from eppfee_client.checks.history import COMMON_CURRENCIES
from eppfee_client.checks.list_prices import is_ordinary_sale, with_list_prices
from eppfee_client.checks.requests import Request
from eppfee_client.checks.scheduler import Scheduler
from eppfee_client.lists import Lists
from eppfee_client.models.errors import (
    ClientClosed,
    EppError,
    OutcomeUnknown,
    PoolTimeout,
    TransportError,
)
from eppfee_client.models.names import suffix_of
from eppfee_client.models.quotes import Quote
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.retry import is_transient
from eppfee_client.pricing.question import Question
from eppfee_client.replies.refusals import may_be_intermittent
from eppfee_client.runtime.priority import Priority, default_priority
from eppfee_client.runtime.telemetry import current_call
from eppfee_client.runtime.wakeup import Wakeup

# So that the pool's own time-out, whose error names the cause better, comes first.
_GRACE_SECONDS = 0.2


class RegistryChecks:
    """What the rest of the client uses for checks: the scheduler, the lists and the cache."""

    def __init__(
        self, pool: Pool, fallback: Lists | None, price_lists: Lists | None, mix_tlds: bool
    ) -> None:
        self.scheduler = Scheduler(pool, mix_tlds)
        self.price_lists = price_lists
        self._pool = pool
        self._fallback = fallback
        self._changing: Counter[str] = Counter()

    def open(
        self, question: Question, priority: Priority, answered: Wakeup, *, is_patient: bool = False
    ) -> Request:
        """Return a new request, to which names can be added."""
        waits_out = is_patient and self._fallback is None
        return Request(question, priority, answered, current_call(), waits_out)

    def submit(self, request: Request) -> None:
        """Ask a request's new names, or fail them if the client is closed or its queue is full."""
        try:
            self._pool.check_usable()
            if not request.is_admitted:
                self._pool.raise_if_queue_is_full()
        except EppError as error:
            self.scheduler.refuse(request, error)
        else:
            request.is_admitted = True
            self.scheduler.submit(request)

    async def wait(self, request: Request) -> None:
        """Wait until one more of the caller's names has its outcome, or `pool_timeout` is over."""
        with anyio.move_on_after(self._pool.settings.pool_timeout + _GRACE_SECONDS):
            await request.answered.wait()
            return
        self.scheduler.expire(request, self._pool.timeout_error())

    async def ask(self, question: Question, name: str) -> Quote | EppError:
        """Return what the registry itself says of a normalised name, now."""
        request = self.open(question, default_priority.get(), Wakeup())
        slot = request.add(name, 0)
        try:
            self.submit(request)
            while slot.outcome is None:
                await self.wait(request)
        finally:
            self.scheduler.close(request)
        if not isinstance(slot.outcome, Quote | EppError):
            raise copy.copy(slot.outcome)
        return slot.outcome

    def recent_answer(self, name: str, question: Question, max_age: float) -> Quote | None:
        """Return what the registry said within `max_age` seconds, if it may be used again."""
        quote = self.scheduler.recent.get(name, question, max_age)
        return None if name in self._changing or self._pool.is_closed else quote

    @contextmanager
    def changing(self, name: str) -> Iterator[None]:
        """Reuse no answer about a name that was asked for before this block has ended."""
        self._changing[name] += 1
        may_change_later = False
        try:
            yield
        except BaseException as error:
            may_change_later = isinstance(error, OutcomeUnknown) or not isinstance(error, EppError)
            raise
        finally:
            self._changing[name] -= 1
            if not self._changing[name]:
                del self._changing[name]
            self.scheduler.recent.drop(name, may_change_later=may_change_later)

    def with_list_prices(self, quote: Quote, question: Question) -> Quote:
        """Add the prices that the registry did not state, where the price lists may give them."""
        if self.price_lists is None or (services := self._pool.negotiated) is None:
            return quote
        configured = self._pool.settings.currency
        # A check that cannot name a currency is answered, and billed, in the account's.
        can_choose = services.dialect and services.dialect.asks_currency
        billed_in = (
            self.scheduler.history.reply_currency(question, suffix_of(quote.name))
            or self._pool.facts.account_currency.value
            or (None if can_choose else configured)
        )
        currencies = set(filter(None, [question.currency or configured, billed_in]))
        return with_list_prices(quote, question, self.price_lists, services, currencies)

    async def is_guessing_currency(self, question: Question, name: str) -> bool:
        """Say whether prices come in a currency that we chose, and the account may not be in.

        A guess is the account's currency if the registry refuses to price in another. One refusal
        could be a throttle, so there must be three, around two checks that pass.
        """
        usual = self.scheduler.history.usual_check(question, suffix_of(name), name)
        if usual.currency in (None, self._pool.facts.account_currency.value):
            return False
        other = next(each for each in COMMON_CURRENCIES if each != usual.currency)
        sender = self.scheduler.runner.sender
        for currency in (other, other, usual.currency, usual.currency, other):
            result = await sender.send_once(usual._replace(currency=currency), Priority.NORMAL)
            prices = result.answers.quotes[name].prices if result.answers else ()
            is_priced = any(price.currency == currency for price in prices)
            if may_be_intermittent(result.error) or is_priced == (currency == other):
                return True
            if result.answers and currency == other:
                break  # The registry answered, and kept to its own currency.
        self._pool.facts.note_account_currency(usual.currency, "the registry prices in no other")
        return False

    def instead_of(
        self, name: str, error: EppError, request: Request, *, tolerant: bool
    ) -> Quote | None:
        """Return the quote that a name gets after this error, or None if it must be raised."""
        if isinstance(error, TransportError) and error.transient:
            if tolerant or self._fallback is not None:
                self.scheduler.retries.note_down(error)
            if listed := self.from_fallback(name, request.question):
                return listed
        # With a deadline, a slow failure gives "not answered". A quick one must give the same.
        if request.priority is Priority.DEADLINE:
            tolerant |= is_transient(error) or isinstance(error, PoolTimeout)
        if tolerant and not isinstance(error, ClientClosed):
            return Quote(name, error=f"not answered: {error}")
        return None

    def from_fallback(self, name: str, question: Question) -> Quote | None:
        """Return the fallback lists' quote, if there are any and they can answer."""
        if self._fallback is None or not is_ordinary_sale(question):
            return None
        currency = question.currency or self._pool.settings.currency
        return self._fallback.quote(
            name, commands=question.commands, period=question.periods, currency=currency
        )
