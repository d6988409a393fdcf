"""Messages and replies that could make the books count a charge twice, or lose one."""

import re
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest

from eppfee_client import ChargeAck, OutcomeUnknown
from eppfee_client.testing import Fault, Tier
from tests.changes.journal.test_books import CODE, amounts, books_total, drain, fee_xml, rows
from tests.journals import age_order, sql
from tests.support import DOMAIN, Scripted, connect, eppfee, reply, together

pytestmark = pytest.mark.anyio


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def journal(tmp_path):
    return str(tmp_path / "orders.db")


@pytest.fixture
async def client(epp_sandbox, journal):
    async with connect(epp_sandbox, journal=journal) as client:
        yield client


def transfer_xml(status, requested, by="reg1", to="other"):
    return (
        f'<trnData xmlns="{DOMAIN}"><name>taken.example</name><trStatus>{status}</trStatus>'
        f"<reID>{by}</reID><reDate>{requested}</reDate><acID>{to}</acID></trnData>"
    )


def result_xml(client_trid, succeeded, name="taken.example"):
    return (
        f'<panData xmlns="{DOMAIN}"><name paResult="{succeeded:d}">{name}</name>'
        f"<paTRID><clTRID>{client_trid}</clTRID><svTRID>other</svTRID></paTRID></panData>"
    )


class Registry(Scripted):
    """Gives each change the next of `answers`, serves `queue`, and shows no object."""

    def __init__(self, *answers):
        super().__init__(self._answer)
        self.answers, self.queue, self._acknowledged = list(answers), [], 0

    def _answer(self, command):
        if 'op="ack"' in command:
            self._acknowledged += 1
            return reply()
        if 'op="req"' in command:
            if self._acknowledged == len(self.queue):
                return reply(code=1300)
            head = f'</result><msgQ count="1" id="{self._acknowledged + 1}"/>'
            return reply(*self.queue[self._acknowledged], code=1301).replace("</result>", head)
        return reply(code=2201) if re.search('<info>|op="query"', command) else self.answers.pop(0)


FEE_12, CREDIT_9 = "<fee>12</fee>", "<credit>-9</credit>"
NOON = "2020-05-01T12:00:00Z"


@pytest.mark.parametrize(
    ("in_reply", "in_message"),
    [
        ("12:00:00.123456Z", "12:00:00.123Z"),
        ("12:00:00.123456Z", "12:00:00Z"),
        ("12:00:00.6Z", "12:00:01Z"),
        ("12:00:00.678Z", "12:00:00.6Z"),
        ("12:00:00Z", "14:00:00+02:00"),
    ],
)
async def test_a_message_may_write_the_requests_time_in_another_way(journal, in_reply, in_message):
    pending = transfer_xml("pending", f"2020-05-01T{in_reply}")
    with Registry(reply(pending, fee_xml(FEE_12), code=1001)) as server:
        server.queue = [
            (transfer_xml("serverApproved", f"2020-05-01T{in_message}"), fee_xml(FEE_12))
        ]
        async with connect(server, journal=journal) as client:
            await client.transfer("taken.example", **CODE, order="k")
            await drain(client)
            assert await amounts(client) == [("k", 0, None)]


async def test_a_transfer_that_was_complete_at_once_is_not_ended_by_a_later_one(journal):
    with Registry(reply(transfer_xml("serverApproved", NOON), fee_xml(FEE_12))) as server:
        server.queue = [(transfer_xml("clientRejected", "2023-01-01T00:00:00Z"), "")]
        async with connect(server, journal=journal) as client:
            transfer = partial(client.transfer, "taken.example", **CODE, order="k")
            await transfer()
            await drain(client)
            assert ((await transfer()).error, await books_total(client)) == (None, 12)


async def test_a_rejection_goes_to_the_order_whose_receipt_has_its_time(journal):
    """The registry's clock is fast, so the first request looks later than the second order."""
    ahead = (datetime.now(UTC) + timedelta(minutes=2)).isoformat()
    first = reply(transfer_xml("pending", ahead), fee_xml(FEE_12), code=1001)
    with Registry(first, reply(extension=fee_xml(FEE_12), code=1001)) as server:
        server.queue = [(transfer_xml("clientRejected", ahead), "")]
        async with connect(server, journal=journal) as client:
            for key in ("first", "second"):
                await client.transfer("taken.example", **CODE, order=key)
            await drain(client)
            assert await amounts(client) == [("first", None, -12)]


