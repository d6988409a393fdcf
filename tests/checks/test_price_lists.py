"""Prices from the caller's lists, where a registry states none."""

from decimal import Decimal

import pytest

from eppfee_client import (
    AllocationToken,
    InvalidArgument,
    PriceAboveLimit,
    PriceUnavailable,
    PricingUnsupported,
    Registries,
)
from eppfee_client.lists import ListError, read_standard_list
from eppfee_client.testing import SandboxRegistry, Tier
from tests.support import (
    FEE,
    Scripted,
    asked_in,
    availability,
    connect,
    fee_check,
    greeting,
    reply,
    sent,
)

pytestmark = pytest.mark.anyio

STANDARD = "tld,currency,create,renew,transfer,restore\nexample,USD,10,12,12,40\n"
PREMIUM = "name,currency,create,renew\ngold.example,USD,1250,1250\n"


@pytest.fixture
def standard(tmp_path):
    (path := tmp_path / "standard.csv").write_text(STANDARD)
    return [path]


@pytest.fixture
def both(tmp_path, standard):
    (path := tmp_path / "premium.csv").write_text(PREMIUM)
    return [*standard, path]


def created(quote):
    return [(each.net, each.source) for each in quote.prices if each.command == "create"]


async def quote_of(server, name, lists):
    async with connect(server, price_lists=lists) as client:
        return (await client.check(name))[name]


async def test_the_registrys_own_price_always_wins(epp_sandbox, tmp_path):
    (path := tmp_path / "cheap.csv").write_text("tld,currency,create\nexample,USD,1\n")
    assert created(await quote_of(epp_sandbox, "plain.example", [path])) == [(10, "registry")]
    async with connect(epp_sandbox, price_lists=[path]) as client:
        with pytest.raises(PriceAboveLimit):
            await client.create("plain.example", max_fee=5)
    assert epp_sandbox.ledger == []


async def test_with_no_pricing_extension_the_lists_give_the_price(both):
    with SandboxRegistry(dialects=()) as sandbox:
        async with connect(sandbox, price_lists=both) as client:
            asked = ["plain.example", "gold.example", "taken.example", "plain.test"]
            quotes = await client.check(asked, period=2)
    assert [(quote.available, created(quote)) for quote in quotes.values()] == [
        (True, [(22, "list")]),
        (True, [(2500, "list")]),
        (False, [(22, "list")]),
        (True, []),
    ]
    assert quotes["gold.example"].premium is True


@pytest.mark.parametrize("dialect", [None, *SandboxRegistry.DIALECTS])
async def test_an_ordinary_name_is_quoted_bought_under_a_limit_and_booked(dialect, both, tmp_path):
    with SandboxRegistry(dialects=filter(None, [dialect])) as sandbox:
        async with connect(sandbox, price_lists=both, journal=tmp_path / "orders.db") as client:
            quote = (await client.check("plain.example"))["plain.example"]
            assert quote.price("create").net == 10
            with pytest.raises(PriceAboveLimit):
                await client.create("plain.example", max_fee="9.99")
            with pytest.raises(PriceAboveLimit):
                await client.create("gold.example", max_fee=100)
            assert sent(sandbox, "create") == []
            receipt = await client.create("plain.example", max_fee=10, order="one")
            with pytest.raises(PriceAboveLimit):
                await client.renew("plain.example", max_fee=11)
            await client.renew("plain.example", max_fee=12, order="two")
            books = [(each.key, each.agreed, each.currency) async for each in client.orders()]
        assert [entry.net for entry in sandbox.ledger] == [10, 12]
    assert receipt.agreed == 10
    assert [(key, agreed) for key, agreed, _ in books] == [("one", 10), ("two", 12)]


async def test_a_name_that_the_registry_calls_not_premium_needs_only_the_standard_list(standard):
    with SandboxRegistry(dialects=["premiumdomain-1.0"]) as sandbox:
        assert created(await quote_of(sandbox, "plain.example", standard)) == [(10, "list")]
        assert created(await quote_of(sandbox, "gold.example", standard)) == [(1250, "registry")]


