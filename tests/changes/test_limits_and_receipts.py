"""A limit is a limit, and a receipt is held against what was agreed."""

import logging
from decimal import Decimal
from functools import partial

import pytest

import eppfee_client as epp
from eppfee_client import CommandError, PriceAboveLimit, PriceUnavailable
from tests.namingo import Namingo
from tests.shared import assert_valid
from tests.support import DOMAIN, FEE, Scripted, connect, fee_check, priced, reply, sent, together

pytestmark = pytest.mark.anyio


def price(command, amount=10, years=1, attributes=""):
    period = f'<period unit="y">{years}</period>'
    return fee_check(
        f'<command name="{command}" {attributes}>{period}<fee>{amount}</fee></command>'
    )


@pytest.mark.epp_sandbox(ignore_acknowledgements=True, report_fees=False)
async def test_a_fee_does_not_stand_in_for_the_price_that_a_limit_needs(epp_sandbox):
    epp_sandbox.add_domain("gold.example")
    async with connect(epp_sandbox) as client:
        with pytest.raises(PriceAboveLimit, match=r"1250\.00"):
            await client.renew("gold.example", fee=12, max_fee=20)
    assert epp_sandbox.ledger == []


@pytest.mark.parametrize("verb", ["renew", "transfer"])
async def test_namingo_gives_no_price_for_a_taken_name_so_a_limit_sends_nothing(verb):
    with Namingo(taken=["gold2.test"]) as server:
        async with connect(server, currency="EUR") as client:
            with pytest.raises(PriceUnavailable):
                await getattr(client, verb)("gold2.test", fee=12, max_fee=20)
    assert [command for command in server.commands if "<check>" not in command] == []


@pytest.mark.parametrize("dialect", ["charge-1.0", "premiumdomain-1.0", "price-1.2", "fee-1.0"])
async def test_the_period_that_was_priced_is_the_period_that_is_bought(
    epp_sandbox_factory, dialect
):
    sandbox = epp_sandbox_factory(
        dialects=[dialect], default_period=2, ignore_acknowledgements=True
    )
    async with connect(sandbox) as client:
        await client.create("gold.example", max_fee=1300)
    assert [entry.net for entry in sandbox.ledger] == [1250]


async def test_a_transfer_names_its_priced_period(epp_sandbox):
    async with connect(epp_sandbox) as client:
        await client.transfer("taken.example", auth_code="taken-Auth-1", max_fee=12)
    assert b'<domain:period unit="y">1<' in sent(epp_sandbox, "transfer")[0].xml
    assert_valid(sent(epp_sandbox, "transfer")[0].xml)


@pytest.mark.parametrize("code", [2004, 2306, 2102])
async def test_a_transfer_is_sent_once_more_without_a_period_that_the_caller_did_not_name(code):
    def script(command):
        if "<check>" in command:
            return price("transfer")
        return reply(code=code if "domain:period" in command else 1000)

    with Scripted(script) as server:
        async with connect(server) as client:
            await client.transfer("a.example", auth_code="secret", max_fee=10)
            with pytest.raises(CommandError):
                await client.transfer("a.example", auth_code="secret", max_fee=10, period=1)
    requests = [command for command in server.commands if 'op="request"' in command]
    assert ["domain:period" in command for command in requests] == [True, False, True]


@pytest.mark.parametrize("where", ["call", "client"])
async def test_a_price_in_another_currency_is_never_held_to_the_limit(epp_sandbox, where):
    fee = epp.Price("create", currency="GBP", fees=(epp.Fee(Decimal(95)),))
    currency = {"call": {}, "client": {}} | {where: {"currency": "USD"}}
    async with connect(epp_sandbox, **currency["client"]) as client:
        with pytest.raises(epp.InvalidArgument, match="in GBP, not in USD"):
            await client.create("plain.example", fee=fee, max_fee=100, **currency["call"])
    assert epp_sandbox.counts["create"] == 0


async def test_a_limit_is_not_met_by_a_price_for_another_period_than_the_fees():
    fee = epp.Price("transfer", period=epp.Period(1), fees=(epp.Fee(Decimal(10)),))
    with Scripted(price("transfer", years=2)) as server:
        async with connect(server) as client:
            with pytest.raises(PriceUnavailable, match="priced 2y"):
                await client.transfer("a.example", fee=fee, max_fee=100)
    assert len(server.commands) == 1


@pytest.mark.parametrize(
    "without_phase", [reply(code=2003), price("create", 900, 1, 'phase="sunrise"')]
)
async def test_a_claims_create_is_priced_again_with_its_phase(without_phase):
    def script(command):
        if "fee:check" not in command:
            return fee_check("") if "<check>" in command else reply()
        return price("create") if 'phase="claims"' in command else without_phase

    with Scripted(script) as server:
        async with connect(server) as client:
            await client.create("a.example", max_fee=10, extensions=[epp.LaunchCreate("claims")])
    assert "<fee:fee>10<" in server.commands[-1]


