"""Dates as people and spreadsheets write them."""

import datetime
import re

from eppfee_client.lists.cells.amounts import Ambiguous
from eppfee_client.lists.files.table import Table, trim
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import ListError

# Not the calendar module's, which follow the locale.
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
# A second year would make it a range of dates.
_TIME = r"(?:t[0-9].*|,? (?!.*[-/. ]20[0-9]{2}\b).*)?"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
_FORMS = [
    re.compile(_WEEKDAY + form + _TIME).fullmatch
    for form in (
        r"(?P<year>[0-9]{4})(?P<month>[0-9]{2})(?P<day>[0-9]{2})",
        r"(?P<year>[0-9]{4})[-/. ](?P<month>[0-9]{1,2}|[a-z]{3,9})[-/. ]" + _DAY,
        rf"{_DAY}[-/. ]*(?P<month>[a-z]{{3,9}})[-/., ]*{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})[-/. ]+{_DAY}[-/, ]+{_YEAR}",
        rf"{_DAY}\. ?(?P<month>[0-9]{{1,2}})\. ?{_YEAR}",
        rf"(?P<day>[0-9]{{1,2}})(?P<either>[-/])(?P<month>[0-9]{{1,2}})(?P=either){_YEAR}",
    )
]
# From 1982 to 2091, so that a year, a count or most prices are not taken for a day.
_serial = re.compile(r"([3-6][0-9]{4})(?:[.,][0-9]+)?").fullmatch


class DateReader:
    """Reads one file's dates, and learns from them whether it puts the day or the month first."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._day_first: set[bool] = set()
        self._settled_by_order: str | None = None

    def read(self, cell: str) -> datetime.date | None:
        """Return the day in a cell, or None if it is empty. A time after it is passed over."""
        text = " ".join(trim(cell).split())
        if not text:
            return None
        if serial := _serial(text):
            self._table.note("numbers in a column of dates were read as a spreadsheet's days")
            return self._table.day_zero + datetime.timedelta(int(serial[1]))
        try:
            match = next(filter(None, (form(text.lower()) for form in _FORMS)))
            year, month, day = int(match["year"]), _month(match["month"]), int(match["day"])
            if len(match["year"]) == 2:
                self._table.note("years of two digits were read as 20xx, at the end of the date")
                year += 2000
            if "either" in match.groupdict() and not self._is_day_first(day, month, text):
                day, month = month, day
            return datetime.date(year, month, day)
        except (StopIteration, ValueError):
            raise ListError(f"{shorten(text)!r} is not a date: write it as YYYY-MM-DD") from None

    def _is_day_first(self, first: int, second: int, text: str) -> bool:
        if first == second:
            return True
        if max(first, second) > 12:
            self._day_first.add(first > 12)
            if not (self._settled_by_order and len(self._day_first) > 1):
                return first > 12
            raise ListError(
                "the file has dates with the day first and with the month first, so "
                f"{shorten(self._settled_by_order)!r} is ambiguous"
            )
        if len(self._day_first) != 1:
            raise Ambiguous(
                f"{shorten(text)!r} can be read day first or month first: write it as YYYY-MM-DD"
            )
        self._settled_by_order = text
        return True in self._day_first


def _month(text: str) -> int:
    names = enumerate(_MONTHS.split(), 1)
    return int(text) if text.isdigit() else next(n for n, name in names if name.startswith(text))
