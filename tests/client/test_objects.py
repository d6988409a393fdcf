from datetime import UTC, datetime
from decimal import Decimal

import anyio
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from lxml import etree

import eppfee_client as epp
from eppfee_client.testing import Fault, SandboxRegistry
from tests.shared import assert_valid
from tests.support import DOMAIN, Scripted, connect, greeting, reply, sent

pytestmark = pytest.mark.anyio

POSTAL = epp.PostalInfo(
    name="Hostmaster", organization="Salt & Pepper", street=["1 Main St"], city="Köln", country="DE"
)


async def test_a_contact_lives_its_whole_life(epp_sandbox):
    async with connect(epp_sandbox) as client:
        await client.create_contact(
            "con-1", postal=POSTAL, email="h@a.example", voice="+49.301234x5", auth_code="p<q&r"
        )
        await client.update_contact("con-1", email="new@a.example")
        contact = await client.contact_info("con-1")
        free = await client.check_contacts(["con-1", "con-2"])
        await client.delete_contact("con-1")
        with pytest.raises(epp.ObjectNotFound):
            await client.contact_info("con-1")
    assert (contact.postal, contact.email) == ((POSTAL,), "new@a.example")
    assert (contact.voice, contact.auth_code) == ("+49.301234x5", "p<q&r")
    assert {id: answer.available for id, answer in free.items()} == {"con-1": False, "con-2": True}


async def test_a_host_lives_its_whole_life(epp_sandbox):
    epp_sandbox.add_domain("ours.example")
    async with connect(epp_sandbox) as client:
        await client.create_host("NS1.ours.example", addresses=["192.0.2.1"])
        await client.update_host("ns1.ours.example", add_addresses=["2001:DB8:0::1"])
        host = await client.host_info("ns1.ours.example")
        await client.delete_host("ns1.ours.example")
        assert (await client.check_hosts("ns1.ours.example"))["ns1.ours.example"].available
    assert (host.addresses, host.sponsor) == (("192.0.2.1", "2001:db8::1"), "sandbox")


async def test_a_domain_shows_what_it_was_given(epp_sandbox):
    record = epp.DsRecord(12345, 13, 2, "49fd46e6" * 8)
    async with connect(epp_sandbox) as client:
        await client.create_contact("con-1", postal=POSTAL, email="h@a.example")
        await client.create_host("ns1.example.net")
        await client.create("plain.example", registrant="con-1", extensions=[epp.SecDns([record])])
        await client.update(
            "plain.example", add_nameservers=["ns1.example.net"], add_contacts={"tech": "con-1"}
        )
        response = await client.execute(epp.DomainInfo("plain.example"))
    assert (response.data.registrant, response.data.contacts) == ("con-1", (("tech", "con-1"),))
    assert response.data.nameservers == ("ns1.example.net",)
    assert response.extension(epp.SecDns).records == (record,)


def test_any_text_survives_the_round_trip_or_is_refused_by_name():
    with SandboxRegistry() as sandbox:
        login = {"username": sandbox.username, "password": sandbox.password}
        with epp.BlockingClient(sandbox.url, **login) as client:
            client.create_contact("con-1", postal=POSTAL, email="h@a.example")

            @given(st.text(min_size=1, max_size=40) | st.text("<>&;'\"]! aé\u2028", min_size=1))
            @example("  a&amp;b ]]>  ")
            def round_trip(text):
                postal = epp.PostalInfo(
                    name="N", city="C", country="DE", organization=text, kind="loc"
                )
                try:
                    client.update_contact("con-1", postal=postal, auth_code=text)
                except epp.InvalidArgument as error:
                    refusal = str(error)
                else:
                    contact = client.contact_info("con-1")
                    assert (contact.postal[0].organization, contact.auth_code) == (text, text)
                    return
                assert refusal.startswith("organization")

            round_trip()


async def test_a_claim_is_found_and_its_notice_accepted(epp_sandbox):
    epp_sandbox.claims["brand.example"] = "2027/a/b/key"
    now = datetime.now(UTC)
    notice = epp.ClaimsNotice("n-1", not_after=now.replace(year=now.year + 4), accepted=now)
    async with connect(epp_sandbox) as client:
        check = epp.DomainCheck("brand.example", "plain.example").with_extension(epp.LaunchCheck())
        claims = (await client.execute(check)).extension(epp.Claims)
        launch = epp.LaunchCreate("claims", notices=[notice])
        receipt = await client.create("brand.example", max_fee=10, extensions=[launch])
    assert (claims.claimed, claims.keys["brand.example"][0][0]) == (
        {"brand.example"},
        "2027/a/b/key",
    )
    assert (receipt.net, receipt.pending) == (10, False)


