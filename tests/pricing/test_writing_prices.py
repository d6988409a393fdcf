from decimal import Decimal

import pytest
from lxml import etree

from eppfee_client import (
    ChargeAck,
    Credit,
    DomainCheck,
    DomainCreate,
    DomainDelete,
    DomainInfo,
    DomainRenew,
    DomainRestore,
    DomainTransfer,
    DomainUpdate,
    Fee,
    FeeAck,
    FeeCheck,
    InvalidArgument,
    Period,
    Price,
    PriceAck,
    PriceCheck,
    PricingUnsupported,
    parse_response,
)
from eppfee_client.testing import SandboxRegistry
from tests.shared import assert_valid, shared

FEE_VERSIONS = [name for name in SandboxRegistry.DIALECTS if name.startswith("fee")]
# These have no schema. Their commands are checked against the nearest version's.
NEAREST = {b"ns:fee-0.21": b"ns:fee-0.23", b"ns:fee-0.25": b"ns:epp:fee-1.0"}
NEAREST[b"ns:fee-1.0"] = b"ns:epp:fee-1.0"

EARLY = Price(
    "create",
    period=Period(1),
    currency="USD",
    fees=(
        Fee(Decimal("20.00"), "create", refundable=True, grace_period="P5D", lang="en"),
        Fee(Decimal("900.00"), "Early Access Period", refundable=False, applied="delayed"),
    ),
    credits=(Credit(Decimal("-5.00"), "promotion"),),
)


def assert_valid_or_nearly(xml):
    for namespace, nearest in NEAREST.items():
        xml = xml.replace(namespace, nearest)
    assert_valid(xml)


def outline(xml):
    """The extension's elements, with their attributes and text."""
    extension = etree.fromstring(xml).find(".//{*}extension")
    etree.strip_attributes(extension, "{http://www.w3.org/2001/XMLSchema-instance}schemaLocation")
    return [(e.tag, dict(e.attrib), (e.text or "").strip()) for e in extension.iter(etree.Element)]


def short(xml):
    return [
        (tag.rpartition("}")[2], attributes, text) for tag, attributes, text in outline(xml)[1:]
    ]


def test_two_commands_go_in_one_fee_check():
    fees = FeeCheck(currency="usd").command("create", period=2).command("renew", period="6m")
    xml = DomainCheck("a.example").with_extension(fees).to_xml()
    assert short(xml) == [
        ("check", {}, ""),
        ("currency", {}, "USD"),
        ("command", {"name": "create"}, ""),
        ("period", {"unit": "y"}, "2"),
        ("command", {"name": "renew"}, ""),
        ("period", {"unit": "m"}, "6"),
    ]
    assert_valid(xml)


@pytest.mark.parametrize(("dialect", "commands"), [("fee-0.11", 1), ("fee-0.6", 2)])
def test_two_names_repeat_the_command_only_before_fee_0_11(dialect, commands):
    check = DomainCheck("a.example", "b.example").with_extension(FeeCheck().command("create"))
    assert check.to_xml(dialect=dialect).count(b">create<") == commands


@pytest.mark.parametrize("dialect", FEE_VERSIONS)
@pytest.mark.parametrize(
    "fees",
    [
        FeeCheck().command("restore"),
        FeeCheck(currency="EUR").command("create", period=2, phase="claims", subphase="landrush"),
        FeeCheck().command("custom", custom_name="trade", period="18m"),
    ],
)
def test_every_fee_check_is_valid(dialect, fees):
    check = DomainCheck("a.example", "b.example").with_extension(fees)
    assert_valid_or_nearly(check.to_xml(dialect=dialect))


@pytest.mark.parametrize("dialect", FEE_VERSIONS)
def test_every_fee_acknowledgement_is_valid(dialect):
    five = FeeAck(Decimal("5"), currency="USD")
    for command in (
        DomainCreate("a.example").with_extension(FeeAck(EARLY)),
        DomainRenew("a.example", expires="2027-03-01").with_extension(five),
        DomainTransfer("a.example", auth_code="secret").with_extension(five),
        DomainUpdate("a.example").with_extension(
            FeeAck(Price("update", currency="USD", free=True))
        ),
        DomainRestore("a.example").with_extension(five),
    ):
        assert_valid_or_nearly(command.to_xml(dialect=dialect))


@pytest.mark.parametrize("dialect", ["fee-0.4", "fee-0.5", "fee-0.6"])
def test_a_price_can_be_asked_on_info_up_to_fee_0_6(dialect):
    info = DomainInfo("a.example").with_extension(FeeCheck().command("renew"))
    assert_valid(info.to_xml(dialect=dialect))
    with pytest.raises(PricingUnsupported):
        info.to_xml(dialect="fee-0.7")


def test_an_acknowledgement_echoes_every_line_and_no_other_attribute():
    assert short(DomainCreate("a.example").with_extension(FeeAck(EARLY)).to_xml())[1:] == [
        ("currency", {}, "USD"),
        ("fee", {"description": "create"}, "20.00"),
        ("fee", {"description": "Early Access Period"}, "900.00"),
        ("credit", {"description": "promotion"}, "-5.00"),
    ]


