"""Quotes from lists, with no registry."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple, Self

from eppfee_client.lists.files.options import FilePath
from eppfee_client.lists.formats.folder import read_folder
from eppfee_client.lists.name_lists import (
    AnyList,
    PremiumEntry,
    PremiumList,
    StandardList,
    Status,
    UnavailableList,
)
from eppfee_client.models.amounts import EXACT, to_currency
from eppfee_client.models.display import html_table
from eppfee_client.models.errors import InvalidArgument, InvalidName
from eppfee_client.models.money import Fee, Price
from eppfee_client.models.names import normalize_name, suffix_of
from eppfee_client.models.period import ONE_YEAR, PER_YEAR, Period, Periods, to_periods
from eppfee_client.models.quotes import Quote, Quotes, premium_from_class

_is_taken = re.compile(r"(?<!NOT[ _-])(?<![A-Z])(REGISTERED|RESERVED|BLOCKED|UNAVAILABLE)").search
# A list that gives no status may be a list of reserved labels.
_is_withheld = re.compile("RESERVED|BLOCKED|COLLISION|SUNRISE|^UNAVAILABLE$").search


class _Row(NamedTuple):
    """What one price list has for a name."""

    owner: PremiumList | StandardList
    entry: PremiumEntry
    currency: str | None


class _Wanted(NamedTuple):
    """The commands to price, each with its period, and their currency."""

    prices: list[tuple[str, Period | None]]
    currency: str | None


class Lists:
    """Any number of premium, standard and unavailable lists, which answer as a registry would.

    A name is quoted from a premium list if it is on one, and else from a standard list. Of several
    dated versions of one TLD's premium list in one currency, only the newest counts.
    """

    def __init__(self, *lists: PremiumList | StandardList | UnavailableList) -> None:
        for each in lists:
            if not isinstance(each, AnyList):
                raise InvalidArgument(
                    "give lists from read_premium_list, read_standard_list or "
                    f"read_unavailable_list, not a {type(each).__name__}"
                )
        priced = [each for each in lists if isinstance(each, PremiumList)]
        self.premium = tuple(
            each for each in priced if not any(_replaces(other, each) for other in priced)
        )
        self.standard = tuple(each for each in lists if isinstance(each, StandardList))
        self.unavailable = tuple(each for each in lists if isinstance(each, UnavailableList))

    @classmethod
    def from_folder(
        cls, folder: FilePath, *, strict: bool = False, encoding: str | None = None
    ) -> Self:
        """Read the newest list of each kind, TLD and currency, going by the files' names."""
        return cls(*read_folder(folder, strict=strict, encoding=encoding))

    def quote(
        self,
        name: str,
        *,
        commands: Iterable[str] = ("create",),
        period: Periods | None = None,
        currency: str | None = None,
    ) -> Quote:
        """Return what the lists say of a name. One that is on none is not known to be available."""
        return self._quote(name, _wanted(commands, period, currency))

    def check(
        self,
        names: str | Iterable[str],
        *,
        commands: Iterable[str] = ("create",),
        period: Periods | None = None,
        currency: str | None = None,
    ) -> Quotes:
        """Return a quote for each name, in the order asked."""
        wanted = _wanted(commands, period, currency)
        names = [names] if isinstance(names, str) else names
        return Quotes(self._quote(name, wanted) for name in names)

    def _standard_only(self) -> "Lists":
        """Return the standard lists alone, for a name that the registry calls ordinary."""
        return Lists(*self.standard)

    def _has_premium_list_for(self, name: str) -> bool:
        """Say whether a premium list is for a normalised name's TLD, or has other names in it."""
        zone = suffix_of(name)
        return any(zone == each.tld or zone in each._suffixes for each in self.premium)

    def _is_on_premium_list(self, name: str) -> bool:
        """Say whether a premium list has a name today, with a price or without."""
        return any(each.in_force(name) for each in self.premium)

    def _is_reserved(self, name: str) -> bool:
        """Say whether any list holds a name back, by its status or its class."""
        words: list[str | None] = [each.get(name) for each in self.unavailable]
        for entry in filter(None, (each.in_force(name) for each in self.premium)):
            words += [entry.status, entry.fee_class]
        return any(word and _is_withheld(word.upper()) for word in words)

    def _quote(self, text: str, wanted: _Wanted) -> Quote:
        try:
            name = normalize_name(text)
        except InvalidName as error:
            return Quote(text.strip(), error=str(error), source="list")
        blocking = [each for each in self.unavailable if name in each]
        statuses = [each[name] for each in blocking]
        premium: bool | None = True
        rows = [
            _Row(each, it, each.currency) for each in self.premium if (it := each.in_force(name))
        ]
        if not rows and not self._is_reserved(name):
            zone = suffix_of(name)
            rows = [
                _Row(each, it, it.currency) for each in self.standard if (it := each.in_force(zone))
            ]
            # With no premium list for the TLD, any of its names may be a premium one.
            premium = False if self._has_premium_list_for(name) else None
        found = [row for row in rows if wanted.currency in (None, row.currency)]
        statuses += [row.entry.status for row in rows if row.entry.status]
        available, reason = (False, statuses[0].value) if blocking else _availability(statuses)
        classes = {row.entry.fee_class for row in found or rows} - {None}
        flags = {premium_from_class(each) for each in classes} or {premium if rows else None}
        used: list[AnyList] = [*(row.owner for row in found or rows), *blocking]
        unlisted = "the lists give no price" if self.standard else "not on a premium list"
        obstacle = _obstacle(rows, found, wanted.currency) if rows else unlisted
        return Quote(
            name,
            available=available,
            premium=flags.pop() if len(flags) == 1 else None,
            fee_class=classes.pop() if len(classes) == 1 else None,
            reason=reason if rows or blocking else "not on the lists",
            prices=tuple(_price(*each, found, obstacle) for each in wanted.prices),
            source="list",
            as_of=min(
                (each.date for each in used or self._covering(name) if each.date), default=None
            ),
        )

    def _covering(self, name: str) -> list[AnyList]:
        lists: list[AnyList] = [*self.premium, *self.unavailable]
        return [each for each in lists if not each.tld or name.endswith(f".{each.tld}")]

    def __repr__(self) -> str:
        standard = f"{len(self.standard)} standard, " if self.standard else ""
        return f"Lists({len(self.premium)} premium, {standard}{len(self.unavailable)} unavailable)"

    def _repr_html_(self) -> str:
        rows = [
            (kind, each.tld, each.currency, each.date, each.version, f"{len(each):,}")
            for kind in ("premium", "standard", "unavailable")
            for each in getattr(self, kind)
        ]
        headers = ("kind", "TLD", "currency", "date", "version", "names")
        return html_table(headers, rows, total=len(rows))


