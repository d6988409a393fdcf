import logging
import random
from collections import Counter
from datetime import UTC, datetime
from functools import partial

import anyio
import pytest

import eppfee_client as epp
from eppfee_client import CommandError, ObjectExists, OutcomeUnknown, TransportError
from eppfee_client.testing import Fault
from tests.support import Scripted, connect, sent, together, until

pytestmark = pytest.mark.anyio

NOW = datetime.now(UTC)
POSTAL = epp.PostalInfo(name="Hostmaster", city="Bonn", country="DE")
REPORT = epp.RestoreReport(
    before="x", after="x", deleted=NOW, restored=NOW, reason="Mistake", statements=["a", "b"]
)
DS = epp.DsRecord(1, 13, 2, "ABCD" * 16)
CHANGES = {
    "create": epp.DomainCreate("fresh.example"),
    "renew": epp.DomainRenew("ours.example", expires="2030-01-31", period=2),
    "transfer": epp.DomainTransfer("taken.example", auth_code="taken-Auth-1"),
    "transfer-cancel": epp.DomainTransfer("wanted.example", op="cancel"),
    "transfer-approve": epp.DomainTransfer("leaving.example", op="approve"),
    "transfer-reject": epp.DomainTransfer("leaving.example", op="reject"),
    "update": epp.DomainUpdate("ours.example", add_statuses=["clientHold"]),
    "update dnssec": epp.DomainUpdate("ours.example").with_extension(epp.SecDnsUpdate(add=[DS])),
    "update code": epp.DomainUpdate("ours.example", auth_code="another-Code-1"),
    "delete": epp.DomainDelete("ours.example"),
    "delete new": epp.DomainDelete("recent.example"),
    "restore": epp.DomainRestore("deleted.example"),
    "restore-report": epp.DomainRestore("restoring.example", report=REPORT),
    "contact-create": epp.ContactCreate("con-2", postal=POSTAL, email="h@a.example"),
    "contact-update": epp.ContactUpdate("con-1", email="new@a.example", postal=POSTAL),
    "contact-delete": epp.ContactDelete("con-1"),
    "host-create": epp.HostCreate("ns2.example.net"),
    "host-update": epp.HostUpdate("ns1.example.net", add_statuses=["clientDeleteProhibited"]),
    "host-update rename": epp.HostUpdate("ns1.example.net", new_name="ns9.example.net"),
    "host-delete": epp.HostDelete("ns1.example.net"),
}


async def set_scene(sandbox, client):
    sandbox.add_domain("ours.example", expires=datetime(2030, 1, 31, tzinfo=UTC))
    sandbox.add_domain("leaving.example")
    sandbox.request_transfer_away("leaving.example")
    sandbox.add_domain("wanted.example", sponsor="other-registrar", auth_code="wanted-Auth-1")
    for name in ("deleted.example", "restoring.example"):
        sandbox.add_domain(name, redemption=True)
    await client.transfer("wanted.example", auth_code="wanted-Auth-1")
    await client.restore("restoring.example")
    await client.create("recent.example")
    await client.create_contact("con-1", postal=POSTAL, email="h@a.example")
    await client.create_host("ns1.example.net")


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("change", CHANGES)
async def test_a_cut_change_is_applied_exactly_once(epp_sandbox, change, when):
    command, verb = CHANGES[change], change.split()[0]
    epp_sandbox.ignore_cur_exp_date = True
    async with connect(epp_sandbox) as client:
        await set_scene(epp_sandbox, client)
        before = epp_sandbox.counts[verb]
        epp_sandbox.inject(Fault("cut", on=verb, when=when))
        receipt = (await client.execute(command)).data
    assert epp_sandbox.counts[verb] - before == (1 if when == "after" else 2)
    assert (receipt.command, receipt.recovered) == (verb, when == "after")
    assert receipt.client_trid == sent(epp_sandbox, verb)[-1].client_trid
    if when == "after":
        assert (receipt.net, receipt.balance, receipt.response) == (None, None, None)


@pytest.mark.parametrize("auth_code", [None, "chosen-Code-1"])
@pytest.mark.parametrize("shown", [True, False])
async def test_a_lost_create_is_known_by_its_code_or_its_time(epp_sandbox, auth_code, shown):
    epp_sandbox.show_auth_code = shown
    epp_sandbox.inject(Fault("cut", on="create", when="after"))
    async with connect(epp_sandbox) as client:
        receipt = await client.create("plain.example", auth_code=auth_code)
    assert (receipt.recovered, receipt.expires) == (
        True,
        epp_sandbox.domain("plain.example").expires,
    )
    assert receipt.auth_code == epp_sandbox.domain("plain.example").auth_code


