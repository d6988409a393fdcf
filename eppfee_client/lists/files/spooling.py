"""Holding a stream of bytes to a limit, and making it seekable."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from typing import IO

from eppfee_client.models.errors import ListError


def capped(chunks: Iterable[bytes], limit: int) -> Iterator[bytes]:
    """Pass chunks on, until they come to more than `limit` bytes."""
    size = 0
    for chunk in chunks:
        size += len(chunk)
        if size > limit:
            raise ListError(f"it is larger than the limit of {limit:,} bytes")
        yield chunk


def spool(chunks: Iterable[bytes], stack: ExitStack) -> IO[bytes]:
    """Return the chunks as a seekable file, which is on disk unless it is small."""
    file = stack.enter_context(SpooledTemporaryFile(2**20))  # noqa: SIM115
    for chunk in chunks:
        file.write(chunk)
    file.seek(0)
    return file
