"""Measuring how many names a registry takes in one check.

The client's own learning only closes in on a limit, over many checks. This finds it exactly.
"""

from collections.abc import Sequence

from eppfee_client.client.client import Client
from eppfee_client.models.errors import EppError, ProtocolError
from eppfee_client.protocol.domain.check import DomainCheck

_ROUND_SIZES = (5, 10, 20, 50)
#: The client never sends more than this by itself.
MOST = _ROUND_SIZES[-1]


async def find_batch_limit(client: Client, names: Sequence[str]) -> int:
    """Return the most names that are answered together, or raise what fails at any size."""

    async def ask(size: int) -> None:
        quotes = (await client.execute(DomainCheck(names[:size]))).data
        if any(name not in quotes or quotes[name].available is None for name in names[:size]):
            raise ProtocolError("the reply leaves names out")

    async def passes(size: int) -> bool:
        try:
            await ask(size)
        except EppError:
            return False
        return True

    await ask(good := 1)
    for size in _ROUND_SIZES:
        if not await passes(size):
            break
        good = size
    else:
        return MOST
    # Most limits are round, so one more than what passed usually settles it.
    bad, size = size, good + 1
    while size < bad and size > good:
        good, bad = (size, bad) if await passes(size) else (good, size)
        size = (good + bad) // 2
    # If what passed before fails now, those failures were not about the size.
    await ask(good)
    return good
