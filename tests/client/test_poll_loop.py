"""A poll loop that is left running: beside others, at a lagging replica, and through outages."""

import logging
import re
from functools import partial

import anyio
import pytest

from eppfee_client import AuthenticationError, ClientClosed, CommandError, TransportError
from eppfee_client.testing import Fault
from tests.support import Scripted, connect, reply, together, until

pytestmark = pytest.mark.anyio

EMPTY = reply(code=1300)


def queued(number):
    queue = f'</result><msgQ count="1" id="{number}"><msg>News {number}</msg></msgQ>'
    return reply(code=1301).replace("</result>", queue)


def script(polls, ack=lambda number: reply()):
    def answer(command):
        if acknowledged := re.search(r'msgID="(\d+)"', command):
            return ack(int(acknowledged[1]))
        return polls.pop(0) if len(polls) > 1 else polls[0]

    return answer


async def ids(client):
    return [message.id async for message in client.messages()]


async def test_the_loop_goes_on_when_another_worker_has_acknowledged(epp_sandbox):
    epp_sandbox.add_message("First")
    epp_sandbox.add_message("Second")
    seen = []
    async with connect(epp_sandbox) as client, connect(epp_sandbox) as other:
        async for message in client.messages():
            seen.append(message.text)
            await other.acknowledge(message)
    assert seen == ["First", "Second"]


@pytest.mark.parametrize("is_gone", [True, False])
async def test_another_refusal_of_an_acknowledgement_raises_unless_the_message_is_gone(is_gone):
    polls = [queued(1), EMPTY if is_gone else queued(1)]
    with Scripted(script(polls, lambda number: reply(code=2306))) as server:
        async with connect(server) as client:
            [result] = await together(partial(ids, client))
    assert result == ["1"] if is_gone else isinstance(result, CommandError)


async def test_a_message_that_a_lagging_replica_serves_again_is_yielded_once():
    with Scripted(script([queued(1), queued(1), queued(2), queued(1), EMPTY])) as server:
        async with connect(server) as client:
            assert await ids(client) == ["1", "2"]
    assert sum("msgID" in command for command in server.commands) == 2


async def test_a_replica_that_never_catches_up_ends_the_loop_and_is_not_hammered(caplog):
    with Scripted(script([queued(1)])) as server:
        async with connect(server, timeout=0.25) as client:
            assert await ids(client) == ["1"]
    assert len(server.commands) < 8
    assert "still serves the acknowledged message 1" in caplog.text


async def test_a_waiting_loop_outlasts_an_outage_and_logs_it(epp_sandbox, caplog):
    epp_sandbox.add_message("Before")
    async with connect(epp_sandbox, retry=1) as client:
        messages = client.messages(wait=0.02)
        assert (await anext(messages)).text == "Before"
        epp_sandbox.stop()
        epp_sandbox.add_message("After")

        async def come_back():
            await until(lambda: caplog.text.count("the poll loop waits") > 1)
            epp_sandbox.inject(Fault("error", on="poll", code=2400))
            epp_sandbox.start()

        with caplog.at_level(logging.WARNING):
            message, _ = await together(partial(anext, messages), come_back)
    assert message.text == "After"


async def test_a_loop_with_no_wait_still_raises_in_an_outage(epp_sandbox):
    async with connect(epp_sandbox, retry=1) as client:
        epp_sandbox.stop()
        with pytest.raises(TransportError):
            await ids(client)


async def test_a_refused_password_ends_a_waiting_loop(epp_sandbox):
    async def change_password():
        await until(lambda: epp_sandbox.counts["poll"] > 1)
        epp_sandbox.password = "another-pw"
        epp_sandbox.cut_connections()

    async with connect(epp_sandbox) as client:
        error, _ = await together(partial(anext, client.messages(wait=0.02)), change_password)
    assert isinstance(error, AuthenticationError)


async def test_closing_the_client_ends_a_waiting_loop_at_once(epp_sandbox):
    async def close():
        await until(lambda: epp_sandbox.counts["poll"])
        await client.aclose()

    client = connect(epp_sandbox)
    with anyio.fail_after(20):
        error, _ = await together(partial(anext, client.messages(wait=3600)), close)
    assert isinstance(error, ClientClosed)


@pytest.mark.parametrize(
    ("code", "text"), [(2200, "Too many sessions"), (2308, "Service unavailable"), (2002, "Busy")]
)
async def test_a_waiting_loop_outlasts_a_refused_login_that_is_not_about_the_password(code, text):
    logins = [reply(), reply(code=code, message=text), reply()]
    answer = script([queued(1), None, queued(2)])
    with Scripted(answer, login=lambda command: logins.pop(0)) as server:
        async with connect(server, retry=1) as client:
            messages = client.messages(wait=0.02)
            assert [(await anext(messages)).id for _ in range(2)] == ["1", "2"]


async def test_a_waiting_loop_outlasts_a_replica_that_lags_behind_another_poller():
    polls = [queued(1), queued(1), queued(2)]
    with Scripted(script(polls, lambda number: reply(code=2306))) as server:
        async with connect(server) as client:
            messages = client.messages(wait=0.02)
            assert [(await anext(messages)).id for _ in range(2)] == ["1", "2"]
