from decimal import Decimal
from functools import partial
from itertools import count

import anyio
import pytest

from eppfee_client import (
    CommandError,
    DomainCheck,
    FeeCheck,
    InvalidArgument,
    PriceUnavailable,
    TransportError,
)
from eppfee_client.testing import Fault
from tests.support import Scripted, connect, fee_check, names, reply, sent, sizes, together, until

pytestmark = pytest.mark.anyio


def errors(quotes):
    return [name for name, quote in quotes.items() if quote.error]


def refusals(sandbox):
    return sum(command.code != 1000 for command in sent(sandbox, "check"))


async def test_a_check_gives_availability_class_and_net_in_the_order_asked(epp_sandbox):
    asked = ["Gold.Example", "taken.example", "bad name", "early.example", "gold.example."]
    async with connect(epp_sandbox) as client:
        quotes = await client.check(asked, commands=["create", "renew", "restore"], period=2)
    assert list(quotes) == ["gold.example", "taken.example", "bad name", "early.example"]
    gold = quotes["Gold.Example"]
    assert (gold.available, gold.premium, gold.fee_class) == (True, True, "premium-gold")
    assert [price.net for price in gold.prices] == [2500, 2500, 40]
    assert (quotes["taken.example"].available, quotes["taken.example"].reason) == (False, "In use")
    assert quotes["early.example"].price("create").net == Decimal("935.00")
    assert errors(quotes) == ["bad name"]
    assert sent(epp_sandbox, "check")[0].xml.count(b"fee:period ") == 2


async def test_nothing_to_ask_opens_no_connection(epp_sandbox):
    async with connect(epp_sandbox) as client:
        assert len(await client.check([])) == 0
        for options in ({"period": 0}, {"currency": "dollars"}, {"commands": ["buy"]}):
            with pytest.raises(InvalidArgument):
                await client.check("plain.example", **options)
    assert epp_sandbox.connections == 0


async def test_batches_grow_from_5_to_50_and_need_not_mix_tlds(epp_sandbox):
    asked = [name for pair in zip(names(300), names(300, "test"), strict=True) for name in pair]
    async with connect(epp_sandbox, max_connections=1, mix_tlds=False) as client:
        assert list(await client.check(asked)) == asked
    assert sizes(epp_sandbox)[:4] == [5, 10, 20, 50]
    assert max(sizes(epp_sandbox)) == 50
    for command in sent(epp_sandbox, "check"):
        assert len({name.partition(".")[2] for name in command.names}) == 1


@pytest.mark.parametrize("explained", [True, False])
@pytest.mark.parametrize(("limit", "batch_size"), [(13, None), (10, None), (3, None), (10, 50)])
async def test_a_size_limit_is_learnt_and_remembered(epp_sandbox, limit, batch_size, explained):
    epp_sandbox.max_names, epp_sandbox.explain_refusals = limit, explained
    async with connect(epp_sandbox, max_connections=1, batch_size=batch_size) as client:
        assert errors(await client.check(names(600))) == []
        learning = refusals(epp_sandbox)
        await client.check(names(600))
    assert learning <= (5 if explained else 9)
    assert refusals(epp_sandbox) - learning <= 1  # A test of whether the limit still holds.
    assert limit * 0.7 <= max(sizes(epp_sandbox)[-10:]) <= limit


@pytest.mark.parametrize("bad", [["name0.example"], ["name37.example", "name38.example"], names(3)])
async def test_only_a_refused_name_gets_an_error_and_the_size_is_kept(epp_sandbox, bad):
    epp_sandbox.refused = bad
    async with connect(epp_sandbox, max_connections=1) as client:
        quotes = await client.check(names(400))
    assert errors(quotes) == bad
    assert quotes[bad[0]].error.startswith("refused: 2306")
    assert 50 in sizes(epp_sandbox)[-3:]


@pytest.mark.epp_sandbox(tlds=["example"])
async def test_an_unknown_tld_spoils_only_its_own_names(epp_sandbox):
    async with connect(epp_sandbox) as client:
        assert errors(await client.check(names(8) + names(8, "other"))) == names(8, "other")


@pytest.mark.parametrize("explained", [True, False])
@pytest.mark.parametrize("how_many", [1, 200])
async def test_a_wrong_currency_is_raised_and_not_split_to_the_end(
    epp_sandbox, how_many, explained
):
    epp_sandbox.explain_refusals = explained
    async with connect(epp_sandbox, max_connections=1, batch_size=50) as client:
        with pytest.raises(CommandError, match="2004"):
            await client.check(names(how_many), currency="EUR")
    assert epp_sandbox.counts["check"] <= 5


async def test_a_passing_2400_is_retried_and_a_lasting_one_raised(epp_sandbox):
    async with connect(epp_sandbox) as client:
        epp_sandbox.inject(Fault("error", on="check", code=2400))
        assert errors(await client.check(names(3))) == []
        epp_sandbox.inject(Fault("error", on="check", code=2400, times=None))
        with pytest.raises(CommandError, match="2400"):
            await client.check(names(3))


async def test_a_name_that_the_reply_leaves_out_gets_an_error():
    with Scripted(fee_check("")) as server:
        async with connect(server) as client:
            assert errors(await client.check(["a.example", "b.example"])) == ["b.example"]


async def test_a_price_for_another_period_never_stands_in():
    body = '<command name="create"><period unit="y">1</period><fee>10.00</fee></command>'
    with Scripted(fee_check(body)) as server:
        async with connect(server) as client:
            quote = (await client.check("a.example", period=2))["a.example"]
            with pytest.raises(PriceUnavailable, match=r"create 1y, 10\.00 USD"):
                await client.create("a.example", period=2, max_fee=100)
    assert [(str(price.period), price.net) for price in quote.prices] == [("2y", None)]
    assert len(server.commands) == 2