async def test_two_requests_in_one_second_get_their_messages_in_order(journal):
    pending = reply(transfer_xml("pending", NOON), fee_xml(FEE_12), code=1001)
    with Registry(pending, pending) as server:
        server.queue = [
            (transfer_xml(end, NOON), "") for end in ("clientRejected", "clientApproved")
        ]
        async with connect(server, journal=journal) as client:
            for key in ("first", "second"):
                await client.transfer("taken.example", **CODE, order=key)
            await drain(client)
            assert await amounts(client) == [("first", None, -12), ("second", None, 0)]


@pytest.mark.parametrize(
    ("op", "status", "lines", "total"),
    [
        ("approve", "clientApproved", FEE_12, 0),
        ("approve", "clientApproved", CREDIT_9, -9),
        ("approve", "clientApproved", FEE_12 + CREDIT_9, -9),
        ("reject", "clientRejected", FEE_12, 0),
        ("reject", "clientRejected", "<credit>-12</credit>", 0),
    ],
)
async def test_our_answer_to_a_transfer_away_counts_only_our_credit_and_that_once(
    journal, op, status, lines, total
):
    ended = transfer_xml(status, NOON, by="gainer", to="reg1"), fee_xml(lines)
    with Registry(reply(*ended)) as server:
        async with connect(server, journal=journal) as client:
            await client.transfer("taken.example", op=op, order="k")
            assert await books_total(client) == total
            server.queue = [ended]
            await drain(client)
            assert await books_total(client) == total


@pytest.mark.parametrize(
    ("verb", "stated", "succeeded", "in_message", "row"),
    [
        ("create", "", False, FEE_12 + "<credit>-12</credit>", (0, None)),
        ("create", "", False, "", (None, None)),
        ("create", FEE_12, False, CREDIT_9, (-9, None)),
        ("create", FEE_12, True, "<fee>15</fee>", (3, None)),
        ("delete", CREDIT_9, True, CREDIT_9, (0, None)),
        ("delete", CREDIT_9, False, "", (None, 9)),
    ],
)
async def test_a_messages_row_holds_the_difference(
    journal, verb, stated, succeeded, in_message, row
):
    kind = f"{verb[:3]}Data"
    with Registry(reply(extension=stated and fee_xml(stated, kind), code=1001)) as server:
        async with connect(server, journal=journal) as client:
            receipt = await getattr(client, verb)("taken.example", order="k")
            data = result_xml(receipt.client_trid, succeeded)
            server.queue = [(data, in_message and fee_xml(in_message, kind))]
            await drain(client)
            assert await amounts(client) == [("k", *row)]


@pytest.mark.parametrize(("key", "expected"), [("k", [("k", 0, None)]), (None, [])])
async def test_a_message_that_a_transfer_is_pending_adds_no_fee_and_ends_nothing(
    journal, key, expected
):
    pending = transfer_xml("pending", NOON), fee_xml(FEE_12)
    with Registry(reply(*pending, code=1001)) as server:
        server.queue = [pending]
        async with connect(server, journal=journal) as client:
            transfer = partial(client.transfer, "taken.example", **CODE, order=key)
            await transfer()
            await drain(client)
            assert await amounts(client) == expected
            assert key is None or (await transfer()).pending


async def test_a_refused_order_that_has_no_period_is_listed(client):
    await together(partial(client.restore, "plain.example", max_fee=1, order="k"))
    assert [(row.state, row.period) for row in await rows(client)] == [("not-applied", None)]


async def test_a_fee_in_another_currency_is_named_and_not_added(epp_sandbox, client):
    receipt = await client.transfer("taken.example", **CODE, order="k")
    in_euros = fee_xml("<fee>11</fee>").replace("USD", "EUR")
    epp_sandbox.add_message("Done", data=result_xml(receipt.client_trid, True), extension=in_euros)
    await drain(client)
    assert await books_total(client) == 12
    assert (await rows(client))[1].error == "the message states 11 EUR, in another currency"


@pytest.mark.parametrize("name", ["BÜCHER.example.", "xn--bcher-kva.example"])
async def test_a_result_finds_its_order_beside_another_name(epp_sandbox, client, name):
    epp_sandbox.create_queue = 60
    create = partial(client.create, "bücher.example", order="k")
    data = result_xml((await create()).client_trid, True, name)
    variant = '<variant xmlns="urn:example:idn"><name>buecher.example</name></variant>'
    epp_sandbox.add_message("Done", data=data, extension=variant)
    await drain(client)
    assert not (await create()).pending