@pytest.mark.parametrize(
    ("fee", "error"), [("5.00", "billed 10.00 USD, but 5.00 USD was agreed"), ("10.00", None)]
)
@pytest.mark.parametrize("by_builder", [False, True])
@pytest.mark.epp_sandbox(ignore_acknowledgements=True)
async def test_a_higher_amount_than_was_agreed_is_an_error_on_the_receipt(
    epp_sandbox, caplog, by_builder, fee, error
):
    events = []
    with caplog.at_level(logging.WARNING):
        async with connect(epp_sandbox, on_billing=events.append) as client:
            if by_builder:
                command = epp.DomainCreate("plain.example").with_extension(
                    epp.FeeAck(fee, currency="USD")
                )
                receipt = (await client.execute(command)).data
            else:
                receipt = await client.create("plain.example", fee=fee)
    assert (receipt.error, receipt.net, events[-1].receipt) == (error, 10, receipt)
    assert (receipt.client_trid in caplog.text) == (error is not None)


async def test_another_currency_than_was_agreed_is_an_error_on_the_receipt():
    with Namingo(replies={"<create>": "m05-create-fee-in-other-currency.0"}) as server:
        async with connect(server) as client:
            receipt = await client.create("jpy.test", fee=10, currency="JPY")
    assert receipt.error == "billed 10.00 EUR, but 10 JPY was agreed"


@pytest.mark.parametrize(
    ("gaining", "losing", "net"), [("reg1", "other", 10), ("other", "reg1", -10), ("a", "b", None)]
)
async def test_a_transfer_that_shows_both_sides_has_our_own_net(gaining, losing, net):
    state = f"<trStatus>pending</trStatus><reID>{gaining}</reID><acID>{losing}</acID>"
    data = f'<trnData xmlns="{DOMAIN}"><name>a.example</name>{state}</trnData>'
    lines = f'<trnData xmlns="{FEE}"><fee>10.00</fee><credit>-10.00</credit></trnData>'
    queued = reply(data, lines, code=1301).replace("</result>", '</result><msgQ id="1" count="1"/>')
    with Scripted(lambda command: queued if "<poll" in command else reply(data, lines)) as server:
        async with connect(server) as client:
            receipts = [
                await client.transfer("a.example", op="query"),
                (await client.poll()).receipt,
            ]
    assert [(receipt.net, receipt.error is None) for receipt in receipts] == [(net, bool(net))] * 2


async def test_the_gainers_fee_is_not_the_losers_net(epp_sandbox):
    epp_sandbox.add_domain("mine.example")
    epp_sandbox.request_transfer_away("mine.example")
    async with connect(epp_sandbox) as client:
        notice = (await client.poll()).receipt
        query = await client.transfer("mine.example", op="query")
    assert b">12.00<" in query.response.xml
    assert (notice.net, query.net, epp_sandbox.ledger) == (None, None, [])


async def test_a_restore_is_pending_while_its_report_is_due(epp_sandbox):
    epp_sandbox.add_domain("plain.example", redemption=True)
    async with connect(epp_sandbox) as client:
        assert (await client.restore("plain.example")).pending


@pytest.mark.parametrize(
    ("afterwards", "pending"),
    [("i06-restore-report.0", True), ("h13-transfer-premium-fee-8.1", False)],
)
async def test_a_restore_whose_reply_does_not_say_is_looked_up(afterwards, pending):
    with Namingo(replies={"<info>": afterwards, "<update>": "i05-restore-request.1"}) as server:
        async with connect(server) as client:
            assert (await client.restore("nofee.test")).pending is pending


@pytest.mark.parametrize("fee", [None, 5])
async def test_a_missing_registrant_is_no_missing_fee(fee):
    with Scripted(reply(code=2003, message="Registrant is required for premium domains")) as server:
        async with connect(server) as client:
            with pytest.raises(CommandError) as raised:
                await client.create("a.example", fee=fee)
    assert type(raised.value) is CommandError


@pytest.mark.parametrize(("currencies", "creates"), [(["USD"], 1), (["USD", "EUR", "JPY"], 0)])
async def test_a_limit_is_not_read_in_a_currency_that_we_only_guessed(currencies, creates):
    def script(command):
        asked = next((each for each in currencies if f">{each}<" in command), None)
        if "<check>" not in command:
            return reply()
        return (
            priced(command, currency=asked) if asked or "fee:" not in command else reply(code=2003)
        )

    with Scripted(script) as server:
        async with connect(server) as client:
            [result] = await together(partial(client.create, "name7.example", max_fee=2000))
    assert sum("<create>" in command for command in server.commands) == creates
    assert ("Set currency=" in str(result)) == (not creates)


@pytest.mark.parametrize(
    ("years", "message", "requests"), [(1, "Period must be 2 years", 1), (2, "No", 2)]
)
async def test_the_period_is_dropped_only_where_the_price_still_holds(years, message, requests):
    def script(command):
        if "<check>" in command:
            return price("transfer", years=years)
        return reply(code=2306, message=message) if "domain:period" in command else reply()

    with Scripted(script) as server:
        async with connect(server) as client:
            await together(partial(client.transfer, "a.example", auth_code="secret", max_fee=10))
    assert sum('op="request"' in command for command in server.commands) == requests
