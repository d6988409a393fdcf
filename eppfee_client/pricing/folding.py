"""Parsing a check reply without building a tree for each of its entries.

The entries after the first are cut out of the frame, and a mark is left in their place. The cut
counts only if lxml finds the mark in a pricing block, and finds each piece, or one of its shape,
to be one whole entry. Otherwise the frame is parsed as it came.
"""

import re
import secrets
from contextlib import suppress
from functools import lru_cache

from eppfee_client.models.errors import ProtocolError
from eppfee_client.pricing.dialects.catalog import choose_dialect
from eppfee_client.pricing.entries import entries_from, setting_of
from eppfee_client.protocol.reading import Element, split_tag
from eppfee_client.protocol.response import Folded, parse_frame

_SMALLEST_FRAME = 2000
_END_TAG = re.compile(r"</((?:[A-Za-z0-9_.-]{1,32}:)?cd)>")
_MARK = f"cut-{secrets.token_hex(8)}"


@lru_cache(maxsize=8)
def _entry_boundary(tag: str) -> re.Pattern[str]:
    """Match the end of one entry, then capture the next up to its name, and that name.

    A domain's availability never matches, because its name has an `avail`.
    """
    tag = re.escape(tag)
    return re.compile(
        rf"</{tag}>(\s*<{tag}(?:\s[^<>]*[^<>/])?>\s*(?:<(?:[\w.-]+:)?object>\s*)?"
        r'<(?:[\w.-]+:)?(?:objID|name)(?: premium="\w+")?>)([a-z0-9.-]+)(?<!\.)(?=</)',
        re.ASCII,
    )


def parse_folded(xml: bytes) -> tuple[Element, Folded | None]:
    """Return a frame's element and, if entries were cut out of it, what they say."""
    if len(xml) >= _SMALLEST_FRAME:
        with suppress(ProtocolError):
            # Latin-1 keeps one character for each byte.
            if folded := _fold(xml.decode("latin-1")):
                return folded
    return parse_frame(xml), None


def _fold(frame: str) -> tuple[Element, Folded] | None:
    end = _END_TAG.match(frame, max(frame.rfind("</", 0, frame.rfind("cd>")), 0))
    if end is None:
        return None
    head, *parts = _entry_boundary(end[1]).split(frame)
    if not parts:
        return None
    parts[-1], closing, tail = parts[-1].partition(end[0])
    element = parse_frame(f"{head}{closing}<{_MARK}/>{tail}".encode("latin-1"))
    mark = next(element.iter("{*}" + _MARK), None)
    block = None if mark is None else mark.getparent()
    if mark is None or block is None or next(mark.itersiblings("{*}cd"), None) is not None:
        return None
    dialect = choose_dialect([split_tag(block)[0]])
    if dialect is None or (element.getroottree().docinfo.encoding or "").upper() != "UTF-8":
        return None
    block.remove(mark)
    nameless = [
        f"{start}{rest}{closing}" for start, rest in zip(parts[::3], parts[2::3], strict=True)
    ]
    entries = entries_from(setting_of(dialect, block), nameless)
    return element, Folded(block, list(zip(parts[1::3], entries, strict=True)))