async def lose_a_renew(sandbox, journal):
    sandbox.inject(Fault("cut", on="renew"))
    async with connect(sandbox, journal=journal, resend=False, timeout=0.5) as client:
        [error] = await together(partial(client.renew, "ours.example", max_fee=20, order="k"))
    assert isinstance(error, OutcomeUnknown)


@pytest.mark.slow
async def test_a_recorded_auto_renewal_is_not_taken_for_a_lost_renew(epp_sandbox, client, journal):
    epp_sandbox.add_domain("ours.example")
    await lose_a_renew(epp_sandbox, journal)
    epp_sandbox.auto_renew("ours.example")
    await drain(client)
    [result] = await together(partial(client.renew, "ours.example", order="k"))
    assert (type(result), await books_total(client)) == (OutcomeUnknown, 12)


@pytest.mark.slow
async def test_an_expiry_that_passed_overnight_may_have_been_renewed_by_the_registry(
    epp_sandbox, client, journal
):
    epp_sandbox.add_domain("ours.example", expires=datetime.now(UTC) - timedelta(hours=2))
    await lose_a_renew(epp_sandbox, journal)
    age_order(journal, "k", hours=8)
    epp_sandbox.auto_renew("ours.example")
    [result] = await together(partial(client.renew, "ours.example", order="k"))
    assert type(result) is OutcomeUnknown


async def test_an_earlier_auto_renewal_does_not_hinder_a_recovery(epp_sandbox, client):
    epp_sandbox.add_domain("ours.example")
    epp_sandbox.auto_renew("ours.example")
    await drain(client)
    epp_sandbox.inject(Fault("cut", on="renew", when="after"))
    assert (await client.renew("ours.example", max_fee=20, order="k")).recovered
    assert await books_total(client) == 24


async def test_a_damaged_message_is_named(epp_sandbox, client, journal):
    epp_sandbox.add_message("Refund", extension=fee_xml(CREDIT_9, "delData"))
    await drain(client)
    sql(journal, "UPDATE eppfee_messages SET net = 'nine'")
    [error] = await together(partial(rows, client))
    assert "the message '1' is damaged" in str(error)


async def test_the_command_totals_one_account_of_a_shared_journal(
    epp_sandbox_factory, client, journal
):
    await client.create("plain.example", order="k")
    async with connect(epp_sandbox_factory(username="another"), journal=journal) as other:
        await other.create("plain.example", period=2, order="k")
    listed = partial(eppfee, "orders", "--journal", journal)
    assert listed().stdout.endswith("total 30.00 USD\n")
    assert listed("--account", "another@127.0.0.1").stdout.endswith("total 20.00 USD\n")


async def test_a_message_with_an_impossible_date_is_dated_when_it_is_recorded(journal):
    head = '</result><msgQ count="1" id="1"><qDate>0001-01-01T00:00:00+01:00</qDate></msgQ>'
    message = reply(extension=fee_xml(FEE_12, "renData"), code=1301).replace("</result>", head)
    started = datetime.now(UTC)
    with Scripted(lambda command: message) as server:
        async with connect(server, journal=journal) as client:
            await anext(client.messages(record=True))
            assert [row.net for row in await rows(client, since=started)] == [12]


@pytest.mark.slow
async def test_an_unknown_order_that_is_sent_again_is_dated_when_it_is_billed(
    epp_sandbox, client, journal
):
    epp_sandbox.add_domain("ours.example")
    await lose_a_renew(epp_sandbox, journal)
    age_order(journal, "k", hours=20)
    sql(journal, "UPDATE eppfee_orders SET created = created - 20 * 3600")
    await client.renew("ours.example", order="k")
    last_hour = await rows(client, since=datetime.now(UTC) - timedelta(hours=1))
    assert [(row.key, row.net) for row in last_hour] == [("k", 12)]


@pytest.mark.parametrize(
    ("period", "early_access", "agreed"), [(1, None, 100), (3, None, 300), (3, 50, 350)]
)
async def test_a_yearly_price_is_agreed_for_every_year_that_is_bought(
    epp_sandbox_factory, journal, period, early_access, agreed
):
    prices = {"gold.example": Tier(100, early_access=early_access)}
    sandbox = epp_sandbox_factory(dialects=["charge-1.0"], prices=prices)
    async with connect(sandbox, journal=journal) as client:
        yearly = ChargeAck((await client.check("gold.example"))["gold.example"].price("create"))
        receipt = await client.create("gold.example", period=period, extensions=[yearly], order="k")
        assert receipt.agreed == await books_total(client) == sandbox.ledger[0].net == agreed
