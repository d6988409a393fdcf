"""Quotes from lists, with no registry."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Self

from eppfee_client.lists.files.options import FilePath
from eppfee_client.lists.formats.folder import read_folder
from eppfee_client.lists.name_lists import PremiumEntry, PremiumList, Status, UnavailableList
from eppfee_client.models.amounts import EXACT, to_currency
from eppfee_client.models.display import html_table
from eppfee_client.models.errors import InvalidArgument, InvalidName
from eppfee_client.models.money import Fee, Price
from eppfee_client.models.names import normalize_name
from eppfee_client.models.period import ONE_YEAR, Period, PeriodLike, to_period
from eppfee_client.models.quotes import Quote, Quotes, premium_from_class

PER_YEAR = ("create", "renew")

_is_taken = re.compile(r"(?<!NOT[ _-])(?<![A-Z])(REGISTERED|RESERVED|BLOCKED|UNAVAILABLE)").search

_List = PremiumList | UnavailableList
_Found = list[tuple[PremiumList, PremiumEntry]]


class Lists:
    """Any number of premium and unavailable lists, which answer checks as a registry would.

    Of several dated versions of one TLD's premium list in one currency, only the newest counts.
    """

    def __init__(self, *lists: PremiumList | UnavailableList) -> None:
        for each in lists:
            if not isinstance(each, PremiumList | UnavailableList):
                raise InvalidArgument(
                    "give lists from read_premium_list or read_unavailable_list, "
                    f"not a {type(each).__name__}"
                )
        priced = [each for each in lists if isinstance(each, PremiumList)]
        self.premium = tuple(
            each for each in priced if not any(_replaces(other, each) for other in priced)
        )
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
        period: PeriodLike | None = None,
        currency: str | None = None,
    ) -> Quote:
        """Return what the lists say of a name. One that is on none is not known to be available."""
        return self._quote(name, _commands(commands), to_period(period), to_currency(currency))

    def check(
        self,
        names: str | Iterable[str],
        *,
        commands: Iterable[str] = ("create",),
        period: PeriodLike | None = None,
        currency: str | None = None,
    ) -> Quotes:
        """Return a quote for each name, in the order asked."""
        question = _commands(commands), to_period(period), to_currency(currency)
        names = [names] if isinstance(names, str) else names
        return Quotes(self._quote(name, *question) for name in names)

    def _quote(
        self, text: str, commands: Sequence[str], period: Period | None, currency: str | None
    ) -> Quote:
        try:
            name = normalize_name(text)
        except InvalidName as error:
            return Quote(text.strip(), error=str(error), source="list")
        listed = [(each, entry) for each in self.premium if (entry := each.in_force(name))]
        found = [pair for pair in listed if currency in (None, pair[0].currency)]
        blocking = [each for each in self.unavailable if name in each]
        statuses = [each[name] for each in blocking]
        statuses += [entry.status for _, entry in listed if entry.status]
        available, reason = (False, statuses[0].value) if blocking else _availability(statuses)
        classes = {entry.fee_class for _, entry in found or listed} - {None}
        flags = {premium_from_class(each) for each in classes} or {True if listed else None}
        used: list[_List] = [*(each for each, _ in found or listed), *blocking]
        obstacle = _obstacle(listed, found, currency)
        return Quote(
            name,
            available=available,
            premium=flags.pop() if len(flags) == 1 else None,
            fee_class=classes.pop() if len(classes) == 1 else None,
            reason=reason if listed or blocking else "not on the lists",
            prices=tuple(_price(command, period, found, obstacle) for command in commands),
            source="list",
            as_of=min(
                (each.date for each in used or self._covering(name) if each.date), default=None
            ),
        )

    def _covering(self, name: str) -> list[_List]:
        lists: list[_List] = [*self.premium, *self.unavailable]
        return [each for each in lists if not each.tld or name.endswith(f".{each.tld}")]

    def __repr__(self) -> str:
        return f"Lists({len(self.premium)} premium, {len(self.unavailable)} unavailable)"

    def _repr_html_(self) -> str:
        rows = [
            (kind, each.tld, each.currency, each.date, each.version, f"{len(each):,}")
            for kind, lists in (("premium", self.premium), ("unavailable", self.unavailable))
            for each in lists
        ]
        headers = ("kind", "TLD", "currency", "date", "version", "names")
        return html_table(headers, rows, total=len(rows))


def fee_for(entry: PremiumEntry, command: str, period: Period | None) -> Decimal | None:
    """Return a command's listed fee for a period, or None if the list does not give it."""
    fee = entry.fee(command)
    if fee is None or period is None or command == "restore":
        return fee
    years, months = divmod(period.months, 12)
    if months or (years > 1 and command not in PER_YEAR):
        return None
    return EXACT.multiply(fee, years)


def _replaces(new: PremiumList, old: PremiumList) -> bool:
    if not (new.tld and new.date and old.date):
        return False
    same = (new.tld, new.currency) == (old.tld, old.currency)
    return same and (new.date, new.version or 0) > (old.date, old.version or 0)


def _commands(commands: Iterable[str]) -> list[str]:
    commands = [commands] if isinstance(commands, str) else commands
    return list(dict.fromkeys(command.strip().lower() for command in commands))


def _availability(statuses: list[Status]) -> tuple[bool | None, str | None]:
    for status in statuses:
        if status != "AVAILABLE":
            return False if _is_taken(status) else None, status.value
    return True if statuses else None, None


def _obstacle(listed: _Found, found: _Found, currency: str | None) -> str | None:
    """Return why no price at all can be given, if that is so."""
    if not listed:
        return "not on a premium list"
    currencies = sorted({each.currency or "an unknown currency" for each, _ in found or listed})
    if not found:
        return f"listed in {' and '.join(currencies)}, not in {currency}"
    return f"listed in {' and '.join(currencies)}: name the currency" if currencies[1:] else None


def _price(command: str, period: Period | None, found: _Found, reason: str | None) -> Price:
    if command in PER_YEAR:
        period = period or ONE_YEAR
    else:
        period = ONE_YEAR if command == "transfer" else None
    if reason:
        return Price(command, period=period, reason=reason, source="list")
    amounts = {fee for _, entry in found if (fee := fee_for(entry, command, period)) is not None}
    if len(amounts) > 1:
        reason = "the lists disagree"
    elif not amounts:
        in_months = period is not None and period.months % 12
        reason = "lists price whole years" if in_months else f"the list has no {command} fee"
    return Price(
        command,
        period=period,
        currency=found[0][0].currency,
        fees=() if reason else (Fee(amounts.pop()),),
        reason=reason,
        source="list",
    )
