"""One word under many TLDs, in one command where that is safe."""

import pytest

from eppfee_client.testing import Fault, SandboxRegistry
from tests.support import Scripted, asked_in, connect, fee_check, priced, reply, sent

pytestmark = pytest.mark.anyio

TLDS = [f"tld{letter}{other}" for letter in "abc" for other in "abcdefghij"]


def search(word, tlds=TLDS):
    return [f"{word}.{tld}" for tld in tlds]


def tlds_in(names):
    return {name.partition(".")[2] for name in names}


async def cost_of(sandbox, client, asked):
    """Return the commands that a search takes, having made sure that its prices are right."""
    before = len(sent(sandbox, "check"))
    quotes = await client.check(asked)
    good = [name for name in asked if name not in sandbox.refused]
    assert [quotes[name].price("create").net for name in good] == [10] * len(good)
    assert all(quotes[name].error for name in asked if name not in good)
    return len(sent(sandbox, "check")) - before


@pytest.mark.parametrize("dialect", ["fee-1.0", "fee-0.11", "fee-0.5"])
async def test_tlds_are_priced_alone_once_and_then_together(dialect):
    with SandboxRegistry(dialects=[dialect]) as sandbox:
        async with connect(sandbox) as client:
            costs = [await cost_of(sandbox, client, search(word)) for word in ("shop", "store")]
    assert costs == [30, 1]


async def test_mixing_can_be_turned_off(epp_sandbox):
    async with connect(epp_sandbox, mix_tlds=False) as client:
        costs = [await cost_of(epp_sandbox, client, search(word)) for word in ("shop", "store")]
    assert costs == [30, 30]


async def test_commands_that_name_a_product_never_mix():
    with SandboxRegistry(extensions=["namestore"]) as sandbox:
        async with connect(sandbox) as client:
            for word in ("shop", "store"):
                assert await cost_of(sandbox, client, search(word, ["com", "net", "cc"])) == 3


async def test_tlds_in_different_currencies_never_share_a_command():
    def script(command):
        return priced(command, currency="EUR" if ".eu" in asked_in(command)[0] else "USD")

    with Scripted(script) as server:
        async with connect(server) as client:
            for word in ("name1", "name2"):
                quotes = await client.check(search(word, ["eua", "usa", "eub", "usb"]))
                currencies = [quote.price("create").currency for quote in quotes.values()]
                assert currencies == ["EUR", "USD", "EUR", "USD"]
    assert sorted(map(asked_in, server.commands[4:])) == [
        ["name2.eua", "name2.eub"],
        ["name2.usa", "name2.usb"],
    ]


async def test_a_label_on_a_reply_with_no_price_does_not_let_tlds_mix():
    def script(command):
        first = asked_in(command)[0]
        if first.startswith("taken"):
            return fee_check("<reason>In use</reason>", first, avail=0, cd='avail="0"')
        return priced(command, currency="JPY" if first.endswith(".jp") else "USD")

    with Scripted(script) as server:
        async with connect(server) as client:
            await client.check(search("taken", ["us", "jp"]))
            quotes = await client.check(search("name1", ["us", "jp"]))
    assert [quote.price("create").currency for quote in quotes.values()] == ["USD", "JPY"]


@pytest.mark.parametrize("unserved", [1, 4, 12])
async def test_unserved_tlds_ahead_of_a_good_one_cost_no_retry(unserved):
    def script(command):
        return priced(command) if asked_in(command)[0].endswith(".good") else reply(code=2306)

    pauses = []
    retry = {"wait": lambda state: pauses.append(state) or 0}
    with Scripted(script) as server:
        async with connect(server, retry=retry) as client:
            *refused, good = (
                await client.check(search("name1", [*TLDS[:unserved], "good"]))
            ).values()
    assert good.price("create").net == 1
    assert all(quote.error for quote in refused)
    assert len(pauses) <= 1
    assert len(server.commands) <= 10 * unserved + 2


@pytest.mark.parametrize("refusal", [reply(code=2306), reply(code=2400), None], ids=str)
async def test_a_registry_that_refuses_mixed_commands_soon_gets_no_more(refusal):
    def script(command):
        return refusal if len(tlds_in(asked_in(command))) > 1 else priced(command)

    with Scripted(script) as server:
        async with connect(server) as client:
            for number in range(1, 8):
                quotes = await client.check(search(f"name{number}", TLDS[:4]))
                assert [quote.price("create").net for quote in quotes.values()] == [number] * 4
    assert sum(len(tlds_in(asked_in(command))) > 1 for command in server.commands) == 1


async def test_a_registry_that_prices_only_the_first_tld_is_asked_for_the_rest():
    with Scripted(lambda command: priced(command, with_fee=slice(1))) as server:
        async with connect(server) as client:
            for number in range(1, 5):
                quotes = await client.check(search(f"name{number}", TLDS[:4]))
                assert [quote.price("create").net for quote in quotes.values()] == [number] * 4
    assert sum(len(asked_in(command)) > 1 for command in server.commands) == 1


async def test_a_refused_name_fails_alone_and_mixing_goes_on(epp_sandbox):
    epp_sandbox.refused = {"store.tldbc"}
    async with connect(epp_sandbox) as client:
        await cost_of(epp_sandbox, client, search("shop"))
        await cost_of(epp_sandbox, client, search("store"))
        await cost_of(epp_sandbox, client, search("stall"))
        assert await cost_of(epp_sandbox, client, search("market")) == 1


async def test_one_chance_error_does_not_end_mixing(epp_sandbox):
    async with connect(epp_sandbox) as client:
        for word in ("shop", "store"):
            await cost_of(epp_sandbox, client, search(word))
        epp_sandbox.inject(Fault("error", on="check"))
        assert await cost_of(epp_sandbox, client, search("stall")) <= 31
        assert await cost_of(epp_sandbox, client, search("market")) == 1


@pytest.mark.parametrize("explained", [True, False])
async def test_a_search_fits_the_registrys_size_limit(epp_sandbox, explained):
    epp_sandbox.max_names, epp_sandbox.explain_refusals = 10, explained
    async with connect(epp_sandbox) as client:
        costs = [await cost_of(epp_sandbox, client, search(f"word{n}")) for n in range(12)]
    assert max(costs[1:]) <= 31
    assert costs[-1] <= 4


async def test_a_limit_on_zones_is_not_taken_for_a_limit_on_names():
    def script(command):
        is_mixed = len(tlds_in(asked_in(command))) > 1
        return (
            reply(code=2306, message="Names from more than 1 zone") if is_mixed else priced(command)
        )

    with Scripted(script) as server:
        async with connect(server) as client:
            for word in ("shop", "store", "market"):
                await client.check(search(word))
            before = len(server.commands)
            await client.check([f"name{number}.tldaa" for number in range(500)])
    assert len(server.commands) - before < 40
