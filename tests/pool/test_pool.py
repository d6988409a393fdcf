import asyncio
from functools import partial
from itertools import pairwise

import anyio
import pytest
import tenacity

from eppfee_client import (
    AuthenticationError,
    Client,
    ClientClosed,
    CommandError,
    DomainCheck,
    InvalidArgument,
    OutcomeUnknown,
    PoolTimeout,
    ProtocolError,
    Registries,
    SessionLimit,
    TransportError,
)
from eppfee_client.testing import Fault
from tests.support import (
    FEE,
    Scripted,
    Server,
    answer,
    connect,
    frame,
    greeting,
    names,
    priced,
    read_frame,
    reply,
    sent,
    together,
    until,
)

pytestmark = pytest.mark.anyio


def queries(client, count):
    """Calls that each need a command of their own."""
    return [partial(client.execute, DomainCheck(name)) for name in names(count)]


async def is_available(client, name="plain.example"):
    return (await client.check(name))[name].available


async def test_a_session_is_reused_and_logged_out(epp_sandbox):
    async with connect(epp_sandbox) as client:
        for _ in range(3):
            assert await is_available(client)
        stats = client.stats
    assert (stats.sessions, stats.idle, stats.commands, stats.retries) == (1, 1, 4, 0)
    assert stats.max_latency >= stats.mean_latency > 0
    assert (epp_sandbox.counts["login"], epp_sandbox.counts["logout"]) == (1, 1)
    assert epp_sandbox.open_connections == 0


@pytest.mark.epp_sandbox(delay=0.01)
async def test_many_callers_share_at_most_max_connections(epp_sandbox):
    async with connect(epp_sandbox, max_connections=3) as client:
        responses = await together(*queries(client, 60))
    assert [next(iter(each.quotes)) for each in responses] == names(60)
    assert (epp_sandbox.connections, epp_sandbox.peak_in_flight) == (3, 1)


@pytest.mark.slow
async def test_waiters_are_served_in_order(epp_sandbox):
    epp_sandbox.inject(Fault("stall", on="check", seconds=1))
    async with (
        connect(epp_sandbox, max_connections=1) as client,
        anyio.create_task_group() as tasks,
    ):
        tasks.start_soon(client.check, "first.example")
        await until(lambda: epp_sandbox.counts["check"])
        for call in queries(client, 10):
            tasks.start_soon(call)
            await anyio.wait_all_tasks_blocked()
    assert [command.names[0] for command in sent(epp_sandbox, "check")[1:]] == names(10)


async def test_waiting_is_limited_in_time_and_in_number(epp_sandbox):
    epp_sandbox.inject(Fault("stall", on="check"))
    options = {"max_connections": 1, "pool_timeout": 0.5, "max_waiting": 2}
    async with connect(epp_sandbox, **options) as client, anyio.create_task_group() as tasks:
        tasks.start_soon(client.check, "first.example")
        await until(lambda: epp_sandbox.counts["check"])
        errors = await together(*(partial(client.check, name) for name in names(3)))
        assert client.stats.waiting == 0
        tasks.cancel_scope.cancel()
    assert {type(error) for error in errors} == {PoolTimeout}
    assert sorted("max_waiting" in str(error) for error in errors) == [False, False, True]


@pytest.mark.parametrize(
    "fault",
    [
        Fault("cut", on="check"),
        Fault("cut", on="login"),
        Fault("cut", on="greeting"),
        Fault("stall", on="check"),
        Fault("error", on="check", code=2500),
        Fault("forget_login", on="check"),
    ],
    ids=lambda fault: f"{fault.kind}",
)
async def test_a_failed_session_is_replaced_unnoticed(epp_sandbox, fault):
    epp_sandbox.inject(fault)
    async with connect(epp_sandbox, timeout=1) as client:
        assert await is_available(client)
    assert epp_sandbox.connections == 2


@pytest.mark.epp_sandbox(delay=0.01)
async def test_when_every_login_is_forgotten_the_command_runs_on_a_fresh_one(epp_sandbox):
    async with connect(epp_sandbox, max_connections=4, retry=1) as client:
        await together(*queries(client, 40))
        epp_sandbox.forget_logins()
        assert await is_available(client)
        assert (await client.create("plain.example")).net == 10
    assert (
        len({command.client_trid for command in sent(epp_sandbox, "create")})
        == epp_sandbox.counts["create"]
    )


async def test_a_2002_on_a_live_session_costs_no_login(epp_sandbox):
    epp_sandbox.inject(Fault("error", on="check", code=2002, times=None))
    async with connect(epp_sandbox) as client:
        with pytest.raises(CommandError, match="2002"):
            await client.execute(DomainCheck("plain.example"))
    assert (epp_sandbox.counts["check"], epp_sandbox.counts["login"]) == (1, 1)


