"""Whose an effect is, what a look-up can prove, and what a key remembers."""

import inspect
from datetime import UTC, date, datetime, timedelta
from functools import partial

import anyio
import pytest

import eppfee_client as epp
from eppfee_client import Intent, InvalidArgument, OrderConflict, OutcomeUnknown, Receipt
from eppfee_client.testing import Fault
from tests.journals import age_order, aged, sql
from tests.support import DOMAIN, Scripted, connect, reply, together, until

pytestmark = pytest.mark.anyio

CALLS = {
    "create": ("plain.example", {}),
    "renew": ("ours.example", {}),
    "transfer": ("taken.example", {"auth_code": "taken-Auth-1"}),
    "restore": ("deleted.example", {}),
}


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def journal(tmp_path):
    return str(tmp_path / "orders.db")


@pytest.fixture
def new_client(epp_sandbox, journal):
    epp_sandbox.ignore_cur_exp_date = True
    epp_sandbox.add_domain("ours.example")
    epp_sandbox.add_domain("deleted.example", redemption=True)
    return partial(connect, epp_sandbox, journal=journal)


async def place(client, verb, key):
    name, options = CALLS[verb]
    [result] = await together(partial(getattr(client, verb), name, order=key, **options))
    return result


async def abandon(sandbox, new_client, verb, key, when, **options):
    """Leave an order unknown, as a worker does that is cancelled while it waits for the reply."""
    before = sandbox.counts[verb]
    sandbox.inject(Fault("stall", on=verb, when=when))
    async with new_client(timeout=0.5, **options) as client, anyio.create_task_group() as tasks:
        tasks.start_soon(place, client, verb, key)
        await until(lambda: sandbox.counts[verb] > before)
        tasks.cancel_scope.cancel()


@pytest.mark.slow
@pytest.mark.parametrize("verb", CALLS)
async def test_an_effect_made_during_the_look_ups_is_the_other_orders(
    epp_sandbox, new_client, verb
):
    epp_sandbox.show_auth_code = False
    epp_sandbox.inject(Fault("cut", on=verb))
    async with new_client(resend=False, settle_time=0.3) as first, new_client() as second:

        async def overtake():
            await until(lambda: epp_sandbox.counts[verb])
            return await place(second, verb, "B")

        results = await together(partial(place, first, verb, "A"), overtake)
    # A name is created only once, so the other's receipt proves that this create failed.
    outcome = epp.TransportError if verb == "create" else OutcomeUnknown
    assert ([type(each) for each in results], len(epp_sandbox.ledger)) == (
        [outcome, Receipt],
        1,
    )


@pytest.mark.slow
@pytest.mark.parametrize("verb", ["renew", "restore"])
async def test_an_earlier_orders_effect_that_shows_late_is_not_this_ones(
    epp_sandbox, new_client, verb
):
    epp_sandbox.info_lag = 0.5
    async with new_client(resend=False, settle_time=0.2) as first, new_client() as second:
        await place(second, verb, "B")
        epp_sandbox.inject(Fault("cut", on=verb))
        assert type(await place(first, verb, "A")) is OutcomeUnknown


async def test_an_earlier_order_that_the_look_before_showed_is_no_rival(epp_sandbox, new_client):
    for key in "AB":
        epp_sandbox.inject(Fault("cut", on="renew", when="after"))
        async with new_client() as client:
            assert (await place(client, "renew", key)).recovered
    assert len(epp_sandbox.ledger) == 2


@pytest.mark.slow
async def test_two_lost_orders_never_share_one_charge(epp_sandbox, new_client):
    await abandon(epp_sandbox, new_client, "renew", "A", "before")
    await abandon(epp_sandbox, new_client, "renew", "B", "after")
    async with new_client() as first, new_client() as second:
        results = await together(
            partial(place, first, "renew", "A"), partial(place, second, "renew", "B")
        )
    assert ({type(each) for each in results}, len(epp_sandbox.ledger)) == ({OutcomeUnknown}, 1)


@pytest.mark.slow
@pytest.mark.parametrize("verb", CALLS)
async def test_an_order_is_not_its_own_rival(epp_sandbox, new_client, verb):
    epp_sandbox.show_auth_code = False
    epp_sandbox.inject(Fault("stall", on=verb), Fault("cut", on=verb, when="after"))
    async with new_client(timeout=0.3) as client:
        assert type(await place(client, verb, "k")) is OutcomeUnknown
        assert (await place(client, verb, "k")).recovered
    assert len(epp_sandbox.ledger) == 1


