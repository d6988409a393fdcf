import json
import subprocess
import sys

import pytest

from eppfee_client import BlockingClient, CommandError, ObjectNotFound, Registries
from eppfee_client.testing import Fault
from tests.support import DOMAIN, Scripted, connect, names, reply, sent

pytestmark = pytest.mark.anyio


def attribute(spans, name):
    return [span.attributes.get(name) for span in spans]


async def test_a_call_has_a_span_with_one_below_it_for_each_command(epp_sandbox, spans):
    async with connect(epp_sandbox) as client:
        receipt = await client.create("gold.example", max_fee=2000)
    (call,) = spans.named("eppfee.create")
    commands = spans.below(call)
    assert [span.name for span in commands][:2] == ["EPP login", "EPP check"]
    assert dict(commands[-1].attributes) == {
        "server.address": "127.0.0.1",
        "server.port": epp_sandbox.port,
        "epp.verb": "create",
        "epp.dialect": "fee-1.0",
        "epp.result_code": 1000,
        "epp.client_trid": receipt.client_trid,
        "epp.server_trid": receipt.response.server_trid,
        "epp.attempt": 1,
    }
    assert len(commands) == len(epp_sandbox.commands) - epp_sandbox.counts["logout"]


async def test_attempts_are_numbered_within_their_call(epp_sandbox, spans):
    epp_sandbox.inject(Fault("cut", on="info"), Fault("error", on="info"))
    async with connect(epp_sandbox) as client:
        for _ in range(2):
            with pytest.raises(ObjectNotFound):
                await client.info("nowhere.example")
    infos = spans.named("EPP info")
    assert attribute(infos, "epp.attempt") == [1, 2, 3, 1]
    assert attribute(infos, "epp.result_code") == [None, 2400, 2303, 2303]
    assert attribute(spans.named("eppfee.info"), "error.type") == ["ObjectNotFound"] * 2
    assert not any(span.status.is_ok for span in infos)


async def test_a_refused_transfer_query_is_no_attempt_at_the_transfer(epp_sandbox, spans):
    epp_sandbox.add_domain("theirs.example", sponsor="other", auth_code="Their-code-1")
    async with connect(epp_sandbox) as client:
        await client.transfer("theirs.example", auth_code="Their-code-1")
    query, request = spans.named("EPP transfer")
    assert query.attributes["epp.result_code"] >= 2000
    assert attribute([query, request], "epp.attempt") == [1, 1]


async def test_a_transfer_that_is_sent_again_is_its_second_attempt(spans):
    def lose_first_request(command):
        requests.extend([command] * ('op="request"' in command))
        if 'op="request"' not in command:
            return reply(code=2301) if "<transfer" in command else reply(info)
        return reply(code=1001) if len(requests) > 1 else None

    requests = []
    info = f'<infData xmlns="{DOMAIN}"><name>a.example</name><roid>1-X</roid><clID>other</clID>'
    info += "</infData>"
    with Scripted(lose_first_request) as server:
        async with connect(server) as client:
            await client.transfer("a.example", auth_code="Their-code-1")
    transfers = spans.named("EPP transfer")
    ours = [span for span in transfers if span.attributes.get("epp.result_code") != 2301]
    assert attribute(ours, "epp.attempt") == [1, 2]


async def test_streams_and_deadlines_keep_their_commands_below_them(epp_sandbox, spans):
    async with Registries({"example": connect(epp_sandbox)}) as registries:
        async with registries.check_stream(names(30)) as quotes:
            async for _ in quotes:
                spans.tracer.start_span("the caller's own").end()
        streamed = len(sent(epp_sandbox, "check"))
        await registries.check("a.example", within=30)
    (stream,), (check,) = spans.named("eppfee.check_stream"), spans.named("eppfee.check")
    assert [span.name for span in spans.below(stream)].count("EPP check") == streamed
    assert [span.name for span in spans.below(check)] == ["EPP check"]
    assert {span.parent for span in spans.named("the caller's own")} == {None}


async def test_no_secret_and_no_personal_data_is_recorded(spans):
    with Scripted(reply(code=2306, message="private-mail@example.org is taken")) as server:
        async with connect(server) as client:
            with pytest.raises(CommandError):
                await client.create("private-name.example", auth_code="private-code-1")
    recorded = "".join(span.to_json() for span in spans.all())
    assert "EPP create" in recorded
    assert not any(text in recorded for text in ("private-", server.password, server.username))


def test_a_blocking_call_is_below_its_callers_span(epp_sandbox, spans):
    with (
        BlockingClient(epp_sandbox.url, username="sandbox", password="sandbox-pw") as client,
        spans.tracer.start_as_current_span("request"),
    ):
        client.check("a.example")
    assert [span.name for span in spans.below(*spans.named("request"))] == ["eppfee.check"]


METRICS = """
import gc, json, sys
from eppfee_client import BlockingClient
login = {"username": "sandbox", "password": "sandbox-pw"}
first, second = BlockingClient(sys.argv[1], **login), BlockingClient(sys.argv[1], **login)
first.check("a.example")
assert "opentelemetry" not in sys.modules

from opentelemetry import metrics
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import InMemoryMetricReader
metrics.set_meter_provider(MeterProvider([reader := InMemoryMetricReader()]))
second.check("a.example")
first.close()
del first
gc.collect()
found = reader.get_metrics_data().resource_metrics[0].scope_metrics
ours = next(each.metrics for each in found if each.scope.name == "eppfee_client")
print(json.dumps({each.name: [point.value for point in each.data.data_points] for each in ours}))
"""


def test_the_counters_of_a_registrys_pools_add_up(epp_sandbox):
    values = json.loads(subprocess.check_output([sys.executable, "-c", METRICS, epp_sandbox.url]))
    assert {name.removeprefix("eppfee.pool."): value for name, (value,) in values.items()} == {
        "sessions": 1,
        "idle": 1,
        "waiting": 0,
        "sessions_opened": 2,
        "connect_failures": 0,
        "commands": 5,
        "retries": 0,
        "recovered": 0,
    }
