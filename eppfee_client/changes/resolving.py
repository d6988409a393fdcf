"""Finding out later, from any process, what became of a change. Nothing is sent."""

import logging
from datetime import UTC, datetime

from eppfee_client.changes.billing_hook import BillingReport, Stage, despite_cancellation
from eppfee_client.changes.decision import Seen, Step, next_step_later
from eppfee_client.changes.delivery import ChangeContext, outcome_unknown
from eppfee_client.changes.receipts import recovered_receipt
from eppfee_client.changes.recovery.evidence import Effect
from eppfee_client.models.intents import Intent
from eppfee_client.models.receipts import Receipt

log = logging.getLogger("eppfee_client.client")

_PAUSE_UNTIL_OVERDUE = 1.0


def _seconds_until_overdue(intent: Intent) -> float:
    return (intent._overdue - datetime.now(UTC)).total_seconds() if intent._overdue else 0.0


async def resolve(context: ChangeContext, intent: Intent) -> Receipt | None:
    """Return a recovered receipt, or None if proved not applied, or raise `OutcomeUnknown`."""
    if not intent._attempts:
        return None
    seen: tuple[Seen, ...] = ()
    receipt = None
    while True:
        is_overdue = _seconds_until_overdue(intent) <= 0
        verdict, evidence = await context.observer.verdict(intent, None)
        if isinstance(verdict, Effect):
            receipt = recovered_receipt(verdict, evidence, None)
        seen += (Seen.EFFECT if isinstance(verdict, Effect) else verdict,)
        if (step := next_step_later(seen, is_overdue=is_overdue)) is not Step.WAIT:
            break
        early = min(_seconds_until_overdue(intent), _PAUSE_UNTIL_OVERDUE)
        await context.pool.sleep(max(context.settle_time, early if verdict is Seen.NO_SIGN else 0))
    if step is Step.UNKNOWN:
        raise outcome_unknown(intent, seen, "its reply was lost")
    receipt = receipt if step is Step.APPLIED else None
    if receipt:
        context.pool.counters.recovered += 1
        log.info("recovered %s %s: clTRID %s", intent.command, intent.name, receipt.client_trid)
        context.on_change(intent, receipt)
    report = BillingReport(context.hook, intent, context.pool.settings.timeout)

    async def correct_the_book() -> None:
        for attempt in intent._attempts:
            if receipt and attempt.client_trid == receipt.client_trid:
                await report.conclude("applied", attempt.client_trid, receipt, None)
            else:
                stage: Stage = "unknown" if receipt else "not-applied"
                await report.conclude(stage, attempt.client_trid, None, None)

    if not intent.command.startswith(("contact-", "host-", "poll-")):
        await despite_cancellation(correct_the_book)
    return receipt
