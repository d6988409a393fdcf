"""Exact amounts of money, whatever the caller's decimal context."""

import re
from collections.abc import Iterable
from decimal import Context, Decimal, Inexact, InvalidOperation
from functools import reduce

from eppfee_client.models.display import shorten
from eppfee_client.models.errors import InvalidArgument, ProtocolError

MAX_AMOUNT_DIGITS = 50

#: Wide enough that sums and multiples of permitted amounts are never rounded.
EXACT = Context(prec=4 * MAX_AMOUNT_DIGITS, Emin=-999, Emax=999, traps=[Inexact, InvalidOperation])

Amount = Decimal | int | str

# ISO 4217's currencies that do not have two decimals.
_DECIMALS = {
    **dict.fromkeys(("BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW", "PYG"), 0),
    **dict.fromkeys(("RWF", "UGX", "VND", "VUV", "XAF", "XOF", "XPF"), 0),
    **dict.fromkeys(("BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"), 3),
}

# XML Schema's decimal. Python's Decimal also takes NaN, exponents, underscores and other digits.
_is_decimal = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)").fullmatch
_is_currency = re.compile(r"[A-Za-z]{3}").fullmatch


def parse_amount(text: str | None) -> Decimal:
    """Read an amount from a registry's reply, keeping its digits as written."""
    text = (text or "").strip(" \t\r\n")
    if len(text) > MAX_AMOUNT_DIGITS and len(text.lstrip("+-").replace(".", "", 1)) > (
        MAX_AMOUNT_DIGITS
    ):
        raise ProtocolError(f"an amount has more than {MAX_AMOUNT_DIGITS} digits")
    if not _is_decimal(text):
        raise ProtocolError(f"{shorten(text)!r} is not an amount")
    return Decimal(text)


def to_amount(value: Amount, what: str) -> Decimal:
    """Check an amount that a caller gave. It must be exact and not negative."""
    if isinstance(value, bool) or not isinstance(value, Decimal | int | str):
        raise InvalidArgument(
            f"{what} must be a Decimal, such as Decimal('12.50'), not a {type(value).__name__}"
        )
    if not isinstance(value, str):
        number = Decimal(value)
        exponent = number.as_tuple().exponent
        if not isinstance(exponent, int) or abs(exponent) > MAX_AMOUNT_DIGITS:
            raise InvalidArgument(f"{what}: {shorten(str(number))} is not an amount")
        value = format_amount(number)
    try:
        amount = parse_amount(value)
    except ProtocolError as error:
        raise InvalidArgument(f"{what}: {error}") from None
    if amount < 0:
        raise InvalidArgument(f"{what} cannot be negative: {amount}")
    return amount.copy_abs()


def format_amount(amount: Decimal) -> str:
    """Write an amount with all its digits and no exponent."""
    return format(amount, "f")


def without_extra_zeros(amount: Decimal, currency: str | None) -> Decimal:
    """Drop the zeros beyond a currency's decimals. The value never changes."""
    whole, _, fraction = format_amount(amount).partition(".")
    decimals = _DECIMALS.get(currency or "", 2)
    return Decimal(f"{whole}.{fraction[:decimals]}{fraction[decimals:].rstrip('0')}")


def total(amounts: Iterable[Decimal]) -> Decimal:
    """Add amounts exactly."""
    return reduce(EXACT.add, amounts, Decimal(0))


def to_currency(code: str | None) -> str | None:
    """Check a currency code that a caller gave, and return it in upper case."""
    if code is None:
        return None
    if not isinstance(code, str) or not _is_currency(code.strip()):
        raise InvalidArgument(f"invalid currency {code!r}: use a three-letter code such as USD")
    return code.strip().upper()
