"""A path, a file object or a URL, as a stream of bytes with any archive unpacked."""

import bz2
import gzip
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import IO, Any

from eppfee_client.lists.files.options import Options, Source
from eppfee_client.lists.files.spooling import capped, spool
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import InvalidArgument, ListError

CHUNK = 2**16
MAX_EXPANSION = 500
MAX_NESTING = 2
_ANY_EXPANSION_BELOW = 8 * 2**20

_is_url = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://").match
_archive_mark = re.compile(
    rb"(?P<gz>\x1f\x8b)|(?P<bz2>BZh[1-9](?:1AY&SY|\x17rE8P))|(?P<zip>PK(?:\x03\x04|\x05\x06))"
).match
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook",
    b"%PDF-": "a PDF",
    b"{\\rtf": "an RTF document",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
}


@dataclass(frozen=True)
class Content:
    """An open file: `chunks` of text not yet decoded, or else a `workbook`."""

    name: str | None
    chunks: Iterator[bytes]
    encoding: str | None = None
    workbook: IO[bytes] | None = None
    archives: tuple[str, ...] = ()
    member: str | None = None


@contextmanager
def open_source(source: Source, options: Options, *, endless: bool = False) -> Iterator[Content]:
    """Open a source. Any `ListError` raised in the block gains the source's name.

    Plain text may be `endless`; archives and downloads are always held to `options.max_bytes`.
    """
    label = None
    try:
        with ExitStack() as stack:
            file: IO[Any]
            if isinstance(source, str) and _is_url(source):
                from eppfee_client.lists.files.download import download, public_url  # Loads httpx.

                label = public_url(source)
                name, file = download(source, options, stack)
            elif isinstance(source, str | os.PathLike):
                label = os.fsdecode(source)
                name, file = os.path.basename(label), stack.enter_context(_open(label))
            elif hasattr(source, "read"):
                path = getattr(source, "name", None)
                label = path if isinstance(path, str) else None
                name = os.path.basename(label) if label and label[0] != "<" else None
                file = source
            else:
                raise InvalidArgument(
                    f"give a path, a URL or an open file, not {type(source).__name__}"
                )
            is_text = isinstance(_read(file, 0), str)
            content = Content(name, chunks_of(file), "utf-8" if is_text else options.encoding)
            content = _unpack(content, options.max_bytes, stack)
            if not endless:
                content = replace(content, chunks=capped(content.chunks, options.max_bytes))
            yield content
    except ListError as error:
        if error.source is None and label:
            ListError.__init__(error, error.cause, source=label, line=error.line)
        raise


def chunks_of(file: IO[Any]) -> Iterator[bytes]:
    """Yield a file's bytes as they arrive."""
    while chunk := _read(file, CHUNK):
        yield chunk.encode("utf-8", "surrogatepass") if isinstance(chunk, str) else chunk


def _open(path: str) -> IO[bytes]:
    try:
        return open(path, "rb")
    except (OSError, ValueError) as error:
        raise ListError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _read(file: IO[Any], size: int) -> bytes | str:
    try:
        # read() on a pipe would wait until it has all that was asked for.
        data: bytes | str = getattr(file, "read1", file.read)(size)
    except (OSError, ValueError, EOFError) as error:
        raise ListError(f"cannot be read: {error}") from None
    return data


def _unpack(content: Content, limit: int, stack: ExitStack) -> Content:
    start = b""
    while len(start) < 10 and b"\n" not in start and (chunk := next(content.chunks, b"")):
        start += chunk
    content = replace(content, chunks=chain([start], content.chunks))
    for mark, what in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise ListError(f"this is {what}: save it as CSV or xlsx")
    match = _archive_mark(start)
    if not match:
        return content
    kind = str(match.lastgroup)
    packed = spool(capped(content.chunks, limit), stack)
    member = content.member
    try:
        file: Any
        if kind == "zip":
            archive = stack.enter_context(zipfile.ZipFile(packed))
            # zipfile never gives more than a member declares, so the sum can be trusted.
            size = sum(each.file_size for each in archive.infolist())
            _check_expansion(size, packed.seek(0, os.SEEK_END), limit)
            if "[Content_Types].xml" in archive.namelist():
                return replace(content, workbook=packed)
            member = _only_member(archive.namelist())
            file = archive.open(member)
        else:
            file = gzip.GzipFile(fileobj=packed, mode="rb") if kind == "gz" else bz2.BZ2File(packed)
        if len(content.archives) == MAX_NESTING:
            raise ListError(f"archives are nested more than {MAX_NESTING} deep")
        # Unpacking it all first finds a bomb or a cut-off end before any row is parsed.
        with file:
            plain = spool(_expanded(file, packed, limit), stack)
    except ListError:
        raise
    except Exception as error:  # each decompressor has errors of its own for damaged input
        raise ListError(f"the {kind} archive is truncated or damaged ({error})") from None
    content = replace(
        content, chunks=chunks_of(plain), archives=(*content.archives, kind), member=member
    )
    return _unpack(content, limit, stack)


def _expanded(file: IO[bytes], packed: IO[bytes], limit: int) -> Iterator[bytes]:
    while chunk := file.read(CHUNK):
        _check_expansion(file.tell(), packed.tell(), limit)
        yield chunk


def _check_expansion(size: int, packed_size: int, limit: int) -> None:
    if size > limit:
        raise ListError(f"the archive expands past the limit of {limit:,} bytes")
    if size > max(_ANY_EXPANSION_BELOW, MAX_EXPANSION * packed_size):
        raise ListError(f"the archive expands past the limit of {MAX_EXPANSION} times its size")


def _only_member(names: list[str]) -> str:
    if "mimetype" in names:
        raise ListError("this is an OpenDocument file: save it as CSV or xlsx")
    extras = re.compile(r"/$|(^|/)(\.|__MACOSX/|readme[^/]*$)", re.IGNORECASE)
    files = [name for name in names if not extras.search(name)]
    if len(files) != 1:
        found = shorten(", ".join(files)) or "none"
        raise ListError(f"a zip archive must hold one list, and this holds: {found}")
    return files[0]
