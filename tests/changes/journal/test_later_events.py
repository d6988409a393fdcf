"""What happens to a name after an order: other orders, the other registrar, and the registry."""

from datetime import UTC, datetime, timedelta
from functools import partial

import anyio
import pytest

from eppfee_client import CommandError, Intent, OutcomeUnknown, Receipt
from eppfee_client.testing import Fault
from tests.changes.journal.test_books import CODE, amounts, books_total, drain, fee_xml, rows
from tests.changes.test_lost_replies import REPORT
from tests.journals import age_order, sql
from tests.support import DOMAIN, connect, together, until

pytestmark = pytest.mark.anyio

CANCELLED = "it was rejected or cancelled (clientCancelled)"
REJECTED = "it was rejected or cancelled (clientRejected)"
QUEUED_TWICE = "an attempt whose reply was lost may be queued and billed too"
on_both_stores = pytest.mark.parametrize("journal", ["sqlite", "postgres"], indirect=True)


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def journal(request, tmp_path):
    if getattr(request, "param", None) == "postgres":
        return request.getfixturevalue("postgres").new_database()
    return str(tmp_path / "orders.db")


@pytest.fixture
def events():
    return []


@pytest.fixture
async def client(epp_sandbox, journal, events):
    async with connect(epp_sandbox, journal=journal, on_billing=events.append) as client:
        yield client


def create(client):
    return client.create("plain.example", max_fee=20, order="k")


def renew(client):
    return client.renew("ours.example", max_fee=20, order="k")


def transfer(client):
    return client.transfer("taken.example", **CODE, max_fee=20, order="k")


def delete(client):
    return client.delete("ours.example", order="k")


async def outcome(call, client):
    [result] = await together(partial(call, client))
    return result


@pytest.fixture
def abandon(epp_sandbox, journal):
    """Leave the order "k" unknown, as a worker does that dies while it waits for the reply."""

    async def abandon(call, when="after"):
        epp_sandbox.inject(Fault("stall", on=call.__name__, when=when))
        async with (
            connect(epp_sandbox, journal=journal, timeout=0.5) as worker,
            anyio.create_task_group() as tasks,
        ):
            tasks.start_soon(outcome, call, worker)
            await until(lambda: epp_sandbox.counts[call.__name__])
            tasks.cancel_scope.cancel()

    return abandon


def billed(sandbox):
    return sum(entry.net for entry in sandbox.ledger)


@pytest.mark.parametrize("then", ["nothing", "we create it", "another registrar does"])
async def test_a_lost_create_that_another_order_has_deleted_stays_unknown(
    epp_sandbox, journal, client, abandon, then
):
    await abandon(create)
    await client.delete("plain.example", order="delete")
    if then == "we create it":
        await client.create("plain.example", order="again")
    elif then == "another registrar does":
        epp_sandbox.add_domain("plain.example", sponsor="rival", created=datetime.now(UTC))
    async with connect(epp_sandbox, journal=journal, registrar_id="sandbox") as other:
        assert type(await outcome(create, other)) is OutcomeUnknown
    assert (await rows(client))[0].state == "unknown"


async def test_a_lost_create_stays_unknown_after_a_recorded_refund(epp_sandbox, client, abandon):
    await abandon(create)
    async with connect(epp_sandbox) as outsider:
        await outsider.delete("plain.example")
    data = f'<infData xmlns="{DOMAIN}"><name>plain.example</name></infData>'
    epp_sandbox.add_message("Gone", data=data, extension=fee_xml("<credit>-10</credit>", "delData"))
    await drain(client)
    assert type(await outcome(create, client)) is OutcomeUnknown
    assert epp_sandbox.counts["create"] == 1


@pytest.mark.slow
async def test_a_client_with_no_journal_remembers_that_it_deleted_the_name(epp_sandbox):
    epp_sandbox.inject(Fault("cut", on="create", when="after"))
    epp_sandbox.inject(Fault("error", on="info", code=2201, times=4))
    async with connect(epp_sandbox, timeout=0.5) as client:
        with pytest.raises(OutcomeUnknown) as raised:
            await client.create("plain.example")
        await client.delete("plain.example")
        with pytest.raises(OutcomeUnknown, match="a later change may have undone it"):
            await client.resolve(raised.value.intent)