@pytest.mark.epp_sandbox(idle_timeout=0.3)
async def test_a_create_after_an_idle_close_is_sent_once_on_a_new_session(epp_sandbox):
    client = connect(epp_sandbox)
    await client.connect()
    await until(lambda: epp_sandbox.open_connections == 0)
    receipt = await client.create("plain.example")
    await client.aclose()
    assert (receipt.recovered, epp_sandbox.counts["create"], epp_sandbox.counts["info"]) == (
        False,
        1,
        0,
    )
    assert len(epp_sandbox.ledger) == 1


async def test_silent_sessions_get_a_hello(epp_sandbox):
    async with connect(epp_sandbox, keepalive=0.05) as client:
        await client.connect()
        await until(lambda: epp_sandbox.counts["hello"] >= 3)
    assert epp_sandbox.connections == 1


async def test_without_a_block_an_idle_session_is_probed_when_taken(epp_sandbox):
    client = connect(epp_sandbox, keepalive=0.05)
    await client.connect()
    await anyio.sleep(0.1)
    assert epp_sandbox.counts["hello"] == 0
    assert await is_available(client)
    await client.aclose()
    assert [command.verb for command in epp_sandbox.commands][-3:] == ["hello", "check", "logout"]


@pytest.mark.epp_sandbox(max_sessions=2, delay=0.005)
async def test_at_the_session_limit_the_pool_carries_on(epp_sandbox):
    async with connect(epp_sandbox, max_connections=4, retry=1) as client:
        responses = await together(*queries(client, 100))
        assert client.stats.sessions == 2
    assert {response.code for response in responses} == {1000}
    assert epp_sandbox.counts["login"] <= 6


async def test_with_no_session_to_be_had_the_limit_is_raised(epp_sandbox):
    epp_sandbox.inject(Fault("error", on="login", code=2502, times=None))
    async with connect(epp_sandbox, retry=2) as client:
        with pytest.raises(SessionLimit):
            await client.check("plain.example")


@pytest.mark.epp_sandbox(delay=0.02)
async def test_a_refused_password_is_tried_once(epp_sandbox):
    async with connect(epp_sandbox, password="wrong-pw", max_connections=4) as client:
        errors = await together(*queries(client, 30))
        errors += await together(partial(client.create, "plain.example"))
    assert {type(error) for error in errors} == {AuthenticationError}
    assert epp_sandbox.counts["login"] == 1


@pytest.mark.slow
async def test_an_outage_is_not_met_by_a_storm_and_the_pool_recovers(epp_sandbox):
    epp_sandbox.inject(Fault("cut", on="greeting", times=None))
    async with connect(epp_sandbox, max_connections=4, retry=3) as client:
        errors = await together(*queries(client, 200))
        assert all(isinstance(error, TransportError) for error in errors)
        assert epp_sandbox.connections <= 10
        epp_sandbox.clear_faults()
        assert await is_available(client)


@pytest.mark.parametrize("pipeline", [1, 4])
@pytest.mark.parametrize("seconds", [0.1, None], ids=["late reply", "no reply"])
async def test_a_cancelled_caller_leaves_no_reply_for_the_next(epp_sandbox, pipeline, seconds):
    epp_sandbox.inject(Fault("stall", on="check", seconds=seconds))
    async with connect(epp_sandbox, max_connections=1, pipeline=pipeline) as client:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(client.check, "gold.example")
            await until(lambda: epp_sandbox.counts["check"])
            tasks.cancel_scope.cancel()
        if seconds is None:
            # A command that is pipelined behind the stalled one would wait out its time-out.
            await until(lambda: client.stats.idle)
        assert list((await client.execute(DomainCheck("plain.example"))).quotes) == [
            "plain.example"
        ]
    assert epp_sandbox.peak_sessions == 1


def test_asyncios_own_cancellation_at_any_await_leaks_no_session(epp_sandbox):
    async def run():
        client = connect(epp_sandbox, max_connections=1, pool_timeout=5)
        for steps in range(60):
            if steps % 2:
                epp_sandbox.cut_connections()
            task = asyncio.create_task(client.check("gold.example"))
            for _ in range(steps):
                await asyncio.sleep(0)
            task.cancel()
            await asyncio.wait([task])
            assert await is_available(client)
        assert (client.stats.sessions, client.stats.idle, client.stats.waiting) == (1, 1, 0)
        await client.aclose()

    asyncio.run(run())


@pytest.mark.parametrize(("kind", "cause"), [("wrong_trid", "another command"), ("garbage", "XML")])
async def test_a_faulty_reply_is_raised_and_its_session_dropped(epp_sandbox, kind, cause):
    epp_sandbox.inject(Fault(kind, on="check"))
    async with connect(epp_sandbox) as client:
        with pytest.raises(ProtocolError, match=cause):
            await client.execute(DomainCheck("gold.example"))
        assert await is_available(client)
    assert epp_sandbox.connections == 2