@pytest.mark.parametrize(("amount", "text"), [("500.000", "500.000"), ("1E+3", "1000")])
def test_an_amount_is_written_with_its_own_digits(amount, text):
    command = DomainCreate("a.example").with_extension(PriceAck(Decimal(amount)))
    assert short(command.to_xml())[-1] == ("price", {}, text)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: DomainCreate("a.example", period=2).with_extension(FeeAck(EARLY)), "period"),
        (lambda: DomainRestore("a.example").with_extension(FeeAck(EARLY)), "not for restore"),
        (lambda: DomainDelete("a.example").with_extension(FeeAck("1")), "not on delete"),
        (lambda: DomainTransfer("a.example", op="query").with_extension(FeeAck(1)), "no fee"),
        (lambda: DomainCreate("a.example").with_extension(FeeAck(1), FeeAck(1)), "already"),
        (lambda: DomainCheck("a.example").with_extension(FeeCheck()), "needs a command"),
        (lambda: FeeAck(EARLY, currency="EUR"), "in USD"),
        (lambda: FeeCheck(currency="dollars"), "three-letter"),
        (lambda: FeeCheck().command("buy"), "use one of"),
        (lambda: FeeCheck().command("custom"), "needs a name"),
        (lambda: FeeCheck().command("create", subphase="x"), "needs its phase"),
        (lambda: PriceCheck(period=0), "1 to 99"),
    ],
)
def test_a_builder_refuses_bad_arguments_when_it_is_made(build, cause):
    with pytest.raises(InvalidArgument, match=cause):
        build()


def charged(command):
    xml = shared("frames/charge-1.0/check-early-access.xml").read_bytes()
    return ChargeAck(parse_response(xml).quotes["premium.actor"].price(command))


def checking(name, fees):
    return DomainCheck(name).with_extension(fees)


def asking(*commands, currency=None, **each):
    fees = FeeCheck(currency=currency)
    for command in commands:
        fees = fees.command(command, **each)
    return fees


FOUR = ("create", "renew", "transfer", "restore")
RFC_CHECK = asking("create", currency="USD", period=2)
for _command in FOUR[1:]:
    RFC_CHECK = RFC_CHECK.command(_command)
CREATE, RESTORE = DomainCreate("a.example"), DomainRestore("a.example")
RENEW = DomainRenew("a.example", expires="2027-01-01")
FIVE = FeeAck("5.00", currency="USD")
REAL_COMMANDS = {
    "fee-1.0-check": lambda: checking("a.example", RFC_CHECK),
    "fee-0.21-check": lambda: checking("a.example", RFC_CHECK),
    "fee-0.23-check": lambda: checking("a.example", asking("create", currency="USD")),
    "fee-0.11-check": lambda: checking("a.example", asking("create", currency="USD")),
    "fee-0.6-check": lambda: checking("shoes.co", asking(*FOUR)),
    "fee-0.7-check": lambda: checking(
        "check-sunrise.space", asking(*FOUR, currency="USD", period=1, phase="sunrise")
    ),
    "fee-0.8-check": lambda: checking("crrc.top", asking("create")),
    "fee-0.9-check": lambda: checking(
        "check-claims-landrush.space",
        asking("create", currency="EUR", period=2, phase="claims", subphase="landrush"),
    ),
    **{
        f"fee-{version}-create": lambda: CREATE.with_extension(FIVE)
        for version in ("0.5", "0.9", "0.11", "0.12", "0.21", "0.23", "1.0")
    },
    "fee-0.8-create": lambda: CREATE.with_extension(FeeAck("100.00", currency="CNY")),
    "fee-0.6-renew": lambda: RENEW.with_extension(FeeAck("10.00", currency="USD")),
    "fee-0.7-transfer": lambda: DomainTransfer("a.example").with_extension(FIVE),
    "fee-1.0-restore": lambda: RESTORE.with_extension(FeeAck("75.00", currency="USD")),
    **{
        f"price-1.{minor}-check": lambda: checking("a.example", PriceCheck(period=5))
        for minor in "012"
    },
    "price-1.1-renew": lambda: RENEW.with_extension(PriceAck(100)),
    "price-1.2-create": lambda: CREATE.with_extension(PriceAck(100)),
    "price-1.2-restore": lambda: RESTORE.with_extension(PriceAck("12.2")),
    "charge-1.0-create": lambda: CREATE.with_extension(charged("create")),
    "charge-1.0-restore": lambda: RESTORE.with_extension(charged("restore")),
}


@pytest.mark.parametrize("name", REAL_COMMANDS)
def test_our_extension_equals_a_real_clients(name):
    real = shared(f"frames/commands/{name}.xml").read_bytes()
    xml = REAL_COMMANDS[name]().to_xml(dialect=name.rpartition("-")[0])
    assert outline(xml) == outline(real)
    assert_valid_or_nearly(xml)


@pytest.mark.parametrize(
    ("name", "command"),
    [
        (
            "fee-0.5-check",
            checking("example.com", asking("create", currency="USD", period=1, phase="sunrise")),
        ),
        ("fee-0.12-check", checking("a.example", asking("create", currency="USD"))),
        ("price-1.0-create", CREATE.with_extension(PriceAck("100.00"))),
    ],
)
def test_our_extension_equals_the_first_part_of_a_longer_real_one(name, command):
    real = outline(shared(f"frames/commands/{name}.xml").read_bytes())
    ours = outline(command.to_xml(dialect=name.rpartition("-")[0]))
    assert len(ours) >= 4
    assert ours == real[: len(ours)]
