"""Keeping the frames of a run, with secrets masked."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.pool.connection import wire_log
from eppfee_client.protocol.masking import masked_text


@contextmanager
def saving_frames(folder: Path, password: str) -> Iterator[None]:
    """Write a file for each frame of the block, numbered on from those already there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        numbers = [re.match(r"[0-9]+(?=-(sent|received))", each.name) for each in folder.iterdir()]
    except OSError as error:
        raise InvalidArgument(f"cannot use the folder {folder}: {error.strerror}") from None
    last = max((int(number[0]) for number in numbers if number), default=0)
    frames: list[tuple[str, str]] = []
    level, is_shown = wire_log.level, wire_log.isEnabledFor(logging.DEBUG)

    def keep(record: logging.LogRecord) -> bool:
        frames.append(vars(record)["frame"])
        return is_shown

    wire_log.setLevel(logging.DEBUG)
    wire_log.addFilter(keep)
    try:
        yield
    finally:
        wire_log.removeFilter(keep)
        wire_log.setLevel(level)
        for number, (arrow, text) in enumerate(frames, last + 1):
            # The log masks a command's own secrets. These files are for strangers, so a password
            # that is quoted in any later reply goes too.
            masked = masked_text(text.encode(), [password]) if text.startswith("<") else text
            name = f"{number:03}-{'sent' if arrow == '>' else 'received'}.xml"
            (folder / name).write_text(masked + "\n", encoding="utf-8")
