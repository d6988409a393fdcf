"""Commands in the forms that real servers take."""

import re
from datetime import UTC, datetime
from decimal import Decimal

import pytest

import eppfee_client as epp
from tests.shared import assert_valid
from tests.support import DOMAIN, FEE, Scripted, asked_in, connect, greeting, priced, reply

pytestmark = pytest.mark.anyio

CONTACT, HOST = (f"urn:ietf:params:xml:ns:{each}-1.0" for each in ("contact", "host"))
SECURE = "urn:ietf:params:xml:ns:epp:secure-authinfo-transfer-1.0"
IDN = "urn:ietf:params:xml:ns:idn-1.0"
IDN_LANG = "http://www.verisign.com/epp/idnLang-1.0"
CORE, TANGO = (f"http://xmlns.{each}.net/epp/idn-1.0" for each in ("corenic", "tango-rs"))
ADDRESS = epp.PostalInfo(name="Hostmaster", city="Bonn", country="DE")


def accept(command):
    return (
        priced(command)
        if "<check>" in command
        else reply(code=2303 if "<info>" in command else 1000)
    )


def changes(server):
    return [command for command in server.commands if "<info>" not in command]


async def sent_by(call, *extensions, objects=(DOMAIN, CONTACT, HOST)):
    with Scripted(accept, greeting(FEE, *extensions, objects=objects)) as server:
        async with connect(server) as client:
            await call(client)
    return changes(server)[-1]


def auth_code_in(command):
    return re.search(r":pw>([^<]*)<|:pw/>", command)[1] or ""


@pytest.mark.parametrize(("offered", "length"), [((), 16), ((SECURE,), 32)])
async def test_a_generated_auth_code_is_long_where_rfc_9154_is_offered(offered, length):
    with Scripted(accept, greeting(FEE, *offered)) as server:
        async with connect(server) as client:
            receipts = [
                await client.create("a.example"),
                await client.create_contact("con-1", postal=ADDRESS, email="a@a.example"),
                await client.create("b.example", auth_code="my-own"),
            ]
    assert [len(each.auth_code) for each in receipts] == [length, length, 6]
    assert [each.auth_code for each in receipts] == list(map(auth_code_in, changes(server)))


async def test_an_empty_auth_code_is_tried_once_remembered_and_unlearned():
    wants_empty = True

    def script(command):
        return reply(code=1000 if wants_empty != bool(auth_code_in(command)) else 2306)

    with Scripted(script, greeting(FEE, SECURE)) as server:
        async with connect(server) as client:
            assert (await client.create("a.example")).auth_code == ""
            await client.create("b.example")
            with pytest.raises(epp.CommandError):
                await client.create("c.example", auth_code="my-own")
            wants_empty = False
            await client.create("d.example")
            await client.create("e.example")
    assert [len(auth_code_in(each)) for each in server.commands] == [32, 0, 0, 6, 0, 32, 32]


async def test_a_refusal_for_another_cause_is_not_hidden_by_the_empty_code():
    def script(command):
        return reply(code=2306, message="No such zone" if auth_code_in(command) else "Empty pw")

    with Scripted(script, greeting(FEE, SECURE)) as server:
        async with connect(server) as client:
            with pytest.raises(epp.CommandError, match="No such zone"):
                await client.create("a.example")


@pytest.mark.slow
async def test_a_lost_create_is_not_sent_again_with_an_empty_code():
    answers = iter([None, reply(code=2306)])

    def script(command):
        return reply(code=2303) if "<info>" in command else next(answers)

    with Scripted(script, greeting(FEE, SECURE)) as server:
        async with connect(server) as client:
            with pytest.raises(epp.OutcomeUnknown):
                await client.create("a.example")
    assert all(map(auth_code_in, changes(server)))


@pytest.mark.parametrize(
    ("uri", "table", "on_create", "on_check"),
    [
        (IDN, "de", ":table>de</idn:table><idn:uname>bücher.example<", ":table>de<"),
        (IDN_LANG, "GER", ">GER</idnLang:tag>", ">GER</idnLang:tag>"),
        (CORE, "de", ":lang>de</idn:lang></idn:create>", ":lang>de</idn:lang></idn:check>"),
        (TANGO, "Latn", ">Latn</idn:script></idn:create>", ">Latn</idn:script></idn:check>"),
    ],
)
async def test_the_idn_table_is_written_in_the_offered_extension(uri, table, on_create, on_check):
    with Scripted(accept, greeting(FEE, uri)) as server:
        async with connect(server) as client:
            await client.create("bücher.example", idn_table=table, max_fee=10)
            async with client.check_stream(["bücher.example"], idn_table=table) as quotes:
                assert [quote.error async for quote in quotes] == [None]
            await client.create("plain.example", idn_table=table)
    price, create, check, plain = server.commands
    assert uri in server.logins[0]
    assert on_create in create
    assert on_check in price
    assert on_check in check
    assert uri not in plain
    for command in server.commands:
        assert_valid(command.encode())


