"""A user's script, which `.ci/run` type-checks and runs against the installed wheel.

Each `type: ignore` marks a mistake that mypy must find, since it reports an unused one.
"""

from decimal import Decimal
from typing import TYPE_CHECKING, assert_type

import anyio

from eppfee_client import (
    BlockingClient,
    Client,
    Domain,
    DomainInfo,
    OutcomeUnknown,
    Quote,
    Receipt,
    Registries,
    SecDns,
)
from eppfee_client.testing import SandboxRegistry


async def main(url: str) -> None:
    client = Client(url, username="sandbox", password="sandbox-pw")
    async with Registries({"example": client}) as registries:
        price = (await client.check("gold.example"))["gold.example"].price("create")
        assert_type(price.net, Decimal)
        assert_type(await registries.create("gold.example", fee=price), Receipt)
        response = await client.execute(DomainInfo("gold.example"))
        assert_type(response.data, Domain)
        assert_type(response.extension(SecDns), SecDns | None)
        try:
            await client.info("gold.example")
        except OutcomeUnknown as error:
            assert_type(await client.resolve(error.intent), Receipt | None)
            assert_type(await registries.resolve(error.intent), Receipt | None)
        async with client.check_stream(["plain.example"]) as quotes:
            async for quote in quotes:
                assert_type(quote, Quote)


with SandboxRegistry() as sandbox:
    anyio.run(main, sandbox.url)
    with BlockingClient(sandbox.url, username="sandbox", password="sandbox-pw") as blocking:
        assert_type(blocking.create("plain.example", max_fee=Decimal(10)), Receipt)
        assert_type(blocking.execute(DomainInfo("plain.example")).data, Domain)
        if TYPE_CHECKING:
            blocking.create("plain.example", fee=1.5)  # type: ignore[arg-type]
            BlockingClient(sandbox.url, username="sandbox")  # type: ignore[call-arg]
    assert len(sandbox.ledger) == 2
