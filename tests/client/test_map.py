import asyncio
import itertools
from decimal import Decimal
from functools import partial

import anyio
import pytest

from eppfee_client import (
    Domain,
    InvalidArgument,
    InvalidName,
    ObjectNotFound,
    PriceAboveLimit,
    Registries,
)
from tests.support import connect, names, sent, until

pytestmark = pytest.mark.anyio


def owned(sandbox, count, tld="example"):
    return [sandbox.add_domain(name).name for name in names(count, tld)]


async def collect(mapping):
    async with mapping as results:
        return [pair async for pair in results]


@pytest.mark.parametrize("lazy", [False, True], ids=["list", "async generator"])
async def test_results_come_in_order_and_an_error_stays_with_its_item(epp_sandbox, lazy):
    asked = [*owned(epp_sandbox, 150), "missing.example", "bad name", "name0.example"]

    async def generate():
        for name in asked:
            await anyio.lowlevel.checkpoint()
            yield name

    async with connect(epp_sandbox) as client:
        results = await collect(client.map(client.info, generate() if lazy else asked))
        assert await collect(client.map(client.info, [])) == []
    assert [name for name, _ in results] == asked
    assert [domain.name for _, domain in results[:150]] == asked[:150]
    assert [type(result) for _, result in results[150:]] == [ObjectNotFound, InvalidName, Domain]


async def test_an_endless_source_is_read_only_a_window_ahead(epp_sandbox):
    numbers = itertools.count()
    async with connect(epp_sandbox) as client:
        async with client.map(client.info, (f"n{n}.example" for n in numbers)) as results:
            for _ in range(300):
                await anext(results)
            await until(lambda: client.stats.idle == client.stats.sessions)
        assert [pair async for pair in results] == []
        assert (await client.check("plain.example"))["plain.example"].available
    assert next(numbers) <= 300 + 128


@pytest.mark.slow
async def test_renewals_with_order_keys_share_their_checks_too(epp_sandbox, tmp_path):
    async def renew(name):
        return await client.renew(name, max_fee=20, order=f"renew-{name}")

    due, epp_sandbox.delay = owned(epp_sandbox, 200), 0.01
    async with connect(epp_sandbox, journal=tmp_path / "orders.db") as client:
        await collect(client.map(renew, due))
        again = await collect(client.map(renew, due))
    assert [receipt.replayed for _, receipt in again] == [True] * 200
    assert len(epp_sandbox.ledger) == 200
    assert len(epp_sandbox.commands) <= 2.4 * 200


@pytest.mark.slow
async def test_a_renewal_run_costs_about_two_commands_a_name(epp_sandbox):
    due = [*owned(epp_sandbox, 200), epp_sandbox.add_domain("gold.example").name]
    async with connect(epp_sandbox) as client:
        results = await collect(client.map(partial(client.renew, max_fee=20), due))
    assert isinstance(results.pop()[1], PriceAboveLimit)
    assert sum(receipt.net for _, receipt in results) == 200 * Decimal(12)
    assert len(epp_sandbox.ledger) == 200
    assert len(epp_sandbox.commands) <= 2.2 * 200


@pytest.mark.parametrize("options", [{"max_waiting": 6}, {"pool_timeout": 0.6, "rate": 100}])
async def test_it_keeps_within_the_pools_queue(epp_sandbox, options):
    async with connect(epp_sandbox, max_connections=1, **options) as client:
        results = await collect(client.map(client.info, owned(epp_sandbox, 130)))
    assert {type(result) for _, result in results} == {Domain}


@pytest.mark.parametrize("verb", ["info", "delete"])
async def test_a_customers_call_goes_first(epp_sandbox, verb):
    due = owned(epp_sandbox, 400)
    client = connect(epp_sandbox, max_connections=1)
    async with client, anyio.create_task_group() as tasks:
        tasks.start_soon(collect, client.map(getattr(client, verb), due))
        await until(lambda: client.stats.waiting > 30)
        epp_sandbox.delay, before = 0.01, len(epp_sandbox.commands)
        await client.check("mine.example")
        tasks.cancel_scope.cancel()
    position = [command.names for command in epp_sandbox.commands].index(("mine.example",))
    assert position - before <= 3