async def test_a_table_that_is_refused_on_a_check_goes_only_on_creates():
    def script(command):
        return reply(code=2102) if "<check>" in command and IDN in command else accept(command)

    with Scripted(script, greeting(FEE, IDN)) as server:
        async with connect(server) as client:
            quotes = await client.check("bücher7.example", idn_table="de")
            await client.create("bücher.example", idn_table="de", max_fee=10)
    assert quotes["bücher7.example"].error is None
    assert [IDN in command for command in server.commands] == [True, False, False, True]


@pytest.mark.parametrize(
    ("offered", "name", "code", "advises"),
    [
        ((IDN_LANG,), "bücher.example", 2003, True),
        ((CORE,), "bücher.example", 2306, True),
        ((CORE,), "bücher.example", 2302, False),
        ((CORE,), "plain.example", 2306, False),
        ((), "bücher.example", 2306, False),
    ],
)
async def test_a_refused_idn_says_to_pass_its_table(offered, name, code, advises):
    with Scripted(reply(code=code), greeting(FEE, *offered)) as server:
        async with connect(server) as client:
            with pytest.raises(epp.CommandError) as raised:
                await client.create(name)
    assert ("idn_table=" in str(raised.value)) is advises


@pytest.mark.parametrize(("microsecond", "written"), [(0, "45.000Z"), (123456, "45.123Z")])
def test_times_have_milliseconds(microsecond, written):
    moment = datetime(2030, 1, 2, 3, 4, 45, microsecond, UTC)
    notice = epp.ClaimsNotice("id-1", not_after=moment, accepted=moment)
    create = epp.DomainCreate("a.example").with_extension(
        epp.LaunchCreate("claims", notices=[notice])
    )
    assert create.to_xml().decode().count(f"2030-01-02T03:04:{written}") == 2


@pytest.mark.parametrize("too_many", ["states it", "refuses", "hangs up", "cuts short"])
@pytest.mark.parametrize("kind", ["contact", "host"])
async def test_contact_and_host_checks_keep_to_the_servers_limit(kind, too_many):
    tag, uri = ("id", CONTACT) if kind == "contact" else ("name", HOST)
    keys = [f"ns{number}.a.example" for number in range(23)]

    def script(command):
        asked = re.findall(f":{tag}>([^<]+)</", command)
        if len(asked) > 10 and too_many != "cuts short":
            words = "Too many in check, max 10" if too_many == "states it" else "Nein"
            return None if too_many == "hangs up" else reply(code=2004, message=words)
        entries = "".join(f'<cd><{tag} avail="1">{key}</{tag}></cd>' for key in asked[:10])
        return reply(f'<chkData xmlns="{uri}">{entries}</chkData>')

    with Scripted(script) as server:
        async with connect(server, retry=2) as client:
            check = client.check_contacts if kind == "contact" else client.check_hosts
            assert list(await check(keys)) == keys
            server.commands.clear()
            assert all(answer.available for answer in (await check(keys)).values())
    assert len(server.commands) <= 4


async def test_a_contact_check_that_fails_alone_raises():
    with Scripted(reply(code=2005)) as server:
        async with connect(server) as client:
            with pytest.raises(epp.CommandError, match="2005"):
                await client.check_contacts(["con-1", "con-2", "con-3"])


def contact_transfer(status):
    return reply(
        f'<trnData xmlns="{CONTACT}"><id>con-1</id><trStatus>{status}</trStatus><reID>reg1</reID>'
        "<reDate>2030-01-01T00:00:00Z</reDate><acID>reg2</acID></trnData>"
    )


@pytest.mark.parametrize("op", ["request", "query", "approve", "reject", "cancel"])
async def test_contact_transfers(op):
    with Scripted(contact_transfer("pending")) as server:
        async with connect(server) as client:
            receipt = await client.transfer_contact("con-1", op=op, auth_code="the-code")
    assert (receipt.name, receipt.transfer.acted_by, receipt.pending) == ("con-1", "reg2", True)
    assert f'<transfer op="{op}"><contact:transfer' in server.commands[-1]
    for command in server.commands:
        assert_valid(command.encode())


async def test_a_lost_contact_transfer_is_looked_up():
    requests = []

    def script(command):
        if 'op="request"' in command:
            return requests.append(command)
        if "<info>" in command:
            return reply(code=2201)
        return contact_transfer("pending") if requests else reply(code=2301)

    with Scripted(script) as server:
        async with connect(server) as client:
            receipt = await client.transfer_contact("con-1", auth_code="the-code")
    assert (receipt.recovered, receipt.command, len(requests)) == (True, "contact-transfer", 1)


