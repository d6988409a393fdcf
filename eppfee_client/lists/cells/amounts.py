"""Amounts as people write them: with signs, group marks and either decimal mark."""

import re
import unicodedata
from decimal import ROUND_HALF_EVEN, Context, Decimal
from functools import lru_cache
from typing import Literal

from eppfee_client.lists.cells.currencies import Currency, meanings
from eppfee_client.lists.cells.headings import meaning
from eppfee_client.lists.files.table import Number, is_error_value, trim
from eppfee_client.models.amounts import MAX_AMOUNT_DIGITS
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import InvalidArgument, ListError

DecimalMark = Literal[".", ","]

_FLOAT = Context(prec=15, rounding=ROUND_HALF_EVEN, Emin=-999, Emax=999, traps=[])
_NO_AMOUNT = {"", "-", "\u2013", "\u2014", "n/a", "na", "none", "null"}

_shared_decimal = lru_cache(maxsize=4096)(Decimal)
_is_plain = re.compile(r"[0-9]{1,30}\.[0-9]{2}").fullmatch
_is_blanked = re.compile(r"\?+|--+|##+").fullmatch
_parts = re.compile(r"([^0-9.,]*?) ?([.,]?[0-9](?:[0-9.,' ]*[0-9])?) ?([^0-9]*)").fullmatch
_scientific = re.compile(r"([0-9])(?:([.,])([0-9]+))?[eE]([+-]?[0-9]{1,2})").fullmatch
_is_negative = re.compile(r"[^0-9]*[-\u2212\u2013(][^0-9]*[0-9].*|.*[0-9]-").fullmatch
_READINGS = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}([{group}' ])(?:[0-9]{{3}}\2|(?<=,)[0-9]{{2}},)*[0-9]{{3}})"
        rf"(?:[{mark}]([0-9]+))?"
    ).fullmatch
    for mark, group in (".,", ",.")
}
# Compatibility forms are mapped one by one: NFKC as a whole would read 10² as 102.
_PLAIN_FORMS = {
    code: unicodedata.normalize("NFKC", chr(code))
    for code in (*range(0xFF01, 0xFF5F), 0xFFE1, 0xFFE5, 0xA0, 0x2009, 0x202F, 0x3000)
} | {0x2019: "'"}


class Ambiguous(ListError):
    """An amount or a date has two readings, and the file has not yet shown which is meant."""


class NoAmount(ListError):
    """A cell says in words that it has no amount."""


def is_placeholder(cell: str) -> bool:
    """Say whether a cell has words, such as POA, or a spreadsheet's error in place of an amount."""
    if is_error_value(cell) or _is_blanked(cell):
        return True
    # A currency or a heading shows that cells have slipped, or that two tables were joined.
    misplaced = meanings(cell) or meaning(cell) or looks_like_amount(cell)
    return sum(map(str.isalpha, cell)) > 1 and not (misplaced or any(map(str.isnumeric, cell)))


def lacks_amount(cell: str) -> bool:
    """Say whether a cell is empty, has a dash or n/a, or is a placeholder."""
    return not cell[-1:].isdigit() and (cell.lower() in _NO_AMOUNT or is_placeholder(cell))


def looks_like_amount(cell: str) -> bool:
    """Say whether a cell is meant as an amount, though it may be a wrong one."""
    cell = cell.translate(_PLAIN_FORMS)
    if re.fullmatch(r"[+-]?(nan|inf(inity)?|[0-9.,]+e[+-]?[0-9]+)", cell, re.IGNORECASE):
        return True
    match = _parts(cell) if len(cell) < 2 * MAX_AMOUNT_DIGITS else None
    marks = [mark.strip("+-() ") for mark in match.group(1, 3)] if match else ["?"]
    return all(meanings(mark) for mark in marks if mark)


