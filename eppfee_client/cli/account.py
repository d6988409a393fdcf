"""`eppfee hello` and `eppfee balance`."""

from collections.abc import Iterator

import anyio

from eppfee_client.cli.connection import RegistryOptions, with_registry
from eppfee_client.cli.tables import format_fields
from eppfee_client.models.errors import EppError
from eppfee_client.models.receipts import Balance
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


def balance_fields(funds: Balance) -> Iterator[tuple[str, object]]:
    """Return what the registry said of an account's funds."""
    for wallet in funds.wallets or [funds]:
        yield "wallet", wallet.wallet
        yield "balance", wallet.balance
        yield "currency", wallet.currency
        yield "credit limit", wallet.credit_limit
        yield "available credit", wallet.available_credit
        yield f"{wallet.threshold_type or ''} threshold".strip(), wallet.threshold
        yield from ((f"{kind} threshold", amount) for kind, amount in wallet.thresholds.items())


@with_registry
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


@with_registry
def balance(*, registry: RegistryOptions) -> None:
    """Show the account's funds.

    Example:

      eppfee balance --profile example
    """

    async def run() -> Balance | None:
        async with registry.open() as client:
            return await client.balance()

    if (funds := anyio.run(run)) is None:
        raise EppError("this registry has no balance query; it may state the balance in receipts")
    print(format_fields(balance_fields(funds)), end="")
