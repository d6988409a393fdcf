"""What a caller wants priced, in no dialect's terms."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from eppfee_client.models.amounts import to_currency
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.period import PER_YEAR, Period, Periods, to_periods
from eppfee_client.protocol.command import Extension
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
) -> Question:
    """Check a caller's options. Registries refuse a period on anything but create and renew."""
    periods = to_periods(period)
    for what, value in (("phase", phase), ("subphase", subphase)):
        if value is not None:
            check_token(value, what)
    wanted = check_each(commands, lambda name: check_choice(name, "command", COMMANDS))
    launch = None if phase is None else (phase, subphase)
    table = None if idn_table is None else check_token(idn_table, "idn_table")
    return Question(
        _asks(wanted, periods, phase, subphase), to_currency(currency), (), launch, table
    )


@lru_cache(maxsize=64)
def _asks(
    commands: tuple[str, ...], periods: tuple[Period, ...], phase: str | None, subphase: str | None
) -> tuple[Ask, ...]:
    return tuple(
        Ask(name, period, phase, subphase)
        for name in dict.fromkeys(commands)
        for period in (periods if periods and name in PER_YEAR else [None])
    )
