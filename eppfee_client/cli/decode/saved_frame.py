"""Reading a frame that someone saved from a log, a capture or an RFC."""

import re
from typing import BinaryIO

from eppfee_client.lists.files.decoding import marked_encoding
from eppfee_client.protocol.framing import MAX_FRAME_SIZE, too_large
from eppfee_client.protocol.reading import as_bytes


def read_saved_frame(file: BinaryIO) -> bytes:
    """Return the XML, without a length prefix or the RFCs' "S:" margins."""
    data = file.read(MAX_FRAME_SIZE + 1)
    if len(data) > MAX_FRAME_SIZE:
        raise too_large(MAX_FRAME_SIZE)
    if int.from_bytes(data[:4], "big") == len(data):
        data = data[4:]
    if encoding := marked_encoding(data):
        # An editor that saves in another encoding leaves the declaration as it was.
        data = as_bytes(data.decode(encoding, "replace"))
    if data.lstrip().startswith(b"S:"):
        data = re.sub(rb"(?m)^[ \t]*S:", b"", data)
    return data
