"""The kinds of list, as read-only mappings from a name or TLD to what the list says about it."""

from __future__ import annotations

import datetime
import re
from abc import abstractmethod
from collections.abc import ItemsView, Iterator, Mapping, Sequence, ValuesView
from dataclasses import KW_ONLY, dataclass, field, replace
from decimal import Decimal
from enum import StrEnum
from itertools import islice
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

from eppfee_client.lists.cells.headings import COMMANDS
from eppfee_client.models.amounts import to_amount, to_currency
from eppfee_client.models.display import MAX_HTML_ROWS, html_table
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.names import normalize_name, normalize_suffix, suffix_of
from eppfee_client.models.tabular import data_frame

if TYPE_CHECKING:
    import pandas

V = TypeVar("V")


class Status(StrEnum):
    """Why a name is unavailable.

    `UNAVAILABLE` stands where a list gives no status. Any other text, such as `Status("DROP")`,
    is kept as it is, in upper case.
    """

    REGISTERED = "REGISTERED"
    REGISTRY_RESERVED = "REGISTRY RESERVED"
    POLICY_RESERVED = "POLICY RESERVED"
    IDN_VARIANT_RESERVED = "IDN VARIANT RESERVED"
    UNAVAILABLE = "UNAVAILABLE"

    @classmethod
    def _missing_(cls, value: object) -> Status | None:
        if not isinstance(value, str):
            return None
        text = " ".join(value.upper().split()) or "UNAVAILABLE"
        name = re.sub("[ -]", "_", text)
        if name in cls.__members__:
            return cls[name]
        other = str.__new__(cls, text)
        other._name_, other._value_ = name, text
        return other

    @property
    def standard(self) -> bool:
        """Whether this is one of the specification's four statuses."""
        return self.name in Status.__members__ and self is not Status.UNAVAILABLE

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return Status, (self.value,)


@dataclass(frozen=True, slots=True)
class PremiumEntry:
    """One name's class and fees. `create` and `renew` are per year. What is not listed is None."""

    fee_class: str | None = None
    create: Decimal | None = None
    renew: Decimal | None = None
    restore: Decimal | None = None
    _: KW_ONLY
    transfer: Decimal | None = None
    status: Status | None = None
    effective: datetime.date | None = None

    def fee(self, command: str) -> Decimal | None:
        """Return the listed fee of a command."""
        return getattr(self, command) if command in COMMANDS else None


@dataclass(frozen=True, slots=True)
class StandardEntry(PremiumEntry):
    """One TLD's standard fees, and their currency."""

    currency: str | None = field(default=None, kw_only=True)


E = TypeVar("E", bound=PremiumEntry)


class NameList(Mapping[str, V]):
    """A read-only mapping in the file's order. Look-ups take a name as typed, or its A-label.

    `notes` says what the reader passed over or assumed.
    """

    tld: str | None = None
    currency: str | None = None
    date: datetime.date | None = None
    version: int | None = None
    notes: tuple[str, ...] = ()
    _by_name: Mapping[str, V]
    _key = staticmethod(normalize_name)
    _noun = "name"

    def __getitem__(self, name: str) -> V:
        value = self._by_name.get(name)
        if value is None:
            try:
                value = self._by_name[self._key(name)]
            except (InvalidArgument, KeyError):
                raise KeyError(name) from None
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def values(self) -> ValuesView[V]:
        """Return what is listed for each name."""
        return self._by_name.values()

    def items(self) -> ItemsView[str, V]:
        """Return each name with what is listed for it."""
        return self._by_name.items()

    def to_dicts(self) -> list[dict[str, object]]:
        """Return one flat dict per name. Amounts stay Decimal."""
        return [self._row(name, value) for name, value in self.items()]

    def to_pandas(self, *, floats: bool = False) -> pandas.DataFrame:
        """Return one row per name. Amounts are Decimal, or floats for plotting if asked."""
        return data_frame(self.to_dicts(), floats=floats)

    @abstractmethod
    def _row(self, name: str, value: V) -> dict[str, object]: ...

    def _keyed(self, values: Mapping[str, V]) -> dict[str, V]:
        by_name: dict[str, V] = {}
        for name, value in values.items():
            if by_name.setdefault(self._key(name), value) != value:
                raise InvalidArgument(f"{name} is given twice, with different values")
        return by_name

    def _summary(self) -> str:
        size = f"{len(self):,} {self._noun}{'' if len(self) == 1 else 's'}"
        version = None if self.version is None else f"version {self.version}"
        parts = (size, self.tld and f".{self.tld}", self.currency, self.date, version)
        return ", ".join(str(part) for part in parts if part)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._summary()})"

    def _repr_html_(self) -> str:
        rows = [self._row(*item) for item in islice(self.items(), MAX_HTML_ROWS)]
        keys = [key for key in (rows or [{}])[0] if any(row[key] is not None for row in rows)]
        cells = ([row[key] for key in keys] for row in rows)
        return html_table(keys or ["name"], cells, total=len(self), caption=self._summary())