@pytest.mark.parametrize("culprit", ["function", "items"])
async def test_another_error_is_raised_after_the_results_before_it(epp_sandbox, culprit):
    def items():
        yield from range(3)
        yield 1 / 0 if culprit == "items" else 3
        yield from itertools.count(4)

    async def look_up(number):
        return 1 / 0 if number == 3 else await client.info("taken.example")

    seen = []

    async def run():
        async with client.map(look_up, items()) as results:
            async for number, _ in results:
                seen.append(number)

    async with connect(epp_sandbox) as client:
        with pytest.raises(ZeroDivisionError):
            await run()
    assert seen == [0, 1, 2]
    assert len(sent(epp_sandbox, "info")) < 10


async def test_a_charge_whose_result_was_never_read_is_logged(epp_sandbox, caplog):
    client = connect(epp_sandbox)
    async with client, client.map(client.renew, owned(epp_sandbox, 3)) as results:
        await anext(results)
        await until(lambda: len(epp_sandbox.ledger) == 3 and client.stats.idle == 2)
        await anyio.wait_all_tasks_blocked()
    unread = [each.getMessage() for each in caplog.records if "map ended" in each.getMessage()]
    assert [name in text for name, text in zip(names(3)[1:], unread, strict=True)] == [True, True]


async def test_registries_map_over_their_clients(epp_sandbox_factory):
    one, two = epp_sandbox_factory(), epp_sandbox_factory()
    asked = [*owned(one, 2), "nowhere.org", *owned(two, 2, "test")]
    async with Registries({"example": connect(one), "test": connect(two)}) as registries:
        results = await collect(registries.map(registries.info, asked))
    assert [type(result) for _, result in results] == [
        Domain,
        Domain,
        InvalidArgument,
        Domain,
        Domain,
    ]


@pytest.mark.parametrize(
    ("function", "items", "cause"),
    [(len, ["a"], "async function"), (["a"], len, "function first"), (len, "a.example", "several")],
)
async def test_bad_arguments_are_named(epp_sandbox, function, items, cause):
    async with connect(epp_sandbox) as client:
        with pytest.raises(InvalidArgument, match=cause):
            await collect(client.map(function, items))


async def test_cancelling_at_any_moment_hides_no_charge_and_harms_no_login(epp_sandbox):
    events, frames, due = [], [], iter(owned(epp_sandbox, 400))

    async def keep(frame):
        await anyio.lowlevel.checkpoint()
        frames.append(frame)

    options = {"password": lambda: "sandbox-pw", "on_billing": events.append, "on_frame": keep}
    async with connect(epp_sandbox, **options) as client:
        for step in range(30):
            with anyio.move_on_after(step * 0.0005):
                await collect(client.map(client.renew, itertools.islice(due, 10)))
            if step % 3 == 0:
                epp_sandbox.cut_connections()
        [(_, receipt)] = await collect(client.map(client.renew, [next(due)]))
    billed = [entry.name for entry in epp_sandbox.ledger]
    assert (receipt.name, len(set(billed))) == (billed[-1], len(billed))
    assert set(billed) <= {each.name for each in events if each.stage in ("applied", "unknown")}
    assert {login.code for login in sent(epp_sandbox, "login")} <= {1000, None}
    assert 'code="1500"' in frames[-1].xml


async def test_an_unread_charge_is_logged_whatever_the_function_returns(epp_sandbox, caplog):
    async def renew(name):
        return (await client.renew(name)).net

    client = connect(epp_sandbox)
    async with client, client.map(renew, owned(epp_sandbox, 3)) as results:
        await anext(results)
        await until(lambda: len(epp_sandbox.ledger) == 3)
    unread = [each.getMessage() for each in caplog.records if "map ended" in each.getMessage()]
    assert [name in text for name, text in zip(names(3)[1:], unread, strict=True)] == [True, True]


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_a_function_that_awaits_a_cancelled_task_does_not_end_the_map_in_silence(epp_sandbox):
    async def look_up(number):
        if number == 1:
            (task := asyncio.ensure_future(asyncio.sleep(5))).cancel()
            await task

    async with connect(epp_sandbox) as client, client.map(look_up, range(9)) as results:
        assert await anext(results) == (0, None)
        with pytest.raises(RuntimeError, match="cancelled"):
            await anext(results)


async def test_a_map_over_many_registries_starts_as_narrow_as_one_needs(epp_sandbox):
    started = []

    async def wait(number):
        started.append(number)
        await anyio.sleep_forever()

    registries = Registries({f"tld{number}": connect(epp_sandbox) for number in range(25)})
    async with registries, registries.map(wait, range(500)):
        await anyio.wait_all_tasks_blocked()
    assert len(started) == 4
