"""Prices, acknowledgements and extensions that few registries or callers have."""

from decimal import Decimal

import pytest
from lxml import etree

from eppfee_client import (
    ChargeAck,
    CommandError,
    Credit,
    DomainCheck,
    DomainCreate,
    DomainRestore,
    Extension,
    Fee,
    FeeAck,
    FeeCheck,
    InvalidArgument,
    LaunchCreate,
    Price,
    PriceAck,
    PriceUnavailable,
    PricingUnsupported,
    parse_response,
)
from eppfee_client.testing import Fault, SandboxRegistry
from tests.support import Scripted, availability, connect, fee_check, reply, sent

CREATE = DomainCreate("a.example")
NET_CREDIT = Price(
    "create", currency="USD", fees=(Fee(Decimal(1)),), credits=(Credit(Decimal(-2)),)
)
TWO_COMMANDS = FeeCheck().command("create").command("renew")


@pytest.mark.parametrize(
    ("command", "dialect", "kind", "cause"),
    [
        (CREATE.with_extension(FeeAck(10)), "fee-0.5", InvalidArgument, "needs the fee's currency"),
        (CREATE.with_extension(FeeAck(NET_CREDIT)), "fee-0.6", PricingUnsupported, "net credit"),
        (
            DomainRestore("a.example").with_extension(PriceAck(40)),
            "price-1.0",
            PricingUnsupported,
            "cannot acknowledge the price of restore",
        ),
        (
            DomainCheck("a.example").with_extension(TWO_COMMANDS),
            "fee-0.11",
            PricingUnsupported,
            "one command per check",
        ),
    ],
)
def test_what_a_dialect_cannot_write_is_refused(command, dialect, kind, cause):
    with pytest.raises(kind, match=cause):
        command.to_xml(dialect=dialect)


def test_a_price_with_no_amount_or_no_category_cannot_be_agreed_to():
    with pytest.raises(PriceUnavailable, match="Reserved"):
        FeeAck(Price("create", reason="Reserved"))
    with pytest.raises(PricingUnsupported, match="only to a price that it quoted"):
        ChargeAck(Price("create", fees=(Fee(Decimal(10)),)))


def test_a_credit_under_charge_lowers_the_net():
    sets = "".join(
        f'<set><category>c</category><type>{kind}</type><amount command="create">{n}</amount></set>'
        for kind, n in (("price", 100), ("credit", 30))
    )
    entry = f"<cd><name>a.example</name>{sets}</cd>"
    charges = f'<chkData xmlns="http://www.unitedtld.com/epp/charge-1.0">{entry}</chkData>'
    quotes = parse_response(reply(availability("a.example"), charges)).quotes
    assert quotes["a.example"].price("create").net == 70


@pytest.mark.anyio
@pytest.mark.parametrize("named", ['phase="landrush"', 'phase="custom" subphase="late"'])
async def test_a_price_for_another_phase_is_not_the_one_asked_for(named):
    with Scripted(fee_check(f'<command name="create" {named}><fee>5</fee></command>')) as server:
        async with connect(server) as client:
            quotes = await client.check("a.example", phase="custom", subphase="early")
    with pytest.raises(PriceUnavailable, match="priced something else"):
        quotes["a.example"].price("create")


@pytest.mark.anyio
async def test_an_unreadable_amount_is_that_names_error():
    with Scripted(fee_check('<command name="create"><fee>ten</fee></command>')) as server:
        async with connect(server) as client:
            quote = (await client.check("a.example"))["a.example"]
    assert (quote.prices, "ten" in quote.error) == ((), True)


@pytest.mark.anyio
async def test_a_price_given_twice_is_refused_before_anything_is_sent(epp_sandbox):
    async with connect(epp_sandbox) as client:
        with pytest.raises(InvalidArgument, match="not both"):
            await client.create("a.example", max_fee=10, extensions=[FeeAck(10)])
        with pytest.raises(InvalidArgument, match="its own pricing extension"):
            await client.check("a.example", extensions=[TWO_COMMANDS])
    assert epp_sandbox.commands == []


@pytest.mark.anyio
async def test_a_claims_create_is_not_sent_when_its_price_check_fails(epp_sandbox):
    epp_sandbox.inject(Fault("error", on="check", code=2400, times=None))
    async with connect(epp_sandbox, retry=1) as client:
        with pytest.raises(CommandError, match="2400"):
            await client.create("a.example", max_fee=10, extensions=[LaunchCreate("claims")])
    assert sent(epp_sandbox, "create") == []


@pytest.mark.anyio
async def test_a_total_is_not_sent_under_charge_where_the_name_cannot_be_priced():
    with SandboxRegistry(dialects=["charge-1.0"]) as sandbox:
        sandbox.refused = ["gold.example"]
        async with connect(sandbox) as client:
            await client.check("plain.example")
            with pytest.raises(PriceUnavailable, match="refused"):
                await client.create("gold.example", fee=1250)
    assert sent(sandbox, "create") == []


@pytest.mark.anyio
async def test_a_lists_amount_is_acknowledged_for_a_transfer_that_price_1_0_cannot_quote(tmp_path):
    (standard := tmp_path / "standard.csv").write_text("tld,currency,transfer\nexample,USD,12\n")
    (premium := tmp_path / "premium.csv").write_text("name,currency,create\ngold.example,USD,9\n")
    with SandboxRegistry(dialects=["price-1.0"]) as sandbox:
        async with connect(sandbox, price_lists=[standard, premium]) as client:
            receipt = await client.transfer("taken.example", auth_code="taken-Auth-1", max_fee=12)
    assert receipt.agreed == 12
    assert b">12.00<" in sent(sandbox, "transfer")[0].xml


class Shop(Extension):
    """A caller's own extension, which can be changed and so cannot be hashed."""

    namespace = "urn:example:shop-1.0"
    __hash__ = None

    def __init__(self, name):
        self.name = name

    def build(self, command, context):
        return [etree.Element(f"{{{self.namespace}}}shop", name=self.name)]


@pytest.mark.anyio
async def test_an_answer_is_not_reused_once_the_callers_extension_has_changed():
    shop = Shop("one")
    with Scripted(fee_check('<command name="create"><fee>5</fee></command>')) as server:
        async with connect(server) as client:
            for shop.name in ("one", "one", "two"):
                await client.check("a.example", extensions=[shop], max_age=60)
    assert ['name="two"' in command for command in server.commands] == [False, True]