@pytest.mark.parametrize("shown", [True, False])
@pytest.mark.parametrize("name", ["taken.example", "ours.example", "recent.example"])
async def test_a_name_that_merely_exists_is_not_recovered(epp_sandbox, name, shown):
    epp_sandbox.show_auth_code = shown
    epp_sandbox.add_domain("ours.example", auth_code="chosen-Code-1")
    async with connect(epp_sandbox) as client:
        await client.create("recent.example", auth_code="chosen-Code-1")
        epp_sandbox.inject(Fault("cut", on="create"))
        with pytest.raises(ObjectExists):
            await client.create(name, auth_code="chosen-Code-1")


async def test_a_delete_of_a_name_that_never_existed_is_not_recovered(epp_sandbox):
    epp_sandbox.inject(Fault("cut", on="delete"))
    async with connect(epp_sandbox) as client:
        with pytest.raises(epp.ObjectNotFound):
            await client.delete("plain.example")


@pytest.mark.epp_sandbox(ignore_cur_exp_date=True)
async def test_a_lost_renew_with_a_wrong_date_is_still_billed_once(epp_sandbox):
    epp_sandbox.add_domain("ours.example", expires=datetime(2030, 1, 31, tzinfo=UTC))
    epp_sandbox.inject(Fault("cut", on="renew", when="after"))
    async with connect(epp_sandbox) as client:
        assert (await client.renew("ours.example", expires="2031-01-31")).recovered
    assert len(epp_sandbox.ledger) == 1


@pytest.mark.parametrize("verb", ["create", "renew"])
@pytest.mark.epp_sandbox(ignore_cur_exp_date=True)
@pytest.mark.slow
async def test_a_command_that_lands_after_the_first_look_up_is_billed_once(epp_sandbox, verb):
    epp_sandbox.add_domain("ours.example", expires=datetime(2030, 1, 31, tzinfo=UTC))
    epp_sandbox.inject(Fault("stall", on=verb, seconds=0.6))

    async def cut():
        await until(lambda: epp_sandbox.counts[verb])
        epp_sandbox.cut_connections()

    # The renew is caught by the second look, and the create by the look after its refusal.
    options = {"settle_time": 1.5} if verb == "renew" else {"retry": {"wait": lambda state: 1.5}}
    async with connect(epp_sandbox, **options) as client:
        response, _ = await together(partial(client.execute, CHANGES[verb]), cut)
    assert response.receipt.recovered
    assert [entry.client_trid for entry in epp_sandbox.ledger] == [response.receipt.client_trid]


@pytest.mark.parametrize("kind", ["stall", "wrong_trid", "garbage"])
@pytest.mark.slow
async def test_after_a_time_out_or_a_faulty_reply_nothing_is_sent_again(epp_sandbox, kind):
    async with connect(epp_sandbox, timeout=1) as client:
        epp_sandbox.inject(Fault(kind, on="create", when="after"))
        assert (await client.create("first.example")).recovered
        epp_sandbox.inject(Fault(kind, on="create"))
        with pytest.raises(OutcomeUnknown) as raised:
            await client.create("second.example")
    assert epp_sandbox.counts["create"] == 2
    assert raised.value.client_trid == sent(epp_sandbox, "create")[1].client_trid
    assert (raised.value.command, raised.value.name) == ("create", "second.example")


@pytest.mark.parametrize(
    "look_up",
    [Fault("cut", on="info", times=None), Fault("error", on="info", code=2201, times=None)],
)
@pytest.mark.slow
async def test_a_look_up_that_fails_leaves_the_outcome_unknown(epp_sandbox, look_up):
    epp_sandbox.inject(Fault("cut", on="create", when="after"), look_up)
    async with connect(epp_sandbox) as client:
        with pytest.raises(OutcomeUnknown, match="cannot tell"):
            await client.create("plain.example")
    assert epp_sandbox.counts["create"] == 1


@pytest.mark.parametrize(
    "launch", [epp.LaunchCreate("sunrise"), epp.LaunchCreate("claims", subphase="landrush")]
)
@pytest.mark.slow
async def test_what_may_be_a_lost_application_is_never_sent_again(epp_sandbox, launch):
    epp_sandbox.inject(Fault("cut", on="create"))
    async with connect(epp_sandbox) as client:
        with pytest.raises(OutcomeUnknown):
            await client.create("plain.example", extensions=[launch])
    assert epp_sandbox.counts["create"] == 1


async def test_a_change_that_no_look_up_can_see_is_never_sent_again():
    class Trade(epp.Command):
        verb = "trade"

        def build(self, parent):
            parent.append(parent.makeelement("trade"))

        def read(self, response):
            return None

    with Scripted(lambda command: None) as server:
        async with connect(server) as client:
            with pytest.raises(OutcomeUnknown):
                await client.execute(Trade())
    assert len(server.commands) == 1


