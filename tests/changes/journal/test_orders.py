"""One key is billed once. Every test runs on SQLite and on PostgreSQL."""

import logging
import pickle
from dataclasses import replace
from functools import partial

import anyio
import pytest

import eppfee_client as epp
from eppfee_client import InvalidArgument, JournalError, OrderConflict, OutcomeUnknown
from eppfee_client.testing import Fault
from tests.journals import sql
from tests.support import closed_port, connect, together, until

pytestmark = pytest.mark.anyio


@pytest.fixture
def new_client(epp_sandbox, journal):
    epp_sandbox.ignore_cur_exp_date = True
    epp_sandbox.add_domain("ours.example")
    epp_sandbox.add_domain("deleted.example", redemption=True)
    return partial(connect, epp_sandbox, journal=journal)


@pytest.mark.parametrize(
    ("verb", "name", "options"),
    [
        ("create", "gold.example", {"max_fee": 2000, "auth_code": "chosen-Secret-1"}),
        ("renew", "ours.example", {"period": 2}),
        ("transfer", "taken.example", {"auth_code": "taken-Auth-1"}),
        ("restore", "deleted.example", {}),
        ("update", "ours.example", {"auth_code": "chosen-Secret-1"}),
        ("delete", "ours.example", {}),
    ],
)
async def test_an_applied_order_is_replayed_and_keeps_no_secret(
    epp_sandbox, new_client, journal, verb, name, options
):
    async with new_client() as client:
        first = await getattr(client, verb)(name, order="invoice-1", **options)
    commands = len(epp_sandbox.commands)
    async with new_client() as client:
        again = await getattr(client, verb)(name, order="invoice-1", **options)
    assert (first.replayed, again) == (False, replace(first, replayed=True))
    assert len(epp_sandbox.commands) == commands
    stored = str(sql(journal, "SELECT * FROM eppfee_orders"))
    assert name in stored
    assert not any(secret in stored for secret in ("Secret-1", "Auth-1", "sandbox-pw"))


async def test_a_key_is_for_one_command_name_and_period_of_one_account(
    new_client, journal, epp_sandbox_factory
):
    async with new_client() as client:
        await client.renew("ours.example", order="k")
        await client.update("ours.example", add_statuses=["clientHold"], order="u")
        assert (await client.renew("Ours.Example", period="12m", order="k")).replayed
        for call in (
            partial(client.delete, "ours.example", order="k"),
            partial(client.renew, "other.example", order="k"),
            partial(client.renew, "ours.example", period=2, order="k"),
            partial(client.update, "ours.example", remove_statuses=["clientHold"], order="u"),
        ):
            with pytest.raises(OrderConflict, match="use a new key"):
                await call()
    async with connect(epp_sandbox_factory(username="another"), journal=journal) as client:
        assert not (await client.create("plain.example", order="k")).replayed


async def test_an_order_that_was_refused_or_never_sent_is_tried_again(epp_sandbox, new_client):
    async with new_client() as client:
        with pytest.raises(epp.PriceAboveLimit):
            await client.create("gold.example", max_fee=10, order="k")
        with pytest.raises(epp.FeeRequired):
            await client.create("gold.example", order="k")
        assert (await client.create("gold.example", max_fee=1250, order="k")).net == 1250
    assert len(epp_sandbox.ledger) == 1


@pytest.mark.parametrize("name", ["ours.example", "taken.example"])
@pytest.mark.slow
async def test_a_call_waits_for_a_live_one_past_its_lease_and_gets_its_outcome(
    epp_sandbox, new_client, name
):
    async def slow_hook(event):
        await anyio.sleep(1.3)

    epp_sandbox.inject(Fault("stall", on="renew", seconds=1.3))
    async with new_client(timeout=2, on_billing=slow_hook) as first, new_client() as second:

        async def repeat():
            await until(lambda: epp_sandbox.counts["info"])
            return await second.renew(name, order="k")

        mine, theirs = await together(partial(first.renew, name, order="k"), repeat)
    if name == "ours.example":
        assert theirs == replace(mine, replayed=True)
    else:
        assert (type(theirs), theirs.code, str(theirs)) == (type(mine), 2201, str(mine))
    assert epp_sandbox.counts["renew"] == 1


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.slow
async def test_an_unknown_order_is_looked_up_and_sent_again_only_if_not_applied(
    epp_sandbox, new_client, when
):
    events = []
    epp_sandbox.info_lag = 2.2 * (when == "after")
    epp_sandbox.inject(Fault("cut", on="renew", when=when))
    async with new_client(timeout=3, resend=False, on_billing=events.append) as client:
        with pytest.raises(OutcomeUnknown):
            await client.renew("ours.example", order="k")
        receipt = await client.renew("ours.example", order="k")
    assert (receipt.recovered, receipt.replayed) == (when == "after", False)
    assert [entry.client_trid for entry in epp_sandbox.ledger] == [receipt.client_trid]
    ending = ["applied"] if when == "after" else ["not-applied", "intent", "applied"]
    assert [event.stage for event in events] == ["intent", "unknown", *ending]


