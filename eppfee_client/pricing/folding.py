"""Parsing a check reply without building a tree for each of its entries.

In the block of availability and in that of prices, the entries after the first are cut out of the
frame, and a mark is left in their place. A cut counts only if lxml finds the mark in such a block,
and finds each piece, or one of its shape, to be one whole entry. Otherwise the frame is parsed as
it came.
"""

import re
import secrets
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from eppfee_client.models.errors import ProtocolError
from eppfee_client.pricing.dialects.catalog import choose_dialect
from eppfee_client.pricing.entries import entries_from, opening_of, parse_entry, setting_of
from eppfee_client.protocol.domain.check import CHECK_DATA, Said, availability_under
from eppfee_client.protocol.reading import Element, split_tag
from eppfee_client.protocol.response import Folded, parse_frame

_SMALLEST_FRAME = 2000
_END_TAG = re.compile(r"</((?:[A-Za-z0-9_.-]{1,32}:)?cd)>")
_MARK = f"cut-{secrets.token_hex(8)}"
# The attributes on a name, by which the two kinds of entry are told apart.
_PRICED, _LISTED = r'(?: premium="\w+")?', r' avail="\w+"'


class _Cut(NamedTuple):
    mark: str
    names: list[str]
    #: Each entry's XML, less its name.
    pieces: list[str]


@lru_cache(maxsize=16)
def _entry_boundary(tag: str, attributes: str) -> re.Pattern[str]:
    """Match the end of one entry, then capture the next up to its name, and that name."""
    tag = re.escape(tag)
    return re.compile(
        rf"</{tag}>(\s*+<{tag}(?:\s[^<>]*+(?<!/))?>\s*+(?:<(?:[\w.-]++:)?object>\s*+)?"
        rf"<(?:[\w.-]++:)?(?:objID|name){attributes}>)([a-z0-9.-]++)(?<!\.)(?=</)",
        re.ASCII,
    )


def parse_folded(xml: bytes) -> tuple[Element, Folded]:
    """Return a frame's element, and what the entries that were cut out of it say."""
    if len(xml) >= _SMALLEST_FRAME:
        with suppress(ProtocolError):
            # Latin-1 keeps one character for each byte.
            return _fold(xml.decode("latin-1"))
    return parse_frame(xml), {}


def _fold(frame: str) -> tuple[Element, Folded]:
    last = _END_TAG.match(frame, max(frame.rfind("</", 0, frame.rfind("cd>")), 0))
    frame, priced = _cut(frame, last, _PRICED, f"{_MARK}-1")
    frame, listed = _cut(frame, _END_TAG.search(frame), _LISTED, f"{_MARK}-2")
    element = parse_frame(frame.encode("latin-1"))
    _require((element.getroottree().docinfo.encoding or "").upper() == "UTF-8")
    folded: Folded = {}
    if priced:
        block = _block_of(priced, element)
        dialect = choose_dialect([split_tag(block)[0]])
        if dialect is None:
            raise ProtocolError("these entries are no prices")
        entries = entries_from(setting_of(dialect, block), priced.pieces)
        folded[block] = list(zip(priced.names, entries, strict=True))
    if listed:
        block = _block_of(listed, element)
        _require(block.tag == CHECK_DATA)
        opening = opening_of(block)
        said = {piece: _availability(opening, piece) for piece in set(listed.pieces)}
        folded[block] = list(zip(listed.names, map(said.get, listed.pieces), strict=True))
    return element, folded


def _cut(
    frame: str, end: re.Match[str] | None, attributes: str, mark: str
) -> tuple[str, _Cut | None]:
    head, *parts = _entry_boundary(end[1], attributes).split(frame) if end else [frame]
    if not (end and parts):
        return frame, None
    parts[-1], closing, tail = parts[-1].partition(end[0])
    pairs = zip(parts[::3], parts[2::3], strict=True)
    pieces = [f"{start}{rest}{closing}" for start, rest in pairs]
    return f"{head}{closing}<{mark}/>{tail}", _Cut(mark, parts[1::3], pieces)


def _block_of(cut: _Cut, response: Element) -> Element:
    """Take a cut's mark out of the tree, and return where it was: after a block's last entry."""
    for mark in response.iter("{*}" + cut.mark):
        block = mark.getparent()
        if block is not None and next(mark.itersiblings("{*}cd"), None) is None:
            block.remove(mark)
            return block
    raise ProtocolError("the cut is not at the end of a block")


def _availability(opening: str, piece: str) -> Said:
    return (_read_availability if len(piece) > 500 else _known_availability)(opening, piece)


def _read_availability(opening: str, piece: str) -> Said:
    found = availability_under(parse_entry(opening, piece))
    _require(len(found) == 1)
    return found[0][1]


_known_availability = lru_cache(maxsize=256)(_read_availability)


def _require(is_as_expected: bool) -> None:
    if not is_as_expected:
        raise ProtocolError("the frame cannot be folded")