@pytest.mark.epp_sandbox(delay=0.05)
async def test_queries_are_pipelined_and_changes_never_are(epp_sandbox):
    async with connect(epp_sandbox, max_connections=1, pipeline=4) as client:
        await together(*(partial(client.create, name) for name in names(4)))
        assert epp_sandbox.peak_in_flight == 1
        await together(*queries(client, 16))
    assert epp_sandbox.peak_in_flight == 4


async def test_rate_paces_every_command(epp_sandbox):
    async with connect(epp_sandbox, rate="1200/minute", pipeline=4) as client:
        started = anyio.current_time()
        await together(*queries(client, 10))
        assert anyio.current_time() - started >= 0.5  # A login and ten checks: ten gaps.


async def test_the_callers_tenacity_settings_decide_when_to_stop(epp_sandbox):
    epp_sandbox.inject(Fault("cut", on="check", times=None))
    seen = []
    retry = tenacity.AsyncRetrying(stop=tenacity.stop_after_attempt(3), before_sleep=seen.append)
    async with connect(epp_sandbox, retry=retry) as client:
        with pytest.raises(TransportError, match="closed the connection"):
            await client.check("plain.example")
    assert (epp_sandbox.counts["check"], len(seen), client.stats.retries) == (3, 2, 2)


@pytest.mark.slow
async def test_by_default_retries_back_off(epp_sandbox):
    epp_sandbox.inject(Fault("cut", on="check", times=3))
    async with connect(epp_sandbox, retry=5) as client:
        assert await is_available(client)
    gaps = [b.time - a.time for a, b in pairwise(sent(epp_sandbox, "check"))]
    assert [gap >= least for gap, least in zip(gaps, (0.05, 0.15, 0.45), strict=True)] == [True] * 3


@pytest.mark.parametrize("verb", ["login", "check", "logout"])
@pytest.mark.slow
async def test_closing_ends_even_if_the_registry_is_silent(epp_sandbox, verb):
    epp_sandbox.inject(Fault("stall", on=verb))
    client = connect(epp_sandbox, timeout=600)

    async def close():
        await until(lambda: epp_sandbox.counts["login" if verb == "login" else "check"])
        await client.aclose()

    result, _ = await together(partial(client.check, "plain.example"), close)
    assert isinstance(result, ClientClosed | TransportError) == (verb != "logout")
    assert epp_sandbox.open_connections == 0
    with pytest.raises(ClientClosed):
        await client.check("plain.example")


async def test_an_error_in_the_block_comes_out_as_itself(epp_sandbox):
    with pytest.raises(KeyError):
        async with connect(epp_sandbox) as client:
            (await client.check("plain.example"))["other.example"]
    assert epp_sandbox.counts["logout"] == 1


def test_a_client_from_another_loop_fails_clearly(epp_sandbox):
    client = connect(epp_sandbox)
    anyio.run(client.hello)
    with pytest.raises(ClientClosed, match="another event loop"):
        anyio.run(client.check, "plain.example")


