"""Currency codes and signs, and the one currency that all of a list must agree on."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from eppfee_client.models.errors import ListError

# ISO 4217, with codes withdrawn lately, and XTS for tests.
_CODES = """
    AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN
    BZD CAD CDF CHF CLP CNY COP CRC CUC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL
    GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF
    KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR
    MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG
    SEK SGD SHP SLE SLL SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD
    UYU UZS VED VES VND VUV WST XAF XCD XCG XOF XPF XTS YER ZAR ZMW ZWG ZWL
"""
CODES = frozenset(_CODES.split())
_WITH_THOUSANDTHS = {"BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"}

_SIGNS = {
    "US$": "USD",
    "CA$": "CAD",
    "C$": "CAD",
    "AU$": "AUD",
    "A$": "AUD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "S$": "SGD",
    "R$": "BRL",
    "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU BSD BZD BMD KYD XCD",
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY CNY",
    "円": "JPY",
    "元": "CNY TWD",
    "₹": "INR",
    "₽": "RUB",
    "₩": "KRW",
    "₺": "TRY",
    "₴": "UAH",
    "₪": "ILS",
    "ZŁ": "PLN",
    "KČ": "CZK",
    "KR": "SEK NOK DKK ISK",
}
_MARK = re.compile(
    "|".join([r"(?<![A-Za-z])[A-Za-z]{3}(?![A-Za-z])", *(re.escape(sign) for sign in _SIGNS)])
)
_ALSO_WORDS = {"all", "bob", "cup", "gel", "mad", "mop", "pen", "rub", "top", "try"}


def meanings(mark: str) -> frozenset[str]:
    """Return the currencies that a code or a sign can stand for: none, if it is neither."""
    mark = mark.upper()
    return frozenset([mark] if mark in CODES else _SIGNS.get(mark.rstrip("."), "").split())


def mark_in(text: str) -> str:
    """Return the currency code or sign in a heading, or "" if there is none."""
    marks = [mark for mark in _MARK.findall(text) if meanings(mark)]
    marks = [mark for mark in marks if mark.isupper() or mark.lower() not in _ALSO_WORDS]
    return str(min(marks, key=lambda mark: len(meanings(mark)), default=""))


def mark_in_format(number_format: str) -> str:
    """Return the currency that a spreadsheet's number format shows, as in `[$€-407]0.00`."""
    return mark_in(re.sub(r"\[\$([^\]-]*)[^\]]*\]|\\|_.", r"\1", number_format))


class Currency:
    """What a file has said about its currency so far."""

    def __init__(self) -> None:
        self._possible: frozenset[str] = frozenset()
        self._origin = ""

    @property
    def code(self) -> str | None:
        """The currency, or None while only a sign such as $ has been seen, or nothing."""
        return next(iter(self._possible)) if len(self._possible) == 1 else None

    @property
    def lacks_third_decimal(self) -> bool:
        """Whether it has at most two decimals, whichever currency it turns out to be."""
        return bool(self._possible) and self._possible <= CODES - _WITH_THOUSANDTHS

    @contextmanager
    def for_one_row(self) -> Iterator[None]:
        """Forget what is met in the block, for a file whose rows each have their own currency."""
        before = self._possible, self._origin
        try:
            yield
        finally:
            self._possible, self._origin = before

    def meet(self, mark: str, where: str) -> None:
        """Take note of a code or a sign, which must agree with all before it."""
        possible = meanings(mark) or frozenset([mark.upper()])
        if self._possible:
            possible &= self._possible
        if not possible:
            raise ListError(f"mixed currencies: {mark} in {where}, but {self._origin}")
        if possible != self._possible:
            self._possible, self._origin = possible, f"{mark} in {where}"
