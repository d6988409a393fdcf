"""Why a batch failed is decided by experiment, whatever the code and the words."""

import logging
import re
import time
from functools import partial
from itertools import pairwise

import anyio
import pytest

from eppfee_client import CommandError, DomainCheck
from eppfee_client.testing import Fault
from tests.shared import assert_valid
from tests.support import (
    FEE,
    Scripted,
    asked_in,
    connect,
    greeting,
    names,
    priced,
    reply,
    sent,
    sizes,
    together,
    until,
)

pytestmark = pytest.mark.anyio

LAUNCH = "urn:ietf:params:xml:ns:launch-1.0"
IDN = "xn--bcher-kva.example"


def refusing(is_bad, refusal):
    def script(command):
        if "<check>" not in command:
            return reply()
        time.sleep(0.1 * ("busy." in command))
        return refusal if any(map(is_bad, asked_in(command))) else priced(command)

    return Scripted(script)


def errors(quotes):
    return [name for name, quote in quotes.items() if quote.error]


def nets(quotes):
    return [quote.price("create").net for quote in quotes.values() if not quote.error]


@pytest.mark.parametrize(
    "refusal",
    [
        reply(code=2003),
        reply(code=2005, message=f"Invalid domain name {IDN}. Please correct it and try again"),
        reply(code=2306, message="Quota exceeded"),
        reply(code=2002),
        reply(code=2500),
        reply(),
        "<epp",
        None,
    ],
    ids=["2003", "try again", "quota", "2002", "2500", "empty", "malformed", "hang-up"],
)
async def test_one_callers_odd_name_does_not_fail_anothers_purchase(refusal):
    with refusing(IDN.__eq__, refusal) as server:
        async with connect(server, max_connections=1) as client:
            await client.connect()
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(client.execute, DomainCheck("busy.example"))
                await until(lambda: server.commands)
                quotes, receipt = await together(
                    partial(client.check, "bücher.example"),
                    partial(client.create, "name9.example", max_fee=20),
                )
    assert len(asked_in(server.commands[1])) == 2
    assert (errors(quotes), receipt.name) == ([IDN], "name9.example")


@pytest.mark.parametrize("connections", [1, 2])
@pytest.mark.parametrize("position", [0, 100, 200])
async def test_a_zone_that_the_account_may_not_use_spoils_only_its_name(position, connections):
    asked = names(200)
    asked.insert(position, "one.other")
    with refusing(lambda name: name.endswith(".other"), reply(code=2201)) as server:
        async with connect(server, max_connections=connections) as client:
            quotes = await client.check(asked)
    assert (errors(quotes), nets(quotes)) == (["one.other"], list(range(200)))


async def test_a_whole_zone_that_is_refused_is_not_split_name_by_name():
    with refusing(lambda name: name.endswith(".other"), reply(code=2201)) as server:
        async with connect(server) as client:
            quotes = await client.check(names(200) + names(500, "other"))
    assert errors(quotes) == names(500, "other")
    assert len(server.commands) < 200


async def test_a_first_lone_name_is_blamed_only_beside_one_that_passes():
    with refusing(IDN.__eq__, reply(code=2306, message="Unzulässig")) as server:
        async with connect(server) as client:
            assert errors(await client.check(IDN)) == [IDN]
    with Scripted(reply(code=2306, message="Unzulässig")) as server:
        async with connect(server) as client:
            with pytest.raises(CommandError, match="Unzulässig"):
                await client.check(IDN)


async def test_three_2400s_do_not_leave_the_batches_small(epp_sandbox):
    epp_sandbox.inject(Fault("error", on="check", times=3))
    async with connect(epp_sandbox) as client:
        assert errors(await client.check(names(2))) == []
        assert errors(await client.check(names(1000))) == []
    assert epp_sandbox.counts["check"] < 40


@pytest.mark.parametrize("explained", [True, False])
@pytest.mark.slow
async def test_a_limit_that_falls_and_is_lifted_is_followed(epp_sandbox, explained, caplog):
    epp_sandbox.explain_refusals = explained
    async with connect(epp_sandbox, max_connections=1) as client:
        for limit in (50, 3, 50):
            epp_sandbox.max_names = limit
            with caplog.at_level(logging.INFO):
                assert errors(await client.check(names(300 if limit == 3 else 1000))) == []
            assert limit * 0.6 <= max(sizes(epp_sandbox)[-5:]) <= limit
    assert re.findall(r"the batch size is now (\d+)", caplog.text)[-1] == "50"


