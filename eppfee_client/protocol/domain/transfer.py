"""Domain `<transfer>`, in all five operations."""

import re
from dataclasses import KW_ONLY, dataclass, field

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.names import normalize_name
from eppfee_client.models.period import Period, PeriodLike, to_period
from eppfee_client.models.receipts import Transfer
from eppfee_client.protocol.command import assign
from eppfee_client.protocol.domain.base import DomainCommand
from eppfee_client.protocol.objects import Operation, TransferCommand
from eppfee_client.protocol.reading import Element, timestamp, token
from eppfee_client.protocol.writing import DOMAIN


@dataclass(frozen=True)
class DomainTransfer(DomainCommand, TransferCommand):
    """Request, query, approve, reject or cancel a transfer.

    `roid` names the contact whose auth code is given, where it is not the domain's own.
    """

    name: str
    _: KW_ONLY
    op: Operation = "request"
    auth_code: str | None = field(default=None, repr=False)
    roid: str | None = None
    period: PeriodLike | None = None

    def __post_init__(self) -> None:
        assign(self, name=normalize_name(self.name), period=to_period(self.period))
        self._check_operation()
        if self.roid is not None and not re.fullmatch(r"\w{1,80}-[^\W_]{1,8}", str(self.roid)):
            raise InvalidArgument(f"invalid roid {self.roid!r}: write it like C123-REP")
        if self.period is not None and self.op != "request":
            raise InvalidArgument(f"a period goes with a transfer request, not with {self.op}")

    @property
    def billed_as(self) -> str | None:
        return "transfer" if self.op == "request" else None

    @property
    def billed_period(self) -> Period | None:
        return to_period(self.period)

    def build(self, parent: Element) -> None:
        transfer = self.start_named(parent, op=self.op)
        DOMAIN.add_period(transfer, self.billed_period)
        DOMAIN.add_auth_code(transfer, self.auth_code, self.roid)


def read_transfer(data: Element) -> Transfer:
    """Read a `<trnData>`."""
    return Transfer(
        status=token(data, "trStatus"),
        requested_by=token(data, "reID"),
        requested=timestamp(data, "reDate"),
        acted_by=token(data, "acID"),
        acted=timestamp(data, "acDate"),
    )
