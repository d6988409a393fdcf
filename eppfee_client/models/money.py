"""Prices, and the fees and credits that they are made of."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from typing import Literal

from eppfee_client.models.amounts import format_amount, total
from eppfee_client.models.display import html_table
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.json_form import JsonForm, stored_as
from eppfee_client.models.period import Period

Source = Literal["registry", "list"]


@stored_as("text tier kind kind_name unsigned")
@dataclass(frozen=True, slots=True)
class Category:
    """How a registry files a line, where its dialect wants that echoed back."""

    text: str
    tier: str | None
    kind: str
    kind_name: str | None
    unsigned: bool = True


@stored_as("amount description lang refundable grace_period applied category")
@dataclass(frozen=True, slots=True)
class Fee:
    """One debit. `grace_period` is an ISO 8601 duration such as `"P5D"`."""

    amount: Decimal
    description: str | None = None
    _: KW_ONLY
    lang: str | None = None
    refundable: bool | None = None
    grace_period: str | None = None
    applied: str | None = None
    category: Category | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        _require_decimal(self.amount)
        if self.amount < 0:
            raise InvalidArgument(f"a fee cannot be negative ({self.amount}): use a Credit")


@stored_as("amount description lang category")
@dataclass(frozen=True, slots=True)
class Credit:
    """One credit. Its amount is negative, however it was signed."""

    amount: Decimal
    description: str | None = None
    _: KW_ONLY
    lang: str | None = None
    category: Category | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        _require_decimal(self.amount)
        if self.amount > 0:
            object.__setattr__(self, "amount", self.amount.copy_negate())


def _require_decimal(amount: object) -> None:
    if not isinstance(amount, Decimal) or not amount.is_finite():
        raise InvalidArgument(f"an amount must be a finite Decimal, not {amount!r}")


def net_of(fees: Sequence[Fee], credits: Sequence[Credit]) -> Decimal | None:
    """Return the sum of the lines, or None if there are none."""
    if not credits and len(fees) < 2:
        return fees[0].amount if fees else None
    lines: list[Fee | Credit] = [*fees, *credits]
    return total(line.amount for line in lines)


def money_text(amount: Decimal | None, currency: str | None) -> str | None:
    """Return an amount with its currency, where either is known."""
    return None if amount is None else f"{format_amount(amount)} {currency or ''}".strip()


def line_rows(
    fees: Sequence[Fee], credits: Sequence[Credit], currency: str | None
) -> list[tuple[str, str | None, str | None]]:
    """Return the lines as table rows: kind, description and amount."""
    return [("fee", fee.description, money_text(fee.amount, currency)) for fee in fees] + [
        ("credit", credit.description, money_text(credit.amount, currency)) for credit in credits
    ]


@stored_as(
    "command period phase subphase currency fees credits reason custom_name standard free source"
)
@dataclass(frozen=True, slots=True, repr=False)
class Price(JsonForm):
    """What one command costs for one name.

    `net` is the sum of `fees` and `credits`: zero if the registry called the command `free`, and
    None if it gave no price, in which case `reason` may say why.
    """

    command: str
    _: KW_ONLY
    period: Period | None = None
    phase: str | None = None
    subphase: str | None = None
    currency: str | None = None
    fees: tuple[Fee, ...] = ()
    credits: tuple[Credit, ...] = ()
    reason: str | None = None
    custom_name: str | None = None
    standard: bool | None = None
    free: bool = False
    source: Source = "registry"
    net: Decimal | None = field(init=False)

    def __post_init__(self) -> None:
        net = net_of(self.fees, self.credits)
        object.__setattr__(self, "net", Decimal(0) if net is None and self.free else net)

    @property
    def label(self) -> str:
        """What is priced, such as "create 2y sunrise"."""
        parts = (self.command, self.custom_name, self.period, self.phase, self.subphase)
        return " ".join(str(part) for part in parts if part)

    def to_dict(self) -> dict[str, object]:
        """Return the price as plain values. `net` stays a Decimal."""
        return {
            "command": self.command,
            "period": str(self.period) if self.period else None,
            "phase": self.phase,
            "subphase": self.subphase,
            "currency": self.currency,
            "net": self.net,
            "reason": self.reason,
        }

    def __repr__(self) -> str:
        outcome = money_text(self.net, self.currency) or self.reason or "no price"
        return f"Price({f'{self.label}: {outcome}'!r})"

    def _repr_html_(self) -> str:
        rows = line_rows(self.fees, self.credits, self.currency)
        rows.append(("net", self.reason, money_text(self.net, self.currency)))
        return html_table(("", "description", "amount"), rows, total=len(rows), caption=self.label)
