"""The books match the registry's ledger."""

import random
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial

import anyio
import pytest
from lxml import etree

import eppfee_client as epp
from eppfee_client import BlockingClient, InvalidArgument, JournalError, OutcomeUnknown
from eppfee_client.testing import Fault, Tier
from tests.journals import sql
from tests.shared import assert_valid, shared
from tests.support import DOMAIN, FEE, Scripted, connect, together, until

pytestmark = pytest.mark.anyio

CODE = {"auth_code": "taken-Auth-1"}
on_one_store = pytest.mark.parametrize("journal", ["sqlite"], indirect=True)


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
async def client(epp_sandbox, journal):
    async with connect(epp_sandbox, journal=journal) as client:
        yield client


async def rows(client, **filters):
    return [order async for order in client.orders(**filters)]


async def amounts(client):
    return [(row.key, row.net, row.agreed) for row in await rows(client) if row.message_id]


async def drain(client):
    return [message async for message in client.messages(record=True)]


async def books_total(client):
    applied = await rows(client, state="applied")
    return sum((row.agreed or 0) if row.net is None else row.net for row in applied)


def transfer_xml(status, by="sandbox", ago=timedelta(0), to="other-registrar"):
    when = (datetime.now(UTC) - ago).isoformat()
    return (
        f'<trnData xmlns="{DOMAIN}"><name>taken.example</name><trStatus>{status}</trStatus>'
        f"<reID>{by}</reID><reDate>{when}</reDate><acID>{to}</acID></trnData>"
    )


def fee_xml(lines, kind="trnData"):
    return f'<{kind} xmlns="{FEE}"><currency>USD</currency>{lines}</{kind}>'


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
async def test_a_month_adds_up_to_the_ledger(epp_sandbox_factory, journal, seed):
    chance = random.Random(seed)
    sandbox = epp_sandbox_factory(
        prices=lambda name: Tier(Decimal(int(name[4:-8]) * 137 + 501) / 100), seed=seed
    )
    for when in ("before", "after"):
        sandbox.inject(
            Fault("cut", on=("create", "renew", "transfer", "poll-ack"), rate=0.1, when=when)
        )
    new_client = partial(connect, sandbox, journal=journal)

    async def day(client, name):
        pay = {"max_fee": 1000, "order": name}
        event = chance.choice(("create", "delete", "renew", "in", "rejected", "away", "auto"))
        if event in ("create", "delete"):
            await client.create(name, **pay)
            if event == "delete":
                await client.delete(name, order=f"{name}/delete")
        elif event in ("in", "rejected"):
            sandbox.add_domain(name, sponsor="other-registrar")
            await client.transfer(name, **CODE, **pay)
            sandbox.settle_transfer(name, approve=event == "in")
        else:
            sandbox.add_domain(name)
            if event == "renew":
                await client.renew(name, period=2, **pay)
            else:
                (sandbox.auto_renew if event == "auto" else sandbox.request_transfer_away)(name)

    async def poll(client):
        async for _ in client.messages(record=True, wait=0.01):
            await anyio.sleep(0.002)

    async with new_client() as client, new_client() as first, new_client() as second:
        sandbox.add_domain("name0.example")
        sandbox.auto_renew("name0.example")
        async with new_client() as killed:
            await anext(killed.messages(record=True))
        async with anyio.create_task_group() as pollers:
            pollers.start_soon(poll, first)
            pollers.start_soon(poll, second)
            for number in range(1, 91):
                await day(client, f"name{number}.example")
            while await client.poll():
                await anyio.sleep(0.02)
            pollers.cancel_scope.cancel()
        books = await rows(client)
        assert await books_total(client) == sum(entry.net for entry in sandbox.ledger)
    assert {entry.command for entry in sandbox.ledger} == {
        *("create", "delete", "renew", "transfer", "transfer-reject", "auto-renew")
    }
    assert any(row.net is None and row.agreed for row in books)
    assert {row.state for row in books} == {"applied"}


