"""Registration periods."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

from eppfee_client.models.errors import InvalidArgument

_ADVICE = "use 1 to 99 years, such as 2 or '2y', or months, such as '6m'"


@dataclass(frozen=True, slots=True)
class Period:
    """A number of years (`"y"`) or months (`"m"`), from 1 to 99."""

    value: int
    unit: Literal["y", "m"] = "y"

    def __post_init__(self) -> None:
        if type(self.value) is not int or not 1 <= self.value <= 99:
            raise InvalidArgument(f"invalid period {self.value!r}: {_ADVICE}")
        if self.unit not in ("y", "m"):
            raise InvalidArgument(f"invalid period unit {self.unit!r}: use 'y' or 'm'")

    @property
    def months(self) -> int:
        """The length in months, by which 1y and 12m are the same."""
        return self.value * 12 if self.unit == "y" else self.value

    def __str__(self) -> str:
        return f"{self.value}{self.unit}"


ONE_YEAR = Period(1)
#: The commands that are priced for a period of the caller's choice.
PER_YEAR = ("create", "renew")

PeriodLike = Period | int | str
Periods = PeriodLike | Iterable[PeriodLike]


def to_period(value: PeriodLike | None) -> Period | None:
    """Check a period that a caller gave: years, a text such as "6m", or a `Period`."""
    if value is None or isinstance(value, Period):
        return value
    if not isinstance(value, str):
        # A data frame gives NumPy's integers.
        is_whole = isinstance(value, Integral) and not isinstance(value, bool)
        return Period(int(value) if is_whole else value)
    match = re.fullmatch(r"([0-9]{1,4}) ?([ym]?)", value.strip().lower())
    if not match:
        raise InvalidArgument(f"invalid period {value!r}: {_ADVICE}")
    return Period(int(match[1]), "m" if match[2] == "m" else "y")


def to_periods(value: Periods | None) -> tuple[Period, ...]:
    """Check one period or several, such as `[1, 2, 5]` or "1,2,5". Each length is kept once."""
    if value is None:
        return ()
    given: Any = value.split(",") if isinstance(value, str) else value
    if isinstance(given, bytes) or not isinstance(given, Iterable):
        given = [given]
    by_length: dict[int, Period] = {}
    for period in map(to_period, given):
        if period is None:
            raise InvalidArgument(f"invalid period None: {_ADVICE}")
        by_length.setdefault(period.months, period)
    if not by_length:
        raise InvalidArgument("give at least one period, or None for the registry's default")
    return tuple(by_length.values())