async def test_a_sunrise_create_is_priced_for_its_phase_and_makes_an_application(epp_sandbox):
    launch = epp.LaunchCreate("sunrise", signed_marks=["<signedMark/>"])
    async with connect(epp_sandbox) as client:
        receipt = await client.create("brand.example", max_fee=10, extensions=[launch])
    assert b'phase="sunrise"' in sent(epp_sandbox, "check")[0].xml
    assert receipt.pending
    assert receipt.response.extension(epp.LaunchApplication).phase == "sunrise"


async def test_an_allocation_token_goes_on_the_price_check_too(epp_sandbox):
    epp_sandbox.tokens["held.example"] = "token-1"
    async with connect(epp_sandbox) as client:
        await client.create("held.example", max_fee=10, extensions=[epp.AllocationToken("token-1")])
    assert b">token-1<" in sent(epp_sandbox, "check")[0].xml
    assert len(epp_sandbox.ledger) == 1


async def test_a_message_is_acknowledged_only_after_it_was_handled(epp_sandbox):
    for text in ("one", "two", "three"):
        epp_sandbox.add_message(text)
    async with connect(epp_sandbox) as client:
        async for message in client.messages():
            if message.text == "two":
                break
        epp_sandbox.inject(Fault("cut", on="poll-ack", when="after"), Fault("cut", on="poll-ack"))
        assert [message.text async for message in client.messages()] == ["two", "three"]
        assert await client.poll() is None
    for verb in ("poll", "poll-ack", "logout"):
        assert_valid(sent(epp_sandbox, verb)[0].xml)


async def test_waiting_for_messages_sees_a_later_one(epp_sandbox):
    async def add_later():
        await anyio.sleep(0.05)
        epp_sandbox.add_low_balance_notice()

    async with connect(epp_sandbox) as client, anyio.create_task_group() as tasks:
        tasks.start_soon(add_later)
        message = await anext(client.messages(wait=0.02))
    assert (message.low_balance.source, message.low_balance.credit_limit) == ("poll", 1000)


async def test_a_transfer_message_carries_its_fee(epp_sandbox):
    async with connect(epp_sandbox) as client:
        await client.transfer("taken.example", auth_code="taken-Auth-1")
        epp_sandbox.settle_transfer("taken.example")
        receipt = (await client.poll()).receipt
    assert (receipt.name, receipt.net, receipt.pending) == ("taken.example", 12, False)


def test_a_message_tells_how_a_pending_command_ended():
    trids = "<paTRID><clTRID>T-1</clTRID><svTRID>S-1</svTRID></paTRID>"
    data = f'<panData xmlns="{DOMAIN}"><name paResult="0">a.example</name>{trids}</panData>'
    xml = reply(data, code=1301).replace("<resData>", '<msgQ count="1" id="9"/><resData>')
    result = epp.parse_response(xml).data.pending_result
    assert (result.name, result.succeeded, result.client_trid) == ("a.example", False, "T-1")


@pytest.mark.parametrize(
    ("extensions", "source"),
    [(["balance"], "registry"), (["finance"], "registry"), ([], "receipt")],
)
async def test_the_balance_says_where_it_came_from(epp_sandbox_factory, extensions, source):
    sandbox = epp_sandbox_factory(extensions=extensions, balance=Decimal("100.00"))
    async with connect(sandbox) as client:
        assert (await client.balance() is None) == (source == "receipt")
        await client.create("plain.example")
        funds = await client.balance()
    assert (funds.balance, funds.source) == (Decimal("90.00"), source)
    if extensions == ["balance"]:
        assert_valid(sent(sandbox, "balance")[0].xml)


async def test_a_users_own_extension_is_declared_sent_and_read():
    class Colour(epp.Extension):
        namespace = "urn:example:colour"

        def build(self, command, context):
            return [etree.Element(f"{{{self.namespace}}}ask", name=command.subject)]

        @classmethod
        def read(cls, element):
            return element.text

    answer = reply(extension='<is xmlns="urn:example:colour">gold</is>')
    with Scripted(answer, greeting(Colour.namespace)) as server:
        async with connect(server, extensions=[Colour.namespace]) as client:
            response = await client.execute(epp.DomainCheck("a.example").with_extension(Colour()))
    assert "<extURI>urn:example:colour<" in server.logins[0]
    assert 'name="a.example"' in server.commands[0]
    assert response.extension(Colour) == "gold"
    assert b">gold<" in response.xml