@pytest.mark.slow
async def test_orders_are_listed_and_filtered(epp_sandbox, epp_sandbox_factory, client, journal):
    receipt = await client.create("bücher.example", max_fee=50, period=2, order="bought")
    await together(
        partial(client.create, "gold.example", max_fee=50, period=3, order="too dear"),
    )
    await together(partial(client.create, "taken.example", order="refused"))
    epp_sandbox.auto_renew("xn--bcher-kva.example")
    await drain(client)
    async with connect(epp_sandbox_factory(username="another"), journal=journal) as other:
        await other.create("plain.example", order="another account's")

    bought, too_dear, refused, renewed = await rows(client)
    assert bought == epp.Order(
        account="sandbox@127.0.0.1",
        key="bought",
        placed=bought.placed,
        command="create",
        name="xn--bcher-kva.example",
        period=epp.Period(2),
        net=20,
        agreed=20,
        currency="USD",
        client_trid=receipt.client_trid,
        server_trid=receipt.server_trid,
    )
    assert (too_dear.state, too_dear.period) == ("not-applied", epp.Period(3))
    assert "3750.00 USD, above the limit of 50" in too_dear.error
    assert refused.error.startswith("2302")
    assert (renewed.key, renewed.message_id, renewed.command, renewed.net) == (
        None,
        "1",
        "renew",
        12,
    )
    assert await rows(client, state="not-applied") == [too_dear, refused]
    assert await rows(client, name="Bücher.example") == [bought, renewed]
    assert await rows(client, since=too_dear.placed, until=renewed.placed) == [too_dear, refused]
    assert await rows(client, until=bought.placed.date()) == []
    assert len(await rows(client, since=bought.placed.date(), until=date(9999, 1, 1))) == 4


async def test_more_rows_than_a_page_come_once_each_also_with_equal_times(client, journal):
    await client.create("plain.example", order="k")
    sql(
        journal,
        """WITH RECURSIVE ns(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM ns WHERE n < 1200)
        INSERT INTO eppfee_orders SELECT account, 'k' || n, request, command, name, state, intent,
            receipt, refusal, worker, 0, created, updated, details, NULL FROM ns, eppfee_orders""",
    )
    keys = [row.key for row in await rows(client)]
    assert len(keys) == len(set(keys)) == 1201


def test_bad_arguments_are_refused_at_once_and_a_blocking_client_lists(epp_sandbox, tmp_path):
    login = {"username": "sandbox", "password": "sandbox-pw"}
    with BlockingClient(epp_sandbox.url, **login) as bare:
        for call in (bare.orders, partial(bare.messages, record=True)):
            with pytest.raises(InvalidArgument, match="journal="):
                call()
    with BlockingClient(epp_sandbox.url, **login, journal=tmp_path / "j") as client:
        naive = datetime.fromisoformat("2027-01-01")
        for bad in ({"since": naive}, {"until": "2027-01-01"}, {"state": "done"}, {"name": 7}):
            with pytest.raises(InvalidArgument):
                client.orders(**bad)
        client.create("plain.example", order="k")
        assert [order.net for order in client.orders()] == [10]


@pytest.mark.parametrize(
    ("approve", "reports", "row"),
    [
        (True, True, ("k", 0, None)),
        (True, False, ("k", None, 0)),
        (False, True, ("k", -12, None)),
        (False, False, ("k", None, -12)),
    ],
)
async def test_a_transfer_ends_and_is_never_billed_again(
    epp_sandbox, client, approve, reports, row
):
    transfer = partial(client.transfer, "taken.example", **CODE, max_fee=20, order="k")
    first = await transfer()
    epp_sandbox.report_fees = reports
    epp_sandbox.settle_transfer("taken.example", approve=approve)
    await drain(client)
    final = await transfer()
    assert (first.pending, final.pending, final.replayed, final.net) == (True, False, True, 12)
    assert ("clientRejected" in (final.error or ""), final.server_trid) == (
        not approve,
        first.server_trid,
    )
    assert (await amounts(client), epp_sandbox.counts["transfer"]) == ([row], 1)