async def test_another_orders_effect_is_not_taken_for_a_lost_ones(epp_sandbox, new_client):
    epp_sandbox.inject(Fault("stall", on="renew"))
    async with new_client() as client, anyio.create_task_group() as tasks:
        tasks.start_soon(partial(client.renew, "ours.example", order="lost"))
        await until(lambda: epp_sandbox.counts["renew"])
        tasks.cancel_scope.cancel()
    async with new_client() as client:
        await client.renew("ours.example", order="other")
    async with new_client() as client:
        with pytest.raises(OutcomeUnknown):
            await client.renew("ours.example", order="lost")
    assert len(epp_sandbox.ledger) == 1


async def test_a_call_whose_order_was_taken_over_sends_nothing(epp_sandbox, new_client, journal):
    async def stand_still(event):
        if event.stage == "intent":
            sql(journal, "UPDATE eppfee_orders SET alive_until = 0")
            await other.renew("ours.example", order="k")

    async with new_client() as other, new_client(on_billing=stand_still) as client:
        assert (await client.renew("ours.example", order="k")).replayed
    assert len(epp_sandbox.ledger) == 1


@pytest.mark.slow
async def test_resolving_an_order_records_its_outcome(epp_sandbox, new_client):
    epp_sandbox.inject(
        Fault("cut", on="create", when="after"), Fault("error", on="info", code=2201, times=4)
    )
    async with new_client() as client:
        [error] = await together(partial(client.create, "plain.example", order="k"))
        resolved = await client.resolve(pickle.loads(pickle.dumps(error)).intent)
        assert await client.create("plain.example", order="k") == replace(resolved, replayed=True)


@pytest.mark.slow
async def test_a_journal_that_fails_after_the_reply_never_hides_the_receipt(
    epp_sandbox, new_client, journal, caplog
):
    async def break_journal():
        await until(lambda: epp_sandbox.ledger)
        sql(journal, "ALTER TABLE eppfee_orders RENAME TO elsewhere")

    epp_sandbox.inject(Fault("stall", on="create", when="after", seconds=1))
    async with new_client() as client:
        with caplog.at_level(logging.ERROR):
            receipt, _ = await together(
                partial(client.create, "plain.example", order="k"), break_journal
            )
        sql(journal, "ALTER TABLE elsewhere RENAME TO eppfee_orders")
        await until(lambda: sql(journal, "SELECT state FROM eppfee_orders") == [("applied",)])
    assert receipt.net == 10
    assert "the order 'k' ended applied, but the journal" in caplog.text


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("UPDATE eppfee_schema SET version = 2", "has version 2, and this release reads version 1"),
        ("UPDATE eppfee_orders SET receipt = '{'", "the order 'k' is damaged"),
    ],
)
async def test_a_newer_or_damaged_journal_is_refused(
    epp_sandbox, new_client, journal, damage, cause
):
    async with new_client() as client:
        await client.renew("ours.example", order="k")
    sql(journal, damage)
    async with new_client() as client:
        with pytest.raises(JournalError, match=cause):
            await client.renew("ours.example", order="k")
    assert len(epp_sandbox.ledger) == 1


async def test_a_file_that_is_no_journal_is_refused_and_left_alone(epp_sandbox, tmp_path):
    (path := tmp_path / "orders.db").write_text(text := "name,price\n" * 500)
    for place, cause in ((path, "it is damaged"), (tmp_path / "no" / "folder.db", "its folder")):
        async with connect(epp_sandbox, journal=place) as client:
            with pytest.raises(JournalError, match=cause):
                await client.create("plain.example", order="k")
    assert (epp_sandbox.counts["create"], path.read_text()) == (0, text)


@pytest.mark.parametrize("password", ["hush-hush", "hush%zz"])
async def test_a_database_that_is_down_is_named_without_its_password(epp_sandbox, password):
    with closed_port() as port:
        url = f"postgresql://registrar:{password}@127.0.0.1:{port}/orders"
        async with connect(epp_sandbox, journal=url) as client:
            with pytest.raises(
                JournalError, match=f"127.0.0.1:{port}/orders cannot be used"
            ) as raised:
                await client.create("plain.example", order="k")
    assert "hush" not in repr((raised.value, raised.value.__context__, raised.value.__cause__))
    assert epp_sandbox.counts["create"] == 0


@pytest.mark.slow
async def test_a_database_that_has_restarted_is_connected_to_again(epp_sandbox, postgres):
    async with connect(epp_sandbox, journal=postgres.new_database()) as client:
        await client.create("plain.example", order="k")
        postgres.restart()
        assert (await client.create("plain.example", order="k")).replayed


async def test_an_order_needs_a_journal_a_key_and_a_change(epp_sandbox, tmp_path):
    async with connect(epp_sandbox) as bare, connect(epp_sandbox, journal=tmp_path / "j") as client:
        errors = await together(
            partial(bare.create, "plain.example", order="k"),
            *(
                partial(client.create, "plain.example", order=key)
                for key in ("", 7, "k" * 256, "\0")
            ),
            partial(client.transfer, "taken.example", op="query", order="k"),
        )
    assert ({type(error) for error in errors}, epp_sandbox.connections) == ({InvalidArgument}, 0)
    for journal in ("", ":memory:", "mysql://u:hush@127.0.0.1/db", 7):
        with pytest.raises(
            InvalidArgument, match=r"^invalid journal: give a file's path, or a \S+ URL$"
        ):
            connect(epp_sandbox, journal=journal)
