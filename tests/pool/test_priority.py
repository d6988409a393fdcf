"""Customers go ahead of streams, and streams still get through."""

import itertools
import threading
from contextlib import asynccontextmanager

import anyio
import pytest

from tests.support import Scripted, asked_in, connect, names, priced, sent, until

pytestmark = pytest.mark.anyio


@asynccontextmanager
async def streaming(client, streams=1):
    async def stream():
        async with client.check_stream(f"n{number}.bulk" for number in itertools.count()) as quotes:
            async for _ in quotes:
                pass

    async with anyio.create_task_group() as tasks:
        for _ in range(streams):
            tasks.start_soon(stream)
        yield
        tasks.cancel_scope.cancel()


async def test_a_single_check_passes_the_streams_that_wait_for_a_session():
    replies = threading.Semaphore(0)
    with Scripted(lambda command: replies.acquire(timeout=60) and priced(command)) as server:
        async with connect(server, max_connections=1) as client, streaming(client, 4):
            await until(lambda: server.commands and client.stats.waiting >= 3)
            await anyio.wait_all_tasks_blocked()
            waiting = client.stats.waiting
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(client.check, "mine.example")
                await until(lambda: client.stats.waiting > waiting)
                await anyio.wait_all_tasks_blocked()
                replies.release(10_000)
    assert asked_in(server.commands[1]) == ["mine.example"]


@pytest.mark.parametrize("options", [{"max_connections": 1}, {}, {"pipeline": 8}])
@pytest.mark.parametrize("verb", ["check", "delete"])
@pytest.mark.slow
async def test_a_customer_takes_the_next_turn_under_a_rate(epp_sandbox, options, verb):
    epp_sandbox.add_domain("mine.example")
    async with connect(epp_sandbox, rate=3, batch_size=5, **options) as client, streaming(client):
        await until(lambda: len(sent(epp_sandbox, "check")) >= 2)
        before = len(epp_sandbox.commands)
        await getattr(client, verb)("mine.example")
    position = [command.names for command in epp_sandbox.commands].index(("mine.example",))
    assert position - before <= 1  # A busy machine may let one turn go by.


@pytest.mark.parametrize("options", [{"max_connections": 1}, {"rate": 200}, {"pipeline": 4}])
async def test_a_stream_ends_among_customers_who_never_pause(epp_sandbox, options):
    async def customer(zone):
        while True:
            await client.check(f"mine.zone{zone}")

    client = connect(epp_sandbox, batch_size=5, **options)
    async with client, anyio.create_task_group() as tasks:
        for zone in range(12):
            tasks.start_soon(customer, zone)
        async with client.check_stream(names(40)) as quotes:
            assert [quote.name async for quote in quotes if quote.prices] == names(40)
        tasks.cancel_scope.cancel()


async def test_passing_and_ceding_keep_to_the_rate(epp_sandbox):
    started = anyio.current_time()
    async with connect(epp_sandbox, rate=40, batch_size=5) as client, streaming(client, 2):
        for name in names(15):
            await client.check(name)
            with anyio.move_on_after(0.004):
                await client.check(name)
    assert len(epp_sandbox.commands) - 1 <= 40 * (anyio.current_time() - started)


@pytest.mark.slow
async def test_a_turn_that_was_given_up_is_not_taken_late(epp_sandbox):
    async with connect(epp_sandbox, rate=2, max_connections=1) as client:
        await client.check("a.example")
        with anyio.move_on_after(0.05):
            await client.check("b.example")
        await anyio.sleep(0.8)
        started = anyio.current_time()
        await client.check("c.example")
        await client.check("d.example")
        assert anyio.current_time() - started > 0.49
