"""Keeping the frames of a run, with secrets masked."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from eppfee_client.client.client import Client
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.pool.frames import Frame
from eppfee_client.protocol.masking import masked_text

_WITHHELD = "[malformed XML, withheld because it cannot be masked]"


@contextmanager
def saving_frames(folder: Path, frames: Sequence[Frame], client: Client) -> Iterator[None]:
    """Write a file for each frame when the block ends, numbered on from those already there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        numbers = [re.match(r"[0-9]+(?=-(sent|received))", each.name) for each in folder.iterdir()]
    except OSError as error:
        raise InvalidArgument(f"cannot use the folder {folder}: {error.strerror}") from None
    last = max((int(number[0]) for number in numbers if number), default=0)
    try:
        yield
    finally:
        # A frame comes with its own command's secrets masked. These files are for strangers, so
        # a password that is quoted in any later reply goes too.
        password = client._pool.factory.passwords.current
        for number, frame in enumerate(frames, last + 1):
            text = masked_text(frame.xml.encode(), [password]) or _WITHHELD
            (folder / f"{number:03}-{frame.direction}.xml").write_text(text + "\n", "utf-8")
