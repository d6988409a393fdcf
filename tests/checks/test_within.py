"""`check(within=…)`. Servers hold their replies until the test lets them go."""

import asyncio
import threading
from decimal import Decimal

import anyio
import pytest
import tenacity

from eppfee_client import (
    AuthenticationError,
    BlockingClient,
    Client,
    ClientClosed,
    InvalidArgument,
    Registries,
)
from eppfee_client.lists import PremiumEntry, PremiumList
from eppfee_client.testing import Fault, SandboxRegistry
from tests.support import (
    Scripted,
    Server,
    asked_in,
    closed_port,
    connect,
    names,
    priced,
    sent,
    together,
    until,
)

pytestmark = pytest.mark.anyio


class Held(Scripted):
    def __init__(self):
        self.let_go = threading.Event()
        super().__init__(lambda command: self.let_go.wait(60) and priced(command))

    def __exit__(self, *exception):
        self.let_go.set()
        super().__exit__(*exception)


def is_late(quote):
    return quote.error.startswith("not answered") and quote.available is None


@pytest.mark.parametrize("count", [3, 700])
@pytest.mark.slow
async def test_a_slow_registry_holds_up_no_other(epp_sandbox, count):
    asked = [*names(count, "slow"), "gold.example", "-bad", "a.nowhere", *names(count)]
    with Held() as slow:
        async with Registries({"slow": connect(slow), "example": connect(epp_sandbox)}) as both:
            await both.check(names(200))
            quotes = await both.check(asked, within=3)
            slow.let_go.set()
    assert list(quotes) == asked
    assert all(is_late(quotes[name]) for name in names(count, "slow"))
    assert all(quotes[name].price("create").net for name in ["gold.example", *names(count)])
    assert "no registry is configured" in quotes["a.nowhere"].error


@pytest.mark.parametrize("https", [False, True])
@pytest.mark.parametrize("count", [1, 60])
@pytest.mark.slow
async def test_a_late_reply_costs_no_session_even_outside_async_with(pki, https, count):
    with SandboxRegistry(ssl_context=pki.server(), https=https) as sandbox:
        client = connect(sandbox, ca=pki.ca, max_connections=1)
        await client.connect()
        sandbox.inject(Fault("stall", on="check", seconds=1.8))
        late = await client.check(names(count), within=0.3)
        after = await client.check("gold.example")
        await client.aclose()
        assert sandbox.counts["login"] == sandbox.counts["logout"] == 1
    assert all(map(is_late, late.values()))
    assert after["gold.example"].price("create").net == 1250


async def test_a_login_that_is_slower_than_the_deadline_still_ends():
    with SandboxRegistry(delay=0.2) as sandbox:
        async with connect(sandbox, max_connections=1) as client:
            assert is_late((await client.check("a.example", within=0.01))["a.example"])
            await until(lambda: client.stats.idle == 1)
        assert (sandbox.counts["login"], sandbox.counts["check"]) == (1, 0)


@pytest.mark.parametrize("count", [1, 80])
async def test_names_that_nobody_waits_for_are_not_asked(count):
    with Held() as server:
        async with connect(server, max_connections=1) as client:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(client.check, "first.example")
                await until(lambda: server.commands)
                for _ in range(5):
                    await client.check(names(count), within=0.02)
                server.let_go.set()
            await client.check("last.example")
            await until(lambda: not client.stats.waiting)
    assert list(map(asked_in, server.commands)) == [["first.example"], ["last.example"]]


@pytest.mark.parametrize("count", [1, 60])
async def test_callers_that_have_gone_leave_the_queue(count):
    with Held() as server:
        async with connect(server, max_connections=1) as client, anyio.create_task_group() as tasks:
            tasks.start_soon(client.check, "first.example")
            await until(lambda: server.commands)
            for zone in range(5):
                await client.check(names(count, f"zone{zone}"), within=0.02)
            await until(lambda: not client.stats.waiting)
            server.let_go.set()


@pytest.mark.parametrize("count", [1, 60])
async def test_an_outage_is_not_retried_for_callers_that_have_gone(count):
    endless = {"stop": tenacity.stop_never, "wait": tenacity.wait_fixed(0.05)}
    with closed_port() as port:
        url = f"tcp://127.0.0.1:{port}"
        async with Client(url, username="a", password="b", retry=endless) as client:
            before = len(anyio.get_running_tasks())
            await client.check(names(count), within=0.2)
            await until(lambda: len(anyio.get_running_tasks()) <= before)


