"""Entries kept as short texts, for lists with too many different prices to share them.

An entry with its Decimals takes five times the memory of its text, and most are never looked up.
"""

import re
from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, ValuesView
from operator import itemgetter
from typing import Any

from eppfee_client.lists.cells.amounts import AmountReader, plain_amount
from eppfee_client.lists.cells.headings import COMMANDS
from eppfee_client.lists.files.table import trim
from eppfee_client.lists.name_lists import PremiumEntry

MAX_MODELS = 2_000

_SEPARATOR = "\x1f"
# A # can start a remark, or one of a spreadsheet's error values.
_CLASS = rf"[^#{_SEPARATOR}]*+"


class _Draft:
    """An entry that is not frozen yet. Filling one is much faster than a frozen `__init__`."""

    __slots__ = PremiumEntry.__slots__


class PackedEntries(Mapping[str, PremiumEntry]):
    """Entries by name, some of them packed.

    A packed entry is the number of a model, then the cells of `fields`. The model is the entry of
    an earlier row whose other cells, such as the currency and the date, were the same.
    """

    def __init__(self, fields: list[str]) -> None:
        self.stored: dict[str, PremiumEntry | str] = {}
        self.models: dict[str, PremiumEntry] = {}
        # 0 stands for a field that the list does not have.
        self._places = tuple(
            fields.index(each) + 1 if each in fields else 0 for each in ("class", *COMMANDS)
        )

    def unpack(self, value: PremiumEntry | str) -> PremiumEntry:
        """Return the entry that a stored value stands for."""
        if not isinstance(value, str):
            return value
        cells = value.split(_SEPARATOR)
        model = self.models[cells[0]]
        fee_class, create, renew, transfer, restore = self._places
        entry: Any = _Draft()
        entry.fee_class = trim(cells[fee_class]) or None if fee_class else None
        entry.create = plain_amount(cells[create]) if create else None
        entry.renew = plain_amount(cells[renew]) if renew else None
        entry.transfer = plain_amount(cells[transfer]) if transfer else None
        entry.restore = plain_amount(cells[restore]) if restore else None
        entry.status, entry.effective = model.status, model.effective
        entry.__class__ = PremiumEntry
        frozen: PremiumEntry = entry
        return frozen

    def values(self) -> ValuesView[PremiumEntry]:
        return _Values(self)

    def items(self) -> ItemsView[str, PremiumEntry]:
        return _Items(self)

    def __getitem__(self, name: str) -> PremiumEntry:
        return self.unpack(self.stored[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)


class _Values(ValuesView[PremiumEntry]):
    """Walks the values in order, where the inherited view would look each name up."""

    _mapping: PackedEntries

    def __iter__(self) -> Iterator[PremiumEntry]:
        return map(self._mapping.unpack, self._mapping.stored.values())


class _Items(ItemsView[str, PremiumEntry]):
    _mapping: PackedEntries

    def __iter__(self) -> Iterator[tuple[str, PremiumEntry]]:
        return zip(self._mapping, self._mapping.values(), strict=True)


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
            models[str(len(models))] = entry
        if self._amount != self._amounts.plain:
            self._amount = self._amounts.plain
            cells = (_CLASS if field == "class" else self._amount for field in self._fields)
            self._is_plain = re.compile(_SEPARATOR.join(cells)).fullmatch
