"""Lost replies at registries whose habits can hide a charge."""

from functools import partial

import anyio
import pytest
import tenacity

import eppfee_client as epp
from eppfee_client import CommandError, ObjectExists, OutcomeUnknown, Receipt
from eppfee_client.testing import Fault
from tests.namingo import Namingo
from tests.support import DOMAIN, Scripted, connect, reply, together

pytestmark = pytest.mark.anyio

POSTAL = epp.PostalInfo(name="Hostmaster", city="Bonn", country="DE")
CALLS = {
    "create": lambda client: client.create("plain.example"),
    "renew": lambda client: client.renew("ours.example"),
    "transfer": lambda client: client.transfer("taken.example", auth_code="taken-Auth-1"),
    "restore": lambda client: client.restore("deleted.example"),
}
AT_ONCE = {"instant_transfers": True, "transfer_resets_auth_code": True, "transfer_history": False}
HIDDEN_ID = {"registrar_id": "1234", "show_auth_code": False}


@pytest.fixture
def registry(epp_sandbox_factory):
    def start(**habits):
        sandbox = epp_sandbox_factory(**habits)
        sandbox.add_domain("ours.example")
        sandbox.add_domain("deleted.example", redemption=True)
        return sandbox

    return start


async def cut(sandbox, client, verb, when="after"):
    sandbox.inject(Fault("cut", on=verb, when=when))
    [result] = await together(partial(CALLS[verb], client))
    return result


@pytest.mark.parametrize(
    ("verb", "habits", "outcome"),
    [
        ("transfer", AT_ONCE, Receipt),
        ("transfer", AT_ONCE | {"sponsor_only_info": True}, Receipt),
        *((verb, {"info_lag": 0.6}, Receipt) for verb in CALLS),
        *((verb, {"info_lag": 60}, OutcomeUnknown) for verb in CALLS),
        ("create", {"own_auth_codes": True, "clock_skew": -2}, OutcomeUnknown),
        ("create", HIDDEN_ID, OutcomeUnknown),
        ("create", {"registrar_id": "1234"}, Receipt),
    ],
    ids=str,
)
@pytest.mark.slow
async def test_a_billed_command_is_never_reported_as_not_applied(registry, verb, habits, outcome):
    sandbox, events = registry(**habits), []
    async with connect(sandbox, on_billing=events.append) as client:
        result = await cut(sandbox, client, verb)
    [charge] = sandbox.ledger
    stages = [event.stage for event in events if event.client_trid == charge.client_trid]
    assert type(result) is outcome
    assert result.client_trid == charge.client_trid
    assert stages == ["intent", "applied" if outcome is Receipt else "unknown"]


@pytest.mark.parametrize("verb", ["create", "transfer"])
@pytest.mark.parametrize("earlier", ["create", "renew", "contact"])
async def test_our_id_is_learned_from_an_object_that_we_own(registry, earlier, verb):
    sandbox = registry(**HIDDEN_ID)
    async with connect(sandbox) as client:
        if earlier == "contact":
            await client.create_contact("con-1", postal=POSTAL, email="h@a.example")
        else:
            await getattr(client, earlier)(
                "ours.example" if earlier == "renew" else "fresh.example"
            )
        assert (await cut(sandbox, client, verb)).recovered


@pytest.mark.parametrize(("knows_id", "outcome"), [(False, OutcomeUnknown), (True, ObjectExists)])
async def test_a_race_that_was_lost_is_known_only_once_our_id_is(registry, knows_id, outcome):
    sandbox = registry()
    async with connect(sandbox, registrar_id="sandbox" if knows_id else None) as client:
        await client.connect()
        now = client.greeting.server_date
        sandbox.add_domain("plain.example", sponsor="rival", created=now)
        assert type(await cut(sandbox, client, "create", "before")) is outcome


async def test_without_resending_a_queued_create_is_billed_once(registry):
    sandbox = registry(create_queue=60)
    async with connect(sandbox, resend=False) as client:
        assert type(await cut(sandbox, client, "create")) is OutcomeUnknown
    assert (len(sandbox.ledger), sandbox.counts["create"]) == (1, 1)