@pytest.mark.parametrize(
    ("uri", "body", "balance", "available", "currency"),
    [
        (
            "https://www.nic.ch/epp/balance-1.0",
            "<balance>2.05</balance><currency>CHF</currency>",
            "2.05",
            None,
            "CHF",
        ),
        ("http://www.nic.mx/rar-1.0", "<id>1</id><balance>8.10</balance>", "8.10", None, None),
        (
            "http://www.eurid.eu/xml/epp/registrarFinance-1.0",
            "<availableAmount>900.00</availableAmount><accountBalance>-3.00</accountBalance>",
            "-3.00",
            Decimal("900.00"),
            None,
        ),
        (
            "urn:ietf:params:xml:ns:registrar-1.0",
            '<portfolio name="main"><balance>55</balance><threshold>1</threshold></portfolio>',
            "55",
            None,
            None,
        ),
    ],
)
async def test_vendors_balances(uri, body, balance, available, currency):
    with Scripted(reply(f'<infData xmlns="{uri}">{body}</infData>'), greeting(uri)) as server:
        async with connect(server) as client:
            funds = await client.balance()
    assert (funds.balance, funds.available_credit) == (Decimal(balance), available)
    assert (funds.source, funds.currency) == ("registry", currency)
    assert re.search(f'<info><\\w+:info xmlns:\\w+="{uri}"', server.commands[0])
    assert (":id>reg1<" in server.commands[0]) is uri.endswith(":registrar-1.0")


def test_a_status_keeps_its_text_and_the_day_may_end_at_24():
    domain = epp.parse_response(
        reply(
            f'<infData xmlns="{DOMAIN}"><name>a.example</name><status s="inactive"/>'
            '<status s="serverHold">Court order 42</status><exDate>2030-01-01T24:00:00Z</exDate>'
            "<upDate>2030-01-01T24:00:01Z</upDate></infData>"
        )
    ).data
    assert domain.statuses == ("inactive", "serverHold")
    assert domain.status_reasons == (("serverHold", "Court order 42"),)
    assert (domain.expires, domain.updated) == (datetime(2030, 1, 2, tzinfo=UTC), None)


def test_a_name_in_a_reply_is_not_mapped_to_another():
    created = reply(f'<creData xmlns="{DOMAIN}"><name>ᾀ.example</name></creData>')
    assert epp.parse_response(created).receipt.name == "xn--0qg.example"


@pytest.mark.parametrize(("objects", "tag"), [((DOMAIN,), "hostName"), ((DOMAIN, HOST), "hostObj")])
async def test_name_servers_are_inline_where_there_are_no_host_objects(objects, tag):
    servers = ["ns1.example.net"]
    create = await sent_by(lambda c: c.create("a.example", nameservers=servers), objects=objects)
    update = await sent_by(
        lambda c: c.update("a.example", add_nameservers=servers, remove_nameservers=servers),
        objects=objects,
    )
    assert [each.count(f":{tag}>ns1.example.net<") for each in (create, update)] == [1, 2]
    assert_valid(create.encode())
    assert_valid(update.encode())


@pytest.mark.parametrize(
    "uri", [DOMAIN[:-4], f"{DOMAIN} domain-1.0.xsd", DOMAIN.replace(":domain", ":epp:domain")]
)
async def test_an_object_service_is_declared_as_the_greeting_spells_it(uri):
    with Scripted(priced, greeting(FEE, objects=(uri,))) as server:
        async with connect(server) as client:
            assert (await client.check("name7.example"))["name7.example"].price("create").net == 7
    assert f"<objURI>{uri}</objURI>" in server.logins[0]
    assert asked_in(server.commands[0]) == ["name7.example"]


async def test_a_role_that_an_info_showed_can_be_given_back():
    shown = [("onsite", "con-1"), (None, "con-2")]
    update = await sent_by(lambda client: client.update("a.example", remove_contacts=shown))
    assert '<domain:contact type="onsite">con-1<' in update
    assert "<domain:contact>con-2<" in update


async def test_a_contacts_name_can_change_alone():
    postal = epp.PostalInfo(name="New Name", city=None, country=None)
    update = await sent_by(lambda client: client.update_contact("con-1", postal=postal))
    assert "<contact:name>New Name</contact:name></contact:postalInfo>" in update
    assert_valid(update.encode())
    with pytest.raises(epp.InvalidArgument, match="city"):
        epp.ContactCreate("con-1", postal=postal, email="a@a.example")
    with pytest.raises(epp.InvalidArgument, match="city"):
        epp.ContactUpdate("con-1", postal=epp.PostalInfo(name="A", city=None, country="DE"))


def test_a_new_contacts_blank_fields_are_left_out():
    blank = {"organization": "", "state": "", "postal_code": " ", "street": ["1 Main St", ""]}
    postal = epp.PostalInfo(name="Hostmaster", city="Bonn", country="DE", **blank)
    xml = epp.ContactCreate("con-1", postal=postal, email="a@a.example", fax="", voice="").to_xml()
    assert re.findall(rb"<contact:(org|sp|pc|fax|voice|street)\b", xml) == [b"street"]
    assert_valid(xml)