@on_one_store
@pytest.mark.parametrize("approve", [True, False])
@pytest.mark.parametrize("is_lost", [False, True])
async def test_a_queued_create_ends_also_if_its_outcome_was_unknown(
    epp_sandbox, journal, approve, is_lost
):
    epp_sandbox.create_queue = 60
    epp_sandbox.inject(*[Fault("cut", on="create", when="after")] * is_lost)
    async with connect(epp_sandbox, journal=journal, resend=False) as client:
        create = partial(client.create, "plain.example", max_fee=20, order="k")
        [first] = await together(create)
        epp_sandbox.settle_create("plain.example", approve=approve)
        [message] = await drain(client)
        final = await create()
        assert await books_total(client) == 10 * approve == sum(e.net for e in epp_sandbox.ledger)
    assert isinstance(first, OutcomeUnknown) == is_lost
    assert (final.replayed, final.pending, bool(final.error)) == (True, False, not approve)
    assert (final.client_trid, epp_sandbox.counts["create"]) == (first.client_trid, 1)
    assert_valid(message.response.xml)


@on_one_store
async def test_each_message_finds_its_own_transfer_of_one_name(epp_sandbox, client):
    for key, approve in (("first", False), (None, False), ("second", True)):
        await client.transfer("taken.example", **CODE, max_fee=20, order=key)
        epp_sandbox.settle_transfer("taken.example", approve=approve)
    await drain(client)
    assert await amounts(client) == [("first", -12, None), (None, -12, None), ("second", 0, None)]


@on_one_store
@pytest.mark.parametrize(
    "data",
    [
        partial(transfer_xml, "clientRejected", by="third"),
        partial(transfer_xml, "clientRejected", ago=timedelta(minutes=1)),
        lambda: (
            f'<panData xmlns="{DOMAIN}"><name paResult="0">taken.example</name>'
            "<paTRID><svTRID>another</svTRID></paTRID></panData>"
        ),
    ],
)
async def test_the_name_alone_settles_nothing(epp_sandbox, client, data):
    transfer = partial(client.transfer, "taken.example", **CODE, order="k")
    await transfer()
    epp_sandbox.add_message("Rejected", data=data())
    await drain(client)
    assert ((await transfer()).pending, await books_total(client)) == (True, 12)


@on_one_store
async def test_two_messages_about_one_rejection_refund_it_once(epp_sandbox, client):
    receipt = await client.transfer("taken.example", **CODE, order="k")
    result = (
        f'<panData xmlns="{DOMAIN}"><name paResult="0">taken.example</name>'
        f"<paTRID><svTRID>{receipt.server_trid}</svTRID></paTRID></panData>"
    )
    epp_sandbox.add_message("Rejected", data=result)
    epp_sandbox.settle_transfer("taken.example", approve=False)
    await drain(client)
    assert await amounts(client) == [("k", None, -12), ("k", 0, None)]


@on_one_store
async def test_a_refund_for_our_own_cancellation_counts_once(epp_sandbox, client):
    request = await client.transfer("taken.example", **CODE, order="k")
    await client.transfer("taken.example", op="cancel", order="cancel")
    ago = datetime.now(UTC) - request.transfer.requested - timedelta(milliseconds=100)
    epp_sandbox.add_message("Cancelled", data=transfer_xml("clientCancelled", ago=ago))
    await drain(client)
    assert (await amounts(client), await books_total(client)) == ([("k", None, 0)], 0)


@on_one_store
async def test_a_fee_that_only_the_message_states_is_counted(epp_sandbox, client):
    epp_sandbox.report_fees = False
    await client.transfer("taken.example", **CODE, order="k")
    epp_sandbox.report_fees = True
    epp_sandbox.settle_transfer("taken.example")
    await drain(client)
    assert await amounts(client) == [("k", 12, None)]


