"""Telling a back end about every billable command, so that it can keep its own books."""

import inspect
import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import anyio

from eppfee_client.models.errors import TransportError
from eppfee_client.models.intents import Intent
from eppfee_client.models.period import Period
from eppfee_client.models.receipts import Receipt

log = logging.getLogger("eppfee_client.client")

Stage = Literal["intent", "applied", "not-applied", "unknown"]


@dataclass(frozen=True, slots=True, kw_only=True)
class BillingEvent:
    """An "intent" before a billable command is sent, then one outcome with the same clTRID.

    `agreed` is the amount acknowledged. "applied" comes with a `receipt`; "not-applied" and
    "unknown" come with the `error`, unless the caller was cancelled or a later look-up tells it.
    `order` is the order's key, if it has one, and `account` is `username@host`.
    """

    stage: Stage
    client_trid: str
    command: str
    name: str
    period: Period | None
    agreed: Decimal | None
    receipt: Receipt | None = None
    error: Exception | None = None
    order: str | None = None
    account: str | None = None


BillingHook = Callable[[BillingEvent], Awaitable[object] | object]


async def despite_cancellation(work: Callable[[], Awaitable[None]]) -> None:
    """Finish `work` even if the caller is cancelled. It must have a time limit of its own."""

    async def shielded() -> None:
        with anyio.CancelScope(shield=True):
            await work()

    # anyio's shield does not stop asyncio's `Task.cancel`, so the work runs in a child task.
    with anyio.CancelScope(shield=True):
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(shielded)


def on_worker_thread(hook: BillingHook) -> BillingHook:
    """Return a hook that runs a plain one outside the event loop, as Django's ORM demands."""
    if inspect.iscoroutinefunction(hook) or not callable(hook):
        return hook

    async def run(event: BillingEvent) -> None:
        if inspect.isawaitable(
            result := await anyio.to_thread.run_sync(hook, event, abandon_on_cancel=True)
        ):
            await result

    return run


class BillingReport:
    """Calls the hook for each attempt at one change."""

    def __init__(self, hook: BillingHook | None, intent: Intent, timeout: float) -> None:
        #: The clTRIDs whose intent was reported. Each must get an outcome too.
        self.announced: list[str] = []
        self._hook = hook
        self._intent = intent
        self._timeout = timeout

    async def _call_hook(
        self,
        stage: Stage,
        client_trid: str,
        receipt: Receipt | None = None,
        error: Exception | None = None,
    ) -> None:
        intent = self._intent
        event = BillingEvent(
            stage=stage,
            client_trid=client_trid,
            command=intent.command,
            name=intent.name,
            period=intent.period,
            agreed=intent.agreed,
            receipt=receipt,
            error=error,
            order=intent.order,
            account=intent.account,
        )
        with anyio.move_on_after(self._timeout) as limit:
            if self._hook and inspect.isawaitable(result := self._hook(event)):
                await result
        if limit.cancelled_caught:
            raise TransportError(
                f"on_billing did not return in {self._timeout:g} s", step="hook", transient=False
            )

    async def announce(self, client_trid: str) -> None:
        """Report an intent. If this raises, the command must not be sent."""
        if self._hook is None:
            return
        self.announced.append(client_trid)
        try:
            await self._call_hook("intent", client_trid)
        except Exception as error:
            # A hook that raised has refused the intent. One that timed out may have stored it.
            if getattr(error, "step", None) != "hook":
                self.announced.remove(client_trid)
            raise

    async def conclude(
        self, stage: Stage, client_trid: str, receipt: Receipt | None, error: Exception | None
    ) -> None:
        """Report an outcome. A failing hook must not hide a receipt, so it is only logged."""
        try:
            await self._call_hook(stage, client_trid, receipt, error)
        except Exception:
            log.exception("on_billing failed for clTRID %s (%s)", client_trid, stage)
