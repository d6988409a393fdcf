"""A fast way to parse a large check reply. It gives the same result as parsing all of it.

Building an lxml tree for each name's `<cd>` entry is most of the cost of a reply. So all entries
but the first are cut out of the text with a regular expression, and an empty marker element takes
their place. lxml parses the small frame that is left, and each distinct entry is parsed only once.
We call such a frame *folded*.

A regular expression can be fooled, for example by a comment. So lxml must confirm that the marker
ends up behind the last entry of a known kind of block, and that each piece is one whole entry. If
not, the whole frame is parsed.
"""

import re
import secrets
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from eppfee_client.models.errors import ProtocolError
from eppfee_client.pricing.dialects.catalog import choose_dialect
from eppfee_client.pricing.entries import context_of, entries_from, parse_entry, wrapper_tag_for
from eppfee_client.protocol.domain.check import CHECK_DATA, AvailAndReason, availability_under
from eppfee_client.protocol.reading import Element, split_tag
from eppfee_client.protocol.response import Folded, parse_frame

_MIN_BYTES_TO_FOLD = 2000
_LONGEST_CACHED_ENTRY = 500
_END_TAG = re.compile(r"</((?:[A-Za-z0-9_.-]{1,32}:)?cd)>")
_MARK = f"cut-{secrets.token_hex(8)}"
# An entry about prices and one about availability differ in the attributes on the name.
_PRICE_ATTRIBUTES, _AVAILABILITY_ATTRIBUTES = r'(?: premium="\w+")?', r' avail="\w+"'


class _Cut(NamedTuple):
    mark: str
    names: list[str]
    #: Each entry's XML, without its name.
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
    if len(xml) >= _MIN_BYTES_TO_FOLD:
        with suppress(ProtocolError):
            # Latin-1 keeps one character for each byte.
            return _fold(xml.decode("latin-1"))
    return parse_frame(xml), {}


def _fold(frame: str) -> tuple[Element, Folded]:
    # The prices come last in a frame, and availability first.
    last_end_tag = _END_TAG.match(frame, max(frame.rfind("</", 0, frame.rfind("cd>")), 0))
    frame, priced = _cut(frame, last_end_tag, _PRICE_ATTRIBUTES, f"{_MARK}-1")
    frame, listed = _cut(frame, _END_TAG.search(frame), _AVAILABILITY_ATTRIBUTES, f"{_MARK}-2")
    element = parse_frame(frame.encode("latin-1"))
    _require((element.getroottree().docinfo.encoding or "").upper() == "UTF-8")
    folded: Folded = {}
    if priced:
        block = _block_of(priced, element)
        dialect = choose_dialect([split_tag(block)[0]])
        if dialect is None:
            raise ProtocolError("these entries are not prices")
        entries = entries_from(context_of(dialect, block), priced.pieces)
        folded[block] = list(zip(priced.names, entries, strict=True))
    if listed:
        block = _block_of(listed, element)
        _require(block.tag == CHECK_DATA)
        wrapper_tag = wrapper_tag_for(block)
        said = {piece: _availability(wrapper_tag, piece) for piece in set(listed.pieces)}
        folded[block] = list(zip(listed.names, map(said.get, listed.pieces), strict=True))
    return element, folded


def _cut(
    frame: str, end: re.Match[str] | None, attributes: str, mark: str
) -> tuple[str, _Cut | None]:
    """Replace the entries that end in this tag with a marker, all but the first."""
    # After the head, the split gives three parts for each entry: its start, its name, and the rest.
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


def _availability(wrapper_tag: str, piece: str) -> AvailAndReason:
    return (_read_availability if len(piece) > _LONGEST_CACHED_ENTRY else _cached_availability)(
        wrapper_tag, piece
    )


def _read_availability(wrapper_tag: str, piece: str) -> AvailAndReason:
    found = availability_under(parse_entry(wrapper_tag, piece))
    _require(len(found) == 1)
    return found[0][1]


_cached_availability = lru_cache(maxsize=256)(_read_availability)


def _require(is_as_expected: bool) -> None:
    if not is_as_expected:
        raise ProtocolError("the frame cannot be folded")