@on_one_store
async def test_a_message_that_overtakes_its_reply_is_counted_once(epp_sandbox, client):
    async def settle():
        await until(lambda: epp_sandbox.ledger)
        epp_sandbox.settle_transfer("taken.example")
        await drain(client)

    epp_sandbox.inject(Fault("stall", on="transfer", when="after", seconds=0.3))
    transfer = partial(client.transfer, "taken.example", **CODE, order="k")
    await together(transfer, settle)
    assert (await books_total(client), (await transfer()).pending) == (12, False)


@on_one_store
@pytest.mark.parametrize(
    ("status", "loser", "lines", "nets"),
    [
        ("pending", "sandbox", "<fee>12</fee>", []),
        ("serverApproved", "sandbox", "<fee>12</fee>", []),
        ("serverApproved", "the-registry", "<fee>12</fee>", [None]),
        ("clientRejected", "sandbox", "<fee>12</fee><credit>-12</credit>", []),
        ("pending", "sandbox", "<fee>12</fee><credit>-9</credit>", []),
        ("clientApproved", "sandbox", "<fee>12</fee><credit>-9</credit>", [-9]),
    ],
)
async def test_of_a_transfer_away_only_the_losers_credit_is_ours(
    epp_sandbox, client, status, loser, lines, nets
):
    data = transfer_xml(status, by="gainer", to=loser)
    epp_sandbox.add_message("Transfer", data=data, extension=fee_xml(lines))
    await drain(client)
    assert [row.net for row in await rows(client)] == nets


@on_one_store
async def test_only_messages_that_matter_are_recorded_and_only_on_request(epp_sandbox, client):
    epp_sandbox.add_domain("ours.example")
    epp_sandbox.auto_renew("ours.example")
    assert len([message async for message in client.messages()]) == 1
    epp_sandbox.add_message("Hello")
    epp_sandbox.add_low_balance_notice()
    epp_sandbox.add_message("Refund", extension=fee_xml("<credit>-5.00</credit>", "delData"))
    assert len(await drain(client)) == 3
    assert [(row.command, row.name, row.net) for row in await rows(client)] == [
        ("delete", None, -5)
    ]
    with pytest.raises(InvalidArgument, match="data must be XML"):
        epp_sandbox.add_message("Bad", data="<a>")


async def test_a_message_that_cannot_be_recorded_is_not_acknowledged(epp_sandbox, client, journal):
    await client.create("plain.example", order="k")
    epp_sandbox.auto_renew("plain.example")
    sql(journal, "ALTER TABLE eppfee_messages RENAME TO elsewhere")
    with pytest.raises(JournalError):
        await drain(client)
    assert epp_sandbox.counts["poll-ack"] == 0


async def test_every_real_message_is_recorded_or_passed_over(tmp_path):
    queue = []
    for number, path in enumerate(sorted(shared("field/replies").glob("*.xml"))):
        with suppress(epp.EppError):  # Some break the protocol.
            response = epp.parse_response(path.read_bytes())
            if response.code == 1301 and response.data:
                response.element.find("{*}msgQ").set("id", str(number))
                for own_id in response.element.iterfind("{*}trID/{*}clTRID"):
                    own_id.text = "{trid}"
                queue.append(etree.tostring(response.element.getparent()).decode())
    assert len(queue) > 100
    with Scripted(lambda command: queue[0]) as server:
        async with connect(server, journal=tmp_path / "j") as client:
            while queue:
                await anext(client.messages(record=True))
                del queue[0]
            books = await rows(client)
    renewal = next(row for row in books if row.name == "example.tld")
    assert (renewal.command, renewal.net, renewal.placed.date()) == (
        "renew",
        None,
        date(2001, 4, 3),
    )