async def test_an_earlier_delete_does_not_keep_a_lost_create_from_being_sent_again(
    epp_sandbox, client
):
    await client.create("plain.example", order="first")
    await client.delete("plain.example", order="delete")
    epp_sandbox.inject(Fault("cut", on="create"))
    assert (await create(client)).net == 10


async def test_a_lost_delete_is_not_repeated_once_another_order_has_restored_the_name(
    epp_sandbox, journal, client, abandon
):
    epp_sandbox.add_domain("ours.example")
    await abandon(delete)
    await client.restore("ours.example", order="restore")
    await client.restore("ours.example", report=REPORT)
    async with connect(epp_sandbox, journal=journal) as other:
        assert type(await outcome(delete, other)) is OutcomeUnknown
    assert epp_sandbox.counts["delete"] == 1


@on_both_stores
@pytest.mark.parametrize(
    ("reports_fees", "is_reply_lost", "row"),
    [(True, False, (-12, None)), (False, False, (None, -12)), (True, True, (None, -12))],
)
async def test_our_own_cancellation_ends_a_transfer(
    epp_sandbox, client, reports_fees, is_reply_lost, row
):
    epp_sandbox.report_fees = reports_fees
    epp_sandbox.inject(*[Fault("cut", on="transfer-cancel", when="after")] * is_reply_lost)
    await transfer(client)
    await client.transfer("taken.example", op="cancel", order="cancel")
    _, cancel = await rows(client)
    assert (cancel.net, cancel.agreed, cancel.currency) == (*row, "USD")
    final = await transfer(client)
    assert (final.replayed, final.pending, final.error) == (True, False, CANCELLED)
    assert await books_total(client) == 0 == billed(epp_sandbox)


async def test_a_cancellation_ends_only_its_own_transfer_and_is_reversed_once(epp_sandbox, client):
    epp_sandbox.report_fees = False
    first = await transfer(client)
    await client.transfer("taken.example", op="cancel", order="cancel")
    second = partial(client.transfer, "taken.example", **CODE, max_fee=20, order="second")
    await second()
    epp_sandbox.add_message(
        "Cancelled",
        data=f'<trnData xmlns="{DOMAIN}"><name>taken.example</name>'
        "<trStatus>clientCancelled</trStatus><reID>sandbox</reID>"
        f"<reDate>{first.transfer.requested.isoformat()}</reDate></trnData>",
    )
    await drain(client)
    assert ((await second()).pending, await amounts(client)) == (True, [("k", None, 0)])
    assert await books_total(client) == 12 == billed(epp_sandbox)


async def test_a_repeat_finds_a_cancellation_whose_worker_went_no_further(client, journal):
    await transfer(client)
    [(pending,)] = sql(journal, "SELECT receipt FROM eppfee_orders")
    await client.transfer("taken.example", op="cancel", order="cancel")
    sql(journal, "UPDATE eppfee_orders SET receipt = ?, settled_by = NULL WHERE key = 'k'", pending)
    assert (await transfer(client)).error == CANCELLED


@pytest.mark.epp_sandbox(transfer_history=False)
async def test_a_lost_transfer_that_we_have_cancelled_is_not_sent_again(
    epp_sandbox, client, abandon, events
):
    await abandon(transfer)
    await client.transfer("taken.example", op="cancel", order="cancel")
    assert ((await transfer(client)).error, epp_sandbox.counts["transfer"]) == (CANCELLED, 1)
    assert await books_total(client) == 0
    assert [event.stage for event in events if event.order == "k"] == ["applied"]


@pytest.mark.epp_sandbox(transfer_history=False)
async def test_a_lost_transfer_whose_rejection_waits_in_the_queue_is_not_sent_again(
    epp_sandbox, client, abandon
):
    await abandon(transfer)
    epp_sandbox.settle_transfer("taken.example", approve=False)
    assert type(await outcome(transfer, client)) is OutcomeUnknown
    assert len(await drain(client)) == 1
    assert ((await transfer(client)).error, epp_sandbox.counts["transfer"]) == (REJECTED, 1)
    assert await books_total(client) == 0


