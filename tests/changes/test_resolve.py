"""Looking a lost change up later, with no journal."""

from functools import partial

import pytest

from eppfee_client import Intent, InvalidArgument, OutcomeUnknown, Registries
from eppfee_client.testing import Fault
from tests.support import connect, together, until

pytestmark = pytest.mark.anyio

CALLS = {
    "create": ("plain.example", {}),
    "renew": ("ours.example", {"period": 2}),
    "transfer": ("taken.example", {"auth_code": "taken-Auth-1"}),
    "update": ("ours.example", {"add_statuses": ["clientHold"], "auth_code": "new-Auth-1"}),
}


async def lose(sandbox, verb, when):
    sandbox.add_domain("ours.example")
    sandbox.inject(Fault("cut", on=verb, when=when))
    async with connect(sandbox, timeout=1, retry=1) as client:

        async def go_down():
            await until(lambda: sandbox.counts[verb])
            await client.aclose()

        sandbox.delay = 0.05
        name, options = CALLS[verb]
        error, _ = await together(partial(getattr(client, verb), name, **options), go_down)
    sandbox.delay = 0
    return error.intent


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("verb", CALLS)
async def test_another_client_finds_out_from_the_json_alone(epp_sandbox, verb, when):
    intent = await lose(epp_sandbox, verb, when)
    text = intent.to_json()
    async with Registries({"example": connect(epp_sandbox)}) as registries:
        receipt = await registries.resolve(Intent.from_json(text))
    assert Intent.from_json(text) == intent
    assert (
        epp_sandbox.domain(intent.name) is None
        or epp_sandbox.domain(intent.name).auth_code not in text
    )
    assert (receipt and (receipt.recovered, receipt.client_trid)) == (
        (True, intent.client_trid) if when == "after" else None
    )
    assert epp_sandbox.counts[verb] == 1


async def test_what_still_cannot_be_seen_stays_unknown(epp_sandbox):
    intent = await lose(epp_sandbox, "create", "after")
    epp_sandbox.inject(Fault("error", on="info", code=2201, times=None))
    async with connect(epp_sandbox) as client:
        with pytest.raises(OutcomeUnknown) as raised:
            await client.resolve(intent)
    assert raised.value.intent == intent


async def test_an_intent_belongs_to_its_account(epp_sandbox):
    intent = await lose(epp_sandbox, "create", "before")
    async with connect(epp_sandbox, username="another") as client:
        errors = await together(partial(client.resolve, intent), partial(client.resolve, None))
    assert [type(error) for error in errors] == [InvalidArgument] * 2
