import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from functools import partial
from urllib.parse import urlsplit

import pytest
import redis

from eppfee_client import DomainCheck, PoolTimeout, TransportError
from tests.scripted_proxy import pump
from tests.servers import RedisServer
from tests.support import Server, connect, names, sent, together, wait_for

WORKER = """
import itertools, sys, anyio
from eppfee_client import Client

async def main(url, quota, tld):
    options = dict(quota=quota, max_connections=2, rate=40, batch_size=1)
    async with Client(url, username="sandbox", password="sandbox-pw", **options) as client:
        async with client.check_stream(f"name{n}.{tld}" for n in range(5000)) as quotes:
            async for quote in quotes:
                pass

anyio.run(main, *sys.argv[1:])
"""


@pytest.mark.slow
def test_three_processes_stay_within_one_quota_while_one_is_killed(epp_sandbox, redis_server):
    def checks(since=0):
        return [command for command in sent(epp_sandbox, "check") if command.time > since]

    def tlds(commands):
        return Counter(command.names[0].partition(".")[2] for command in commands)

    command = [sys.executable, "-c", WORKER, epp_sandbox.url, redis_server.url]
    workers = {tld: subprocess.Popen([*command, tld]) for tld in ("one", "two", "three")}
    try:
        wait_for(lambda: len(tlds(checks())) == 3)
        victim = checks()[-1].names[0].partition(".")[2]
        workers[victim].kill()
        killed = time.monotonic()
        # Its lease runs out, and both sessions are in use again.
        wait_for(lambda: len(tlds(checks(killed + 11))) == 2 and epp_sandbox.sessions == 2)
        assert [worker.poll() for tld, worker in workers.items() if tld != victim] == [None, None]
    finally:
        for worker in workers.values():
            worker.kill()
            worker.wait()
    times = [command.time for command in epp_sandbox.commands if command.verb != "greeting"]
    assert epp_sandbox.peak_sessions == 2
    # Each session may have one command delayed into the window.
    assert max(sum(start <= each < start + 1 for each in times) for start in times) <= 40 + 3


@pytest.mark.anyio
@pytest.mark.slow
async def test_an_idle_session_is_handed_to_a_client_that_waits(epp_sandbox, redis_server):
    options = {"quota": redis_server.url, "max_connections": 1}
    async with connect(epp_sandbox, **options) as first, connect(epp_sandbox, **options) as second:
        for client in (first, second, first):
            assert (await client.check("plain.example"))["plain.example"].available
    assert (epp_sandbox.peak_sessions, epp_sandbox.counts["login"]) == (1, 3)
    with redis.Redis.from_url(redis_server.url) as database:
        assert database.keys("*:leases") == []


@pytest.mark.anyio
@pytest.mark.slow
async def test_waiting_for_a_shared_session_has_a_time_limit(epp_sandbox, redis_server):
    options = {"quota": redis_server.url, "max_connections": 1, "pool_timeout": 0.3}
    holder, waiter = connect(epp_sandbox, **options), connect(epp_sandbox, **options)
    await holder.connect()
    errors = await together(*(partial(waiter.execute, DomainCheck(name)) for name in names(3)))
    await holder.aclose()
    assert {type(error) for error in errors} == {PoolTimeout}
    assert (await waiter.check("plain.example"))["plain.example"].available
    await waiter.aclose()


@pytest.mark.anyio
@pytest.mark.slow
async def test_nothing_is_sent_while_redis_is_down(epp_sandbox, redis_server):
    async with connect(epp_sandbox, quota=redis_server.url, rate=1000, retry=2) as client:
        await client.connect()
        redis_server.stop()
        for call in (client.check, client.create):
            with pytest.raises(TransportError, match=r"Redis.*Nothing is sent") as raised:
                await call("plain.example")
            assert raised.value.step == "quota"
    assert epp_sandbox.counts["check"] + epp_sandbox.counts["create"] == 0


@pytest.mark.anyio
@pytest.mark.slow
async def test_an_idle_client_outside_a_block_loses_a_session_that_another_wants(
    epp_sandbox, redis_server
):
    options = {"quota": redis_server.url, "max_connections": 1}
    first, second = connect(epp_sandbox, **options), connect(epp_sandbox, **options)
    for client in (first, second, first):
        assert (await client.check("plain.example"))["plain.example"].available
    await together(first.aclose, second.aclose)
    assert (epp_sandbox.peak_sessions, epp_sandbox.counts["login"]) == (1, 3)


@pytest.mark.parametrize("loss", ["restart", "flush"])
@pytest.mark.slow
def test_when_redis_loses_its_data_the_holders_get_their_leases_back_first(
    epp_sandbox, redis_server, loss
):
    command = [sys.executable, "-c", WORKER, epp_sandbox.url, redis_server.url]
    workers = [subprocess.Popen([*command, f"tld{number}"]) for number in range(4)]
    try:
        wait_for(lambda: epp_sandbox.counts["login"] >= 4)
        for _ in range(2):
            if loss == "restart":
                redis_server.restart()
            else:
                with redis.Redis.from_url(redis_server.url) as database:
                    database.flushall()
            goal = epp_sandbox.counts["check"] + 90
            wait_for(lambda goal=goal: epp_sandbox.counts["check"] > goal)
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
    assert epp_sandbox.peak_sessions == 2


@pytest.mark.anyio
@pytest.mark.slow
async def test_the_quota_follows_a_failover(epp_sandbox, redis_server, tmp_path):
    def forward(connection):
        with socket.create_connection(("127.0.0.1", urlsplit(primary.url).port)) as onward:
            threading.Thread(target=pump, args=(onward, connection), daemon=True).start()
            pump(connection, onward)

    primary = redis_server
    with RedisServer(tmp_path) as promoted, Server(forward) as address:
        quota = f"redis://127.0.0.1:{address.port}"
        async with connect(epp_sandbox, quota=quota, rate=100, retry=1) as client:
            await client.connect()
            primary = promoted
            with redis.Redis.from_url(redis_server.url) as demoted:
                demoted.replicaof("127.0.0.1", urlsplit(promoted.url).port)
            assert (await client.check("plain.example"))["plain.example"].available
