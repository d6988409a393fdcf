from datetime import UTC, datetime

import anyio
import pytest

from eppfee_client import (
    AllocationToken,
    EppError,
    InvalidArgument,
    PriceAboveLimit,
    Registries,
)
from eppfee_client.testing import Fault, Tier
from tests.support import connect, sent, until

pytestmark = pytest.mark.anyio

NAME = "plain.example"


async def test_a_recent_answer_is_used_again_only_when_asked_for(epp_sandbox):
    async with connect(epp_sandbox) as client:
        started = datetime.now(UTC)
        first = (await client.check(NAME, max_age=60))[NAME]
        again = await client.check(["other.example", NAME], max_age=60)
        assert started <= first.checked_at == again[NAME].checked_at
        fresh = (await client.check(NAME))[NAME]
        assert fresh == first
        assert fresh.checked_at > first.checked_at
        await anyio.sleep(0.02)
        await client.check(NAME, max_age=0.01)
    asked = [command.names for command in sent(epp_sandbox, "check")]
    assert asked == [(NAME,), ("other.example",), (NAME,), (NAME,)]


@pytest.mark.parametrize(
    "other",
    [
        {"commands": "restore"},
        {"period": [1, 2]},
        {"currency": "USD"},
        {"phase": "sunrise"},
        {"idn_table": "de"},
        {"extensions": [AllocationToken("abc123")]},
    ],
    ids=lambda options: next(iter(options)),
)
async def test_another_question_is_asked_anew(epp_sandbox, other):
    async with connect(epp_sandbox) as client:
        await client.check(NAME, max_age=60)
        await client.check(NAME, max_age=60, **other)
        count = len(sent(epp_sandbox, "check"))
        await client.check(NAME, max_age=60, **other)
    assert len(sent(epp_sandbox, "check")) == count > 1


async def test_an_error_is_not_kept(epp_sandbox):
    epp_sandbox.refused = {NAME}
    async with connect(epp_sandbox) as client:
        assert (await client.check(["other.example", NAME], max_age=60))[NAME].error
        epp_sandbox.refused = set()
        assert (await client.check(NAME, max_age=60))[NAME].available


async def test_a_limit_is_never_checked_against_a_kept_price(epp_sandbox):
    async with connect(epp_sandbox) as client:
        await client.check(NAME, commands="create", period=1, max_age=60)
        epp_sandbox.prices = {NAME: Tier(500)}
        with pytest.raises(PriceAboveLimit):
            await client.create(NAME, max_fee=20)


@pytest.mark.parametrize("fault", [None, Fault("error", on="create", code=2306)], ids=bool)
async def test_a_change_drops_the_name_whatever_its_outcome(epp_sandbox, fault):
    epp_sandbox.inject(*filter(None, [fault]))
    async with Registries({"example": connect(epp_sandbox)}) as registries:
        await registries.check([NAME, "other.example"], max_age=60)
        try:
            await registries.create("PLAIN.example", auth_code="an-Auth-code-1")
        except EppError:
            assert fault
        quotes = await registries.check([NAME, "other.example"], max_age=60)
    assert quotes[NAME].available is bool(fault)
    assert sent(epp_sandbox, "check")[-1].names == (NAME,)


async def test_an_answer_that_was_in_flight_during_a_change_is_not_kept(epp_sandbox):
    epp_sandbox.inject(Fault("stall", on="check", when="after", seconds=0.5))
    async with connect(epp_sandbox, min_connections=2) as client:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(lambda: client.check(NAME, max_age=60))
            await until(lambda: sent(epp_sandbox, "check"))
            await client.create(NAME)
        assert (await client.check(NAME, max_age=60))[NAME].available is False


async def test_no_answer_is_kept_while_a_cancelled_change_may_still_be_applied(epp_sandbox):
    epp_sandbox.inject(Fault("stall", on="create"))
    async with connect(epp_sandbox) as client:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(client.create, NAME)
            await until(lambda: sent(epp_sandbox, "create"))
            tasks.cancel_scope.cancel()
        assert (await client.check(NAME, max_age=60))[NAME].available
        epp_sandbox.add_domain(NAME)
        assert (await client.check(NAME, max_age=60))[NAME].available is False


@pytest.mark.parametrize("age", [-1, "60", float("nan"), True])
async def test_a_bad_age_is_refused(epp_sandbox, age):
    async with connect(epp_sandbox) as client:
        with pytest.raises(InvalidArgument, match="max_age"):
            await client.check(NAME, max_age=age)
