"""Entries kept as short texts, for lists with too many different prices to share them.

An entry with its Decimals takes five times the memory of its text, and most are never looked up.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from operator import itemgetter

from eppfee_client.lists.cells.amounts import AmountReader, plain_amount
from eppfee_client.lists.cells.headings import COMMANDS
from eppfee_client.lists.files.table import trim
from eppfee_client.lists.name_lists import PremiumEntry

MAX_MODELS = 2_000

_SEPARATOR = "\x1f"
# A # can start a remark, or one of a spreadsheet's error values.
_CLASS = rf"[^#{_SEPARATOR}]*+"


class PackedEntries(Mapping[str, PremiumEntry]):
    """Entries by name, some of them packed.

    A packed entry is the number of a model, then the cells of `fields`. The model is the entry of
    an earlier row whose other cells, such as the currency and the date, were the same.
    """

    def __init__(self, fields: list[str]) -> None:
        self.stored: dict[str, PremiumEntry | str] = {}
        self.models: list[PremiumEntry] = []
        self._places = [
            fields.index(each) + 1 if each in fields else None for each in ("class", *COMMANDS)
        ]

    def unpack(self, text: str) -> PremiumEntry:
        """Return the entry that a text stands for."""
        cells = text.split(_SEPARATOR)
        model = self.models[int(cells[0])]
        class_at, *fees_at = self._places
        fees: list[Decimal | None] = [plain_amount(cells[at]) if at else None for at in fees_at]
        create, renew, transfer, restore = fees
        fee_class = trim(cells[class_at]) or None if class_at else None
        return PremiumEntry(
            fee_class,
            create,
            renew,
            restore,
            transfer=transfer,
            status=model.status,
            effective=model.effective,
        )

    def __getitem__(self, name: str) -> PremiumEntry:
        value = self.stored[name]
        return self.unpack(value) if isinstance(value, str) else value

    def __iter__(self) -> Iterator[str]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)


class Packer:
    """Packs the rows that need no reading beyond a check of their amounts.

    `packed` gives the columns of the class and the fees, and `others` the rest that matter.
    """

    def __init__(self, packed: dict[str, int], others: list[int], amounts: AmountReader) -> None:
        self.entries = PackedEntries(list(packed))
        self._fields, self._amounts = list(packed), amounts
        first, *more = packed.values() or [0]
        self._cells_of: Callable[[list[str]], Iterable[str]] = (
            itemgetter(first, *more) if more else itemgetter(slice(first, first + 1))
        )
        self._others_of: Callable[[list[str]], object] = itemgetter(*others) if others else len
        self._prefixes: dict[object, str] = {}
        self._amount = ""
        self._is_plain: Callable[[str], object] = lambda text: False

    def pack(self, row: list[str]) -> str | None:
        """Return a row as a text, or None if it has to be read in full."""
        prefix = self._prefixes.get(self._others_of(row))
        text = _SEPARATOR.join(self._cells_of(row))
        return prefix + text if prefix and self._is_plain(text) else None

    def learn(self, row: list[str], entry: PremiumEntry) -> None:
        """Take a row that was read in full as the model for others like it."""
        models, key = self.entries.models, self._others_of(row)
        if key not in self._prefixes and len(models) < MAX_MODELS:
            self._prefixes[key] = f"{len(models)}{_SEPARATOR}"
            models.append(entry)
        if self._amount != self._amounts.plain:
            self._amount = self._amounts.plain
            cells = (_CLASS if field == "class" else self._amount for field in self._fields)
            self._is_plain = re.compile(_SEPARATOR.join(cells)).fullmatch
