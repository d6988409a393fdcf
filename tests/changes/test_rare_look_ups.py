"""What a lost command comes to, for look-ups that the sandbox never gives."""

from functools import partial

import pytest

import eppfee_client as epp
from eppfee_client import CommandError, OutcomeUnknown
from eppfee_client.testing import Fault
from tests.changes.test_lost_replies_at_odd_registries import ABSENT, CUT, EXPIRY, info, script
from tests.support import DOMAIN, FEE, Scripted, connect, greeting, reply, sent, together

pytestmark = pytest.mark.anyio

HOST = "urn:ietf:params:xml:ns:host-1.0"
LAUNCH = "urn:ietf:params:xml:ns:launch-1.0"
NAMESTORE = "http://www.verisign-grs.com/epp/namestoreExt-1.1"
REFUSED, NO_TRANSFER, HIDDEN = reply(code=2306), reply(code=2301), reply(code=2201)


@pytest.fixture
def anyio_backend():
    return "asyncio"


def status(name):
    return f'<status s="{name}"/>'


def host(sponsor):
    fields = f"<name>ns.example.net</name><roid>H1</roid><clID>{sponsor}</clID>"
    return reply(f'<infData xmlns="{HOST}">{fields}</infData>')


RENEW = epp.DomainRenew("a.example", expires="2030-01-31")
HOLD = epp.DomainUpdate("a.example", add_statuses=["clientHold"])
UNHOLD = epp.DomainUpdate("a.example", remove_statuses=["clientHold"])
NO_REGISTRANT = epp.DomainUpdate("a.example", registrant="")
REGISTRANT = "<registrant>con-1</registrant>"
NEW_CODE = epp.DomainUpdate("a.example", auth_code="another-Code-1")
NEW_HOST = epp.HostCreate("ns.example.net")
REQUEST = epp.DomainTransfer("a.example", auth_code="secret")
APPROVE = epp.DomainTransfer("a.example", op="approve")
REJECT = epp.DomainTransfer("a.example", op="reject")
RENEWING, UPDATING = info(status("pendingRenew") + EXPIRY), info(status("pendingUpdate"))
LEAVING, GONE = info(status("pendingTransfer")), info(sponsor="other")

#: The command, the info before it and after it, and the outcome. A repeat is refused.
CASES = {
    "a renew is queued": (RENEW, info(EXPIRY), RENEWING, "pending"),
    "a renew was queued before": (RENEW, RENEWING, RENEWING, "unknown"),
    "an update is queued": (HOLD, info(), UPDATING, "pending"),
    "an update was queued before": (HOLD, UPDATING, UPDATING, "unknown"),
    "an updated domain is hidden": (HOLD, info(), HIDDEN, "unknown"),
    "a status was set before": (HOLD, *[info(status("clientHold"))] * 2, "repeated"),
    "a status is gone": (UNHOLD, info(status("clientHold")), info(), "recovered"),
    "a status has stayed": (UNHOLD, *[info(status("clientHold"))] * 2, "repeated"),
    "a registrant is gone": (NO_REGISTRANT, info(REGISTRANT), info(), "recovered"),
    "a registrant has stayed": (NO_REGISTRANT, info(REGISTRANT), info(REGISTRANT), "repeated"),
    "a code is not shown": (NEW_CODE, info(), info(), "unknown"),
    "a host was there before": (NEW_HOST, host("reg1"), host("reg1"), "repeated"),
    "a host went to another": (NEW_HOST, ABSENT, host("other"), "repeated"),
    "a transfer was pending before": (REQUEST, LEAVING, LEAVING, "repeated"),
    "a pending transfer has ended": (REQUEST, LEAVING, GONE, "unknown"),
    "nothing was there to approve": (APPROVE, info(), info(), "repeated"),
    "an approved domain has moved": (APPROVE, LEAVING, GONE, "recovered"),
    "an approved domain has stayed": (APPROVE, LEAVING, info(), "unknown"),
    "a rejected domain has stayed": (REJECT, LEAVING, info(), "recovered"),
    "a rejected domain has moved": (REJECT, LEAVING, GONE, "unknown"),
}


