"""Parsing a check reply without building the same entry fifty times.

Most names of a batch cost the same, and building their entries is most of a bulk run's work. So
entries that equal an earlier sibling byte for byte, apart from the name, are cut out before lxml
sees the frame. lxml still parses everything that is distinct, and any doubt parses it all.
"""

import re
from functools import lru_cache

from eppfee_client.models.errors import ProtocolError
from eppfee_client.pricing.dialects.catalog import is_pricing
from eppfee_client.protocol.reading import Element, split_tag
from eppfee_client.protocol.response import Folded, parse_frame

_SMALLEST_FRAME = 2000
_END_TAG = re.compile(rb"</((?:[\w.-]{1,32}:)?cd)>")


@lru_cache(maxsize=8)
def _entry_boundary(tag: bytes) -> re.Pattern[bytes]:
    """Match the end of one entry, then capture the next up to its name, and that name.

    A domain's availability never matches, because its name has an `avail`.
    """
    return re.compile(
        rb"</%(tag)s>(\s*<%(tag)s(?:\s[^<>]*[^<>/])?>\s*(?:<(?:[\w.-]+:)?object>\s*)?"
        rb'<(?:[\w.-]+:)?(?:objID|name)(?: premium="\w+")?>)([a-z0-9.-]+)(?<!\.)(?=<)'
        % {b"tag": re.escape(tag)}
    )


def parse_folded(xml: bytes) -> tuple[Element, Folded | None]:
    """Return a frame's element and, if entries were cut out, which name has which entry."""
    if cut := _cut_repeats(xml):
        smaller, kept, places = cut
        try:
            element = parse_frame(smaller)
        except ProtocolError:
            return parse_frame(xml), None
        data = [*element.iter("{*}cd")][-1:]
        block = data[0].getparent() if data else None
        # The block's first entry comes with all that precedes it, and is never cut.
        if block is not None and is_pricing(split_tag(block)[0]):
            entries = list(block.iterchildren("{*}cd"))
            if len(entries) == kept + 1 and entries[-1] is data[0]:
                return element, Folded(block, entries, places)
    return parse_frame(xml), None


def _has_markup(xml: bytes, mark: bytes) -> bool:
    # Finding the rare byte alone is many times faster, and bounds the search for the pair.
    return xml.find(b"<" + mark, 1, xml.rfind(mark) + 1) >= 0


def _cut_repeats(xml: bytes) -> tuple[bytes, int, list[tuple[str, int]]] | None:
    """Return the smaller frame, how many entries follow the first, and each name's entry."""
    # Without comments, CDATA and processing instructions, every "<" starts a tag.
    if len(xml) < _SMALLEST_FRAME or _has_markup(xml, b"!") or _has_markup(xml, b"?"):
        return None
    end = _END_TAG.match(xml, max(xml.rfind(b"</", 0, xml.rfind(b"cd>")), 0))
    if end is None:
        return None
    head, *parts = _entry_boundary(end[1]).split(xml)
    if not parts:
        return None
    parts[-1], _, tail = parts[-1].partition(end[0])
    starts, names, rests = parts[0::3], parts[1::3], parts[2::3]
    # Each distinct entry, with one of its names.
    distinct = dict(zip(zip(starts, rests, strict=True), names, strict=True))
    if len(distinct) == len(names) or any(end[1] in rest for _, rest in distinct):
        return None
    positions = {entry: position for position, entry in enumerate(distinct, 1)}
    places = map(positions.__getitem__, zip(starts, rests, strict=True))
    kept = [start + name + rest for (start, rest), name in distinct.items()]
    smaller = end[0].join([head, *kept, tail])
    return smaller, len(kept), list(zip(map(bytes.decode, names), places, strict=True))
