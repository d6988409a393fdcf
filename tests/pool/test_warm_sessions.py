import threading

import anyio
import pytest

from eppfee_client import AuthenticationError, BlockingClient, InvalidArgument, Registries
from tests.support import Server, answer, connect, frame, greeting, read_frame, reply, until

pytestmark = pytest.mark.anyio


async def test_sessions_are_open_at_the_start_and_replaced_when_they_die(epp_sandbox):
    async with connect(epp_sandbox, min_connections=3, max_connections=4) as client:
        assert epp_sandbox.sessions == client.stats.idle == 3
        epp_sandbox.cut_connections()
        await until(lambda: epp_sandbox.counts["login"] == 6 and client.stats.idle == 3)
        await client.check("a.example")
    assert (epp_sandbox.counts["login"], epp_sandbox.counts["logout"]) == (6, 3)


async def test_a_back_end_starts_while_its_registry_is_down(epp_sandbox, caplog):
    client = connect(epp_sandbox, min_connections=2)
    epp_sandbox.stop()
    async with client:
        assert "no session could be opened" in caplog.text
        epp_sandbox.start()
        await until(lambda: epp_sandbox.sessions == 2)


def hang_up_after_the_login(connection):
    connection.sendall(frame(greeting()))
    answer(connection, read_frame(connection), reply())


@pytest.mark.parametrize(("serve", "a_round"), [(lambda _: None, 1), (hang_up_after_the_login, 4)])
@pytest.mark.slow
async def test_an_outage_gets_no_storm_of_logins(serve, a_round):
    with Server(serve) as server:
        started = anyio.current_time()
        async with connect(server, min_connections=4, max_connections=4):
            await anyio.sleep(3)
        seconds = anyio.current_time() - started
    assert a_round < len(server.accepted) <= a_round * (seconds + 2.5)


async def test_a_wrong_password_is_tried_once(epp_sandbox):
    async with connect(epp_sandbox, password="wrong", min_connections=2) as client:
        await anyio.sleep(0.8)
        with pytest.raises(AuthenticationError):
            await client.check("a.example")
    assert epp_sandbox.counts["login"] == 1


async def test_registries_warm_up_side_by_side():
    both = threading.Barrier(2, timeout=60)

    def serve(connection):
        both.wait()
        hang_up_after_the_login(connection)
        answer(connection, read_frame(connection), reply(code=1500))

    with Server(serve) as one, Server(serve) as other:
        clients = {"a": connect(one, min_connections=1), "b": connect(other, min_connections=1)}
        async with Registries(clients):
            assert [client.stats.idle for client in clients.values()] == [1, 1]


@pytest.mark.slow
async def test_a_spare_is_not_taken_from_another_process(epp_sandbox, redis_server):
    shared = {"quota": redis_server.url, "min_connections": 2}
    async with connect(epp_sandbox, **shared) as first:
        await until(lambda: first.stats.idle == 2)
        async with connect(epp_sandbox, **shared) as second:
            await anyio.sleep(2)
            assert epp_sandbox.counts["login"] == 2
            await second.check("a.example")
    assert epp_sandbox.peak_sessions == 2


def test_a_blocking_client_warms_up_in_with(epp_sandbox):
    login = {"username": epp_sandbox.username, "password": epp_sandbox.password}
    with BlockingClient(epp_sandbox.url, **login, min_connections=2):
        assert epp_sandbox.sessions == 2


@pytest.mark.parametrize("count", [-1, 3, 1.0, True])
def test_more_than_max_connections_is_refused(epp_sandbox, count):
    with pytest.raises(InvalidArgument, match="from 0 to max_connections, which is 2"):
        connect(epp_sandbox, min_connections=count)