class PriceList(NameList[E]):
    """What both kinds of price list have: entries that may change on a later day."""

    _upcoming: dict[str, Sequence[E]]
    _on: datetime.date | None = None

    @property
    def upcoming(self) -> Mapping[str, Sequence[E]]:
        """The entries whose effective date had not come when the list was read, oldest first."""
        return MappingProxyType(self._upcoming)

    def in_force(self, name: str) -> E | None:
        """Return an entry, counting changes that have come due since the list was read."""
        name = self._key(name)
        for entry in reversed(self._upcoming.get(name, ())):
            if entry.effective and entry.effective <= (self._on or today()):
                return entry
        return self._by_name.get(name)


class PremiumList(PriceList[PremiumEntry]):
    """Premium names and their fees, as `read_premium_list` gives them or as you want to write them.

    `upcoming` holds, for each name, the announced changes that are not yet in force.
    """

    def __init__(
        self,
        entries: Mapping[str, PremiumEntry],
        *,
        tld: str | None = None,
        currency: str | None = None,
        date: datetime.date | str | None = None,
        version: int | None = None,
    ) -> None:
        self._by_name = self._keyed({name: _checked(entry) for name, entry in entries.items()})
        self.tld = normalize_suffix(tld) if tld else None
        self.currency = to_currency(currency)
        self.date = to_date(date)
        self.version = to_version(version)
        self._upcoming = {}
        self._suffixes = set(map(suffix_of, self._by_name))

    def _row(self, name: str, value: PremiumEntry) -> dict[str, object]:
        return {
            "name": name,
            "class": value.fee_class,
            "currency": self.currency,
            **{command: value.fee(command) for command in COMMANDS},
            "status": value.status.value if value.status else None,
            "effective": value.effective,
        }


class StandardList(PriceList[StandardEntry]):
    """The standard fees of each TLD, which hold for the names that are one label below it.

    `currency` is given to entries that have none. The list has one only if all its entries agree.
    """

    _key = staticmethod(normalize_suffix)
    _noun = "TLD"

    def __init__(
        self,
        entries: Mapping[str, StandardEntry],
        *,
        currency: str | None = None,
        date: datetime.date | str | None = None,
    ) -> None:
        checked = {
            tld: replace(_checked(entry), currency=to_currency(entry.currency or currency))
            for tld, entry in entries.items()
        }
        self._by_name, self._upcoming = self._keyed(checked), {}
        currencies = {entry.currency for entry in checked.values()}
        self.currency = currencies.pop() if len(currencies) == 1 else None
        self.date = to_date(date)

    def _row(self, name: str, value: StandardEntry) -> dict[str, object]:
        fees = {command: value.fee(command) for command in COMMANDS}
        return {"tld": name, "currency": value.currency, **fees, "effective": value.effective}


class UnavailableList(NameList[Status]):
    """Names that cannot be registered, each with its `Status`. `created` is a time in UTC."""

    def __init__(
        self,
        statuses: Mapping[str, Status | str],
        *,
        tld: str | None = None,
        date: datetime.date | str | None = None,
    ) -> None:
        self._by_name = self._keyed({name: Status(each) for name, each in statuses.items()})
        self.tld = normalize_suffix(tld) if tld else None
        self.created = to_moment(date)
        self.date = to_date(date)

    def _row(self, name: str, value: Status) -> dict[str, object]:
        return {"name": name, "status": value.value}


AnyList = PremiumList | StandardList | UnavailableList


def today() -> datetime.date:
    """Return the date in UTC, by which registries change their prices."""
    return datetime.datetime.now(datetime.UTC).date()


def _checked(entry: E) -> E:
    fees: dict[str, Any] = {
        command: None if (fee := entry.fee(command)) is None else to_amount(fee, command)
        for command in COMMANDS
    }
    return replace(entry, fee_class=entry.fee_class or None, **fees)


def to_moment(value: datetime.date | str | None) -> datetime.datetime | None:
    """Check a date or a time that a caller gave. Without a zone, it is in UTC."""
    if value is None:
        return None
    try:
        text = value.isoformat() if isinstance(value, datetime.date) else value
        moment = datetime.datetime.fromisoformat(text)
    except (TypeError, ValueError):
        raise InvalidArgument(f"invalid date {value!r}: write it as YYYY-MM-DD") from None
    if moment.tzinfo is None:
        return moment.replace(tzinfo=datetime.UTC)
    return moment.astimezone(datetime.UTC)


def to_date(value: datetime.date | str | None) -> datetime.date | None:
    """Check a date that a caller gave."""
    moment = to_moment(value)
    return moment.date() if moment else None


def to_version(value: int | None) -> int | None:
    """Check a version number that a caller gave."""
    if value is not None and (type(value) is not int or not 0 <= value < 10**18):
        raise InvalidArgument(f"invalid version {value!r}: use a whole number, 0 or more")
    return value
