import inspect
import os
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice

import pandas
import pytest

from eppfee_client import (
    BlockingClient,
    BlockingRegistries,
    Client,
    ClientClosed,
    DomainCheck,
    FeeRequired,
    InvalidArgument,
    Registries,
)
from tests.support import names, sent

FORKING = """
import os, sys
from eppfee_client import BlockingClient

client = BlockingClient(sys.argv[1], username="sandbox", password="sandbox-pw", max_connections=1)
client.check("before.example")
if os.fork() == 0:
    assert client.check("child.example")["child.example"].available
    sys.exit(0)
assert os.wait()[1] == 0
client.check("after.example")
"""

FORKING_BESIDE_A_PARSE = """
import os, signal, threading
from eppfee_client import parse_response

head = '<epp xmlns="urn:ietf:params:xml:ns:epp-1.0"><response><result code="1000">'
large = (head + "<msg>x</msg>" * 200_000 + "</result></response></epp>").encode()
parsing = threading.Event()

def parse():
    while True:
        parsing.set()
        parse_response(large)

threading.Thread(target=parse, daemon=True).start()
for _ in range(10):
    parsing.clear()
    parsing.wait()
    if os.fork() == 0:
        signal.alarm(20)
        os._exit(parse_response(head + "</result></response></epp>").code - 1000)
    assert os.wait()[1] == 0
os._exit(0)
"""


@pytest.fixture
def client(epp_sandbox):
    login = {"username": epp_sandbox.username, "password": epp_sandbox.password}
    with BlockingClient(epp_sandbox.url, **login) as opened:
        yield opened


def public(kind):
    return {name: member for name, member in inspect.getmembers(kind) if name[0] != "_"}


def parameters(function):
    return [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]


def test_the_blocking_client_and_registries_have_the_clients_calls_and_arguments():
    awaited, blocking = public(Client), public(BlockingClient)
    awaited["close"] = awaited.pop("aclose")
    assert parameters(awaited.pop("map")) == parameters(Registries.map)
    assert awaited.keys() == blocking.keys()
    assert parameters(Client) == parameters(BlockingClient)
    for name, member in awaited.items():
        assert isinstance(member, property) or parameters(member) == parameters(blocking[name])
    routed = public(Registries)
    assert routed.keys() - awaited.keys() == {"aclose", "client_for", "from_config", "map"}
    for name, member in public(BlockingRegistries).items():
        assert parameters(member) == parameters(routed["aclose" if name == "close" else name])
    assert routed.keys() - public(BlockingRegistries).keys() == {"aclose", "map"}
    for name, member in awaited.items():
        is_about_a_domain = callable(member) and {"name", "names"} & {
            p[0] for p in parameters(member)
        }
        if is_about_a_domain and "host" not in name and name not in ("from_profile", "orders"):
            assert parameters(member) == parameters(routed[name])


def test_calls_block_and_errors_come_as_themselves(client, epp_sandbox):
    assert client.create("plain.example", max_fee=10).net == 10
    assert client.execute(DomainCheck("plain.example")).quotes["plain.example"].available is False
    with pytest.raises(FeeRequired):
        client.create("gold.example")
    epp_sandbox.add_message("hello")
    assert [message.text for message in client.messages()] == ["hello"]
    client.close()
    assert (client.dialect, epp_sandbox.counts["logout"]) == ("fee-1.0", 1)
    with pytest.raises(ClientClosed):
        client.check("plain.example")


def test_many_threads_share_one_pool(client, epp_sandbox):
    with ThreadPoolExecutor(16) as threads:
        results = list(threads.map(client.check, names(200)))
    assert [list(quotes) for quotes in results] == [[name] for name in names(200)]
    assert epp_sandbox.connections <= 2


@pytest.mark.anyio
async def test_it_works_inside_a_running_loop(client):
    assert client.check("plain.example")["plain.example"].available


def test_a_stream_is_lazy_and_can_be_left(client):
    numbers = count()
    with client.check_stream(f"name{n}.example" for n in numbers) as stream:
        assert [quote.name for quote in islice(stream, 1200)] == names(1200)
    assert next(numbers) <= 1800
    assert client.check("plain.example")["plain.example"].available


def test_names_are_read_on_the_callers_thread(client):
    database = sqlite3.connect(":memory:")
    query = "SELECT 'a.example' UNION SELECT 'bad name'"
    assert list(client.check(row[0] for row in database.execute(query))) == [
        "a.example",
        "bad name",
    ]
    with client.check_stream(row[0] for row in database.execute(query)) as stream:
        assert [quote.name for quote in stream] == ["a.example", "bad name"]
    database.close()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_opens_its_own_session(epp_sandbox):
    subprocess.run([sys.executable, "-c", FORKING, epp_sandbox.url], check=True, timeout=60)
    before, child, after = (command.session for command in sent(epp_sandbox, "check"))
    assert before == after != child
    assert epp_sandbox.counts["logout"] == 2


def test_closing_in_mid_stream_is_a_clear_error(client):
    with client.check_stream(names(5000)) as stream:
        next(stream)
        client.close()
        with pytest.raises(ClientClosed):
            list(stream)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.slow
def test_a_child_forked_while_a_thread_parses_can_parse():
    subprocess.run([sys.executable, "-c", FORKING_BESIDE_A_PARSE], check=True, timeout=120)


def test_a_data_frame_is_refused_and_its_cells_are_taken(epp_sandbox):
    frame = pandas.DataFrame({"name": ["gold.example"], "years": [2]})
    with BlockingClient(epp_sandbox.url, username="sandbox", password="sandbox-pw") as client:
        with pytest.raises(InvalidArgument, match="give one column"):
            client.check(frame)
        quotes = client.check(frame["name"], period=frame["years"][0])
    assert quotes["gold.example"].price("create").net == 2500
