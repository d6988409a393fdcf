"""Any mix of the sandbox's habits, any billable command and any fault, against its ledger."""

import os
import random
from functools import partial

import anyio
import pytest

from eppfee_client.testing import Fault
from tests.habits import VERBS, Books, draw_habits, tier_of
from tests.support import connect, names, together

pytestmark = pytest.mark.anyio

SEEDS = int(os.environ.get("EPPFEE_SEEDS", 8))
SETTLE_TIME = 0.1


def draw_faults(chance, habits):
    either = ("before", "after")
    faults = [Fault("cut", on=VERBS, when=when, rate=0.2) for when in either]
    others = [
        *(Fault(kind, when=when, rate=0.05) for kind in ("cut", "garbage") for when in either),
        *(Fault("stall", on=VERBS, when=when, rate=0.03) for when in either),
        Fault("wrong_trid", when="after", rate=0.05),
        Fault("forget_login", rate=0.05),
        Fault("error", code=2500, when="after", rate=0.05),
        Fault("error", on="info", code=2201, rate=0.2),
        Fault("error", on=VERBS, rate=0.1),
    ]
    # The registry's own word that a command failed is believed, once the look-ups agree.
    if max(habits.get("info_lag", 0), habits.get("create_queue", 0)) < 1:
        others.append(Fault("error", on=VERBS, when="after", rate=0.1))
    return faults + chance.sample(others, 3)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.slow
async def test_no_charge_is_hidden_doubled_or_above_its_limit(
    epp_sandbox_factory, seed, anyio_backend
):
    chance = random.Random(f"{seed} {anyio_backend}")
    habits, options = draw_habits(chance, SETTLE_TIME)
    dialect = chance.choice(("fee-1.0", "fee-0.6", "price-1.2", "charge-1.0"))
    faults = draw_faults(chance, habits)
    sandbox = epp_sandbox_factory(
        prices=tier_of, dialects=[dialect], faults=faults, seed=seed, **habits
    )
    books = Books()

    async def call(name, own):
        with anyio.move_on_after(own.random() if own.random() < 0.1 else None):
            await books.bill(sandbox, client, name, own)

    async with connect(
        sandbox, on_billing=books.hook, timeout=0.5, max_connections=4, **options
    ) as client:
        calls = [partial(call, name, random.Random(f"{seed} {name}")) for name in names(30)]
        assert await together(*calls) == [None] * 30
    await anyio.sleep(4 * SETTLE_TIME)  # For commits that come late, or are undone.
    assert books.broken_promises(sandbox.ledger) == {}, (habits, dialect, faults[2:])
    assert any(each.has_receipt for each in books.calls.values())
