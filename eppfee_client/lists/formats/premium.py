"""Reading a premium price list."""

import datetime
import re
from typing import Unpack

from eppfee_client.lists.cells.amounts import AmountReader, DecimalMark, looks_like_amount
from eppfee_client.lists.cells.currencies import Currency, meanings
from eppfee_client.lists.cells.headings import PREMIUM_FIELDS, command_in
from eppfee_client.lists.cells.layout import Columns, Format, find_layout
from eppfee_client.lists.cells.names import NameReader
from eppfee_client.lists.cells.sheets import open_table
from eppfee_client.lists.files.options import Options, Source, SourceOptions
from eppfee_client.lists.files.table import is_error_value, is_spreadsheet
from eppfee_client.lists.formats.entries import EntryReader
from eppfee_client.lists.formats.filenames import file_name_of
from eppfee_client.lists.formats.premium_rows import PremiumRows
from eppfee_client.lists.formats.scan import NO_NAMES
from eppfee_client.lists.formats.specifications import is_class, is_fee
from eppfee_client.lists.formats.validation import open_list
from eppfee_client.lists.name_lists import PremiumList, to_date, today

# The shapes of rows with no header. Cells are: 9 an amount, $ a currency, o an operation,
# _ empty, and a anything else.
_SHAPES = {
    r"..o\$[9_]_*": "name tld operation currency amount",
    r"....\$[9_]{4}._*": "tld name status class currency create renew transfer restore effective",
    r"..[9_]{3}\$_*": "name class create renew restore currency",
    r".9_*": "name amount",
    r".[ao]_*": "name class",
    r".\$9_*": "name currency amount",
    r".9\$_*": "name amount currency",
    r".a9": "name class amount",
    r".o\$9_*": "name operation currency amount",
    r".[a_$]\$9_*": "name class currency amount",
    r".[a_$]9\$_*": "name class amount currency",
    r".[a_]\$9[9_]{2}_*": "name class currency create renew restore",
    r".999": "name create renew restore",
    r"..(?:___|(?=.{0,2}9)[9_a]{3})_*": "name class create renew restore",
}
_is_on_request = re.compile(
    r"(?i)p\.?o\.?[ar]\.?|tb[acd]|(price )?on (request|application)"
).fullmatch


def read_premium_list(
    source: Source,
    *,
    strict: bool = False,
    tld: str | None = None,
    currency: str | None = None,
    date: datetime.date | str | None = None,
    version: int | None = None,
    on: datetime.date | str | None = None,
    decimal_mark: DecimalMark | None = None,
    columns: Columns | None = None,
    **options: Unpack[SourceOptions],
) -> PremiumList:
    """Read a premium price list from a path, an open file or an https URL.

    `tld`, `currency`, `date` and `version` give what the file's name does not. Of rows with an
    effective date, those in force `on` a day count: today, by default. `columns` maps fields such
    as "name" and "create" to headings, or to column numbers from 1. `strict` refuses whatever the
    specification does. Anything wrong or ambiguous raises `ListError`.

    The other options are `sheet`, `encoding` and `max_bytes`; and for a URL, `auth`, `ca`,
    `ssl_context`, `cache`, `attempts` (4) and `timeout` (30 s for each connect or read). Network
    failures and HTTP 408, 429, 500, 502, 503 and 504 are retried.
    """
    premiums = PremiumList({}, tld=tld, currency=currency, date=date, version=version)
    premiums._on = to_date(on)
    money = Currency()
    amounts = AmountReader(money, decimal_mark)
    settings = Options(**options)
    with open_list(source, settings, "premium" if strict else None) as content:
        named = file_name_of(content)
        for mark, where in (
            (premiums.currency, "the arguments"),
            (named.currency, "the file name"),
        ):
            if mark:
                money.meet(mark, where)
        table = open_table(content, settings.sheet)
        layout = find_layout(
            table,
            Format(PREMIUM_FIELDS, _shape),
            columns=columns,
            header_likely=is_spreadsheet(content),
            currency=money.code,
        )
        names = NameReader(premiums.tld or layout.tld(named.tld))
        day = premiums._on or today()
        rows = PremiumRows(layout, EntryReader(layout, money, amounts, day), day)
        premiums._by_name, premiums._upcoming = rows.read(names)
    if not premiums and not premiums.upcoming:
        table.note(NO_NAMES)
    premiums.tld, premiums.currency, premiums._suffixes = names.tld, money.code, names.suffixes
    premiums.date = premiums.date or to_date(named.created)
    premiums.version = named.version if version is None else version
    premiums.notes = tuple(table.notes)
    return premiums


def letter_for(cell: str) -> str:
    """Return the letter that stands for a cell in the shape of a row."""
    if not cell:
        return "_"
    # With no header, other words could as well be a class.
    if looks_like_amount(cell) or is_error_value(cell) or _is_on_request(cell):
        return "9"
    return "$" if meanings(cell) else "o" if command_in(cell) else "a"


def _shape(cells: list[str]) -> str | None:
    letters = "".join(map(letter_for, cells))
    if re.fullmatch(r".99.", letters) and cells[1].isdigit() and not cells[2].isdigit():
        return None  # the whole number may be a tier, or the start of an unquoted 1,250.00
    if len(cells) > 4 and letters[1] in "9$" and not _is_conforming(cells):
        return None  # where the class should be, there may be a fourth fee or the currency
    return next((names for shape, names in _SHAPES.items() if re.fullmatch(shape, letters)), None)


def _is_conforming(cells: list[str]) -> bool:
    return bool(is_class(cells[1])) and all(map(is_fee, cells[2:5]))
