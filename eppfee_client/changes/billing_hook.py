"""Telling a back end about every billable command, so that it can keep its own books."""

import inspect
import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal

import anyio

from eppfee_client.models.period import Period
from eppfee_client.models.receipts import Receipt
from eppfee_client.pricing.agreement import Acknowledgement, net_amount
from eppfee_client.protocol.command import Change, Command
from eppfee_client.protocol.domain.base import DomainCommand

log = logging.getLogger("eppfee_client.client")

Stage = Literal["intent", "applied", "not-applied", "unknown"]


@dataclass(frozen=True, slots=True, kw_only=True)
class BillingEvent:
    """An "intent" before a billable command is sent, then one outcome with the same clTRID.

    `agreed` is the amount acknowledged. "applied" comes with a `receipt`; "not-applied" and
    "unknown" come with the `error`, unless the caller was cancelled.
    """

    stage: Stage
    client_trid: str
    command: str
    name: str
    period: Period | None
    agreed: Decimal | None
    receipt: Receipt | None = None
    error: Exception | None = None


BillingHook = Callable[[BillingEvent], Awaitable[object] | object]


class BillingReport:
    """One sending of one command, as the hook sees it."""

    def __init__(
        self, hook: BillingHook | None, command: Command[Any], client_trid: str, timeout: float
    ) -> None:
        billable = isinstance(command, DomainCommand)
        agreed = [each.agreed for each in command.extensions if isinstance(each, Acknowledgement)]
        self._hook = hook if billable else None
        self._timeout = timeout
        self._intent = BillingEvent(
            stage="intent",
            client_trid=client_trid,
            command=command.verb,
            name=command.subject,
            period=command.billed_period if isinstance(command, Change) else None,
            agreed=net_amount(agreed[0]) if agreed else None,
        )

    async def _tell(self, event: BillingEvent) -> None:
        if self._hook and inspect.isawaitable(result := self._hook(event)):
            await result

    async def open(self) -> None:
        """Report the intent. If the hook raises, the command is not sent."""
        await self._tell(self._intent)

    async def close(
        self, stage: Stage, *, receipt: Receipt | None = None, error: Exception | None = None
    ) -> None:
        """Report the outcome. A failing hook must not hide a receipt, so it is only logged."""
        if self._hook is None:
            return
        try:
            with anyio.fail_after(self._timeout, shield=True):
                await self._tell(replace(self._intent, stage=stage, receipt=receipt, error=error))
        except Exception:
            log.exception("on_billing failed for clTRID %s (%s)", self._intent.client_trid, stage)