@pytest.mark.slow
@pytest.mark.epp_sandbox(transfer_history=False)
async def test_a_rejection_in_the_queue_is_seen_while_other_queries_are_held_back(
    epp_sandbox, client, abandon
):
    await abandon(transfer)
    epp_sandbox.settle_transfer("taken.example", approve=False)
    epp_sandbox.inject(Fault("error", on="contact-info", times=None))
    # After this many failures the breaker is open, and its next trial is seconds away.
    while epp_sandbox.counts["contact-info"] < 13:
        with pytest.raises(CommandError):
            await client.contact_info(f"contact-{epp_sandbox.counts['contact-info']}")
    assert type(await outcome(transfer, client)) is OutcomeUnknown
    assert epp_sandbox.counts["transfer"] == 1


@pytest.mark.slow
async def test_an_earlier_rejection_that_the_registry_still_shows_does_not_block_a_repeat(
    epp_sandbox, client, journal
):
    await client.transfer("taken.example", **CODE)
    epp_sandbox.settle_transfer("taken.example", approve=False)
    epp_sandbox.inject(Fault("stall", on="transfer"))
    async with connect(epp_sandbox, journal=journal, timeout=0.3) as worker:
        assert type(await outcome(transfer, worker)) is OutcomeUnknown
    assert (await transfer(client)).pending


async def test_a_recovered_transfer_that_was_rejected_says_so_once(epp_sandbox, client, abandon):
    await abandon(transfer)
    epp_sandbox.settle_transfer("taken.example", approve=False)
    assert (await transfer(client)).error == REJECTED
    await drain(client)
    assert (await transfer(client)).error == REJECTED


@pytest.mark.parametrize(
    ("has_history", "approve", "error", "total"),
    [(True, True, None, 12), (True, False, REJECTED, 0), (False, True, None, 12)],
)
async def test_a_lost_transfer_is_counted_once_though_the_registrys_clock_is_slow(
    epp_sandbox, client, abandon, has_history, approve, error, total
):
    epp_sandbox.clock_skew, epp_sandbox.transfer_history = -2, has_history
    await abandon(transfer)
    epp_sandbox.settle_transfer("taken.example", approve=approve)
    await drain(client)
    final = await transfer(client)
    assert (final.pending, final.error, await books_total(client)) == (False, error, total)


@pytest.mark.epp_sandbox(clock_skew=-2)
async def test_a_charge_that_a_message_has_booked_is_not_recovered_too(
    epp_sandbox, client, abandon
):
    await abandon(transfer)
    epp_sandbox.settle_transfer("taken.example")
    epp_sandbox.inject(Fault("error", on=("info", "transfer-query"), code=2201, times=None))
    await drain(client)
    epp_sandbox.clear_faults()
    assert type(await outcome(transfer, client)) is OutcomeUnknown
    assert await books_total(client) == 12


@pytest.mark.parametrize(("messages_ahead", "result"), [(0, OutcomeUnknown), (1, Receipt)])
async def test_an_auto_renewal_after_a_lost_renew_is_booked_once(
    epp_sandbox, client, abandon, messages_ahead, result
):
    epp_sandbox.add_domain("ours.example", expires=datetime.now(UTC) + timedelta(days=20))
    await abandon(renew, "before")
    for _ in range(messages_ahead):
        epp_sandbox.add_message("Hello")
    epp_sandbox.auto_renew("ours.example")
    assert type(await outcome(renew, client)) is result
    await drain(client)
    assert await books_total(client) == 12 == billed(epp_sandbox)


async def test_an_auto_renewal_after_a_recovered_renew_is_booked_too(epp_sandbox, client, abandon):
    epp_sandbox.add_domain("ours.example")
    await abandon(renew)
    await renew(client)
    epp_sandbox.auto_renew("ours.example")
    await drain(client)
    assert await books_total(client) == 24