@pytest.mark.parametrize("may_resend_now", [False, True])
async def test_without_resending_a_create_that_may_be_queued_stays_unknown(
    epp_sandbox, new_client, may_resend_now
):
    epp_sandbox.create_queue = 60
    await abandon(epp_sandbox, new_client, "create", "k", "after", resend=False)
    async with new_client(resend=may_resend_now) as client:
        assert type(await place(client, "create", "k")) is OutcomeUnknown
        epp_sandbox.settle_create("plain.example")
        assert (await place(client, "create", "k")).recovered
    assert len(epp_sandbox.ledger) == 1


@pytest.mark.slow
async def test_without_resending_a_2400_does_not_prove_that_no_create_was_queued(
    epp_sandbox, new_client
):
    epp_sandbox.create_queue = 60
    epp_sandbox.inject(Fault("error", on="create", when="after"))
    async with new_client(resend=False, timeout=1) as client:
        results = [await place(client, "create", "k") for _ in range(2)]
    assert ([type(each) for each in results], len(epp_sandbox.ledger)) == ([OutcomeUnknown] * 2, 1)


@pytest.mark.parametrize("verb", CALLS)
async def test_no_sign_after_a_day_proves_nothing(epp_sandbox, new_client, journal, verb):
    await abandon(epp_sandbox, new_client, verb, "k", "before")
    age_order(journal, "k", hours=25)
    async with new_client() as client:
        assert type(await place(client, verb, "k")) is OutcomeUnknown
    assert epp_sandbox.counts[verb] == 1


def shown(fields):
    return reply(f'<infData xmlns="{DOMAIN}"><name>a.example</name>{fields}</infData>')


@pytest.mark.parametrize(
    ("days", "creator", "days_later", "outcome"),
    [
        (30, "reg1", 0, Receipt),
        (0.1, "reg1", 0, Receipt),
        (30, "reg1", 3, OutcomeUnknown),
        (30, "other", 3, OutcomeUnknown),
        (30, None, 0, OutcomeUnknown),
        (0.1, None, 0, OutcomeUnknown),
    ],
)
async def test_a_domain_that_has_moved_is_ours_by_its_creator_and_its_date(
    days, creator, days_later, outcome
):
    info = reply(code=2201)
    with Scripted(lambda command: info if "<info>" in command else None) as server:
        async with (
            connect(server, registrar_id="reg1", retry=1) as client,
            anyio.create_task_group() as tasks,
        ):

            async def stop_looking():
                await until(lambda: len(server.commands) > 1)
                await client.aclose()

            tasks.start_soon(stop_looking)
            [error] = await together(partial(client.create, "a.example"))
        now = datetime.now(UTC)
        created = now - timedelta(days=days - days_later)
        info = shown(
            "<clID>other</clID>"
            + f"<crID>{creator}</crID>" * bool(creator)
            + f"<crDate>{created.isoformat()}</crDate><trDate>{now.isoformat()}</trDate>"
        )
        async with connect(server, registrar_id="reg1") as client:
            intent = Intent.from_json(aged(error.intent.to_json(), days=days))
            [result] = await together(partial(client.resolve, intent))
    assert type(result) is outcome


async def test_an_automatic_renewal_is_not_taken_for_an_old_lost_one(
    epp_sandbox, new_client, journal
):
    epp_sandbox.add_domain("ours.example", expires=datetime.now(UTC) - timedelta(days=2))
    await abandon(epp_sandbox, new_client, "renew", "k", "before")
    age_order(journal, "k", days=30)
    epp_sandbox.auto_renew("ours.example")
    async with new_client() as client:
        assert type(await place(client, "renew", "k")) is OutcomeUnknown


@pytest.mark.slow
@pytest.mark.parametrize("info_needs_code", [False, True])
@pytest.mark.parametrize("first_ends", ["cut", "silent"])
async def test_an_old_transfer_that_only_the_code_shows_does_not_block_a_repeat(
    journal, info_needs_code, first_ends
):
    requests = []
    old = (
        f'<trnData xmlns="{DOMAIN}"><name>a.example</name><trStatus>serverApproved</trStatus>'
        "<reID>other</reID><reDate>2019-03-01T00:00:00Z</reDate><acID>third</acID></trnData>"
    )

    def nomulus(command):
        if 'op="request"' in command:
            requests.append(command)
            lost = None if first_ends == "cut" else "<garbage"
            return reply(code=1001) if len(requests) > 1 else lost
        if "the-code" not in command and (info_needs_code or "<info>" not in command):
            return reply(code=2201)
        return shown("<clID>other</clID>") if "<info>" in command else reply(old)

    with Scripted(nomulus) as server:
        async with connect(server, journal=journal, timeout=0.5) as client:
            call = partial(client.transfer, "a.example", auth_code="the-code", order="k")
            [first] = await together(call)
            assert type(first) is (Receipt if first_ends == "cut" else OutcomeUnknown)
            assert (await call()).pending
    assert len(requests) == 2


