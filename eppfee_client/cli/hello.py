"""`eppfee hello`."""

from collections.abc import Iterator

import anyio

from eppfee_client.cli.connection import RegistryOptions
from eppfee_client.cli.option_groups import with_option_groups
from eppfee_client.cli.tables import format_fields
from eppfee_client.pricing.dialects.catalog import choose_dialect
from eppfee_client.protocol.greeting import Greeting


def greeting_fields(greeting: Greeting, pinned: str | None) -> Iterator[tuple[str, object]]:
    """Return what a greeting offers, and the dialect that a client would pick."""
    dialect = choose_dialect(greeting.extensions, pinned)
    yield "server", greeting.server_id
    yield "time", greeting.server_date
    yield "languages", ", ".join(greeting.languages)
    yield from (("object", uri) for uri in greeting.objects)
    yield from (("extension", uri) for uri in greeting.extensions)
    yield "dialect", dialect.name if dialect else "none that this client knows"


@with_option_groups
def hello(*, registry: RegistryOptions) -> None:
    """Show a registry's greeting and the dialect that would be picked. It does not log in.

    Example:

      eppfee hello --url tls://epp.example:700 --cert client.pem --key client.key
    """

    async def run() -> None:
        async with registry.open(logs_in=False) as client:
            greeting = await client.hello()
            print(format_fields(greeting_fields(greeting, client._pool.settings.dialect)), end="")

    anyio.run(run)