@pytest.mark.parametrize(("code", "sendings"), [(2400, 1), (2500, 2)])
async def test_a_server_failure_never_hides_a_charge(epp_sandbox, code, sendings):
    async with connect(epp_sandbox) as client:
        epp_sandbox.inject(Fault("error", on="create", code=code, when="after"))
        assert (await client.create("first.example")).recovered
        epp_sandbox.inject(Fault("error", on="create", code=code))
        [result] = await together(partial(client.create, "second.example"))
    assert isinstance(result, CommandError if code == 2400 else epp.Receipt)
    assert epp_sandbox.counts["create"] == 1 + sendings


async def test_a_change_whose_every_sending_is_cut_stays_unknown(epp_sandbox):
    epp_sandbox.inject(Fault("cut", on="create", times=None))
    stages = []
    async with connect(epp_sandbox, on_billing=lambda event: stages.append(event.stage)) as client:
        with pytest.raises(OutcomeUnknown, match="no effect so far"):
            await client.create("plain.example")
    assert (epp_sandbox.ledger, stages) == ([], ["intent"] * 5 + ["unknown"] * 5)


@pytest.mark.slow
async def test_a_transport_error_means_that_nothing_was_applied(epp_sandbox):
    stages = []
    async with connect(epp_sandbox, on_billing=lambda event: stages.append(event.stage)) as client:
        epp_sandbox.inject(Fault("cut", on="login", times=None))
        with pytest.raises(TransportError):
            await client.create("plain.example")
        epp_sandbox.clear_faults()
        epp_sandbox.inject(Fault("cut", on="create", times=None))
        with pytest.raises(TransportError):
            await client.create("taken.example")
    assert (epp_sandbox.ledger, set(stages)) == ([], {"intent", "not-applied"})


async def test_a_cancelled_caller_leaves_the_transaction_id_behind(epp_sandbox, caplog):
    epp_sandbox.inject(Fault("stall", on="create", when="after"))
    events = []
    async with connect(epp_sandbox, on_billing=events.append) as client:
        with caplog.at_level(logging.WARNING):
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(client.create, "plain.example")
                await until(lambda: epp_sandbox.ledger)
                tasks.cancel_scope.cancel()
    assert epp_sandbox.ledger[0].client_trid in caplog.text
    assert [event.stage for event in events] == ["intent", "unknown"]


@pytest.mark.parametrize(
    ("anyio_backend", "ignores_date"),
    [("asyncio", False), ("trio", True), ("uvloop", True)],
    indirect=["anyio_backend"],
)
@pytest.mark.slow
async def test_1000_commands_with_a_quarter_cut_are_each_billed_once(
    epp_sandbox_factory, anyio_backend, ignores_date
):
    sandbox = epp_sandbox_factory(ignore_cur_exp_date=ignores_date, seed=7)
    billable = ["create", "renew", "transfer", "restore", "delete"]
    # The second rate applies to the seven eighths that the first lets through.
    sandbox.inject(
        Fault("cut", on=billable, rate=1 / 8), Fault("cut", on=billable, rate=1 / 7, when="after")
    )
    outcomes = []

    async def life(number):
        name, other, deleted = (f"{kind}{number}.example" for kind in ("name", "other", "deleted"))
        sandbox.add_domain(other, sponsor="other-registrar", auth_code="other-Auth-1")
        sandbox.add_domain(deleted, redemption=True)
        years = random.Random(number).randint(1, 3)
        for verb, subject, options in [
            ("create", name, {"period": years, "max_fee": 30}),
            ("renew", name, {"period": years, "max_fee": 36}),
            ("transfer", other, {"auth_code": "other-Auth-1"}),
            ("restore", deleted, {}),
            ("delete", name, {}),
        ]:
            [result] = await together(partial(getattr(client, verb), subject, **options))
            outcomes.append((verb, subject, result))

    async with connect(sandbox, max_connections=4) as client:
        assert await together(*(partial(life, number) for number in range(200))) == [None] * 200

    ledger = {(entry.command, entry.name): entry for entry in sandbox.ledger}
    assert len(ledger) == len(sandbox.ledger)
    for verb, subject, result in outcomes:
        if isinstance(result, epp.Receipt):
            assert result.client_trid == ledger[verb, subject].client_trid
            assert result.net == (None if result.recovered else ledger[verb, subject].net)
        else:
            assert isinstance(result, OutcomeUnknown) or (verb, subject) not in ledger
    kinds = Counter(getattr(result, "recovered", "error") for _, _, result in outcomes)
    print(kinds, sum(sandbox.counts[verb] for verb in billable))
    assert kinds[True] > 100
    assert kinds[True] + kinds[False] >= 990
