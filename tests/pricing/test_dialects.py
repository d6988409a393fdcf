"""The same calls, on every dialect."""

from decimal import Decimal

import pytest

from eppfee_client import ChargeAck, PriceAboveLimit, PriceUnavailable, PricingUnsupported
from eppfee_client.testing import SandboxRegistry
from tests.pricing.test_writing_prices import assert_valid_or_nearly, outline
from tests.shared import shared
from tests.support import connect, sent

pytestmark = pytest.mark.anyio

YEARLY = ["charge-1.0", "premiumdomain-1.0"]
WITH_PERIODS = [name for name in SandboxRegistry.DIALECTS if name not in YEARLY]
ACKNOWLEDGING = [*WITH_PERIODS, "charge-1.0"]


def charges(sandbox):
    return [(entry.command, str(entry.net)) for entry in sandbox.ledger]


@pytest.mark.parametrize("https", [False, True], ids=["tls", "https"])
@pytest.mark.parametrize("dialect", SandboxRegistry.DIALECTS)
async def test_quote_create_and_renew(epp_sandbox_factory, pki, dialect, https):
    sandbox = epp_sandbox_factory(dialects=[dialect], ssl_context=pki.server(), https=https)
    async with connect(sandbox, ca=pki.ca) as client:
        quotes = await client.check(
            ["silver.example", "taken.example"], commands=["create", "renew"]
        )
        silver = quotes["silver.example"]
        with pytest.raises(PriceAboveLimit):
            await client.create("silver.example", max_fee=Decimal("310.49"))
        created = await client.create("silver.example", max_fee=Decimal("310.50"))
        renewed = await client.renew("silver.example", fee=silver.price("renew"))
    assert (client.dialect, silver.available, quotes["taken.example"].available) == (
        dialect,
        True,
        False,
    )
    assert silver.premium is (None if dialect == "fee-0.4" else True)
    assert [price.net for price in silver.prices] == [Decimal("310.50"), Decimal("95.25")]
    assert charges(sandbox) == [("create", "310.50"), ("renew", "95.25")]
    assert renewed.expires.year == created.expires.year + 1
    assert created.net == (None if dialect.startswith("pr") else Decimal("310.50"))


@pytest.mark.parametrize("dialect", ACKNOWLEDGING)
async def test_every_billable_command_is_acknowledged_validly(epp_sandbox_factory, dialect):
    sandbox = epp_sandbox_factory(dialects=[dialect])
    sandbox.add_domain("gold.example", sponsor="other-registrar", auth_code="gold-Auth-1")
    sandbox.add_domain("silver.example", redemption=True)
    expected = [("create", "915.00"), ("renew", "20.00"), ("transfer", "1250.00")]
    async with connect(sandbox) as client:
        await client.create("early.example", max_fee=1000)
        await client.renew("early.example", fee=Decimal("20.00"))
        await client.transfer("gold.example", auth_code="gold-Auth-1", fee=Decimal("1250.00"))
        if dialect != "price-1.0":
            await client.restore("silver.example", max_fee=40)
            expected.append(("restore", "40.00"))
    assert charges(sandbox) == expected
    for command in sandbox.commands:
        if command.verb != "greeting":
            assert_valid_or_nearly(command.xml)


@pytest.mark.parametrize("dialect", [name for name in WITH_PERIODS if name != "price-1.0"])
async def test_a_period_goes_with_create_and_not_with_transfer(epp_sandbox_factory, dialect):
    async with connect(epp_sandbox_factory(dialects=[dialect])) as client:
        quotes = await client.check("silver.example", commands=["create", "transfer"], period=3)
    prices = [(price.label, str(price.net)) for price in quotes["silver.example"].prices]
    assert prices == [("create 3y", "931.50"), ("transfer 1y", "95.25")]


@pytest.mark.parametrize("dialect", YEARLY)
async def test_a_dialect_without_periods_says_so(epp_sandbox_factory, dialect):
    sandbox = epp_sandbox_factory(dialects=[dialect])
    async with connect(sandbox) as client:
        quote = (await client.check("gold.example", period=2))["gold.example"]
        with pytest.raises(PriceUnavailable, match="one year only"):
            quote.price("create")
        with pytest.raises(PriceUnavailable, match="one year only"):
            await client.create("gold.example", period=2, max_fee=9999)
    assert (quote.available, quote.premium, sandbox.counts["create"]) == (True, True, 0)


@pytest.mark.parametrize("dialect", ["price-1.2", *YEARLY])
async def test_a_dialect_without_phases_says_so(epp_sandbox_factory, dialect):
    async with connect(epp_sandbox_factory(dialects=[dialect])) as client:
        quote = (await client.check("gold.example", phase="sunrise"))["gold.example"]
    assert [(price.net, price.reason) for price in quote.prices] == [
        (None, f"{dialect} cannot price a launch phase")
    ]


@pytest.mark.parametrize("dialect", YEARLY)
async def test_a_fee_below_the_price_sends_nothing(epp_sandbox_factory, dialect):
    sandbox = epp_sandbox_factory(dialects=[dialect])
    async with connect(sandbox) as client:
        with pytest.raises(PriceAboveLimit):
            await client.create("gold.example", fee=Decimal("10.00"))
    assert sandbox.counts["create"] == 0


@pytest.mark.epp_sandbox(dialects=["charge-1.0"])
async def test_several_years_under_charge_need_the_explicit_builder(epp_sandbox):
    async with connect(epp_sandbox) as client:
        yearly = (await client.check("gold.example"))["gold.example"].price("create")
        receipt = await client.create("gold.example", period=2, extensions=[ChargeAck(yearly)])
    assert charges(epp_sandbox) == [("create", "2500.00")]
    assert receipt.net is None


@pytest.mark.epp_sandbox(dialects=["premiumdomain-1.0"])
async def test_the_premium_domain_check_equals_a_real_clients(epp_sandbox):
    real = shared("frames/commands/premiumdomain-1.0-check.xml").read_bytes()
    async with connect(epp_sandbox) as client:
        await client.check("gold.example")
    assert outline(sent(epp_sandbox, "check")[0].xml) == outline(real)
    assert_valid_or_nearly(sent(epp_sandbox, "check")[0].xml)


@pytest.mark.parametrize("dialect", ["price-1.2", "charge-1.0"])
async def test_a_limit_in_another_currency_than_the_accounts_is_refused(
    epp_sandbox_factory, dialect
):
    async with connect(epp_sandbox_factory(dialects=[dialect]), currency="USD") as client:
        with pytest.raises(PricingUnsupported, match="not in JPY"):
            await client.create("gold.example", max_fee=2000, currency="JPY")