async def test_a_fault_after_the_write_is_an_unknown_outcome(epp_sandbox, new_client, journal):
    def faulty_wait(state):
        raise ZeroDivisionError

    events = []
    epp_sandbox.inject(Fault("cut", on="create", when="after"), Fault("cut", on="info"))
    async with new_client(retry={"wait": faulty_wait}, on_billing=events.append) as client:
        error = await place(client, "create", "k")
        assert (type(error), type(error.__cause__)) == (OutcomeUnknown, ZeroDivisionError)
        assert sql(journal, "SELECT state FROM eppfee_orders") == [("unknown",)]
        assert (await client.resolve(error.intent)).recovered
    assert [event.stage for event in events] == ["intent", "unknown", "applied"]


@pytest.mark.epp_sandbox(registrar_id="1234", show_auth_code=False)
async def test_a_registrar_id_may_be_a_number(epp_sandbox):
    epp_sandbox.inject(Fault("cut", on="create", when="after"))
    async with connect(epp_sandbox, registrar_id=1234) as client:
        assert (await client.create("plain.example")).recovered


@pytest.mark.parametrize("kind", [epp.Client, epp.BlockingClient])
@pytest.mark.slow
def test_every_option_is_checked_when_the_client_is_made(kind):
    unchecked = []
    for name in inspect.signature(epp.Client).parameters:
        given = {"url": "tls://127.0.0.1", "username": "reg1", "password": "a-password"}
        try:
            kind(**given | {name: object()})
        except InvalidArgument:
            continue
        except Exception as error:
            name += f" ({type(error).__name__})"
        unchecked.append(name)
    assert unchecked == []


async def test_one_key_does_not_set_two_auth_codes(epp_sandbox, new_client):
    async with new_client() as client:
        update = partial(client.update, "ours.example", order="k")
        epp_sandbox.inject(Fault("error", on="update", code=2306))
        with pytest.raises(epp.CommandError):
            await update(auth_code="weak")
        await update(auth_code="first-Code-1")
        assert (await update(auth_code="first-Code-1")).error is None
        for code in ("second-Code-2", ""):
            with pytest.raises(OrderConflict, match="another auth_code"):
                await update(auth_code=code)
    assert epp_sandbox.domain("ours.example").auth_code == "first-Code-1"


SERVERS = [epp.NameServer("ns1.example.net"), epp.NameServer("ns2.example.net")]


@pytest.mark.parametrize(
    ("verb", "first", "repeat", "differs"),
    [
        ("create", {}, {}, None),
        ("create", {}, {"max_fee": 50}, None),
        ("create", {"nameservers": SERVERS}, {"nameservers": SERVERS[::-1]}, None),
        ("create", {"nameservers": SERVERS}, {"nameservers": SERVERS[1:]}, "nameservers"),
        (
            "create",
            {},
            {"registrant": "con-2", "contacts": {"tech": "con-2"}},
            "registrant, contacts",
        ),
        ("create", {"auth_code": "first-Code-1"}, {"auth_code": "second-Code-2"}, "auth_code"),
        ("create", {}, {"extensions": [epp.AllocationToken("abc123")]}, "extensions"),
        ("renew", {"expires": "2030-05-01"}, {"expires": "2031-05-01"}, "expires"),
        ("renew", {}, {"expires": "2031-05-01"}, "expires"),
        ("renew", {}, {"expires": "2030-05-01"}, None),
        ("renew", {"expires": "2030-05-01"}, {}, None),
    ],
)
async def test_a_replay_says_which_arguments_differ(
    epp_sandbox, new_client, verb, first, repeat, differs
):
    epp_sandbox.add_domain("ours.example", expires=date(2030, 5, 1))
    async with new_client() as client:
        call = partial(getattr(client, verb), CALLS[verb][0], order="k")
        await call(**first)
        again = await call(**repeat)
        assert (await call(**first)).error is None
    expected = differs and f"this key's order differs in {differs}; the new values were not sent"
    assert (again.replayed, again.error, len(epp_sandbox.ledger)) == (True, expected, 1)


async def place_and_lose_the_reply(sandbox, new_client, verb, *arguments, **options):
    """Place the order "k" from a new client, which knows of other orders only by the journal."""
    sandbox.show_auth_code = False
    sandbox.inject(Fault("cut", on=verb, when="after"))
    async with new_client(registrar_id="sandbox") as client:
        call = partial(getattr(client, verb), *arguments, order="k", **options)
        [result] = await together(call)
    return type(result)


