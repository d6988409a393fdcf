from dataclasses import FrozenInstanceError
from datetime import UTC, datetime, timedelta, timezone

import pytest
from lxml import etree

import eppfee_client as epp
from tests.shared import assert_valid

NOW = datetime(2027, 1, 2, 3, 4, 5, tzinfo=UTC)
POSTAL = epp.PostalInfo(name="Hostmaster", city="Bonn", country="de", street=["1 Main St"])
LOCAL = epp.PostalInfo(name="Hostmaster", city="Köln", country="DE", organization="Salt & Pepper")
KEY = epp.DnsKey(257, 3, 13, "AQPJ////4Q==")
DS = epp.DsRecord(12345, 13, 2, "49fd46e6c4b45c55" * 4, key=KEY)
NOTICE = epp.ClaimsNotice("370d0b7c92", not_after=NOW, accepted=NOW, validator="tmch")
REPORT = epp.RestoreReport(
    before="a", after="b", deleted=NOW, restored=NOW, reason="Error", statements=["One", "Two"]
)
APPLICATION = epp.LaunchApplication("sunrise", "abc123")
CREATE = epp.DomainCreate("a.example")
UPDATE = epp.DomainUpdate("a.example")

BUILDERS = [
    epp.DomainCheck("a.example", ["b.example"]),
    epp.DomainInfo("a.example", auth_code="secret", hosts="del"),
    epp.DomainCreate(
        "a.example",
        period=2,
        registrant="reg-1",
        contacts={"admin": "adm-1", "tech": ["tec-1", "tec-2"]},
        nameservers=["ns1.example.net"],
    ),
    epp.DomainCreate("a.example", nameservers=[epp.NameServer("ns.a.example", ["2001:db8::1"])]),
    epp.DomainRenew("a.example", expires=NOW, period="24m"),
    epp.DomainTransfer("a.example", auth_code="secret", roid="C1-REP", period=1),
    *(epp.DomainTransfer("a.example", op=op) for op in ("query", "approve", "reject", "cancel")),
    epp.DomainUpdate(
        "a.example",
        add_nameservers=["ns2.example.net"],
        remove_nameservers="ns1.example.net",
        add_contacts={"tech": "tec-2"},
        remove_contacts=[("tech", "tec-1")],
        add_statuses=["clientHold"],
        remove_statuses=["clientUpdateProhibited"],
        registrant="reg-2",
        auth_code="secret",
    ),
    epp.DomainUpdate("a.example", registrant="", auth_code=""),
    epp.DomainDelete("a.example"),
    epp.DomainRestore("a.example"),
    epp.DomainRestore("a.example", report=REPORT),
    epp.ContactCheck("con-1", "con-2"),
    epp.ContactInfo("con-1", auth_code="secret"),
    epp.ContactCreate(
        "con-1",
        postal=[POSTAL, LOCAL],
        email="hostmaster@a.example",
        voice="+49.301234567x12",
        fax="+49.301234568",
        disclosure=epp.Disclosure(False, ["email", "name:int", "voice"]),
    ),
    epp.ContactUpdate("con-1", postal=POSTAL, fax="", add_statuses=["clientDeleteProhibited"]),
    epp.ContactUpdate("con-1", remove_statuses=["clientDeleteProhibited"]),
    epp.ContactDelete("con-1"),
    epp.HostCheck("ns.a.example"),
    epp.HostInfo("ns.a.example"),
    epp.HostCreate("ns.a.example", addresses=["192.0.2.1", "2001:db8::1"]),
    epp.HostUpdate(
        "ns.a.example",
        add_addresses=["192.0.2.2"],
        remove_addresses=["192.0.2.1"],
        add_statuses=["clientDeleteProhibited"],
        new_name="ns2.a.example",
    ),
    epp.HostDelete("ns.a.example"),
    *(
        epp.DomainCheck("a.example").with_extension(extension)
        for extension in (
            epp.LaunchCheck(),
            epp.LaunchCheck(kind="trademark"),
            epp.LaunchCheck(kind="avail", phase="custom", subphase="idn"),
            epp.AllocationToken("token-1"),
            epp.Namestore("dotCOM"),
        )
    ),
    CREATE.with_extension(epp.LaunchCreate("claims", notices=[NOTICE]), epp.AllocationToken("t-1")),
    CREATE.with_extension(epp.LaunchCreate("sunrise", signed_marks="<signedMark/>")),
    CREATE.with_extension(
        epp.LaunchCreate("sunrise", codes=["49FD"], code_validator="sample", kind="application")
    ),
    CREATE.with_extension(epp.SecDns([DS], max_sig_life=604800)),
    CREATE.with_extension(epp.SecDns([KEY])),
    UPDATE.with_extension(epp.SecDnsUpdate(add=[DS], remove_all=True, urgent=True)),
    UPDATE.with_extension(epp.SecDnsUpdate(remove=[KEY], max_sig_life=60), APPLICATION),
    epp.DomainInfo("a.example").with_extension(APPLICATION, epp.AllocationToken()),
    epp.DomainDelete("a.example").with_extension(APPLICATION),
]


