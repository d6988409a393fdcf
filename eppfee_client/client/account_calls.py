"""A client's calls for the account: its messages, its funds and its password."""

import math
from collections.abc import AsyncIterator
from functools import partial
from typing import Self

import anyio

from eppfee_client.client.core import ClientCore
from eppfee_client.extensions.balance import BalanceInfo
from eppfee_client.models.receipts import Balance
from eppfee_client.pool.session import Session
from eppfee_client.pool.settings import check_seconds
from eppfee_client.protocol.poll import Message, PollAck, PollRequest
from eppfee_client.protocol.writing import check_token


class AccountCalls(ClientCore):
    """Poll, balance and password change."""

    async def poll(self) -> Message | None:
        """Return the oldest message without removing it, or None if the queue is empty."""
        return await self._data(PollRequest(), ())

    async def acknowledge(self, message: Message | str) -> None:
        """Remove a message, given as itself or by its id, from the queue."""
        await self._data(PollAck(message.id if isinstance(message, Message) else message), ())

    def messages(self, *, wait: float | None = None) -> AsyncIterator[Message]:
        """Iterate over the queue. A message is acknowledged only when the next one is asked for.

        So one whose handling raised, or left the loop, comes again. The iteration ends when the
        queue is empty, unless `wait` gives the seconds after which to look again.
        """
        return _Messages(self, None if wait is None else check_seconds(wait, "wait"))

    async def balance(self) -> Balance | None:
        """Return the account's funds; `source` says from where.

        They come from the registry if it offers a balance query, else from this client's last
        receipt that showed them. If there is neither, the result is None.
        """
        services = await self._pool.services()
        if command := BalanceInfo.offered_in((*services.objects, *services.extensions)):
            funds = await self._data(command, ())
            self._pool.facts.note_account_currency(funds.currency, "the balance is in it")
            return funds
        return self._changer.last_balance

    async def change_password(self, new_password: str) -> None:
        """Change the password with a new login. This client then uses the new one."""
        check_token(new_password, "new_password", longest=1024)

        async def nothing_more(session: Session) -> None:
            """The login has done it."""

        await self._pool.retry.run(
            partial(self._pool.lend, nothing_more, opened_after=math.inf, new_password=new_password)
        )


class _Messages:
    """Not a generator, so that leaving a loop early needs no clean-up."""

    def __init__(self, client: AccountCalls, wait: float | None) -> None:
        self._client = client
        self._wait = wait
        self._handled: Message | None = None

    def __aiter__(self) -> Self:
        # A new loop over the same iterator says nothing about how the last one ended.
        self._handled = None
        return self

    async def __anext__(self) -> Message:
        if handled := self._handled:
            self._handled = None
            await self._client.acknowledge(handled)
        while (message := await self._client.poll()) is None:
            if self._wait is None:
                raise StopAsyncIteration
            await anyio.sleep(self._wait)
        self._handled = message
        return message