async def test_an_earlier_life_of_a_name_is_no_rival(epp_sandbox, new_client):
    epp_sandbox.clock_skew = -60
    async with new_client() as client:
        await client.create("plain.example", order="first")
        await client.delete("plain.example", order="deleted")
    epp_sandbox.clock_skew = 0
    outcome = await place_and_lose_the_reply(epp_sandbox, new_client, "create", "plain.example")
    assert outcome is Receipt


async def test_a_create_that_ended_unknown_stays_a_rival(epp_sandbox, new_client):
    await abandon(epp_sandbox, new_client, "create", "first", "before")
    outcome = await place_and_lose_the_reply(epp_sandbox, new_client, "create", "plain.example")
    assert outcome is OutcomeUnknown


async def test_a_renew_that_ended_unknown_long_ago_is_no_rival(epp_sandbox, new_client, journal):
    await abandon(epp_sandbox, new_client, "renew", "first", "before")
    age_order(journal, "first", hours=1)
    outcome = await place_and_lose_the_reply(epp_sandbox, new_client, "renew", "ours.example")
    assert outcome is Receipt


@pytest.mark.parametrize(("is_answered", "expected"), [(True, Receipt), (False, OutcomeUnknown)])
async def test_an_earlier_transfer_is_a_rival_unless_it_has_another_time(
    epp_sandbox, new_client, is_answered, expected
):
    epp_sandbox.clock_skew = -60
    if is_answered:
        async with new_client() as client:
            await place(client, "transfer", "first")
        epp_sandbox.settle_transfer("taken.example", approve=False)
    else:
        await abandon(epp_sandbox, new_client, "transfer", "first", "before")
    epp_sandbox.clock_skew = 0
    name, options = CALLS["transfer"]
    outcome = await place_and_lose_the_reply(epp_sandbox, new_client, "transfer", name, **options)
    assert outcome is expected


@pytest.mark.parametrize(
    ("status", "expected"), [("clientHold", OutcomeUnknown), ("clientDeleteProhibited", Receipt)]
)
@pytest.mark.slow
async def test_an_unknown_update_is_a_rival_only_for_the_same_change(
    epp_sandbox, new_client, status, expected
):
    epp_sandbox.inject(Fault("cut", on="update"))
    async with new_client(resend=False) as client:
        with pytest.raises(OutcomeUnknown):
            await client.update("ours.example", add_statuses=["clientHold"], order="first")
    outcome = await place_and_lose_the_reply(
        epp_sandbox, new_client, "update", "ours.example", add_statuses=[status]
    )
    assert outcome is expected


async def test_no_effect_is_claimed_while_the_other_orders_cannot_be_read(
    epp_sandbox, new_client, journal
):
    async with new_client() as client:
        await place(client, "renew", "first")
    sql(journal, "UPDATE eppfee_orders SET receipt = NULL")
    outcome = await place_and_lose_the_reply(epp_sandbox, new_client, "renew", "ours.example")
    assert outcome is OutcomeUnknown


@pytest.mark.parametrize("has_landed", [True, False])
async def test_a_refused_repeat_looks_again_for_the_lost_try(
    epp_sandbox, new_client, journal, has_landed
):
    async def land_late(event):
        if event.stage == "intent" and has_landed:
            async with connect(epp_sandbox) as outsider:
                await outsider.renew("ours.example")

    await abandon(epp_sandbox, new_client, "renew", "k", "before")
    age_order(journal, "k", minutes=1)
    epp_sandbox.ignore_cur_exp_date = False
    epp_sandbox.inject(*[Fault("error", on="renew", code=2306)] * (not has_landed))
    async with new_client(on_billing=land_late) as client:
        result = await place(client, "renew", "k")
        [order] = [order async for order in client.orders()]
    expected = (Receipt, "applied", 1) if has_landed else (epp.CommandError, "not-applied", 0)
    assert (type(result), order.state, len(epp_sandbox.ledger)) == expected


async def test_an_order_that_was_proved_not_applied_is_not_looked_up_again(
    epp_sandbox, new_client, journal
):
    epp_sandbox.inject(Fault("cut", on="renew"))
    async with new_client(resend=False) as client:
        error = await place(client, "renew", "k")
        age_order(journal, "k", minutes=1)
        assert await client.resolve(error.intent) is None
        looks = epp_sandbox.counts["info"]
        assert (await client.resolve(error.intent), epp_sandbox.counts["info"]) == (None, looks)


async def test_a_fault_during_a_later_look_up_is_an_unknown_outcome(epp_sandbox, new_client):
    await abandon(epp_sandbox, new_client, "create", "k", "after")
    epp_sandbox.inject(Fault("cut", on="info"))
    async with new_client(retry={"wait": lambda state: 1 / 0}) as client:
        error = await place(client, "create", "k")
    assert (type(error), type(error.__cause__)) == (OutcomeUnknown, ZeroDivisionError)
