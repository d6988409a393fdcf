import inspect
import re
from datetime import UTC, datetime

import anyio
import pytest

from eppfee_client import InvalidArgument, OutcomeUnknown, ProtocolError, Receipt
from eppfee_client.testing import Fault
from tests.support import Scripted, connect, together, until

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("kind", ["plain", "async"])
async def test_on_frame_gets_each_frame_in_order_with_secrets_masked(epp_sandbox, kind):
    frames, started = [], datetime.now(UTC)

    async def slowly(frame):
        await anyio.sleep(0.01 * (frame.direction == "sent"))
        frames.append(frame)

    async with connect(
        epp_sandbox, on_frame=frames.append if kind == "plain" else slowly
    ) as client:
        await client.create("plain.example", auth_code="Auth-s3cret")
        await client.info("plain.example")
    assert [each.direction for each in frames] == ["received", *["sent", "received"] * 4]
    assert "<greeting>" in frames[0].xml
    assert "plain.example" in frames[3].xml
    assert not any(secret in repr(frames) for secret in ("Auth-s3cret", "sandbox-pw"))
    assert {(each.account, each.session) for each in frames} == {
        ("sandbox@127.0.0.1", frames[0].session)
    }
    times = [started, *(each.time for each in frames)]
    assert times == sorted(times)


async def test_each_connection_has_a_session_id_of_its_own(epp_sandbox):
    frames = []
    for _ in range(2):
        async with connect(epp_sandbox, on_frame=frames.append) as client:
            await client.connect()
            await client.hello()
    assert len({each.session for each in frames}) == 4


@pytest.mark.parametrize("kind", ["plain", "async"])
async def test_a_hook_that_raises_is_logged_and_harms_no_command(epp_sandbox, caplog, kind):
    def fail(frame):
        raise OSError("disk full")

    async def fail_later(frame):
        fail(frame)

    async with connect(epp_sandbox, on_frame=fail if kind == "plain" else fail_later) as client:
        receipt = await client.create("plain.example")
    assert (receipt.net, receipt.recovered, client.stats.retries) == (10, False, 0)
    assert sum(each.getMessage() == "on_frame failed" for each in caplog.records) == 7


async def test_a_hook_that_hangs_holds_up_no_command_and_not_the_close(epp_sandbox, caplog):
    options = {"on_frame": lambda frame: anyio.Event().wait() if "<greeting" in frame.xml else None}
    async with connect(epp_sandbox, close_timeout=0.1, **options) as client:
        await client.connect()
    assert "on_frame missed the last 1 frame(s)" in caplog.text


async def test_frames_that_a_close_drops_leave_no_coroutine_behind(epp_sandbox):
    calls = []

    def hang(frame):
        calls.append(anyio.sleep(60))
        return calls[-1]

    async with connect(epp_sandbox, close_timeout=0.1, on_frame=hang) as client:
        await client.connect()
    assert {inspect.getcoroutinestate(each) for each in calls} == {"CORO_CLOSED"}


@pytest.mark.parametrize("fault", [None, Fault("cut", on="info")], ids=["plain", "cut"])
async def test_every_https_request_is_a_frame(epp_sandbox_factory, pki, fault):
    frames, sandbox = [], epp_sandbox_factory(ssl_context=pki.server(), https=True)
    if fault:
        sandbox.inject(fault)
    async with connect(sandbox, ca=pki.ca, on_frame=frames.append) as client:
        await client.info("taken.example")
    written = [each.xml for each in frames if each.direction == "sent"]
    verbs = [re.search("<(hello|login|info|logout)", xml)[1] for xml in written]
    assert verbs == ["hello", "login", "info", "logout"] * (2 if fault else 1)
    assert len(frames) - len(written) == (7 if fault else 4)


async def test_a_frame_that_cannot_be_masked_comes_without_its_text():
    frames = []
    with Scripted("<epp><pw>s3cret</epp>") as server:
        async with connect(server, on_frame=frames.append) as client:
            with pytest.raises(ProtocolError):
                await client.info("a.example")
    assert (frames[-1].direction, frames[-1].xml) == ("received", "")


@pytest.mark.parametrize(
    ("close_timeout", "stall", "outcome"),
    [(0.05, 2, OutcomeUnknown), pytest.param(20, 3.5, Receipt, marks=pytest.mark.slow)],
)
async def test_closing_waits_for_a_command_until_close_timeout(
    epp_sandbox, close_timeout, stall, outcome
):
    epp_sandbox.inject(Fault("stall", on="create", when="after", seconds=stall))
    client = connect(epp_sandbox, close_timeout=close_timeout)

    async def close():
        await until(lambda: epp_sandbox.ledger)
        await client.aclose()

    result, _ = await together(lambda: client.create("plain.example"), close)
    assert type(result) is outcome


@pytest.mark.parametrize("option", [{"close_timeout": -1}, {"on_frame": "frames.log"}])
def test_a_bad_option_is_named(epp_sandbox, option):
    with pytest.raises(InvalidArgument, match=next(iter(option))):
        connect(epp_sandbox, **option)