async def test_such_a_name_is_not_priced_from_an_outdated_premium_list(both):
    with SandboxRegistry(dialects=["premiumdomain-1.0"], prices={}) as sandbox:
        assert created(await quote_of(sandbox, "gold.example", both)) == [(10, "list")]


def silent(command):
    return reply(availability(*asked_in(command)))


COULD_HAVE_PRICED = {
    "silence under fee-1.0": FEE,
    "silence under charge-1.0": "http://www.unitedtld.com/epp/charge-1.0",
    "a version that we cannot read": "urn:ietf:params:xml:ns:epp:fee-7.0",
}


@pytest.mark.parametrize("uri", COULD_HAVE_PRICED.values(), ids=COULD_HAVE_PRICED)
async def test_a_registry_that_could_have_priced_a_name_needs_a_premium_list(uri, standard, both):
    with Scripted(silent, greeting(uri)) as server:
        quote = await quote_of(server, "plain.example", standard)
        assert created(quote) == []
        assert "needs a premium list" in quote.reason
        assert created(await quote_of(server, "plain.example", both)) == [(10, "list")]
        assert created(await quote_of(server, "gold.example", both)) == [(1250, "list")]


async def test_pricing_that_was_left_out_at_login_needs_a_premium_list(standard, both):
    def login(command):
        return reply(code=2103, message=f"Not allowed: {FEE}") if FEE in command else reply()

    with Scripted(silent, login=login) as server:
        assert created(await quote_of(server, "gold.example", standard)) == []
        assert created(await quote_of(server, "gold.example", both)) == [(1250, "list")]


async def test_a_premium_list_for_another_tld_does_not_count(standard, tmp_path):
    (other := tmp_path / "other.csv").write_text("name,currency,create\ngold.test,USD,900\n")
    with Scripted(silent) as server:
        assert created(await quote_of(server, "plain.example", [*standard, other])) == []


async def test_a_name_that_is_called_premium_never_gets_the_standard_price(both):
    def script(command):
        return fee_check("<class>premium</class>", asked_in(command)[0])

    with Scripted(script) as server:
        quote = await quote_of(server, "new.example", both)
        assert (created(quote), quote.premium) == ([], True)
        assert created(await quote_of(server, "gold.example", both)) == [(1250, "list")]
        async with connect(server, price_lists=both) as client:
            with pytest.raises(PriceUnavailable, match="no premium list"):
                await client.create("new.example", max_fee=100)
    assert not any("<create>" in command for command in server.commands)


@pytest.mark.parametrize("dialect", ["premiumdomain-1.0", "charge-1.0"])
async def test_an_outdated_list_never_undercuts_the_registrys_yearly_price(dialect, both):
    with SandboxRegistry(dialects=[dialect], prices={"gold.example": Tier(5000)}) as sandbox:
        async with connect(sandbox, price_lists=both) as client:
            with pytest.raises(PriceUnavailable, match="5000"):
                await client.create("gold.example", period=2, max_fee=2500)
        assert sandbox.ledger == []


@pytest.mark.parametrize("options", [{"period": 2}, {"commands": ["create", "renew"]}], ids=str)
async def test_a_dear_price_with_no_class_keeps_the_standard_list_out(both, options):
    dear = '<command name="create"><period unit="y">1</period><fee>5000</fee></command>'
    with Scripted(fee_check(dear)) as server:
        async with connect(server, price_lists=both) as client:
            quote = (await client.check("a.example", **options))["a.example"]
    assert ({each.source for each in quote.prices}, quote.premium) == ({"registry"}, None)


