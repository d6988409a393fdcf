"""One row of the books."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal

from eppfee_client.models.period import Period

#: An order is "unknown" from just before its command is written until its outcome is stored.
State = Literal["applied", "not-applied", "unknown"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Order:
    """An order in the journal, or a poll message that moved money or ended one.

    Only rows in the state "applied" were billed. Each counts for its `net`, or else its `agreed`.

    Attributes:
        key: The order's key. For a message, that of the order that it is about, if any.
        placed: When the order was placed, or the registry queued the message.
        state: "applied", "not-applied" or "unknown".
        net: What the registry stated. For a message about an order, only the difference.
        agreed: What was acknowledged. For a message about an order, or our cancellation of a
            transfer, the difference that follows where the registry stated none.
        client_trid, server_trid: The transaction ids, which a dispute needs.
        error: Why it was not applied or was rejected, or why the bill needs a look.
        message_id: The id of the poll message; None for an order.
        account: Whose it is, as `username@host`.
    """

    key: str | None
    placed: datetime
    command: str
    name: str | None
    period: Period | None = None
    state: State = "applied"
    net: Decimal | None = None
    agreed: Decimal | None = None
    currency: str | None = None
    client_trid: str | None = None
    server_trid: str | None = None
    error: str | None = None
    message_id: str | None = None
    account: str
