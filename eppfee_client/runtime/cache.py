"""A dictionary that cannot grow without end."""

from collections import OrderedDict
from typing import TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class BoundedCache(OrderedDict[Key, Value]):
    """Holds at most `size` items, oldest first. The one stored longest ago makes room."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self._size = size

    def __setitem__(self, key: Key, value: Value) -> None:
        if key in self:
            self.pop(key, None)
        elif len(self) >= self._size:
            self.popitem(last=False)
        OrderedDict.__setitem__(self, key, value)
