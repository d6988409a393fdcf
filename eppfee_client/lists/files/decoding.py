"""Bytes to lines of text, in whatever encoding the file was saved."""

import codecs
import re
from collections.abc import Iterable, Iterator
from io import StringIO
from itertools import chain

from eppfee_client.models.errors import ListError

MAX_LINE = 100_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ADVICE = "save the file as UTF-8, or give its encoding (such as cp1251 or gbk)"

_has_stray_byte = re.compile(r"[\udc80-\udcff]").search
# Any bytes decode as Windows-1252, so a Cyrillic or Chinese name would become another, valid name.
# Western text has only a few accents in a row, beside plain letters, and only a few signs.
_ACCENT = "[À-ÖØ-öø-ÿŠšŽžŒœ]"
_WESTERN = re.compile(
    rf"(?<=[A-Za-z]){_ACCENT}{{1,2}}(?![¡-ÿ])|(?<![¡-ÿ]){_ACCENT}{{1,2}}(?=[A-Za-z])|(?<= )à(?= )"
    r"|(?<![¡-ÿ])[€£¥©®™°«»…•\xa0\u2013\u2014\u2018\u2019\u201c-\u201e](?![¡-ÿ])"
)


def decode(chunks: Iterator[bytes], encoding: str | None, notes: list[str]) -> Iterator[str]:
    """Yield blocks of whole lines, each as soon as it has arrived."""
    start = next(chunks, b"")
    encoding = marked_encoding(start) or encoding or _unmarked_utf16(start)
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")(
        "replace" if encoding else "surrogateescape"
    )
    line = 1
    for block in whole_lines(_texts(decoder, chain([start], chunks))):
        if not block.isascii():
            # Files joined end to end have a byte-order mark at the start of each part.
            block = block.replace("\ufeff", "")
            if encoding and "\ufffd" in block:
                line += _line_ends(block.partition("\ufffd")[0])
                raise ListError(
                    f"this is not valid {encoding.removesuffix('-sig')}: {_ADVICE}", line=line
                )
            if _has_stray_byte(block):
                numbered = enumerate(split_lines(block), line)
                block = "".join(_western(text, number, notes) for number, text in numbered)
        line += _line_ends(block)
        yield block


def whole_lines(texts: Iterator[str]) -> Iterator[str]:
    """Regroup pieces of text so that none ends inside a line, or between a CR and its LF."""
    rest, line = "", 1
    for text in texts:
        text = rest + text
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        block, rest = text[:end], text[end:]
        line += _line_ends(block)
        if block:
            yield block
        if len(rest) > MAX_LINE:
            raise ListError(f"the line is longer than {MAX_LINE:,} characters", line=line)
    if rest:
        yield rest


def split_lines(block: str) -> Iterable[str]:
    """Return lines with their ends. Only CR and LF end one."""
    # str.splitlines is the faster, but it also splits at some control characters.
    if block.isascii() and not any(each in block for each in "\v\f\x1c\x1d\x1e"):
        return block.splitlines(keepends=True)
    return StringIO(block, newline="")


def _line_ends(block: str) -> int:
    return block.count("\n") or block.count("\r")


def _texts(decoder: codecs.IncrementalDecoder, chunks: Iterator[bytes]) -> Iterator[str]:
    try:
        yield from map(decoder.decode, chunks)
        yield decoder.decode(b"", True)
    except UnicodeError as error:
        raise ListError(f"cannot be decoded ({error}): {_ADVICE}") from None


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte-order mark names. Decoding with it drops the mark."""
    return next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)


def _unmarked_utf16(start: bytes) -> str | None:
    if re.match(rb"(?:[^\0]\0){2}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){2}", start) else None


def _western(line: str, number: int, notes: list[str]) -> str:
    if not _has_stray_byte(line):
        return line
    text = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    if not _WESTERN.sub("", text).isascii():
        raise ListError(f"this is neither UTF-8 nor Western European text: {_ADVICE}", line=number)
    note = "text that is not UTF-8 was read as Windows-1252"
    if note not in notes:
        notes.append(note)
    return text
