"""Aligned text that fits the terminal. Names and amounts are never wrapped or cut."""

import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

import typer
from rich.cells import cell_len

from eppfee_client.models.display import cell_text

_GAP = "  "
_NARROW_COLUMN = 11

_MONEY = r"-?[0-9.]+(?: [A-Z]{3})?"
_is_money = re.compile(rf"{_MONEY}(?: / {_MONEY})*|").fullmatch
_is_name = re.compile(r"[^\s.'/:]+(?:\.[^\s.'/:]+)+").fullmatch
_words = re.compile(rf"{_MONEY}(?!\S)|\S+").findall


def line_width(file: TextIO | None = None) -> int:
    """Return the room on a line. A file has no limit, nor has a pipe unless COLUMNS sets one."""
    if file in (None, sys.stdout) and (sys.stdout.isatty() or os.environ.get("COLUMNS")):
        return shutil.get_terminal_size().columns
    return sys.maxsize


def format_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, file: TextIO | None = None
) -> str:
    """Return the rows under their headers, with amounts to the right, to fit `file` or stdout.

    The cells of a column that finds no room go under their row, each with its header.
    """
    room, labels = line_width(file), [cell_text(header) for header in headers]
    body = [[cell_text(cell) for cell in row] for row in rows]
    columns = list(zip(labels, *body, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    amounts = [any(column[1:]) and all(map(_is_money, column[1:])) for column in columns]
    key = labels.index("name") if "name" in labels else 0
    shown = _columns_that_fit(columns, widths, amounts, key, room)
    if len(shown) < len(labels) and widths[key] > room // 2:
        # A long name gets a line of its own, so that it does not crowd out the columns of all.
        sizes = map(cell_len, columns[key][1:])
        widths[key] = max([cell_len(labels[key]), *(size for size in sizes if size <= room // 2)])
        shown = _columns_that_fit(columns, widths, amounts, key, room)

    def aligned(cells: Sequence[str]) -> str:
        padded = []
        for at in shown:
            space = " " * (widths[at] - cell_len(cells[at]))
            padded.append(space + cells[at] if amounts[at] else cells[at] + space)
        return _GAP.join(padded).rstrip()

    lines = [aligned(labels), aligned(["-" * width for width in widths])]
    for cells in body:
        if cell_len(cells[key]) > widths[key]:
            lines += _flow([cells[key]], room)
            cells[key] = ""
        lines.append(aligned(cells))
        rest = [
            f"{labels[at]}: {cell}" for at, cell in enumerate(cells) if cell and at not in shown
        ]
        lines += _flow(rest, room, _GAP, _GAP)
    return "".join(line + "\n" for line in lines if line)


def _columns_that_fit(
    columns: Sequence[Sequence[str]], widths: list[int], amounts: list[bool], key: int, room: int
) -> list[int]:
    """Give room to the name, availability, amounts from the left, and then the fullest columns."""

    def rank(at: int) -> tuple[bool, bool, int, int]:
        is_minor, gaps = columns[at][0] != "available", columns[at].count("")
        if amounts[at]:
            return is_minor, False, 0, at
        return is_minor, True, gaps, max(widths[at], _NARROW_COLUMN)

    shown, used, lacks_amount = [key], widths[key], False
    for at in sorted(range(len(columns)), key=rank):
        if at == key or (amounts[at] and lacks_amount):
            continue
        if used + len(_GAP) + widths[at] <= room:
            shown.append(at)
            used += len(_GAP) + widths[at]
        else:
            lacks_amount |= amounts[at]
    return sorted(shown)


def counted(count: int, noun: str) -> str:
    """Return words such as "1 name" or "1,200 names"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def format_fields(fields: Iterable[tuple[str, object]]) -> str:
    """Return a line for each label and value, leaving out what is None."""
    given = [(cell_text(label), cell_text(value)) for label, value in fields if value is not None]
    room = line_width()
    sizes = (cell_len(label) for label, _ in given)
    width = max((size for size in sizes if size <= room // 2), default=0)
    padded = ((label + " " * (width - cell_len(label)), value) for label, value in given)
    lines = (line for parts in padded for line in _flow(parts, room, "", " " * width + _GAP))
    return "".join(line + "\n" for line in lines)


def format_line(*parts: str) -> str:
    """Return the parts side by side, on as many lines as they need."""
    return "".join(line + "\n" for line in _flow(map(cell_text, parts), line_width(), "", _GAP))


def tell(message: str) -> None:
    """Say something on standard error: in one line for a log, and in whole words on a terminal."""
    room = shutil.get_terminal_size().columns if sys.stderr.isatty() else sys.maxsize
    print(*_flow([cell_text(f"eppfee: {message}")], room, "", _GAP), sep="\n", file=sys.stderr)


def conclude(count: int, noun: str, scope: str = "") -> None:
    """Say how many things were found, and exit with 1 if there were any."""
    sys.stdout.flush()
    print(f"{counted(count, noun) if count else f'no {noun}s'}{scope}", file=sys.stderr)
    if count:
        raise typer.Exit(1)


def _flow(parts: Iterable[str], room: int, first: str = "", indent: str = "") -> Iterator[str]:
    """Fill lines with the parts. Only one that is too long for a line is broken, between words."""
    line = ""
    for part in parts:
        is_whole = cell_len(part) <= room - len(indent if line else first)
        for number, piece in enumerate([part] if is_whole else _pieces(part, room - len(indent))):
            longer = line + (" " if number else _GAP) + piece
            if line and cell_len(longer) <= room:
                line = longer
                continue
            if line:
                yield line.rstrip()
            line = (indent if line else first)[: max(room - cell_len(piece), 0)] + piece
    if line:
        yield line.rstrip()


def _pieces(text: str, room: int) -> Iterator[str]:
    """Return the words. A long one is cut, as Chinese prose must be, unless it has to be whole."""
    for word in _words(text):
        if cell_len(word) <= room or _is_money(word) or _is_name(word):
            yield word
            continue
        piece = ""
        for character in word:
            if piece and cell_len(piece + character) > room:
                yield piece
                piece = ""
            piece += character
        yield piece
