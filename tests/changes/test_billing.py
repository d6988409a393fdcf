import time
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from eppfee_client import (
    BillingFailure,
    CommandError,
    FeeMismatch,
    FeeRequired,
    InvalidArgument,
    ObjectExists,
    PriceAboveLimit,
    PriceUnavailable,
    RestoreReport,
)
from eppfee_client.testing import Tier
from tests.support import DOMAIN, FEE, Scripted, connect, fee_check, reply, sent

pytestmark = pytest.mark.anyio


@pytest.mark.epp_sandbox(balance=Decimal("5000.00"))
async def test_a_receipt_shows_the_lines_the_net_and_the_account(epp_sandbox):
    async with connect(epp_sandbox) as client:
        price = (await client.check("early.example"))["early.example"].price("create")
        receipt = await client.create("early.example", fee=price)
        refund = await client.delete("early.example")
    assert [str(fee.amount) for fee in receipt.fees] == ["20.00", "900.00"]
    assert [str(credit.amount) for credit in receipt.credits] == ["-5.00"]
    assert (receipt.net, receipt.currency) == (Decimal("915.00"), "USD")
    assert (receipt.balance, receipt.credit_limit) == (Decimal("4085.00"), Decimal("1000.00"))
    assert (receipt.name, receipt.pending, receipt.recovered) == ("early.example", False, False)
    assert (refund.command, refund.net, refund.balance) == ("delete", -915, 5000)


async def test_a_generated_auth_code_is_in_the_receipt(epp_sandbox):
    async with connect(epp_sandbox) as client:
        receipt = await client.create("plain.example")
    assert receipt.auth_code == epp_sandbox.domain("plain.example").auth_code
    assert len(receipt.auth_code) == 16


async def test_a_transfer_is_requested_queried_and_cancelled(epp_sandbox):
    async with connect(epp_sandbox) as client:
        asked = await client.transfer("taken.example", auth_code="taken-Auth-1", max_fee=12)
        state = await client.transfer("taken.example", op="query")
        ended = await client.transfer("taken.example", op="cancel")
    assert (asked.pending, asked.net, state.net) == (True, 12, 12)
    assert (state.transfer.status, state.transfer.requested_by) == ("pending", "sandbox")
    assert (ended.command, ended.transfer.status) == ("transfer-cancel", "clientCancelled")


async def test_a_deleted_domain_is_restored_and_reported(epp_sandbox):
    epp_sandbox.add_domain("plain.example")
    now = datetime.now(UTC)
    report = RestoreReport(
        before="x", after="x", deleted=now, restored=now, reason="Mistake", statements=["a", "b"]
    )
    async with connect(epp_sandbox) as client:
        assert (await client.delete("plain.example")).pending
        assert (await client.info("plain.example")).grace_statuses == ("redemptionPeriod",)
        receipt = await client.restore("plain.example", max_fee=40)
        await client.restore("plain.example", report=report)
        assert "pendingDelete" not in (await client.info("plain.example")).statuses
    assert (receipt.command, receipt.net) == ("restore", 40)


async def test_a_renew_names_the_registrys_day_whatever_the_local_zone(epp_sandbox, monkeypatch):
    epp_sandbox.add_domain("plain.example", expires=datetime(2027, 3, 1, 23, 30, tzinfo=UTC))
    with monkeypatch.context() as patched:
        patched.setenv("TZ", "AEST-10")
        time.tzset()
        async with connect(epp_sandbox) as client:
            await client.renew("plain.example")
    time.tzset()
    assert b"curExpDate>2027-03-01<" in sent(epp_sandbox, "renew")[0].xml
    assert epp_sandbox.counts["info"] == 1


@pytest.mark.parametrize("dialect", ["fee-1.0", "price-1.2"])
async def test_a_missing_or_stale_fee_has_its_own_error(epp_sandbox_factory, dialect):
    sandbox = epp_sandbox_factory(dialects=[dialect])
    async with connect(sandbox) as client:
        price = (await client.check("gold.example"))["gold.example"].price("create")
        with pytest.raises(FeeRequired):
            await client.create("gold.example")
        sandbox.prices = {"gold.example": Tier("2000.00")}
        with pytest.raises(FeeMismatch):
            await client.create("gold.example", fee=price)
    assert sandbox.ledger == []


@pytest.mark.epp_sandbox(balance=Decimal("0"), credit_limit=Decimal("5"))
async def test_other_refusals_have_their_own_errors(epp_sandbox):
    async with connect(epp_sandbox) as client:
        with pytest.raises(BillingFailure):
            await client.create("plain.example")
        with pytest.raises(ObjectExists):
            await client.create("taken.example")