@pytest.mark.parametrize(
    "option",
    [
        {"max_connections": 0},
        {"pipeline": 1.5},
        {"batch_size": 0},
        {"rate": "fast"},
        {"rate": 0},
        {"timeout": float("nan")},
        {"dialect": "fee-2.0"},
        {"currency": "US"},
        {"retry": {"stopp": None}},
        {"local_address": "here"},
        {"password": " padded "},
        {"http_media_type": "text/xml\r\nX: y"},
        {"quota": "memcached://127.0.0.1"},
    ],
    ids=str,
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(InvalidArgument, match=next(iter(option))):
        Client("tcp://127.0.0.1", **{"username": "reg1", "password": "pw"} | option)


@pytest.mark.parametrize("password", ["wrong-pw", "sandbox-pw"])
async def test_a_login_outlives_callers_who_give_up_on_it(epp_sandbox, password):
    epp_sandbox.inject(Fault("stall", on="login", when="after", seconds=0.5, times=None))
    async with connect(epp_sandbox, password=password, max_connections=1) as client:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(client.check, "plain.example")
            await until(lambda: epp_sandbox.counts["login"])
            tasks.cancel_scope.cancel()
        for _ in range(3):
            with anyio.move_on_after(0.03):
                await together(partial(is_available, client))
        [result] = await together(partial(is_available, client))
    assert result is True if password == "sandbox-pw" else isinstance(result, AuthenticationError)
    assert epp_sandbox.counts["login"] == 1


async def test_a_further_connection_that_hangs_holds_nobody_for_a_whole_time_out(epp_sandbox):
    async with connect(epp_sandbox, timeout=600) as client:
        await client.connect()
        epp_sandbox.inject(Fault("stall", on="greeting", times=None))
        results = await together(*(partial(is_available, client, name) for name in names(8)))
    assert results == [True] * 8


@pytest.mark.slow
async def test_cancelled_callers_leave_no_debt_under_a_rate(epp_sandbox):
    async def give_up(call):
        with anyio.move_on_after(0.2):
            await call()

    async with connect(epp_sandbox, rate=2, pipeline=2000, pool_timeout=600) as client:
        await client.connect()
        await together(*(partial(give_up, call) for call in queries(client, 1000)))
        # A thousand kept turns would outlast the test's own time limit.
        assert await is_available(client)


@pytest.mark.slow
async def test_sessions_that_die_at_once_are_reopened_ever_more_slowly(epp_sandbox):
    epp_sandbox.inject(Fault("cut", on="check", times=None))
    async with connect(epp_sandbox) as client:
        with anyio.move_on_after(1):
            await together(*queries(client, 100))
    assert epp_sandbox.counts["login"] < 25


@pytest.mark.parametrize("poll", [1300, 2002])
async def test_ten_queries_answered_2002_cost_three_logins_at_most(poll):
    def script(command):
        return reply(code=poll if "<poll" in command else 2002, message="No transfer history")

    with Scripted(script) as server:
        async with connect(server) as client:
            for _ in range(10):
                with pytest.raises(CommandError, match="2002"):
                    await client.transfer("a.example", op="query")
    assert len(server.logins) == (1 if poll == 1300 else 3)


@pytest.mark.parametrize("trid", ["", "XXX"])
async def test_a_refusal_without_our_id_answers_the_oldest_command_in_flight(trid):
    def serve(connection):
        connection.sendall(frame(greeting(FEE)))
        answer(connection, read_frame(connection), reply())
        for command in [read_frame(connection) for _ in range(4)]:
            refused = "name1." in command
            answer(connection, command, reply(code=2001, trid=trid) if refused else priced(command))

    with Server(serve) as server:
        async with connect(server, max_connections=1, pipeline=4) as client:
            results = await together(*queries(client, 4))
    assert [result.code for result in results] == [1000, 2001, 1000, 1000]
    assert [list(results[n].quotes) for n in (0, 2, 3)] == [[names(4)[n]] for n in (0, 2, 3)]


@pytest.mark.parametrize(
    ("trid", "kind"), [("XXX", CommandError), ("EF-" + "0" * 24, OutcomeUnknown)]
)
async def test_a_stand_in_id_is_believed_and_one_of_another_command_is_not(trid, kind):
    with Scripted(reply(code=2001, trid=trid)) as server:
        async with connect(server) as client:
            [error] = await together(partial(client.create, "a.example"))
    assert type(error) is kind


@pytest.mark.parametrize("verb", ["check", "info"])
async def test_the_first_attempt_counts_towards_a_stop_after_delay(epp_sandbox, verb):
    epp_sandbox.inject(Fault("stall", on=verb))
    seen = []
    retry = {"stop": tenacity.stop_after_delay(0.3), "before": seen.append}
    async with connect(epp_sandbox, retry=retry, timeout=0.6) as client:
        with pytest.raises(TransportError, match="timed out"):
            await getattr(client, verb)("taken.example")
    assert (epp_sandbox.counts[verb], len(seen)) == (1, 1)


async def test_a_wait_and_a_stop_may_be_coroutine_functions(epp_sandbox):
    epp_sandbox.inject(Fault("cut", on="info", times=None))
    waits = []

    async def wait(state):
        waits.append(state.attempt_number)
        return 0

    async def stop(state):
        return state.attempt_number == 3

    async with connect(epp_sandbox, retry=tenacity.AsyncRetrying(wait=wait, stop=stop)) as client:
        with pytest.raises(TransportError):
            await client.info("taken.example")
    assert (epp_sandbox.counts["info"], waits[:2]) == (3, [1, 2])


@pytest.mark.parametrize("routed", [False, True], ids=["Client", "Registries"])
async def test_the_last_task_to_leave_its_block_closes_the_client(epp_sandbox, routed):
    epp_sandbox.inject(Fault("stall", on="create", seconds=0.2))
    client = connect(epp_sandbox)
    client = Registries({"example": client}) if routed else client

    async def leave_first():
        async with client:
            await until(lambda: epp_sandbox.counts["create"])

    async def buy():
        async with client:
            async with client:
                receipt = await client.create("plain.example")
            assert await is_available(client, "other.example")
            return receipt.net

    assert await together(leave_first, buy) == [None, 10]
    assert (len(epp_sandbox.ledger), epp_sandbox.open_connections) == (1, 0)
