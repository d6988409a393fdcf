"""The hook as a book of record: an outcome for every intent, whatever happens."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import anyio
import pytest

from eppfee_client import BlockingClient, OutcomeUnknown, TransportError
from eppfee_client.testing import Fault
from tests.support import connect


def blocking(sandbox, **options):
    return BlockingClient(sandbox.url, username="sandbox", password=sandbox.password, **options)


@pytest.mark.parametrize("times", [1, 3])
@pytest.mark.parametrize("during", ["intent", "applied"])
def test_asyncios_own_cancellation_leaves_no_intent_without_an_outcome(epp_sandbox, during, times):
    book = []

    async def run():
        entered = asyncio.Event()

        async def hook(event):
            if event.stage == "intent":
                book.append(event.stage)
            if event.stage == during:
                entered.set()
            await asyncio.sleep(0.1)
            book.append(event.stage)

        async with connect(epp_sandbox, on_billing=hook) as client:
            task = asyncio.create_task(client.create("plain.example"))
            await entered.wait()
            for _ in range(times):
                task.cancel()
                await asyncio.sleep(0.01)
            await asyncio.wait([task])
            assert task.cancelled()

    asyncio.run(run())
    assert book[-1] == ("applied" if epp_sandbox.ledger else "not-applied")
    assert len(epp_sandbox.ledger) == (during == "applied")


@pytest.mark.anyio
async def test_an_intent_hook_that_never_returns_ends_in_an_error(epp_sandbox):
    stages = []

    async def hook(event):
        stages.append(event.stage)
        if len(stages) == 1:
            await anyio.sleep_forever()

    async with connect(epp_sandbox, on_billing=hook, timeout=0.5) as client:
        with pytest.raises(TransportError, match="on_billing did not return"):
            await client.create("plain.example")
        assert epp_sandbox.counts["create"] == 0
        await client.create("plain.example")
    assert stages == ["intent", "not-applied", "intent", "applied"]


@pytest.mark.anyio
async def test_a_hook_that_refuses_the_second_sending_does_not_hide_the_first(epp_sandbox):
    stages = []

    def hook(event):
        if event.stage == "intent" and stages:
            raise OSError("the ledger is down")
        stages.append(event.stage)

    epp_sandbox.info_lag = 60
    epp_sandbox.inject(Fault("cut", on="create", when="after"))
    async with connect(epp_sandbox, on_billing=hook) as client:
        with pytest.raises(OutcomeUnknown):
            await client.create("plain.example")
    assert stages == ["intent", "unknown"]


def test_a_plain_hook_of_a_blocking_client_runs_outside_any_event_loop(epp_sandbox):
    stages = []

    def hook(event):
        with pytest.raises(RuntimeError, match="no running event loop"):
            asyncio.get_running_loop()
        stages.append(event.stage)

    with blocking(epp_sandbox, on_billing=hook) as client:
        client.create("plain.example")
    assert stages == ["intent", "applied"]


def test_a_plain_hook_of_a_blocking_client_has_a_time_limit(epp_sandbox):
    released = threading.Event()
    with blocking(epp_sandbox, on_billing=lambda event: released.wait(), timeout=0.5) as client:
        with pytest.raises(TransportError, match="on_billing did not return"):
            client.create("plain.example")
        released.set()
    assert epp_sandbox.counts["create"] == 0


@pytest.mark.parametrize("look_up", [[Fault("stall", on="info")], []], ids=["looking", "waiting"])
@pytest.mark.slow
def test_closing_a_blocking_client_during_a_recovery_leaves_the_outcome_unknown(
    epp_sandbox, look_up
):
    stages = []
    epp_sandbox.inject(Fault("cut", on="create", when="after"), *look_up)
    client = blocking(epp_sandbox, settle_time=600, on_billing=lambda e: stages.append(e.stage))
    with ThreadPoolExecutor() as threads:
        call = threads.submit(client.create, "plain.example")
        while not epp_sandbox.counts["info"]:
            time.sleep(0.01)
        client.close()
    assert (type(call.exception()), stages) == (OutcomeUnknown, ["intent", "unknown"])


def test_a_plain_hook_of_a_blocking_client_may_return_a_coroutine(epp_sandbox):
    async def store(stage):
        stages.append(stage)

    stages = []
    with blocking(epp_sandbox, on_billing=lambda event: store(event.stage)) as client:
        client.create("plain.example")
    assert stages == ["intent", "applied"]