@pytest.mark.epp_sandbox(create_queue=60)
@pytest.mark.parametrize("is_sent_again_by", ["the same call", "a repeat"])
@pytest.mark.parametrize(
    ("first", "second", "total"), [(True, False, 10), (False, True, 10), (False, False, 0)]
)
async def test_a_create_that_was_queued_twice_books_each_attempt(
    epp_sandbox, client, journal, abandon, is_sent_again_by, first, second, total
):
    if is_sent_again_by == "a repeat":
        await abandon(create)
        age_order(journal, "k", minutes=1)
    else:
        epp_sandbox.inject(Fault("cut", on="create", when="after"))
    assert (await create(client)).error == QUEUED_TWICE
    for approve in (first, second):
        epp_sandbox.settle_create("plain.example", approve=approve)
    await drain(client)
    final = await create(client)
    assert (final.pending, "rejected" in final.error) == (False, total == 0)
    assert {row.key for row in await rows(client)} == {"k"}
    assert await books_total(client) == total == billed(epp_sandbox)


@on_both_stores
@pytest.mark.epp_sandbox(create_queue=60)
async def test_a_lost_attempt_that_succeeds_last_overrules_a_rejection(epp_sandbox, client):
    epp_sandbox.inject(Fault("cut", on="create", when="after"))
    await create(client)
    lost, answered = (entry.client_trid for entry in epp_sandbox.ledger)
    for client_trid, succeeded in ((answered, 0), (lost, 1), (lost, 1)):
        epp_sandbox.add_message(
            "Ended",
            data=f'<panData xmlns="{DOMAIN}"><name paResult="{succeeded}">plain.example</name>'
            f"<paTRID><clTRID>{client_trid}</clTRID><svTRID>other</svTRID></paTRID></panData>",
        )
    await drain(client)
    assert ((await create(client)).error, await books_total(client)) == (QUEUED_TWICE, 10)


@on_both_stores
@pytest.mark.epp_sandbox(create_queue=60)
async def test_the_hook_hears_once_of_an_unknown_order_that_a_message_settles(
    epp_sandbox, client, abandon, events
):
    await abandon(create)
    epp_sandbox.settle_create("plain.example")
    await anext(client.messages(record=True))
    await drain(client)
    [event], [charge] = events, epp_sandbox.ledger
    assert (event.stage, event.order, event.receipt.agreed) == ("applied", "k", 10)
    assert event.client_trid == charge.client_trid


@pytest.mark.slow
@pytest.mark.epp_sandbox(create_queue=60)
async def test_an_intent_remembers_that_it_must_not_be_sent_again(epp_sandbox):
    epp_sandbox.inject(Fault("cut", on="create", when="after"))
    async with connect(epp_sandbox, resend=False, timeout=0.5) as careful:
        with pytest.raises(OutcomeUnknown) as raised:
            await careful.create("plain.example")
    intent = Intent.from_json(raised.value.intent.to_json())
    async with connect(epp_sandbox) as other:
        with pytest.raises(OutcomeUnknown):
            await other.resolve(intent)
        epp_sandbox.settle_create("plain.example")
        assert (await other.resolve(intent)).recovered


@pytest.mark.parametrize(
    ("changes", "total"),
    [
        ([("before", "A-1"), ("after", "A-1")], 12),
        ([("before", "A-1")], 12),
        ([("after", "A-1"), ("after", "A-2")], 24),
    ],
)
async def test_a_change_that_is_reported_before_and_after_is_booked_once(
    epp_sandbox, client, changes, total
):
    for state, server_trid in changes:
        epp_sandbox.add_message(
            "Renewed",
            data=f'<infData xmlns="{DOMAIN}"><name>ours.example</name></infData>',
            extension=f'<changeData xmlns="urn:ietf:params:xml:ns:changePoll-1.0" state="{state}">'
            f"<operation>autoRenew</operation><svTRID>{server_trid}</svTRID></changeData>"
            + fee_xml("<fee>12</fee>", "renData"),
        )
    await drain(client)
    assert await books_total(client) == total
