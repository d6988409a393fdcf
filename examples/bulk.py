"""Find the available premium names in a file of words, cheapest first.

    python examples/bulk.py words.txt example [PROFILE]

With no profile it asks a sandbox, whose prices are made up.
"""

import argparse
import sys
from contextlib import AsyncExitStack
from decimal import Decimal

import anyio

from eppfee_client import Client, EppError, PriceUnavailable
from eppfee_client.lists import read_names
from eppfee_client.testing import SandboxRegistry


async def main(words: str, tld: str, profile: str | None) -> None:
    found: list[tuple[Decimal, str, str]] = []
    async with AsyncExitStack() as stack:
        if profile:
            client = Client.from_profile(profile)
        else:
            sandbox = await stack.enter_async_context(SandboxRegistry())
            client = Client(sandbox.url, username=sandbox.username, password=sandbox.password)
        await stack.enter_async_context(client)

        async with client.check_stream(read_names(words, tlds=[tld]), progress=True) as quotes:
            async for quote in quotes:
                if not (quote.error or (quote.available and quote.premium)):
                    continue
                try:
                    price = quote.price("create")
                except PriceUnavailable as error:
                    print(error, file=sys.stderr)
                    continue
                found.append((price.net, price.currency or "", quote.name))

    for net, currency, name in sorted(found):
        print(f"{net:>10} {currency}  {name}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words")
    parser.add_argument("tld")
    parser.add_argument("profile", nargs="?")
    arguments = parser.parse_args()
    try:
        anyio.run(main, arguments.words, arguments.tld, arguments.profile)
    except EppError as error:
        sys.exit(str(error))