def because(reason, value="<undef/>"):
    return f"<extValue><value>{value}</value><reason>{reason}</reason></extValue>"


@pytest.mark.parametrize(
    ("code", "detail", "fee", "kind"),
    [
        (2003, "", None, FeeRequired),
        (2003, "", 5, CommandError),
        (2003, because("Fees must be explicitly acknowledged"), None, FeeRequired),
        (2003, because("Registrant is required for premium.example"), None, CommandError),
        (2003, because("A nexus is required"), None, CommandError),
        (2004, "", 5, FeeMismatch),
        (2004, "", None, CommandError),
        (2004, f'<value><fee xmlns="{FEE}">5</fee></value>', 5, FeeMismatch),
        (2004, f'<value><period xmlns="{DOMAIN}">11</period></value>', 5, CommandError),
        (2004, because("The expiry date does not match"), 5, CommandError),
    ],
)
async def test_2003_and_2004_are_fee_errors_only_where_the_fee_is_the_cause(
    code, detail, fee, kind
):
    with Scripted(reply(code=code, message="Parameter error", detail=detail)) as server:
        async with connect(server) as client:
            with pytest.raises(CommandError) as raised:
                await client.create("premium.example", fee=fee)
    assert (type(raised.value), raised.value.code) == (kind, code)


async def test_nothing_is_sent_for_a_price_that_is_unknown_too_high_or_for_something_else(
    epp_sandbox,
):
    async with connect(epp_sandbox) as client:
        quote = (await client.check("gold.example", commands=["create", "renew"]))["gold.example"]
        for name, options, error in [
            ("nic.example", {"max_fee": 9999}, PriceUnavailable),
            ("gold.example", {"max_fee": 0}, PriceAboveLimit),
            ("gold.example", {"max_fee": 100, "fee": quote.price("create")}, PriceAboveLimit),
            ("gold.example", {"max_fee": 1250.0}, InvalidArgument),
            ("gold.example", {"fee": 1250.0}, InvalidArgument),
            ("gold.example", {"fee": quote.price("renew")}, InvalidArgument),
            ("gold.example", {"fee": quote.price("create"), "period": 2}, InvalidArgument),
        ]:
            with pytest.raises(error):
                await client.create(name, **options)
    assert epp_sandbox.counts["create"] == 0


async def test_a_limit_is_never_compared_with_a_price_in_another_currency():
    with Scripted(fee_check('<command name="create"><fee>10</fee></command>')) as server:
        async with connect(server, currency="JPY") as client:
            with pytest.raises(PriceUnavailable, match="quotes in USD"):
                await client.create("a.example", max_fee=1000)
    assert len(server.commands) == 1


async def test_max_fee_buys_the_period_that_was_quoted():
    body = '<command name="create"><period unit="y">2</period><fee>10</fee></command>'
    with Scripted(lambda command: fee_check(body) if "<check>" in command else reply()) as server:
        async with connect(server) as client:
            await client.create("a.example", max_fee=10)
    assert '<domain:period unit="y">2<' in server.commands[1]


async def test_the_hook_hears_the_intent_before_the_command_and_the_outcome_after(epp_sandbox):
    heard = []

    async def hook(event):
        heard.append((event.stage, event.name, event.agreed, epp_sandbox.counts["create"]))
        events.append(event)

    events = []
    async with connect(epp_sandbox, on_billing=hook) as client:
        receipt = await client.create("gold.example", max_fee=2000)
        with pytest.raises(ObjectExists):
            await client.create("taken.example")
    assert heard == [
        ("intent", "gold.example", 1250, 0),
        ("applied", "gold.example", 1250, 1),
        ("intent", "taken.example", None, 1),
        ("not-applied", "taken.example", None, 2),
    ]
    assert events[0].client_trid == epp_sandbox.ledger[0].client_trid
    assert (events[1].receipt, events[3].error.code) == (receipt, 2302)


@pytest.mark.parametrize(("stage", "billed"), [("intent", 0), ("applied", 1)])
async def test_a_failing_hook_stops_a_command_but_never_hides_a_receipt(epp_sandbox, stage, billed):
    def hook(event):
        if event.stage == stage:
            raise OSError("the ledger is down")

    async with connect(epp_sandbox, on_billing=hook) as client:
        try:
            receipts = [await client.create("plain.example")]
        except OSError:
            receipts = []
    assert len(receipts) == len(epp_sandbox.ledger) == billed
