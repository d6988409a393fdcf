"""What a client's changes share: turns, look-ups and what earlier receipts said."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from typing import Any
from weakref import WeakValueDictionary

import anyio

from eppfee_client.changes.billing_hook import BillingHook
from eppfee_client.changes.recovery.evidence import Sighting
from eppfee_client.changes.recovery.look_ups import look_ups_for
from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.models.errors import CommandError
from eppfee_client.models.receipts import Balance, Receipt
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.session import Session
from eppfee_client.protocol.command import Command

_MAX_REMEMBERED_CREATES = 1024


class _Turn:
    """A lock that can be referred to weakly, so that it goes with its last user."""

    def __init__(self) -> None:
        self.lock = anyio.Lock(fast_acquire=True)


class SharedState:
    """Keeps changes to one object apart, so that what a look-up shows has only one cause."""

    def __init__(
        self,
        pool: Pool,
        checks: RegistryChecks,
        *,
        registrar: str,
        settle_time: float,
        hook: BillingHook | None,
    ) -> None:
        self.pool = pool
        self.checks = checks
        self.registrar = registrar
        self.settle_time = settle_time
        self.hook = hook
        self.last_balance: Balance | None = None
        self.created: dict[str, datetime] = {}
        self._turns: WeakValueDictionary[str, _Turn] = WeakValueDictionary()

    @asynccontextmanager
    async def turn(self, subject: str) -> AsyncIterator[None]:
        """Wait until no other change to this object is under way."""
        self.pool.check_usable()
        turn = self._turns.setdefault(subject, _Turn())
        async with turn.lock:
            yield

    async def look(self, command: Command[Any]) -> Sighting:
        """Run a command's look-ups. A refusal is an answer too."""
        look_ups = look_ups_for(command)

        async def job(session: Session) -> Sighting:
            replies = []
            for look_up in look_ups:
                try:
                    replies.append(await session.send(look_up))
                except CommandError as error:
                    # Only the last look-up's 2002 means a forgotten login: Nomulus also gives it
                    # to a transfer query.
                    if error.code == 2400 or (error.code == 2002 and look_up is look_ups[-1]):
                        raise
                    replies.append(error.response)
            return Sighting(tuple(replies))

        try:
            return await self.pool.query(job) if look_ups else Sighting()
        except CommandError as error:
            if error.code not in (2002, 2400):
                raise
        return Sighting()

    def note(self, receipt: Receipt) -> None:
        """Remember what later calls need of a receipt."""
        self.pool.facts.note_account_currency(receipt.currency, "a receipt is in it")
        if receipt.balance is not None:
            self.last_balance = Balance(
                source="receipt",
                balance=receipt.balance,
                currency=receipt.currency,
                credit_limit=receipt.credit_limit,
                seen=datetime.now(UTC),
            )
        if receipt.command == "delete" and not receipt.pending:
            self.created.pop(receipt.name or "", None)
        elif receipt.command == "create" and receipt.name and receipt.created:
            self.created[receipt.name] = receipt.created
            if len(self.created) > _MAX_REMEMBERED_CREATES:
                del self.created[next(iter(self.created))]