class AmountReader:
    """Reads one file's amounts, and learns from them which decimal mark the file uses."""

    def __init__(self, currency: Currency, decimal_mark: DecimalMark | None) -> None:
        if decimal_mark not in (None, ".", ","):
            raise InvalidArgument(f"invalid decimal mark {decimal_mark!r}: use '.' or ','")
        self._currency = currency
        self._allowed = decimal_mark or ".,"
        self._marks: set[str] = set()
        self._settled_by_marks: str | None = None
        self._assumed_group_mark: str | None = None
        #: Set once no further row can show the decimal mark. The currency may then settle it.
        self.is_last_try = False
        #: What was assumed, by the kind of assumption.
        self.notes: dict[str, str] = {}

    @property
    def plain(self) -> str:
        """A pattern for the cells that teach nothing new, and that `plain_amount` can read."""
        fraction = f"(?:[{''.join(sorted(self._marks))}][0-9][0-9]?+)?+" if self._marks else ""
        return f"[0-9]{{0,30}}+{fraction}"

    def read(self, cell: str) -> Decimal | None:
        """Return a cell's amount, or None if it is empty."""
        if type(cell) is str and _is_plain(cell) and "." in self._allowed:
            if "." not in self._marks:
                self._learn(".")
            return _shared_decimal(cell)
        text = trim(cell).translate(_PLAIN_FORMS)
        if text.lower() in _NO_AMOUNT:
            return None
        if is_placeholder(text):
            raise NoAmount(f"{shorten(text)!r} is not an amount")
        if len(text) > MAX_AMOUNT_DIGITS:
            raise ListError(f"{shorten(text)!r} is longer than an amount can be")
        if _is_negative(text) and looks_like_amount(text):
            raise ListError(f"a fee cannot be negative: {text!r}")
        if match := _scientific(text):
            return self._without_exponent(match, isinstance(cell, Number))
        match = _parts(text)
        marks = [mark.strip() for mark in match.group(1, 3) if mark] if match else []
        if not match or not all(map(meanings, marks)):
            raise ListError(f"{text!r} is not an amount")
        for mark in marks:
            self._currency.meet(mark, repr(text))
        if isinstance(cell, Number):
            return _with_cents(*match[2].partition(".")[::2])
        return self._value(match[2], text)

    def _without_exponent(self, match: re.Match[str], is_number: bool) -> Decimal:
        text, (whole, mark, fraction, exponent) = match[0], match.groups("")
        if not is_number:
            # 12499.99 and 12500.00 are both shown as 1.25000E+04.
            if len(fraction) - int(exponent) < 2:
                raise ListError(
                    f"{text!r} may have lost digits: format the column as a number and save again"
                )
            if mark not in self._allowed:
                raise ListError(f"{text!r} is not an amount")
            if mark:
                self._learn(mark)
        digits = format(Decimal(f"{whole}.{fraction}E{exponent}"), "f")
        if len(digits) > MAX_AMOUNT_DIGITS:
            raise ListError(f"{text!r} is longer than an amount can be")
        self.notes["exponent"] = "amounts with an exponent were read, as they reach to the cent"
        return _with_cents(*digits.partition(".")[::2])

    def _value(self, digits: str, text: str) -> Decimal:
        readings = {
            mark: _with_cents(re.sub("[^0-9]", "", match[1]), match[3] or "")
            for mark in self._allowed
            if (match := _READINGS[mark](digits))
        }
        if not readings:
            raise ListError(f"{text!r} is not an amount")
        if len(readings) == 1:
            self._learn(*readings)
        elif readings["."] != readings[","]:
            if len(self._marks) != 1:
                return self._by_currency(text, digits[-4], *sorted(readings.values()))
            self._settled_by_marks = text
            return readings[next(iter(self._marks))]
        return next(iter(readings.values()))

    def _by_currency(self, text: str, mark: str, low: Decimal, high: Decimal) -> Decimal:
        """Read 1,500 as thousands where the currency has no third decimal."""
        agrees = self._assumed_group_mark in (None, mark)
        if not (self.is_last_try and self._currency.lacks_third_decimal and agrees):
            raise Ambiguous(
                f"{text!r} can mean {low} or {high}: write which, or give the decimal mark"
            )
        self._assumed_group_mark = mark
        note = f"{text!r} was read as {high}, taking {mark!r} for no decimal mark"
        self.notes.setdefault("thousands", f"{note}: its currency has no third decimal")
        return high

    def _learn(self, mark: str) -> None:
        self._marks.add(mark)
        if self._settled_by_marks and len(self._marks) > 1:
            raise ListError(
                "the file has both decimal points and decimal commas, so "
                f"{self._settled_by_marks!r} is ambiguous"
            )


def plain_amount(cell: str) -> Decimal | None:
    """Return the amount in a cell that matched `AmountReader.plain`."""
    if cell[-3:-2] == ".":
        return Decimal(cell)
    return _with_cents(*cell.replace(",", ".").partition(".")[::2]) if cell else None


def _with_cents(whole: str, fraction: str) -> Decimal:
    """Return an amount with two decimals, as a clean file has it, or more if it needs them."""
    amount = Decimal(f"{whole or 0}.{fraction.rstrip('0'):0<2}")
    if len(fraction) > 7 and len(amount.as_tuple().digits) in (16, 17):
        # A program that prints a binary float in full writes 99.99 as 99.98999999999999.
        whole, _, fraction = format(_FLOAT.plus(amount), "f").partition(".")
        if len(fraction.rstrip("0")) <= 2:
            return _with_cents(whole, fraction.rstrip("0"))
    return amount
