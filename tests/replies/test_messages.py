"""Poll messages, read through a client from a scripted registry."""

import pickle
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from eppfee_client import parse_response
from tests.support import DOMAIN, FEE, Scripted, connect, greeting, reply

CHANGE_POLL = "urn:ietf:params:xml:ns:changePoll-1.0"
MAINTENANCE = "urn:ietf:params:xml:ns:epp:maintenance-1.0"
RGP_POLL = "http://www.verisign.com/epp/rgp-poll-1.0"

INFO = (
    f'<infData xmlns="{DOMAIN}"><name>Shop.example</name><roid>D1-X</roid><clID>reg1</clID>'
    "<exDate>2031-02-03T00:00:00Z</exDate><authInfo><pw>s3cret-code</pw></authInfo></infData>"
)
AUTO_RENEW = (
    f'<changeData xmlns="{CHANGE_POLL}"><operation>autoRenew</operation>'
    "<date>2030-02-03T04:05:06Z</date><svTRID>SV-9</svTRID><who>Batch</who>"
    '<caseId type="custom" name="audit">C-7</caseId><reason>Expired</reason></changeData>'
)


def queued(data="", extension="", *, text="News", unhandled=()):
    detail = "".join(
        f"<extValue><value>{each}</value><reason>not in login services</reason></extValue>"
        for each in unhandled
    )
    queue = f'</result><msgQ count="1" id="7"><msg>{text}</msg></msgQ>'
    return reply(data, extension, code=1301, detail=detail).replace("</result>", queue)


def read(*parts, **options):
    return parse_response(queued(*parts, **options)).data


@pytest.mark.anyio
async def test_an_auto_renewal_is_declared_at_login_and_shows_its_domain_and_its_fee():
    fee = f'<renData xmlns="{FEE}"><currency>USD</currency><fee>12.00</fee></renData>'
    opening = greeting(FEE, CHANGE_POLL, RGP_POLL, objects=(DOMAIN, MAINTENANCE))
    with Scripted(queued(INFO, AUTO_RENEW + fee), opening) as server:
        async with connect(server) as client:
            message = await client.poll()
    assert all(uri in server.logins[0] for uri in (CHANGE_POLL, RGP_POLL, MAINTENANCE))
    change = message.change
    assert (message.name, change.operation, change.state) == ("shop.example", "autoRenew", "after")
    assert (change.who, change.case_id, change.case_type) == ("Batch", "C-7", "audit")
    assert change.changed == datetime(2030, 2, 3, 4, 5, 6, tzinfo=UTC)
    assert (message.receipt.name, message.receipt.net) == ("shop.example", Decimal("12.00"))
    assert (message.info.expires.year, message.info.auth_code) == (2031, "s3cret-code")
    assert "shop.example" in repr(message)
    assert "autoRenew" in repr(message)
    assert "s3cret" not in repr(message) + repr(message.data) + repr(message.info)


def test_unhandled_namespaces_read_like_declared_ones():
    message = read(unhandled=[INFO, AUTO_RENEW])
    assert (message.name, message.info.sponsor) == ("shop.example", "reg1")
    assert message.change == read(INFO, AUTO_RENEW).change


def test_fee_data_in_an_unhandled_namespace_reaches_the_receipt():
    transfer = (
        f'<trnData xmlns="{DOMAIN}"><name>a.example</name><trStatus>pending</trStatus></trnData>'
    )
    fee = (
        '<trnData xmlns="urn:ietf:params:xml:ns:fee-0.11"><currency>EUR</currency>'
        "<fee>7.50</fee></trnData>"
    )
    assert read(transfer, unhandled=[fee]).receipt.net == Decimal("7.50")
    detail = f"<extValue><value>{fee}</value><reason>not in login services</reason></extValue>"
    assert parse_response(reply(transfer, detail=detail)).receipt.net == Decimal("7.50")


def test_values_inside_the_text_stay_apart():
    message = read(text="Credit balance low. <limit>100</limit><bal>5</bal>")
    assert message.text == "Credit balance low. 100 5"
    assert dict(message.data) == {"limit": "100", "bal": "5"}
    assert message.name is None


def test_a_maintenance_window():
    message = read(
        f'<infData xmlns="{MAINTENANCE}"><item><id>m-1</id><pollType>create</pollType><systems>'
        "<system><name>EPP</name><host>epp.example</host><impact>full</impact></system></systems>"
        '<environment type="ote"/><start>2030-01-01T06:00:00Z</start>'
        "<end>2030-01-01T24:00:00Z</end><reason>planned</reason><tlds><tld>example</tld></tlds>"
        "<intervention><connection>true</connection><implementation>false</implementation>"
        "</intervention></item></infData>"
    )
    window = message.maintenance
    assert (window.id, window.environment, window.tlds) == ("m-1", "ote", ("example",))
    assert window.end == datetime(2030, 1, 2, tzinfo=UTC)
    assert [(each.name, each.impact) for each in window.systems] == [("EPP", "full")]
    assert (window.needs_reconnect, window.needs_client_change, message.name) == (True, False, None)


def test_a_restore_notice():
    message = read(
        f'<pollData xmlns="{RGP_POLL}"><name>BACK.COM</name><rgpStatus s="pendingRestore"/>'
        "<reqDate>2030-05-01T00:00:00Z</reqDate><reportDueDate>2030-05-08T00:00:00Z</reportDueDate>"
        "</pollData>"
    )
    assert (message.name, message.restore.status) == ("back.com", "pendingRestore")
    assert message.restore.report_due == datetime(2030, 5, 8, tzinfo=UTC)


def test_a_vendors_payload_is_plain_read_only_data():
    message = read(
        '<debit xmlns="urn:vendor" kind="late"><name>a.example</name>'
        '<amount unit="EUR">4.00</amount>'
        "<note>one</note><note>two</note><empty/></debit>"
    )
    debit = message.data["debit"]
    assert (message.name, debit["@kind"], debit["note"]) == ("a.example", "late", ("one", "two"))
    assert (dict(debit["amount"]), debit["empty"]) == ({"@unit": "EUR", "#text": "4.00"}, None)
    assert pickle.loads(pickle.dumps(message)).data == message.data
    with pytest.raises(TypeError):
        debit["note"] = "three"


@pytest.mark.parametrize(
    ("payload", "name"),
    [
        ('<data><entry name="objectname">A.example</entry></data>', "a.example"),
        ("<id>con-1</id><postalInfo><name>J.Doe</name></postalInfo>", "con-1"),
        ("<name>Hosting Ltd</name><list><domainName>b.example</domainName></list>", "b.example"),
        ("<list><domainName>a.example</domainName><domainName>b.example</domainName></list>", None),
        ("<expiry>2030-01-01</expiry>", None),
    ],
)
def test_a_message_names_its_object_only_where_it_has_one(payload, name):
    assert read(f'<notice xmlns="urn:vendor">{payload}</notice>').name == name


def test_a_pending_result_about_no_object_has_no_name():
    result = read(
        '<panData xmlns="urn:vendor"><paTRID paResult="1"><clTRID>C-1</clTRID><svTRID>S-1</svTRID>'
        "</paTRID></panData>"
    ).pending_result
    assert (result.name, result.succeeded, result.client_trid) == (None, True, "C-1")