@pytest.mark.slow
async def test_an_effect_that_is_undone_gives_no_receipt(registry):
    sandbox = registry(undo_after=0.3)
    async with connect(sandbox, settle_time=0.6) as client:
        assert type(await cut(sandbox, client, "create")) is OutcomeUnknown
    assert (sandbox.ledger, sandbox.domain("plain.example")) == ([], None)


@pytest.mark.parametrize("verb", CALLS)
@pytest.mark.slow
async def test_an_effect_that_another_call_has_claimed_is_not_this_calls(registry, verb):
    sandbox = registry(info_lag=0.5, show_auth_code=False, ignore_cur_exp_date=True)
    async with connect(sandbox, resend=False) as client:
        await CALLS[verb](client)
        assert not isinstance(await cut(sandbox, client, verb, "before"), Receipt)
    assert len(sandbox.ledger) == 1


async def test_a_refused_look_up_is_no_proof_that_the_name_is_anothers():
    replies = {"<info>": "r-create-name-of-other-after.1"}
    with Namingo(replies=replies) as server:
        async with connect(server) as client:
            with pytest.raises(OutcomeUnknown):
                await client.create("plain.test")
    assert sum("<create>" in command for command in server.commands) == 1


@pytest.mark.parametrize("wanted", ["auto", "any-id"])
@pytest.mark.slow
async def test_a_contact_whose_id_the_registry_may_assign_is_not_created_twice(wanted):
    with Scripted(lambda command: None if "<create>" in command else reply(code=2303)) as server:
        async with connect(server) as client:
            with pytest.raises(OutcomeUnknown):
                await client.create_contact(wanted, postal=POSTAL, email="h@a.example")
    assert sum("<create>" in command for command in server.commands) == 1


@pytest.mark.parametrize(("stored", "outcome"), [("CON-2", Receipt), ("C0002-XY", OutcomeUnknown)])
async def test_an_update_that_is_stored_in_another_form_is_not_applied_twice(stored, outcome):
    registrant = ["con-1"]

    def script(command):
        if "<update>" in command:
            return registrant.append(stored)
        shown = f"<name>a.example</name><registrant>{registrant[-1]}</registrant>"
        return reply(f'<infData xmlns="{DOMAIN}">{shown}</infData>')

    with Scripted(script) as server:
        async with connect(server) as client:
            [result] = await together(partial(client.update, "a.example", registrant="con-2"))
    assert (type(result), len(registrant)) == (outcome, 2)


@pytest.mark.parametrize("habits", [{}, {"info_lag": 5, "ignore_cur_exp_date": True}])
@pytest.mark.slow
async def test_overlapping_renews_are_billed_once(registry, habits):
    sandbox = registry(**habits)
    async with connect(sandbox) as client:
        results = await together(*[partial(client.renew, "ours.example", max_fee=20)] * 3)
    assert sorted(type(each).__name__ for each in results) == ["CommandError"] * 2 + ["Receipt"]
    assert len(sandbox.ledger) == 1


@pytest.mark.parametrize("lag", [0, 5])
async def test_an_expiry_that_has_been_moved_past_is_not_renewed_again(registry, lag):
    sandbox = registry(ignore_cur_exp_date=True, info_lag=lag)
    expires = sandbox.domain("ours.example").expires.date().isoformat()
    async with connect(sandbox) as client:
        await client.renew("ours.example", expires=expires)
        with pytest.raises(CommandError, match="this renew was not sent"):
            await client.renew("ours.example", expires=expires)
        assert sandbox.counts["renew"] == 1
        await client.renew("ours.example")
    assert len(sandbox.ledger) == 2


async def test_an_expiry_is_sent_as_the_text_gives_it():
    with Scripted(lambda command: reply(code=2202 if "<info>" in command else 1000)) as server:
        async with connect(server) as client:
            with pytest.raises(CommandError, match=r"2202.*was not sent: pass expires="):
                await client.renew("a.example")
            await client.renew("a.example", expires="2027-03-01T00:00:00+02:00")
    assert "curExpDate>2027-03-01<" in server.commands[-1]