def text_of(command, name):
    return etree.fromstring(command.to_xml()).findtext(f".//{{*}}{name}")


@pytest.mark.parametrize("command", BUILDERS, ids=lambda command: command.verb)
def test_every_builder_is_valid_and_keeps_its_secrets_out_of_its_repr(command):
    assert_valid(command.to_xml())
    assert not [secret for secret in command.secrets() if secret in repr(command)]


def test_an_update_of_nothing_still_has_a_chg():
    assert (text_of(UPDATE, "chg"), text_of(epp.ContactUpdate("con-1"), "chg")) == ("", "")


def test_builders_are_immutable():
    extended = CREATE.with_extension(epp.FeeAck(5))
    assert (len(CREATE.extensions), len(extended.extensions)) == (0, 1)
    assert extended.auth_code == CREATE.auth_code
    with pytest.raises(FrozenInstanceError):
        CREATE.name = "b.example"


def test_each_command_gets_its_own_transaction_id():
    assert len({text_of(CREATE, "clTRID") for _ in range(100)}) == 100


def test_text_is_escaped_exactly_once():
    contact = epp.ContactCreate("con-1", postal=LOCAL, email="h@a.example", auth_code="p<q&r")
    assert b"<contact:org>Salt &amp; Pepper<" in contact.to_xml()
    assert b"<contact:pw>p&lt;q&amp;r<" in contact.to_xml()


@pytest.mark.parametrize(
    "expires",
    ["2027-03-01T23:30:00.0Z", datetime(2027, 3, 2, 9, 30, tzinfo=timezone(timedelta(hours=10)))],
)
def test_the_expiry_date_is_the_day_in_utc(expires):
    assert text_of(epp.DomainRenew("a.example", expires=expires), "curExpDate") == "2027-03-01"


@pytest.mark.parametrize(
    "mark",
    [
        "<m/>",
        "PG0vPg==",
        "Marks: x\n-----BEGIN ENCODED SMD-----\nPG0v\nPg==\n-----END ENCODED SMD-",
    ],
)
def test_a_signed_marks_bytes_pass_through(mark):
    command = CREATE.with_extension(epp.LaunchCreate("sunrise", signed_marks=[mark]))
    assert text_of(command, "encodedSignedMark") == "PG0vPg=="


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (epp.DomainCheck, "at least one"),
        (lambda: epp.DomainCreate("a.example", auth_code="hush\x00"), "auth_code holds a control"),
        (lambda: epp.DomainCreate("a.example", auth_code="hush\n"), "auth_code holds a tab"),
        (lambda: epp.DomainCreate("a.example", contacts={"owner": "c-1"}), "contact role"),
        (lambda: epp.DomainCreate("a.example", contacts=["adm-1"]), "with their roles"),
        (lambda: epp.DomainCreate("a.example", registrant="x" * 17), "3 to 16"),
        (lambda: epp.DomainRestore("a.example", report="sorry"), "RestoreReport"),
        (lambda: epp.DomainTransfer("a.example", roid="no"), "roid"),
        (lambda: epp.HostUpdate("ns.a.example"), "must change something"),
        (lambda: epp.LaunchCreate("custom"), "needs its name"),
        (lambda: epp.DomainRenew("a.example", expires="soon"), "give a date"),
        (lambda: epp.DomainUpdate("a.example", add_statuses=["serverHold"]), "status"),
        (lambda: epp.DomainTransfer("a.example", op="steal"), "use one of"),
        (lambda: epp.HostCreate("ns.a.example", addresses=["999.1.1.1"]), "IP address"),
        (lambda: epp.ContactCreate("con-1", email="h@a.example"), "needs postal"),
        (lambda: epp.ContactUpdate("con-1", voice="030 1234"), "write it like"),
        (lambda: epp.ContactUpdate("con-1", postal=[POSTAL, POSTAL]), "at most one"),
        (
            lambda: epp.ContactUpdate(
                "con-1", postal=epp.PostalInfo(name="Ü", city="X", country="DE", kind="int")
            ),
            "must be ASCII",
        ),
        (lambda: epp.SecDns([DS, KEY]), "mixture"),
        (lambda: epp.DsRecord(70000, 1, 1, "00"), "key_tag"),
        (lambda: epp.ClaimsNotice("n", not_after=NOW.replace(tzinfo=None), accepted=NOW), "zone"),
    ],
)
def test_bad_arguments_are_refused_by_name(build, cause):
    with pytest.raises(epp.InvalidArgument, match=cause) as raised:
        build()
    assert "hush" not in str(raised.value)
