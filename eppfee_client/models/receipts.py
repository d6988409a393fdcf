"""What a change did and what it cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from types import MappingProxyType
from typing import Any, Literal

from eppfee_client.models.display import html_table
from eppfee_client.models.json_form import JsonForm, stored_as
from eppfee_client.models.money import Credit, Fee, line_rows, money_text, net_of
from eppfee_client.models.period import Period

#: The keys of a receipt's JSON that release 0.2.0 reads. It refuses any other.
FIRST_RECEIPT_KEYS = (
    "name command currency fees credits balance credit_limit period created expires transfer "
    "pending recovered replayed error client_trid"
)


@stored_as("status requested_by requested acted_by acted")
@dataclass(frozen=True, slots=True, kw_only=True)
class Transfer:
    """The state of a transfer: who asked for it, and who must act or has acted."""

    status: str | None
    requested_by: str | None
    requested: datetime | None
    acted_by: str | None
    acted: datetime | None


@stored_as(f"{FIRST_RECEIPT_KEYS} agreed server_trid")
@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class Receipt(JsonForm):
    """The result of a change. What the registry did not say is None.

    `net` is what the registry stated, and `agreed` what was acknowledged to it. `recovered` means
    that the reply was lost and a look-up showed the effect; there is then no `net`, `server_trid`
    or `response`. `error` says that the bill needs a look: it is above what was agreed, in another
    currency, unreadable or perhaps not the only one. `auth_code` is the code that a create set.
    `replayed` means that it came from the journal, and nothing was sent. `pending` means that the
    action is not complete, as with a transfer that awaits its answer.
    """

    name: str | None
    command: str
    currency: str | None = None
    fees: tuple[Fee, ...] = ()
    credits: tuple[Credit, ...] = ()
    balance: Decimal | None = None
    credit_limit: Decimal | None = None
    period: Period | None = None
    created: datetime | None = None
    expires: datetime | None = None
    transfer: Transfer | None = None
    pending: bool = False
    recovered: bool = False
    replayed: bool = False
    error: str | None = None
    auth_code: str | None = field(default=None, compare=False)
    client_trid: str | None = None
    server_trid: str | None = None
    agreed: Decimal | None = None
    #: The registry's `Response`, or None. That class is defined in a layer above this one.
    response: Any = field(default=None, compare=False)

    @property
    def net(self) -> Decimal | None:
        """The sum of the fees and credits, or None if the registry gave none."""
        return net_of(self.fees, self.credits)

    def _title(self) -> str:
        states = (
            "pending" * self.pending,
            "recovered" * self.recovered,
            "replayed" * self.replayed,
        )
        return " ".join(part for part in (self.command, self.name, *states) if part)

    def __repr__(self) -> str:
        return f"Receipt({self._title()!r}, net={money_text(self.net, self.currency)!r})"

    def _repr_html_(self) -> str:
        rows = line_rows(self.fees, self.credits, self.currency)
        rows.append(("net", self.error, money_text(self.net, self.currency)))
        rows.append(("balance", None, money_text(self.balance, self.currency)))
        if self.expires:
            rows.append(("expires", self.expires.isoformat(), None))
        headers = ("", "description", "amount")
        return html_table(headers, rows, total=len(rows), caption=self._title())


@dataclass(frozen=True, slots=True, kw_only=True)
class Balance:
    """An account's funds, signed as the registry signs them.

    `source` is `"registry"` for a fresh answer, `"receipt"` for the last balance seen in a
    receipt (at `seen`), and `"poll"` for a low-balance notice. An account with several `wallets`
    has no one balance; each of them has its code in `wallet`.
    """

    source: Literal["registry", "receipt", "poll"]
    balance: Decimal | None = None
    currency: str | None = None
    credit_limit: Decimal | None = None
    available_credit: Decimal | None = None
    threshold: Decimal | None = None
    threshold_type: str | None = None
    seen: datetime | None = None
    _thresholds: tuple[tuple[str, Decimal], ...] = field(default=(), repr=False)
    wallet: str | None = field(default=None, repr=False)
    wallets: tuple[Balance, ...] = field(default=(), repr=False)

    @property
    def thresholds(self) -> Mapping[str, Decimal]:
        """The named thresholds, at registries that have several."""
        return MappingProxyType(dict(self._thresholds))