async def lose(command, before, after, *extensions):
    """Cut a command, and return its outcome in a word, and all that was sent."""
    changes = []

    def answer(text):
        if "<info>" in text:
            return after if changes else before
        if 'op="query"' in text:
            return NO_TRANSFER
        changes.append(text)
        return CUT if len(changes) == 1 else REFUSED

    with Scripted(answer, greeting(FEE, *extensions, objects=(DOMAIN, HOST))) as server:
        async with connect(server, registrar_id="reg1") as client:
            [result] = await together(partial(client.execute, command))
    if len(changes) > 1:
        assert isinstance(result, CommandError | OutcomeUnknown)
        return "repeated", server.commands
    if isinstance(result, OutcomeUnknown):
        return "unknown", server.commands
    assert result.data.recovered
    return "pending" if result.data.pending else "recovered", server.commands


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
async def test_a_lost_command_is_repeated_only_if_nothing_has_changed(case):
    *given, expected = CASES[case]
    assert (await lose(*given))[0] == expected


@pytest.mark.parametrize(
    ("extension", "uri"),
    [
        (epp.Namestore("the-target"), NAMESTORE),
        (epp.LaunchApplication("sunrise", "the-target"), LAUNCH),
    ],
)
async def test_a_look_up_names_the_commands_product_or_application(extension, uri):
    after = info(status("clientHold"))
    outcome, commands = await lose(HOLD.with_extension(extension), info(), after, uri)
    assert (outcome, [">the-target<" in each for each in commands]) == ("recovered", [True] * 4)


async def test_a_domain_with_no_creation_date_is_not_taken_for_a_lost_create():
    assert (await lose(epp.DomainCreate("a.example"), ABSENT, info()))[0] == "unknown"


async def test_a_lost_acknowledgement_is_unknown_if_the_queue_cannot_be_read():
    with Scripted(lambda command: CUT if 'op="ack"' in command else HIDDEN) as server:
        async with connect(server) as client:
            with pytest.raises(OutcomeUnknown):
                await client.acknowledge("7")


async def test_a_renew_needs_an_expiry_where_the_registry_shows_none():
    with Scripted(info()) as server:
        async with connect(server) as client:
            with pytest.raises(epp.InvalidArgument, match="pass expires="):
                await client.renew("a.example")
    assert len(server.commands) == 1


async def test_a_repeat_whose_reply_has_no_expiry_leaves_the_lost_renew_unknown():
    events = []
    with Scripted(script(info=[info(EXPIRY)], renew=[CUT, reply()])) as server:
        async with connect(server, on_billing=events.append) as client:
            await client.execute(RENEW)
    assert [event.stage for event in events] == ["intent", "intent", "unknown", "applied"]


@pytest.mark.slow
async def test_a_renew_that_ended_unknown_and_shows_late_is_not_the_next_ones_effect():
    old, new = info(EXPIRY), info(EXPIRY.replace("2030", "2031"))
    with Scripted(script(info=[old] * 6 + [new], renew=[CUT])) as server:
        async with connect(server, resend=False) as client:
            for _ in range(2):
                with pytest.raises(OutcomeUnknown):
                    await client.execute(RENEW)


async def test_a_later_renew_of_this_client_is_not_taken_for_a_lost_one(epp_sandbox):
    epp_sandbox.add_domain("ours.example")
    epp_sandbox.inject(Fault("cut", on="renew"))
    async with connect(epp_sandbox, resend=False) as client:
        [error] = await together(partial(client.renew, "ours.example"))
        await client.renew("ours.example")
        with pytest.raises(OutcomeUnknown):
            await client.resolve(error.intent)


async def test_a_lost_host_create_is_resolved_and_is_no_billing_event(epp_sandbox):
    events = []
    epp_sandbox.inject(
        Fault("cut", on="host-create", when="after"), Fault("error", on="host-info", code=2303)
    )
    async with connect(epp_sandbox, on_billing=events.append, settle_time=0.01) as client:
        epp_sandbox.inject(Fault("error", on="host-info", code=2201, times=4))
        [error] = await together(partial(client.execute, NEW_HOST))
        assert (await client.resolve(error.intent)).recovered
    assert (events, len(sent(epp_sandbox, "host-create"))) == ([], 1)


async def test_an_intent_that_was_never_sent_was_not_applied(epp_sandbox):
    intent = epp.Intent(account="sandbox@127.0.0.1", command="create", name="plain.example")
    async with connect(epp_sandbox) as client:
        assert await client.resolve(intent) is None
    assert epp_sandbox.connections == 0


async def test_a_command_of_the_callers_own_can_never_be_resolved():
    class Touch(epp.Command):
        verb, subject = "touch", "a.example"

        def build(self, parent):
            parent.append(parent.makeelement("{urn:ietf:params:xml:ns:epp-1.0}update"))

        def read(self, response):
            return None

    with Scripted(lambda command: CUT) as server:
        async with connect(server) as client:
            [error] = await together(partial(client.execute, Touch()))
            with pytest.raises(OutcomeUnknown):
                await client.resolve(error.intent)
    assert len(server.commands) == 1
