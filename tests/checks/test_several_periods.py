import re

import pytest

from eppfee_client import InvalidArgument, PriceUnavailable
from eppfee_client.testing import SandboxRegistry
from tests.support import FEE, Scripted, asked_in, availability, connect, fee_check, reply, sent

pytestmark = pytest.mark.anyio

# These take one period, or one command and period, in each check.
MOST_COMMANDS = {"fee-0.11": 7, "price-1.0": 4, "price-1.1": 5, "price-1.2": 5}


def by_years(quote, command="create"):
    return {each.period.months // 12: each.net for each in quote.prices if each.command == command}


@pytest.mark.parametrize("dialect", SandboxRegistry.DIALECTS)
async def test_each_period_costs_what_it_does_when_asked_alone(dialect):
    asked, commands = ["plain.example", "silver.example"], ["create", "renew", "transfer"]
    with SandboxRegistry(dialects=[dialect]) as sandbox:
        async with connect(sandbox) as client:
            together = await client.check(asked, commands=commands, period=iter([1, 2, 5]))
            assert len(sent(sandbox, "check")) <= MOST_COMMANDS.get(dialect, 1)
            alone = [await client.check(asked, commands=commands, period=n) for n in (1, 2, 5)]
    for name in asked:
        assert set(together[name].prices) == {each for it in alone for each in it[name].prices}


@pytest.mark.parametrize("dialect", SandboxRegistry.DIALECTS)
@pytest.mark.parametrize("commands", [["create"], ["create", "restore"]], ids=",".join)
async def test_a_period_that_is_too_long_spoils_no_other_in_any_dialect(dialect, commands):
    with SandboxRegistry(dialects=[dialect]) as sandbox:
        async with connect(sandbox) as client:
            for _ in range(2):
                quotes = await client.check("gold.example", commands=commands, period=[1, 11])
                assert by_years(quotes["gold.example"]) == {1: 1250, 11: None}


async def test_ten_periods_take_one_command(epp_sandbox):
    async with connect(epp_sandbox) as client:
        quote = (await client.check("gold.example", period=range(1, 11)))["gold.example"]
    assert by_years(quote) == {years: 1250 * years for years in range(1, 11)}
    assert quote.price("create", period=5).net == 6250
    assert len(sent(epp_sandbox, "check")) == 1


async def test_no_periods_at_all_is_refused(epp_sandbox):
    async with connect(epp_sandbox) as client:
        with pytest.raises(InvalidArgument, match="period"):
            await client.check("gold.example", period=[])


def refusing(way, refused=frozenset([5])):
    """A registry at which a year costs 10, with one of three ways of refusing some periods."""
    period = '<period unit="y">{}</period>'.format
    why = "<reason>Period not allowed</reason>"

    def script(command):
        years = [int(each) for each in re.findall('unit="y">([0-9]+)<', command)]
        if refused & {*years} and way == "the whole command":
            return reply(code=2004, message="Parameter value range error")
        said = {n: why if n in refused else f"<fee>{10 * n}</fee>" for n in years}
        lines = [f'<command name="create">{period(n)}{said[n]}</command>' for n in years]
        body = why if refused & {*years} and way == "all the prices" else "".join(lines)
        entries = "".join(
            f'<cd avail="{int(not refused & {*years})}"><objID>{name}</objID>{body}</cd>'
            for name in asked_in(command)
        )
        fees = f'<chkData xmlns="{FEE}"><currency>USD</currency>{entries}</chkData>'
        return reply(availability(*asked_in(command)), fees)

    return script


@pytest.mark.parametrize("way", ["that price", "all the prices", "the whole command"])
async def test_a_refused_period_costs_only_its_own_price(way):
    with Scripted(refusing(way)) as server:
        async with connect(server) as client:
            options = {"commands": "create", "period": [1, 2, 5]}
            first = await client.check(["a.example", "b.example"], **options)
            before = len(server.commands)
            later = await client.check("c.example", **options)
    for quote in (*first.values(), *later.values()):
        assert (by_years(quote), quote.error) == ({1: 10, 2: 20, 5: None}, None)
        with pytest.raises(PriceUnavailable):
            quote.price("create", period=5)
    assert before <= 7
    assert len(server.commands) == before + 1


@pytest.mark.parametrize("way", ["all the prices", "the whole command"])
async def test_refused_short_periods_do_not_cost_the_long_one(way):
    with Scripted(refusing(way, {1, 2})) as server:
        async with connect(server) as client:
            quotes = await client.check("a.example", period=[1, 2, 5])
    assert by_years(quotes["a.example"]) == {1: None, 2: None, 5: 50}


@pytest.mark.parametrize("start", range(1, 5))
async def test_a_throttle_is_not_remembered_as_a_refused_period(start):
    well = refusing("nothing", set())

    def script(command):
        number = len(server.commands)
        return reply(code=2306) if number == 1 or start < number <= start + 5 else well(command)

    with Scripted(script) as server:
        async with connect(server, retry=20) as client:
            for name in ("a.example", "b.example"):
                quotes = await client.check(name, period=[1, 2, 3, 5])
                assert by_years(quotes[name]) == {1: 10, 2: 20, 3: 30, 5: 50}


async def test_a_name_with_no_price_is_not_asked_for_every_period():
    with Scripted(fee_check("<reason>Ask our sales team</reason>", cd='avail="0"')) as server:
        async with connect(server) as client:
            quotes = await client.check("a.example", period=range(1, 11))
    assert quotes["a.example"].reason == "Ask our sales team"
    assert len(server.commands) == 4


async def test_a_refused_name_is_not_taken_for_a_refused_period(epp_sandbox):
    epp_sandbox.refused = {"bad.example"}
    async with connect(epp_sandbox) as client:
        quotes = await client.check(["bad.example", "gold.example"], period=[1, 2])
    assert quotes["bad.example"].error
    assert by_years(quotes["gold.example"]) == {1: 1250, 2: 2500}


async def test_a_registry_that_refuses_everything_is_not_asked_each_period():
    with Scripted(reply(code=2306)) as server:
        async with connect(server, retry=1) as client:
            with pytest.raises(Exception, match="2306"):
                await client.check("a.example", period=range(1, 11))
    assert len(server.commands) <= 8


@pytest.mark.parametrize(
    ("code", "text"),
    [(2306, "Fee not available for 5y"), (2004, "No price found"), (2400, "Invalid period")],
)
async def test_a_refused_period_costs_only_its_own_price_whatever_the_words(code, text):
    def script(command):
        is_refused = 'unit="y">5<' in command
        return reply(code=code, message=text) if is_refused else refusing("alone")(command)

    with Scripted(script) as server:
        async with connect(server) as client:
            quotes = await client.check("a.example", period=[1, 2, 5])
    assert by_years(quotes["a.example"]) == {1: 10, 2: 20, 5: None}
