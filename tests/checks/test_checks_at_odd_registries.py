"""Batches at registries that behave otherwise than the sandbox."""

import re

import pytest

from eppfee_client import CommandError
from tests.support import Scripted, availability, connect, fee_check, names, reply

pytestmark = pytest.mark.anyio


def registry(rule):
    """Answer every name, unless `rule(names, command)` gives another reply, or False for a cut."""

    def answer(command):
        asked = re.findall("<domain:name>(.*?)<", command)
        other = rule(asked, command)
        return reply(availability(*asked)) if other is None else other or None

    return Scripted(answer)


def errors(quotes):
    return [name for name, quote in quotes.items() if quote.error]


@pytest.mark.parametrize("message", ["Query quota exceeded", "Policy error"])
async def test_a_registry_that_turns_to_refusing_everything_is_not_blamed_on_names(message):
    def rule(asked, command):
        return reply(code=2306, message=message) if len(server.commands) > 4 else None

    with registry(rule) as server:
        async with connect(server, max_connections=1) as client:
            with pytest.raises(CommandError, match=message):
                await client.check(names(2000))
    assert len(server.commands) < 10


@pytest.mark.parametrize("code", [2004, 2306, 2308, 2400])
async def test_two_names_that_cannot_be_priced_spoil_no_others(code):
    def rule(asked, command):
        return reply(code=code) if "fee:check" in command and set(asked) & set(names(2)) else None

    with registry(rule) as server:
        async with connect(server) as client:
            assert errors(await client.check(names(4))) == names(2)
            assert errors(await client.check(names(2))) == names(2)


@pytest.mark.parametrize(
    "too_large",
    [
        lambda asked: False,
        lambda asked: reply(code=2308),
        lambda asked: reply(code=2400),
        lambda asked: reply(availability(*asked[:10])),
    ],
    ids=["hangs up", "2308", "2400", "answers the first ten"],
)
async def test_a_size_limit_is_learnt_however_it_is_enforced(too_large):
    with registry(lambda asked, _: too_large(asked) if len(asked) > 10 else None) as server:
        async with connect(server, max_connections=1, retry=2) as client:
            assert errors(await client.check(names(500))) == []
            before = len(server.commands)
            assert errors(await client.check(names(500))) == []
    assert 50 <= len(server.commands) - before <= 54  # At most one test of the limit.


@pytest.mark.parametrize("message", ["Limit exceeded, try again in 1 second", "Policy error"])
async def test_one_passing_refusal_does_not_shrink_the_batches(message):
    def rule(asked, command):
        return reply(code=2306, message=message) if len(server.commands) == 6 else None

    with registry(rule) as server:
        async with connect(server, max_connections=1) as client:
            assert errors(await client.check(names(300))) == []
            before = len(server.commands)
            await client.check(names(500))
    assert len(server.commands) - before == 10


@pytest.mark.parametrize(("years", "net"), [(1, 10), (5, None)])
async def test_a_price_that_states_no_period_stands_for_one_year_only(years, net):
    with Scripted(fee_check('<command name="create"><fee>10</fee></command>')) as server:
        async with connect(server) as client:
            quote = (await client.check("a.example", period=years))["a.example"]
    assert [price.net for price in quote.prices] == [net]
