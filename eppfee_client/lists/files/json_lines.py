"""JSON Lines, such as `eppfee check` writes, as a table."""

import json
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from eppfee_client.lists.files.table import HEAD_ROWS, Number, Row, Table, trim
from eppfee_client.models.errors import ListError

NOT_AN_OBJECT = "JSON must have one whole object on each line"


class JsonTable(Table):
    """One object a line. The keys of the first objects are the header, which is on line 0."""

    def __init__(self, lines: Iterator[str], notes: list[str]) -> None:
        super().__init__(notes)
        self._rest = ((at, _object(text, at)) for at, text in enumerate(lines, 1) if text.strip())
        self._seen = list(islice(self._rest, HEAD_ROWS))
        self._keys = list({key: None for _, each in self._seen for key in each})
        self._line = 0

    def peek(self) -> Iterator[Row]:
        rows = [(0, self._keys), *((line, self._cells(each)) for line, each in self._seen)]
        return (Row(line, list(map(trim, row)), ",") for line, row in rows if any(map(trim, row)))

    def rows(self, first: Row) -> Iterator[list[str]]:
        if first.line == 0:
            yield self._keys
        for each in self.objects():
            if self._line >= first.line:
                yield self._cells(each)

    def objects(self) -> Iterator[dict[str, Any]]:
        """Yield each line's object. Its numbers are kept as text."""
        for line, each in chain(self._seen, self._rest):
            self._line = line
            yield each

    @property
    def line(self) -> int:
        return self._line

    def _cells(self, values: dict[str, object]) -> list[str]:
        cells = map(values.get, self._keys)
        return [
            cell if isinstance(cell, str) else "" if cell is None else str(cell) for cell in cells
        ]


def _object(text: str, line: int) -> dict[str, object]:
    try:
        value = json.loads(text, parse_float=Number, parse_int=Number, parse_constant=str)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise ListError(NOT_AN_OBJECT, line=line)
    return value
