"""Reading a standard price list, which has one row for each TLD."""

import datetime
import re
from collections.abc import Mapping
from typing import Any, Unpack, cast

from eppfee_client.lists.cells.amounts import AmountReader, DecimalMark
from eppfee_client.lists.cells.currencies import Currency
from eppfee_client.lists.cells.headings import COMMANDS, PREMIUM_FIELDS
from eppfee_client.lists.cells.layout import Columns, Format, find_layout
from eppfee_client.lists.cells.names import TldReader
from eppfee_client.lists.cells.sheets import lists_tlds, open_table
from eppfee_client.lists.files.options import Options, Source, SourceOptions
from eppfee_client.lists.files.sources import open_source
from eppfee_client.lists.formats.entries import EntryReader
from eppfee_client.lists.formats.premium import letter_for
from eppfee_client.lists.formats.premium_rows import PremiumRows
from eppfee_client.lists.name_lists import StandardEntry, StandardList, to_date, today
from eppfee_client.models.amounts import to_currency
from eppfee_client.models.errors import ListError

_FIELDS = [field for field in PREMIUM_FIELDS if field not in ("name", "class", "status")]


def read_standard_list(
    source: Source,
    *,
    currency: str | None = None,
    date: datetime.date | str | None = None,
    on: datetime.date | str | None = None,
    decimal_mark: DecimalMark | None = None,
    columns: Columns | None = None,
    **options: Unpack[SourceOptions],
) -> StandardList:
    """Read the standard prices of TLDs from a path, an open file or an https URL.

    The columns are tld, currency, create, renew, transfer, restore and effective, of which only the
    TLD and one fee are needed. Each TLD has its own currency. The options are those of
    `read_premium_list`. Anything wrong or ambiguous raises `ListError`.
    """
    settings, money, day = Options(**options), Currency(), to_date(on) or today()
    amounts = AmountReader(money, decimal_mark)
    if code := to_currency(currency):
        money.meet(code, "the arguments")
    with open_source(source, settings) as content:
        table = open_table(content, settings.sheet, lists_tlds)
        kind = Format(_FIELDS, _shape, key="tld")
        layout = find_layout(table, kind, columns=columns, header_likely=True, currency=code)
        rows = PremiumRows(layout, _RowReader(layout, money, amounts, day), day)
        entries, upcoming = rows.read(TldReader(None))
        is_sure = lists_tlds(table) or "tld" in (columns or {})
        if entries and not is_sure and all("." in tld for tld in entries):
            raise ListError("this list has names, not TLDs: if they are TLDs, head the column TLD")
    if not entries and not upcoming:
        table.note("the list has no TLDs")
    standard = StandardList(cast(Mapping[str, StandardEntry], entries), date=date)
    standard._upcoming, standard._on, standard.notes = upcoming, to_date(on), tuple(table.notes)
    return standard


class _RowReader(EntryReader):
    """Gives each row its own currency, as the TLDs of one list belong to many registries."""

    def read(self, row: list[str]) -> StandardEntry:
        with self._money.for_one_row():
            entry = super().read(row)
            fees: dict[str, Any] = {command: entry.fee(command) for command in COMMANDS}
            return StandardEntry(None, **fees, effective=entry.effective, currency=self._money.code)


def has_standard_shape(cells: list[str]) -> bool:
    """Say whether a row with no header has every column. Shorter ones differ in their order."""
    return re.fullmatch(r".\$[9_]{4}.?", "".join(map(letter_for, cells))) is not None


def _shape(cells: list[str]) -> str | None:
    fields = ["name", "currency", *COMMANDS, "effective"]
    return " ".join(fields[: len(cells)]) if has_standard_shape(cells) else None