@pytest.mark.parametrize(
    "cut",
    [
        lambda asked: {"with_fee": slice(10)},
        lambda asked: {"with_fee": slice(0 if len(asked) > 10 else None)},
        lambda asked: {"listed": slice(0 if len(asked) > 10 else None)},
    ],
    ids=["prices for the first ten", "no prices for more than ten", "nothing for more than ten"],
)
async def test_names_whose_prices_were_cut_off_are_asked_again(cut):
    with Scripted(lambda command: priced(command, **cut(asked_in(command)))) as server:
        async with connect(server) as client:
            assert nets(await client.check(names(300))) == list(range(300))
    assert len(server.commands) < 60


async def test_a_name_that_is_never_priced_says_so_and_the_batches_stay_large():
    with Scripted(lambda command: priced(command, with_fee=slice(0))) as server:
        async with connect(server, max_connections=1) as client:
            quotes = await client.check(names(500))
    assert {quote.reason for quote in quotes.values()} == {"the registry gave no price"}
    assert len(server.commands) < 20


@pytest.mark.parametrize("spell", range(1, 6))
@pytest.mark.slow
async def test_a_passing_hang_up_does_not_change_the_currency(spell):
    def script(command):
        is_spell = 1 < len(server.commands) <= 1 + spell
        return None if is_spell else priced(command)

    with Scripted(script) as server:
        async with connect(server, retry=8) as client:
            for name in names(3):
                assert errors(await client.check(name)) == []
    assert "fee:currency" not in "".join(server.commands)


async def test_a_currency_that_stops_working_is_not_replaced_by_a_guess():
    account = ["USD"]

    def script(command):
        if "fee:check" in command and f">{account[0]}<" not in command:
            return reply(code=2003)
        return priced(command, currency=account[0])

    with Scripted(script) as server:
        async with connect(server) as client:
            price = (await client.check("name7.example"))["name7.example"].price("create")
            account[0] = "EUR"
            with pytest.raises(CommandError, match="2003"):
                await client.check("name7.example")
    assert (price.net, price.currency) == (7, "USD")
    assert ">EUR<" not in "".join(server.commands)


@pytest.mark.epp_sandbox(refused=["name3.example"])
async def test_experiments_keep_to_the_rate(epp_sandbox):
    async with connect(epp_sandbox, rate=20, max_connections=1) as client:
        started = anyio.current_time()
        await client.check(names(5))
        spent = anyio.current_time() - started
    assert spent >= len(list(pairwise(sizes(epp_sandbox)))) / 20 > 0.2


@pytest.mark.parametrize(
    ("phase", "written"),
    [("landrush", "<launch:phase>landrush<"), ("eap", '<launch:phase name="eap">custom<')],
)
async def test_availability_is_asked_for_the_phase_too(epp_sandbox, phase, written):
    async with connect(epp_sandbox) as client:
        assert nets(await client.check("plain.example", phase=phase)) == [10]
        await client.check("plain.example", phase=phase, commands=())
    for command in sent(epp_sandbox, "check"):
        assert written in command.xml.decode()
        assert 'type="avail"' in command.xml.decode()
        assert_valid(command.xml)


@pytest.mark.parametrize("habit", ["refuses", "drops the prices"])
async def test_a_registry_that_cannot_price_a_launch_check_still_gives_prices(habit):
    def script(command):
        if "launch:check" not in command:
            return priced(command)
        return reply(code=2307) if habit == "refuses" else priced(command.replace("fee:check", ""))

    with Scripted(script, greeting(FEE, LAUNCH)) as server:
        async with connect(server) as client:
            assert nets(await client.check(names(8), phase="landrush")) == list(range(8))


@pytest.mark.parametrize("bad", names(3))
@pytest.mark.slow
async def test_a_name_that_stalls_the_registry_harms_no_other_wherever_it_stands(bad):
    def script(command):
        server.stopping.wait(60 * (bad in asked_in(command)))
        return priced(command)

    with Scripted(script) as server:
        async with connect(server, timeout=0.3) as client:
            assert errors(await client.check(names(3))) == [bad]


async def test_one_zones_refusal_of_a_phase_leaves_it_on_the_others():
    def script(command):
        return reply(code=2306) if "launch:" in command and ".old<" in command else priced(command)

    with Scripted(script, greeting(FEE, LAUNCH)) as server:
        async with connect(server) as client:
            assert nets(await client.check(names(2, "old"), phase="landrush")) == [0, 1]
            await client.check("name1.new", phase="landrush")
    assert "launch:check" in server.commands[-1]
