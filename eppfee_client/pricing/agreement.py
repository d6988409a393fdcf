"""The rules for agreeing to a price, whatever the dialect."""

from abc import abstractmethod
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, ClassVar

from eppfee_client.models.amounts import Amount, to_amount
from eppfee_client.models.errors import InvalidArgument, PriceAboveLimit, PriceUnavailable
from eppfee_client.models.money import Price, money_text
from eppfee_client.models.period import ONE_YEAR, Period
from eppfee_client.protocol.command import Change, Command, Context, Extension
from eppfee_client.protocol.reading import Element


class Acknowledgement(Extension):
    """An extension by which a billable command agrees to a price."""

    verbs = ("create", "renew", "transfer", "update", "restore")
    #: Whether it agrees to a year's price, however many years are bought.
    is_yearly: ClassVar[bool] = False

    @property
    @abstractmethod
    def agreed(self) -> Price | Decimal:
        """What it agrees to pay."""

    @abstractmethod
    def write(self, billed_as: str, context: Context) -> Element:
        """Return the acknowledgement of that command's price."""

    def amount_for(self, period: Period | None) -> Decimal | None:
        """Return the total that it agrees to for that period, or None if that is not known."""
        return net_amount(self.agreed)

    def check_command(self, command: Command[Any]) -> None:
        super().check_command(command)
        check_fits(self.agreed, command, any_period=self.is_yearly)

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        return [self.write(check_fits(self.agreed, command, any_period=self.is_yearly), context)]


def epp_verb_of(billed_as: str) -> str:
    """Return the EPP command by which something is bought. A restore is sent as an update."""
    return "update" if billed_as == "restore" else billed_as


def check_fee(fee: Price | Amount) -> Price | Decimal:
    """Check what a caller agrees to pay: a price that a registry quoted, or an exact amount."""
    if not isinstance(fee, Price):
        return to_amount(fee, "fee")
    if fee.source != "registry":
        raise InvalidArgument(
            "a price from a list is not acknowledged by itself: pass its net to agree to it"
        )
    if fee.net is None:
        raise PriceUnavailable(f"there is no {fee.label} price to agree to", reason=fee.reason)
    return fee


def check_fits(fee: Price | Decimal, command: Command[Any], *, any_period: bool = False) -> str:
    """Refuse a price quoted for another command or period. Return what is billed."""
    if not isinstance(command, Change) or command.billed_as is None:
        raise InvalidArgument(f"this {command.verb} command takes no fee")
    if isinstance(fee, Price):
        if fee.command != command.billed_as:
            raise InvalidArgument(
                f"the price is for {fee.command}, not for {command.billed_as}; nothing was sent"
            )
        quoted, bought = fee.period or ONE_YEAR, command.billed_period or ONE_YEAR
        has_period = fee.command in ("create", "renew", "transfer") and not any_period
        if has_period and quoted.months != bought.months:
            raise InvalidArgument(
                f"the price is for a period of {quoted}, not {bought}: "
                "quote the period that you buy; nothing was sent"
            )
    return command.billed_as


def net_amount(fee: Price | Decimal) -> Decimal:
    """Return the net amount of a fee that has passed `check_fee`."""
    net = fee.net if isinstance(fee, Price) else fee
    assert net is not None
    return net


def require_within(price: Price, limit: Decimal) -> None:
    """Raise `PriceAboveLimit` if a price is above the limit."""
    if (net := net_amount(price)) > limit:
        raise PriceAboveLimit(
            f"{price.label} costs {money_text(net, price.currency)}, above the limit of "
            f"{money_text(limit, None)}; nothing was sent",
            net=net,
            limit=limit,
        )
