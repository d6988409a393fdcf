"""An order as it is stored. Every key in these formats is fixed, and unknown ones are ignored.

`request`, `intent`, `receipt` and `refusal` keep the form of release 0.2.0, which calls an order
with any further key damaged. What is newer goes in `details`.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from eppfee_client.models.errors import CommandError
from eppfee_client.models.intents import Intent
from eppfee_client.models.orders import State
from eppfee_client.models.receipts import FIRST_RECEIPT_KEYS, Receipt
from eppfee_client.replies.parsing import parse_response

COLUMNS = (
    "created, account, key, request, command, name, state, intent, receipt, refusal, details, "
    "settled_by, worker, alive_until > NOW, updated"
)
#: The same, for a journal that no newer client has opened yet.
COLUMNS_OF_0_2 = COLUMNS.replace("details, settled_by", "NULL, NULL")
BY_OUR_CANCELLATION = "our cancellation"


@dataclass(frozen=True, slots=True, kw_only=True)
class StoredOrder:
    """One key's row."""

    account: str
    key: str
    #: What the key is for, such as "renew a.example for 12 months".
    request: str
    command: str
    name: str
    state: State
    intent: Intent | None
    receipt: Receipt | None
    #: Why it was not applied: the registry's refusal, or else the text of our own error.
    refusal: CommandError | None
    reason: str | None
    #: The fingerprints of the arguments that it was sent with. Release 0.2.0 kept none.
    arguments: Mapping[str, str] | None
    #: The clTRIDs of earlier calls' lost attempts, of which look-ups showed no effect.
    earlier_attempts: Sequence[str]
    #: The id of the poll message that ended it, or `BY_OUR_CANCELLATION`.
    settled_by: str | None
    #: The call that last had it.
    worker: str
    is_being_worked_on: bool
    created: datetime
    updated: datetime


def read_row(row: Sequence[Any]) -> StoredOrder:
    """Read the `COLUMNS` of an order."""
    created, account, key, request, command, name, state, intent, receipt, refusal = row[:10]
    details, settled_by, worker, is_alive, updated = row[10:]
    if (state == "applied" and not receipt) or (state == "unknown" and not intent):
        raise ValueError("a part is missing")
    details, intent = json.loads(details or "{}"), intent and Intent.from_json(intent)
    if receipt:
        receipt = replace(
            Receipt.from_json(receipt),
            agreed=intent.agreed if intent else None,
            server_trid=details.get("server_trid"),
        )
    return StoredOrder(
        account=account,
        key=key,
        request=request,
        command=command,
        name=name,
        state=state,
        intent=intent,
        receipt=receipt,
        refusal=refusal and _read_refusal(refusal),
        reason=details.get("reason"),
        arguments=details.get("arguments"),
        earlier_attempts=details.get("earlier_attempts", ()),
        settled_by=settled_by,
        worker=worker,
        is_being_worked_on=bool(is_alive),
        created=datetime.fromtimestamp(created, UTC),
        updated=datetime.fromtimestamp(updated, UTC),
    )


def write_outcome(order: StoredOrder) -> tuple[str | None, ...]:
    """Return the columns `state`, `intent`, `receipt`, `refusal` and `details`."""
    details = {
        "arguments": order.arguments,
        "earlier_attempts": order.earlier_attempts,
        "reason": order.reason,
        "server_trid": order.receipt and order.receipt.server_trid,
    }
    return (
        order.state,
        order.intent.to_json() if order.intent else None,
        write_receipt(order.receipt) if order.receipt else None,
        _write_refusal(order.refusal) if order.refusal else None,
        json.dumps(details),
    )


def write_receipt(receipt: Receipt) -> str:
    """Return the column `receipt`."""
    plain = json.loads(receipt.to_json())
    return json.dumps({key: plain[key] for key in ("version", *FIRST_RECEIPT_KEYS.split(), "net")})


def _write_refusal(error: CommandError) -> str:
    fields = {
        "response": {"Response": error.response.masked(()).xml.decode()},
        "code": error.code,
        "message": error.message,
        "reasons": {"tuple": list(error.reasons)},
    }
    return json.dumps([type(error).__name__, str(error), {"eppfee_fields": fields}])


def _read_refusal(text: str) -> CommandError:
    kind, message, stored, *_ = json.loads(text)
    kinds = {each.__name__: each for each in CommandError.__subclasses__()}
    response = parse_response(stored["eppfee_fields"]["response"]["Response"])
    error = kinds.get(kind, CommandError)(response)
    error.args = (message,)
    return error
