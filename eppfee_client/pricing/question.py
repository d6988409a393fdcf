"""What a caller wants priced, in no dialect's terms."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from eppfee_client.models.amounts import to_currency
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.money import Price
from eppfee_client.models.period import ONE_YEAR, PER_YEAR, Period, Periods, to_periods
from eppfee_client.protocol.command import Command, Context, Extension, assign
from eppfee_client.protocol.domain.check import BatchCheck
from eppfee_client.protocol.reading import Element
from eppfee_client.protocol.writing import check_choice, check_each, check_token

COMMANDS = ("create", "renew", "transfer", "restore", "update", "delete", "custom")


@dataclass(frozen=True, slots=True)
class Ask:
    """One command to price."""

    command: str
    period: Period | None = None
    phase: str | None = None
    subphase: str | None = None
    custom_name: str | None = None

    def __post_init__(self) -> None:
        check_choice(self.command, "command", COMMANDS)
        for what in ("phase", "subphase"):
            if (value := getattr(self, what)) is not None:
                check_token(value, what)
        if self.custom_name is not None:
            check_token(self.custom_name, "custom_name", 3, 64)
        if self.subphase and not self.phase:
            raise InvalidArgument("a subphase needs its phase")
        if (self.command == "custom") != (self.custom_name is not None):
            raise InvalidArgument(
                "a custom command needs a name, and no other takes one: "
                'use FeeCheck().command("custom", custom_name=...)'
            )

    def is_answered_by(self, price: Price) -> bool:
        """Say whether a price is for this command, period and phase."""
        # A price that states no period is taken for a year's, and for no other.
        if self.period and self.period.months != (price.period or ONE_YEAR).months:
            return False
        if self.phase and price.phase and self.phase != price.phase:
            return False
        if self.subphase and price.subphase and self.subphase != price.subphase:
            return False
        return price.command == self.command

    def without_price(self, reason: str) -> Price:
        """Return a `Price` that has no amount, and says why."""
        return Price(
            self.command,
            period=self.period,
            phase=self.phase,
            subphase=self.subphase,
            reason=reason,
        )


class PricingCheck(Extension):
    """An extension that asks for prices."""


class Question(NamedTuple):
    """Everything that a check asks, apart from the names. No asks means availability alone."""

    asks: tuple[Ask, ...] = ()
    currency: str | None = None
    extensions: tuple[Extension, ...] = ()
    #: The launch phase and subphase for which to ask availability.
    phase: tuple[str, str | None] | None = None
    idn_table: str | None = None

    @property
    def commands(self) -> list[str]:
        """The commands to price, each once."""
        return list(dict.fromkeys(ask.command for ask in self.asks))

    @property
    def periods(self) -> list[Period] | None:
        """The periods to price, each once, or None if the caller named none."""
        return list(dict.fromkeys(ask.period for ask in self.asks if ask.period)) or None


def make_question(
    commands: Iterable[str] | str,
    period: Periods | None,
    currency: str | None,
    phase: str | None,
    subphase: str | None,
    idn_table: str | None = None,
    extensions: Iterable[Extension] = (),
) -> Question:
    """Check a caller's options. Registries refuse a period on anything but create and renew."""
    periods = to_periods(period)
    for what, value in (("phase", phase), ("subphase", subphase)):
        if value is not None:
            check_token(value, what)
    wanted = check_each(commands, lambda name: check_choice(name, "command", COMMANDS))
    launch = None if phase is None else (phase, subphase)
    table = None if idn_table is None else check_token(idn_table, "idn_table")
    asks = _asks(wanted, periods, phase, subphase)
    return Question(asks, to_currency(currency), _check_extensions(extensions), launch, table)


def _check_extensions(extensions: Iterable[Extension]) -> tuple[Extension, ...]:
    if not (given := check_each(extensions, lambda each: each)):
        return ()
    BatchCheck((), ()).with_extension(*given)
    if any(isinstance(each, PricingCheck) for each in given):
        raise InvalidArgument(
            "check writes its own pricing extension: use commands= and period=, "
            "or send a DomainCheck with execute"
        )
    return tuple(each if _is_a_value(each) else _Mutable(each, _state_of(each)) for each in given)


def _is_a_value(extension: Extension) -> bool:
    try:
        hash(extension)
    except TypeError:
        return False
    return type(extension).__hash__ is not object.__hash__


def _state_of(extension: Extension) -> tuple[int, str]:
    return id(extension), repr(extension.__getstate__())


@dataclass(frozen=True)
class _Mutable(Extension):
    """Lets a caller's mutable extension be part of a question, which must be hashable.

    Two are equal only if they hold the same object, and it has not changed in between.
    """

    extension: Extension = field(compare=False)
    state: tuple[int, str] = field(repr=False)

    def __post_init__(self) -> None:
        assign(self, namespace=self.extension.namespace)

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        return self.extension.build(command, context)

    def secrets(self) -> Iterable[str | None]:
        return self.extension.secrets()


class _HashedAsks(tuple[Ask, ...]):
    """Remembers its hash, since a question is a key in many tables on its way to the socket."""

    @cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:
        return self._hash


@lru_cache(maxsize=64)
def _asks(
    commands: tuple[str, ...], periods: tuple[Period, ...], phase: str | None, subphase: str | None
) -> tuple[Ask, ...]:
    return _HashedAsks(
        Ask(name, period, phase, subphase)
        for name in dict.fromkeys(commands)
        for period in (periods if periods and name in PER_YEAR else [None])
    )