def fees_for(entry: PremiumEntry, command: str, period: Period | None) -> list[Decimal]:
    """Return what a command may cost for a period, dearest first. The list may give nothing.

    Some registries charge the create fee for each year of a create, and others only for the first.
    """
    fee = entry.fee(command)
    if fee is None or period is None or command == "restore":
        return [] if fee is None else [fee]
    years, months = divmod(period.months, 12)
    if months or (years > 1 and command not in PER_YEAR):
        return []
    fees = [EXACT.multiply(fee, years)]
    if command == "create" and years > 1 and entry.renew is not None:
        fees.append(EXACT.fma(entry.renew, years - 1, fee))
    return sorted(fees, reverse=True)


def _replaces(new: PremiumList, old: PremiumList) -> bool:
    if not (new.tld and new.date and old.date):
        return False
    same = (new.tld, new.currency) == (old.tld, old.currency)
    return same and (new.date, new.version or 0) > (old.date, old.version or 0)


def _wanted(commands: Iterable[str], period: Periods | None, currency: str | None) -> _Wanted:
    commands = [commands] if isinstance(commands, str) else commands
    periods: dict[str, Sequence[Period | None]] = {"transfer": [ONE_YEAR]}
    periods |= dict.fromkeys(PER_YEAR, to_periods(period) or [ONE_YEAR])
    prices = [
        (command, each)
        for command in dict.fromkeys(command.strip().lower() for command in commands)
        for each in periods.get(command, [None])
    ]
    return _Wanted(prices, to_currency(currency))


def _availability(statuses: list[Status]) -> tuple[bool | None, str | None]:
    for status in statuses:
        if status != "AVAILABLE":
            return False if _is_taken(status) else None, status.value
    return True if statuses else None, None


def _obstacle(rows: list[_Row], found: list[_Row], currency: str | None) -> str | None:
    """Return why a listed name can be given no price at all, if that is so."""
    currencies = sorted({row.currency or "an unknown currency" for row in found or rows})
    if not found:
        return f"listed in {' and '.join(currencies)}, not in {currency}"
    return f"listed in {' and '.join(currencies)}: name the currency" if currencies[1:] else None


def _price(command: str, period: Period | None, found: list[_Row], reason: str | None) -> Price:
    if reason:
        return Price(command, period=period, reason=reason, source="list")
    amounts = {fees[0] for row in found if (fees := fees_for(row.entry, command, period))}
    if len(amounts) > 1:
        reason = "the lists disagree"
    elif not amounts:
        in_months = period is not None and period.months % 12
        reason = "lists price whole years" if in_months else f"the list has no {command} fee"
    return Price(
        command,
        period=period,
        currency=found[0].currency,
        fees=() if reason else (Fee(amounts.pop()),),
        reason=reason,
        source="list",
    )