async def test_lists_give_no_price_for_a_phase_a_token_a_reserved_name_or_a_failed_check(both):
    with SandboxRegistry(dialects=(), refused=["bad.example"]) as sandbox:
        async with connect(sandbox, price_lists=both) as client:
            quotes = await client.check(["nic.example", "bad.example", "plain.example"])
            assert [created(each) for each in quotes.values()] == [[], [], [(10, "list")]]
            in_phase = await client.check("plain.example", phase="sunrise")
            assert created(in_phase["plain.example"]) == []
            token = [AllocationToken("abc123")]
            with pytest.raises(PriceUnavailable, match="allocation token"):
                await client.create("plain.example", max_fee=100, extensions=token)
            with pytest.raises(PriceUnavailable, match="reserved"):
                await client.create("nic.example", max_fee=100)
        assert sent(sandbox, "create") == []


async def test_a_fallback_list_never_feeds_a_limit(standard):
    with SandboxRegistry(dialects=()) as sandbox:
        async with connect(sandbox, fallback=[read_standard_list(standard[0])]) as client:
            with pytest.raises(PricingUnsupported, match="price_lists="):
                await client.create("plain.example", max_fee=100)


async def test_fee_refuses_a_price_from_a_list(both):
    with SandboxRegistry(dialects=["premiumdomain-1.0"]) as sandbox:
        async with connect(sandbox, price_lists=both) as client:
            price = (await client.check("plain.example"))["plain.example"].price("create")
            with pytest.raises(InvalidArgument, match="list"):
                await client.create("plain.example", fee=price)


@pytest.mark.parametrize(
    ("client", "call"), [({"currency": "EUR"}, {}), ({}, {"currency": "EUR"})], ids=str
)
async def test_a_list_in_another_currency_sets_no_limit(standard, client, call):
    with SandboxRegistry(dialects=(), currency="EUR") as sandbox:
        async with connect(sandbox, price_lists=standard, **client) as connected:
            with pytest.raises(PriceUnavailable, match="USD"):
                await connected.create("plain.example", max_fee=100, **call)
        assert sandbox.ledger == []


async def test_a_list_in_another_currency_than_the_replys_sets_no_limit(both):
    script = fee_check("", "plain.example").replace("USD", "EUR")
    with Scripted(script) as server:
        async with connect(server, price_lists=both) as client:
            with pytest.raises(PriceUnavailable, match="USD"):
                await client.create("plain.example", max_fee=100)


async def test_the_lists_amount_is_acknowledged(both):
    def script(command):
        return silent(command) if "<check>" in command else reply()

    with Scripted(script) as server:
        async with connect(server, price_lists=both) as client:
            receipt = await client.create("plain.example", period=2, max_fee=100)
    assert "<fee:currency>USD</fee:currency><fee:fee>22" in server.commands[-1]
    assert (receipt.agreed, receipt.net) == (Decimal(22), None)


async def test_each_registry_has_its_own_lists(epp_sandbox, standard):
    with SandboxRegistry(dialects=()) as plain:
        clients = {"example": connect(plain, price_lists=standard), "test": connect(epp_sandbox)}
        async with Registries(clients) as registries:
            quotes = await registries.check(["shop.example", "shop.test"])
    assert [created(each) for each in quotes.values()] == [[(10, "list")], [(10, "registry")]]


def test_a_missing_list_is_refused_when_the_client_is_made(epp_sandbox, tmp_path):
    with pytest.raises(ListError, match=r"nothing\.csv"):
        connect(epp_sandbox, price_lists=[tmp_path / "nothing.csv"])


@pytest.mark.parametrize("command", ["transfer", "restore"])
async def test_a_premium_name_is_known_as_one_where_its_command_has_no_price(command, both):
    with SandboxRegistry(dialects=["price-1.0"]) as sandbox:
        async with connect(sandbox, price_lists=both) as client:
            quotes = await client.check(["silver.example", "plain.example"], commands=command)
    silver, plain = quotes.values()
    assert (silver.premium, [price.net for price in silver.prices]) == (True, [None])
    assert plain.price(command).net == {"transfer": 12, "restore": 40}[command]
