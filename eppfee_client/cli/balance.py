"""`eppfee balance`."""

from collections.abc import Iterator

import anyio

from eppfee_client.cli.connection import RegistryOptions
from eppfee_client.cli.option_groups import with_option_groups
from eppfee_client.cli.tables import format_fields
from eppfee_client.models.errors import EppError
from eppfee_client.models.receipts import Balance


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


@with_option_groups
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