async def test_a_patient_caller_gets_the_reply_that_an_impatient_one_left():
    with Held() as server:
        async with connect(server, max_connections=1) as client:

            async def impatient():
                quotes = await client.check("name1.example", within=0.5)
                server.let_go.set()
                return quotes

            late, waited = await together(impatient, lambda: client.check("name7.example"))
    assert is_late(late["name1.example"])
    assert waited["name7.example"].price("create").net == 7
    assert len(server.logins) == 1


async def test_lists_answer_for_a_late_registry():
    listed = PremiumList({"gold.example": PremiumEntry("a", create=Decimal(90))}, currency="USD")
    with Held() as server:
        async with connect(server, fallback=listed) as client:
            quote = (await client.check("gold.example", period=2, within=0.1))["gold.example"]
            server.let_go.set()
            assert (await client.check("gold.example"))["gold.example"].source == "registry"
    assert (quote.source, quote.price("create").net) == ("list", 180)


@pytest.mark.parametrize("count", [1, 60])
async def test_an_outage_is_no_answer_however_soon_it_shows(count):
    with closed_port() as port:
        async with Client(f"tcp://127.0.0.1:{port}", username="a", password="b", retry=1) as client:
            assert all(map(is_late, (await client.check(names(count), within=30)).values()))


@pytest.mark.parametrize("count", [1, 60])
async def test_a_wrong_password_is_still_raised(epp_sandbox, count):
    async with connect(epp_sandbox, password="wrong") as client:
        with pytest.raises(AuthenticationError):
            await client.check(names(count), within=30)


@pytest.mark.slow
async def test_closing_ends_a_check_that_waits():
    with Held() as server:
        client = connect(server, max_connections=1)
        await client.check("a.example", within=0.1)
        await until(lambda: client.stats.sessions_opened)
        await client.check("a.example", within=0.1)
        waiting, _ = await together(lambda: client.check("b.example", within=60), client.aclose)
    assert isinstance(waiting, ClientClosed)


@pytest.mark.parametrize("count", [1, 60])
@pytest.mark.slow
async def test_closing_ends_a_check_whose_command_is_out(count):
    async def close():
        await until(lambda: server.commands)
        await client.aclose()

    with Held() as server:
        client = connect(server, max_connections=1)
        waiting, _ = await together(lambda: client.check(names(count), within=30), close)
    assert isinstance(waiting, ClientClosed)


@pytest.mark.parametrize("within", [0, -1, "1", float("nan")])
async def test_a_deadline_is_a_positive_number(epp_sandbox, within):
    with pytest.raises(InvalidArgument, match="invalid within"):
        await connect(epp_sandbox).check("a.example", within=within)


def test_a_blocking_client_has_it_too():
    with Held() as server, BlockingClient(server.url, username="a", password="b") as client:
        assert is_late(client.check("name3.example", within=0.1)["name3.example"])
        server.let_go.set()
        assert client.check("name3.example", within=30)["name3.example"].price("create").net == 3


@pytest.mark.skipif(not hasattr(asyncio, "eager_task_factory"), reason="new in Python 3.12")
def test_a_failure_that_comes_at_once_is_seen_under_eager_tasks():
    async def main():
        asyncio.get_running_loop().set_task_factory(asyncio.eager_task_factory)
        options = {"timeout": 1.6, "retry": 1, "fallback": PremiumList({}, currency="USD")}
        async with connect(server, **options) as client:
            # After two slow failures the registry is left alone, so the third needs no wait.
            await client.check("a.example")
            await client.check("a.example")
            with anyio.fail_after(5):
                await client.check("a.example", within=30)

    with Server(lambda _: server.stopping.wait(60)) as server:
        asyncio.run(main())


async def test_a_check_with_a_deadline_goes_ahead_of_other_queries(epp_sandbox):
    async with connect(epp_sandbox, max_connections=1) as client:
        await client.connect()
        epp_sandbox.inject(Fault("stall", on="info", seconds=0.3))
        async with anyio.create_task_group() as tasks:
            for _ in range(20):
                tasks.start_soon(client.info, "taken.example")
            await until(lambda: sent(epp_sandbox, "info"))
            assert (await client.check("plain.example", within=20))["plain.example"].available
    assert [command.verb for command in epp_sandbox.commands[1:4]] == ["info", "check", "info"]
