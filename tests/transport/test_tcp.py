import socket

import pytest

from eppfee_client import Client, DomainCheck, InvalidArgument, ProtocolError, TransportError
from tests.support import (
    QUICK,
    Scripted,
    Server,
    answer,
    availability,
    closed_port,
    connect,
    frame,
    greeting,
    names,
    read_frame,
    reply,
    together,
)

pytestmark = pytest.mark.anyio


def log_in(connection):
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.sendall(frame(greeting()))
    answer(connection, read_frame(connection), reply())


async def test_a_long_reply_split_inside_a_character_and_the_next_one_both_arrive_whole():
    reason = "é" * 20_000

    def serve(connection):
        log_in(connection)
        # Two checks go out together only after a first one has passed.
        answer(connection, read_frame(connection), reply(availability("first.example")))
        commands = [read_frame(connection), read_frame(connection)]
        stream = b""
        for command in commands:
            name = "a.example" if "a.example" in command else "b.test"
            data = availability(name).replace("</cd>", f"<reason>{reason}</reason></cd>")
            stream += frame(reply(data, trid=command.split("clTRID>")[1][:-2]))
        for start in range(0, len(stream), 1001):
            connection.sendall(stream[start : start + 1001])

    with Server(serve) as server:
        async with connect(server, max_connections=1, pipeline=2, batch_size=1) as client:
            await client.check("first.example", commands=())
            quotes = await client.check(["a.example", "b.test"], commands=())
    assert [quote.reason for quote in quotes.values()] == [reason, reason]


async def test_header_and_body_go_in_one_write():
    received = []

    def serve(connection):
        log_in(connection)
        received.append(connection.recv(65536))

    with Server(serve) as server:
        async with connect(server, retry=1, batch_size=80) as client:
            with pytest.raises(TransportError):
                await client.check(names(80))
    assert len(received[0]) == int.from_bytes(received[0][:4], "big") > 3000


@pytest.mark.parametrize(
    ("opening", "cause"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "https://"),
        (b"SSH-2.0-OpenSSH\r\n", "does not speak EPP"),
        (b"\x00\x00\x00\x02", "does not speak EPP"),
        (b"\x15\x03\x03\x00\x02", "tls://"),
        ((8 * 1024 * 1024 + 1).to_bytes(4, "big"), "too large"),
        (frame("<html><p/></html>"), "not EPP"),
        (frame(greeting(version="2.0")), "not 1.0"),
        (frame(greeting(objects=["urn:x"])), "no object service"),
    ],
)
async def test_a_server_that_is_not_epp_is_named_and_not_retried(opening, cause):
    with Server(lambda connection: (connection.sendall(opening), connection.recv(1))) as server:
        async with connect(server) as client:
            with pytest.raises(ProtocolError, match=cause):
                await client.check("a.example")
    assert len(server.accepted) == 1


async def test_a_close_before_the_greeting_names_the_likely_causes():
    with Server(lambda connection: None) as server:
        async with connect(server, retry=1) as client:
            with pytest.raises(TransportError, match=r"client certificate.*allow-list"):
                await client.check("a.example")


async def test_a_closed_port_names_the_step_and_the_remedy():
    with closed_port() as port:
        client = Client(f"tcp://127.0.0.1:{port}", username="reg1", password="pw", retry=QUICK)
        with pytest.raises(TransportError, match=r"refused.*Check the host and the port") as raised:
            await client.check("a.example")
    assert (raised.value.step, client.stats.connect_failures) == ("TCP", 5)


@pytest.mark.parametrize("logs_in", [False, True])
async def test_a_server_that_trickles_bytes_ends_in_a_time_out(logs_in):
    def serve(connection):
        if logs_in:
            log_in(connection)
            read_frame(connection)
        connection.sendall(b"\x00\x01\x00\x00")
        while not server.stopping.wait(0.02):
            connection.sendall(b" ")

    with Server(serve) as server:
        async with connect(server, timeout=0.5, retry=1) as client:
            with pytest.raises(TransportError, match="timed out"):
                await client.check("a.example")


async def test_pipelined_replies_are_matched_by_their_transaction_id():
    def serve(connection):
        log_in(connection)
        for command in reversed([read_frame(connection), read_frame(connection)]):
            is_first = "a.example" in command
            data = availability("a.example" if is_first else "b.test", avail=int(is_first))
            answer(connection, command, reply(data))

    with Server(serve) as server:
        async with connect(server, max_connections=1, pipeline=2) as client:
            a, b = await together(
                lambda: client.execute(DomainCheck("a.example")),
                lambda: client.execute(DomainCheck("b.test")),
            )
    assert (a.quotes["a.example"].available, b.quotes["b.test"].available) == (True, False)


async def test_the_source_address_can_be_chosen():
    peers = []

    def script(command):
        peers.append(server.accepted[0].getpeername()[0])
        return reply(availability("a.example"))

    with Scripted(script) as server:
        async with connect(server, local_address="127.0.0.2") as client:
            await client.check("a.example")
    assert peers == ["127.0.0.2"]


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("tcp://epp.example:700", "loopback only"),
        ("tcp://192.0.2.1", "loopback only"),
        ("tcp://localhost.epp.example", "loopback only"),
        ("tcp://127.0.0.1.epp.example", "loopback only"),
        ("epp.example:700", "write it like"),
        ("http://epp.example", "write it like"),
        ("tls://epp.example:70000", "out of range"),
        ("tls://epp.example/path", "has a path"),
        ("tls://epp..example", "neither a name"),
        ("https://epp.example/a\r\nb", "control character"),
        ("tls://reg1:hush@epp.example", "apart from it"),
    ],
)
def test_a_bad_url_is_refused_when_it_is_parsed(url, cause):
    with pytest.raises(InvalidArgument, match=cause) as raised:
        Client(url, username="reg1", password="pw")
    assert "hush" not in str(raised.value)


def test_the_port_is_700_by_default():
    client = Client("tls://EPP.example", username="reg1", password="hush")
    assert repr(client) == "Client('tls://epp.example:700', username='reg1')"
