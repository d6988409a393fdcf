"""Acknowledgements that real servers take, and no repeat that a refusal has ruled out."""

import re
from decimal import Decimal
from functools import partial

import pytest

import eppfee_client as epp
from eppfee_client import CommandError, FeeRequired
from eppfee_client.testing import Fault
from tests.shared import assert_valid, shared
from tests.support import DOMAIN, FEE, Scripted, connect, greeting, priced, reply, sent, together

pytestmark = pytest.mark.anyio

SECURE = "urn:ietf:params:xml:ns:epp:secure-authinfo-transfer-1.0"


@pytest.fixture
def anyio_backend():
    return "asyncio"


def recorded(name):
    xml = shared(f"field/namingo-0.2.0/{name}.reply.xml").read_text()
    return re.sub("EF-[0-9a-f]{24}", "{trid}", xml)


async def test_a_bare_amount_is_acknowledged_in_the_currency_of_its_zone():
    def nomulus(command):
        currency = "JPY" if ".test<" in command else "USD"
        if "<check>" in command:
            return priced(command, currency=currency)
        return reply(code=1000 if f"<fee:currency>{currency}<" in command else 2400)

    with Scripted(nomulus) as server:
        async with connect(server) as client:
            for name in ("name7.example", "name7.test", "other7.example"):
                assert (await client.create(name, fee=Decimal(7))).agreed == 7
    assert ["<check>" in each for each in server.commands] == [True, False, True, False, False]


async def test_a_bare_amount_is_still_sent_where_the_registry_gives_no_price(epp_sandbox):
    epp_sandbox.inject(Fault("error", on="check", code=2306, times=None))
    async with connect(epp_sandbox) as client:
        assert (await client.create("plain.example", fee=10)).net == 10


@pytest.mark.parametrize("dialect", ["fee-1.0", "fee-0.6", "price-1.2"])
@pytest.mark.parametrize(
    ("currency", "written"), [("USD", b"10.00"), ("JPY", b"10"), ("KWD", b"10.000")]
)
async def test_zeros_beyond_the_currencys_decimals_are_dropped(
    epp_sandbox_factory, dialect, currency, written
):
    sandbox = epp_sandbox_factory(currency=currency, dialects=[dialect])
    async with connect(sandbox, currency=currency) as client:
        await client.create("plain.example", fee=Decimal("10.0000"))
    [command] = sent(sandbox, "create")
    assert b">" + written + b"<" in command.xml
    assert_valid(command.xml)


async def test_an_amount_is_never_rounded(epp_sandbox):
    async with connect(epp_sandbox) as client:
        with pytest.raises(CommandError):
            await client.create("plain.example", fee=Decimal("10.0010"))
    assert b">10.001<" in sent(epp_sandbox, "create")[0].xml


@pytest.mark.epp_sandbox(default_period=2)
async def test_a_transfer_asks_for_the_year_that_was_paid_for(epp_sandbox):
    async with connect(epp_sandbox) as client:
        await client.transfer("taken.example", auth_code="taken-Auth-1", fee=12)
    assert b'<domain:period unit="y">1<' in sent(epp_sandbox, "transfer")[0].xml


async def test_a_renew_takes_an_allocation_token(epp_sandbox):
    epp_sandbox.add_domain("ours.example")
    async with connect(epp_sandbox) as client:
        await client.renew("ours.example", max_fee=12, extensions=[epp.AllocationToken("abc123")])
    [command] = sent(epp_sandbox, "renew")
    assert b">abc123<" in command.xml
    assert_valid(command.xml)


@pytest.mark.parametrize(
    ("message", "kind"),
    [
        ("no acme-ext:transfer element was given", CommandError),
        ("Required parameter missing: acme:agreement", CommandError),
        ("Required parameter missing; a nexus category is required", CommandError),
        ("Required parameter missing: legalDocument", CommandError),
        ("Extension {urn:acme:ext-1.0}create absent", CommandError),
        ("no fee:create element was given", FeeRequired),
        ("Required parameter missing", FeeRequired),
        ("Erforderlicher Parameter fehlt", FeeRequired),
    ],
)
async def test_a_2003_that_names_another_cause_gives_no_advice_to_pay(message, kind):
    with Scripted(reply(code=2003, message=message)) as server:
        async with connect(server) as client:
            [error] = await together(partial(client.create, "a.example"))
    assert (type(error), "pass it as fee=" in str(error)) == (kind, kind is FeeRequired)


@pytest.mark.parametrize(
    ("refusal", "creates"),
    [
        ({"message": "Parameter value policy error"}, 2),
        ({"message": "Ungültiger Wert"}, 2),
        ({"message": "The authInfo of a new domain name must be empty"}, 2),
        ({"detail": f'<value><pw xmlns="{DOMAIN}"/></value>'}, 2),
        ({"detail": f'<value><period xmlns="{DOMAIN}">11</period></value>'}, 1),
        ({"message": "Registrant is unknown"}, 1),
        ({"message": "Domain reserved by registry"}, 1),
        ({"message": "Credit limit exceeded"}, 1),
        ({"message": "This string is on a block list"}, 1),
        ("refused-create-twice.1", 1),
    ],
)
async def test_a_create_is_repeated_with_an_empty_code_unless_another_cause_is_named(
    refusal, creates
):
    xml = recorded(refusal) if isinstance(refusal, str) else reply(code=2306, **refusal)
    with Scripted(xml, greeting(FEE, SECURE)) as server:
        async with connect(server) as client:
            with pytest.raises(CommandError):
                await client.create("a.example", period=11)
    assert len(server.commands) == creates


@pytest.mark.parametrize(
    ("message", "requests"),
    [("A period is not allowed", 2), ("Policy error", 2), ("Registrant is not verified", 1)],
)
async def test_a_transfer_is_repeated_with_no_period_unless_another_cause_is_named(
    message, requests
):
    with Scripted(reply(code=2306, message=message)) as server:
        async with connect(server, currency="USD") as client:
            with pytest.raises(CommandError):
                await client.transfer("a.example", auth_code="secret", fee=8)
    assert sum('op="request"' in command for command in server.commands) == requests


async def test_a_wrong_auth_code_is_sent_once():
    replies = {step: recorded(f"transfer-badcode.{step}") for step in (1, 2, 4)}

    def namingo(command):
        return replies[4 if 'op="request"' in command else 1 if 'op="query"' in command else 2]

    with Scripted(namingo) as server:
        async with connect(server) as client:
            with pytest.raises(CommandError, match="2202"):
                await client.transfer("plain.test", auth_code="Wrong-Code1")
    assert sum("Wrong-Code1" in command for command in server.commands) == 1


async def test_a_receipt_and_an_event_say_what_was_agreed_and_whose_it_is(epp_sandbox, tmp_path):
    events = []
    async with connect(epp_sandbox, journal=tmp_path / "j", on_billing=events.append) as client:
        answered = await client.create("plain.example", max_fee=20, order="k")
        epp_sandbox.inject(Fault("cut", on="renew", when="after"))
        recovered = await client.renew("plain.example", max_fee=20)
    assert (answered.agreed, answered.server_trid) == (10, answered.response.server_trid)
    assert answered.server_trid.startswith("SANDBOX-")
    assert epp.Receipt.from_json(answered.to_json()) == answered
    assert (recovered.net, recovered.agreed, recovered.server_trid) == (None, 12, None)
    assert [event.order for event in events] == ["k", "k", None, None]
    assert {event.account for event in events} == {"sandbox@127.0.0.1"}