async def test_a_name_that_is_not_shown_before_or_after_may_still_have_been_billed(registry):
    sandbox = registry(info_lag=60)
    async with connect(sandbox) as first, connect(sandbox) as second:
        created = await first.create("plain.example")
        sandbox.inject(Fault("cut", on="renew", when="after"))
        with pytest.raises(OutcomeUnknown):
            await second.renew("plain.example", expires=created.expires)
    assert len(sandbox.ledger) == 2


async def test_a_renew_that_begins_during_anothers_outcome_hook_overlaps_it(registry):
    sandbox, results = registry(), []

    async def second():
        results.extend(await together(partial(client.renew, "ours.example")))

    async def hook(event):
        if event.stage == "applied" and len(sandbox.ledger) == 1:
            tasks.start_soon(second)
            await anyio.wait_all_tasks_blocked()

    async with connect(sandbox, on_billing=hook) as client, anyio.create_task_group() as tasks:
        await client.renew("ours.example")
    assert ([type(each) for each in results], len(sandbox.ledger)) == ([CommandError], 1)


@pytest.mark.parametrize("reply_to_renew", ["", "<exDate>2029-01-15T00:00:00Z</exDate>"])
async def test_our_own_receipt_stops_a_repeat_where_no_info_can(reply_to_renew):
    renewed = reply(f'<renData xmlns="{DOMAIN}">{reply_to_renew}</renData>')
    with Scripted(lambda command: reply(code=2202) if "<info>" in command else renewed) as server:
        async with connect(server) as client:
            await client.renew("a.example", expires="2028-01-15")
            with pytest.raises(CommandError, match="this renew was not sent"):
                await client.renew("a.example", expires="2028-01-15")


@pytest.mark.parametrize(
    ("verb", "habits"),
    [("create", {"create_queue": 60}), ("renew", {"info_lag": 60, "ignore_cur_exp_date": True})],
)
async def test_where_a_repeat_is_billed_too_the_first_sending_is_not_called_unapplied(
    registry, verb, habits
):
    sandbox, stages = registry(**habits), []
    async with connect(sandbox, on_billing=lambda event: stages.append(event.stage)) as client:
        receipt = await cut(sandbox, client, verb)
    assert (len(sandbox.ledger), stages[2:]) == (2, ["unknown", "applied"])
    assert ("moved by 24 months" in (receipt.error or "")) == (verb == "renew")


@pytest.mark.parametrize("verb", ["renew", "transfer", "restore"])
@pytest.mark.parametrize("is_resolved_later", [False, True])
@pytest.mark.slow
async def test_a_time_from_a_slow_clock_rules_no_lost_sending_out(
    registry, verb, is_resolved_later
):
    # The second sending is billed, and stamped with a time just after the first.
    sandbox, book = registry(clock_skew=-0.3, info_lag=4 * is_resolved_later), {}
    sandbox.inject(Fault("cut", on=verb, when="before"))
    sandbox.inject(Fault("cut", on=verb, when="after"))
    async with connect(
        sandbox,
        settle_time=0.4,
        retry={"stop": tenacity.stop_after_attempt(2), "wait": tenacity.wait_none()},
        on_billing=lambda event: book.update({event.client_trid: event.stage}),
    ) as client:
        try:
            receipt = await CALLS[verb](client)
        except OutcomeUnknown as error:
            receipt = await client.resolve(error.intent)
    assert book[receipt.client_trid] == "applied"
    assert (len(sandbox.ledger), sorted(book.values())) == (1, ["applied", "unknown"])


@pytest.mark.slow
async def test_an_earlier_transfer_that_shows_late_is_not_this_ones(registry):
    sandbox = registry(info_lag=0.3)
    async with connect(sandbox, settle_time=0.5, resend=False) as client:
        await CALLS["transfer"](client)
        await client.transfer("taken.example", op="cancel")
        assert type(await cut(sandbox, client, "transfer", "before")) is OutcomeUnknown
