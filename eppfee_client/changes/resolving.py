"""Finding out later, from any process, what became of a change. Nothing is sent."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from eppfee_client.changes.billing_hook import BillingReport, Stage, despite_cancellation
from eppfee_client.changes.decision import Seen, Step, next_step_later
from eppfee_client.changes.delivery import ChangeContext, outcome_unknown
from eppfee_client.changes.journal.journal import Claim
from eppfee_client.changes.receipts import recovered_receipt
from eppfee_client.changes.recovery.evidence import Effect, Evidence, Verdict
from eppfee_client.changes.rivals import is_rival_message
from eppfee_client.changes.settling import concerns_the_books, plain_row
from eppfee_client.models.errors import EppError, OutcomeUnknown
from eppfee_client.models.intents import NO_RESEND, Intent
from eppfee_client.models.receipts import Receipt
from eppfee_client.protocol.command import Command
from eppfee_client.replies.messages import PollRequest

# The pause between look-ups that show nothing, while the effect may still appear.
_PAUSE_UNTIL_OVERDUE = 1.0


def _seconds_until_overdue(intent: Intent) -> float:
    return (intent._deadline - datetime.now(UTC)).total_seconds() if intent._deadline else 0.0


async def _has_rival_in_queue(context: ChangeContext, verdict: Verdict, evidence: Evidence) -> bool:
    """Say whether the next poll message reports an auto-renewal, or the end of the transfer.

    No look-up shows either. The messages behind it cannot be read until it is acknowledged.
    """
    intent = evidence.intent
    # An auto-renewal can fake a renew's effect, and a rejection can hide a transfer's.
    command_in_doubt = "renew" if isinstance(verdict, Effect) else "transfer"
    if intent.command == command_in_doubt:
        with suppress(EppError):
            # Not `pool.ask`, which holds callers' queries back while they keep failing.
            message = (await context.pool.query(lambda each: each.send(PollRequest()))).data
            if message and message.name == intent.name and concerns_the_books(message):
                return is_rival_message(plain_row(message, intent.account), verdict, evidence)
    return False


async def _look_until_decided(
    context: ChangeContext,
    intent: Intent,
    claim: Claim | None,
    command: Command[Any] | None,
    may_be_undone: bool,
) -> Receipt | None:
    # `resend=False` is how a caller says that the registry may queue a create unseen.
    may_resend = context.resend and NO_RESEND not in intent._expectation.unwanted
    may_be_queued = intent.command == "create" and not may_resend
    seen: tuple[Seen, ...] = ()
    receipt = None
    while True:
        is_overdue = _seconds_until_overdue(intent) <= 0
        verdict, evidence = await context.look_up(intent, command, claim)
        if isinstance(verdict, Effect):
            receipt = recovered_receipt(verdict, evidence, None)
        seen += (Seen.EFFECT if isinstance(verdict, Effect) else verdict,)
        step = next_step_later(seen, is_overdue=is_overdue, may_be_queued=may_be_queued)
        if step is Step.NOT_APPLIED and may_be_undone:
            raise outcome_unknown(intent, (), "a later change may have undone it")
        if step is Step.UNKNOWN:
            raise outcome_unknown(intent, seen, "its reply was lost")
        if step is not Step.WAIT:
            if await _has_rival_in_queue(context, verdict, evidence):
                raise outcome_unknown(intent, (), "a message about the domain is in the poll queue")
            return receipt if step is Step.APPLIED else None
        early = min(_seconds_until_overdue(intent), _PAUSE_UNTIL_OVERDUE)
        await context.pool.sleep(max(context.settle_time, early if verdict is Seen.NO_SIGN else 0))


async def resolve(
    context: ChangeContext,
    intent: Intent,
    claim: Claim | None,
    command: Command[Any] | None,
    may_be_undone: bool,
) -> Receipt | None:
    """Return a recovered receipt, or None if proved not applied, or raise `OutcomeUnknown`."""
    if not intent._sendings:
        return None
    try:
        if receipt := await _look_until_decided(context, intent, claim, command, may_be_undone):
            context.count_recovery(receipt)
            context.on_change(intent, receipt)
    except OutcomeUnknown:
        raise
    except Exception as error:
        raise outcome_unknown(intent, (), f"an unexpected {type(error).__name__}") from error
    await report_outcome(context, intent, receipt)
    return receipt


async def report_outcome(context: ChangeContext, intent: Intent, receipt: Receipt | None) -> None:
    """Tell the hook what became of each lost attempt. With no receipt, none was applied."""
    report = BillingReport(context.hook, intent, context.pool.settings.timeout)

    async def report_outcomes() -> None:
        for attempt in intent._sendings:
            if receipt and attempt.client_trid == receipt.client_trid:
                await report.conclude("applied", attempt.client_trid, receipt, None)
            else:
                stage: Stage = "unknown" if receipt else "not-applied"
                await report.conclude(stage, attempt.client_trid, None, None)

    if not intent.command.startswith(("contact-", "host-", "poll-")):
        await despite_cancellation(report_outcomes)