async def test_a_fee_check_with_no_fee_data_is_not_zero():
    with Scripted(reply(fee_check("").split("<resData>")[1].split("</resData>")[0])) as server:
        async with connect(server) as client:
            quote = (await client.check("a.example"))["a.example"]
    assert (quote.available, quote.premium, quote.prices, quote.error) == (True, None, (), None)


@pytest.mark.epp_sandbox(dialects=["fee-0.11"])
async def test_a_builder_that_one_command_cannot_carry_is_sent_as_several(epp_sandbox):
    fees = FeeCheck().command("create").command("transfer", period=3)
    async with connect(epp_sandbox) as client:
        response = await client.execute(DomainCheck("plain.example").with_extension(fees))
    assert [price.net for price in response.quotes["plain.example"].prices] == [10, 36]
    assert epp_sandbox.counts["check"] == 2


@pytest.mark.epp_sandbox(delay=0.02, refused=["name7.example"])
@pytest.mark.slow
async def test_concurrent_checks_share_commands_and_a_bad_name_harms_no_other(epp_sandbox):
    async with connect(epp_sandbox, max_connections=4) as client:
        results = await together(*(partial(client.check, name) for name in names(2000)))
    assert [list(quotes) for quotes in results] == [[name] for name in names(2000)]
    assert [name for quotes in results for name in errors(quotes)] == ["name7.example"]
    assert epp_sandbox.counts["check"] < 150


async def test_checks_with_other_options_do_not_share(epp_sandbox):
    async with connect(epp_sandbox, max_connections=1) as client:
        calls = [partial(client.check, "plain.example", period=years) for years in (1, 2, 1, 3)]
        results = await together(*calls)
    assert [quotes["plain.example"].price("create").net for quotes in results] == [10, 20, 10, 30]


async def test_cancelling_the_caller_that_carries_a_shared_command_harms_no_other(epp_sandbox):
    epp_sandbox.inject(Fault("stall", on="check", seconds=0.5))
    leader, results = anyio.CancelScope(), []

    async def lead():
        with leader:
            await client.check("first.example")

    async def follow(name):
        results.extend(await client.check(name))

    async with (
        connect(epp_sandbox, max_connections=1) as client,
        anyio.create_task_group() as tasks,
    ):
        epp_sandbox.delay = 0.1
        tasks.start_soon(lead)
        await until(lambda: epp_sandbox.counts["login"])
        for name in names(3):
            tasks.start_soon(follow, name)
        await until(lambda: epp_sandbox.counts["check"])
        leader.cancel()
    assert sizes(epp_sandbox)[0] == 4
    assert sorted(results) == names(3)


async def test_a_stream_reads_lazily_and_stops_when_it_is_left(epp_sandbox):
    numbers = count()
    async with connect(epp_sandbox) as client:
        async with client.check_stream(f"name{n}.example" for n in numbers) as stream:
            got = [(await anext(stream)).name for _ in range(1000)]
            await anyio.sleep(0.1)
        assert (await client.check("plain.example"))["plain.example"].available
        assert [quote async for quote in stream] == []
    assert got == names(1000)
    assert next(numbers) <= 1500


async def test_a_stream_keeps_input_order_behind_a_slow_reply(epp_sandbox):
    epp_sandbox.inject(Fault("stall", on="check", seconds=0.3))
    lines = ["bad name\n", "\n", *(f"{name}\n" for name in names(200)), "name0.example"]
    async with (
        connect(epp_sandbox, max_connections=3) as client,
        client.check_stream(lines) as stream,
    ):
        got = [quote.name async for quote in stream]
    assert got == ["bad name", *names(200), "name0.example"]


async def test_a_stream_answers_a_slow_source_without_waiting_for_more(epp_sandbox):
    send, receive = anyio.create_memory_object_stream(1)
    with send, receive:
        async with connect(epp_sandbox) as client, client.check_stream(receive) as stream:
            for name in names(3):
                await send.send(name)
                assert (await anext(stream)).name == name


async def test_a_streams_errors_come_as_themselves_after_the_quotes_before_them(epp_sandbox):
    def source():
        yield from names(7)
        raise UnicodeError

    async def collect(names, got):
        async with client.check_stream(names) as stream:
            async for quote in stream:
                got.append(quote.name)

    async with connect(epp_sandbox, retry=1) as client:
        with pytest.raises(UnicodeError):
            await collect(source(), got := [])
        assert got == names(7)
        epp_sandbox.inject(Fault("cut", on="check", times=None))
        with pytest.raises(TransportError):
            await collect(names(1000), [])


@pytest.mark.epp_sandbox(delay=0.02)
async def test_a_bulk_stream_does_not_starve_a_single_check(epp_sandbox):
    async with connect(epp_sandbox, batch_size=5) as client, anyio.create_task_group() as tasks:
        tasks.start_soon(client.check, names(5000))
        await until(lambda: epp_sandbox.counts["check"] > 4)
        before = epp_sandbox.counts["check"]
        await client.check("plain.example")
        tasks.cancel_scope.cancel()
    position = [command.names for command in sent(epp_sandbox, "check")].index(("plain.example",))
    assert position - before <= 4


async def test_progress_goes_to_standard_error(epp_sandbox, capsys):
    async with connect(epp_sandbox) as client:
        await client.check(names(120), progress=True)
    captured = capsys.readouterr()
    assert (captured.out, "120 of 120 names" in captured.err) == ("", True)
