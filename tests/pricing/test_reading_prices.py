import re
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eppfee_client import PriceUnavailable, ProtocolError, parse_response
from tests.support import DOMAIN, FEE, availability, fee_check, reply

DRAFT = "urn:ietf:params:xml:ns:fee-0.23"


def quote_of(body, **options):
    return parse_response(fee_check(body, **options)).quotes["a.example"]


def create(lines="", attributes=""):
    return f'<command name="create" {attributes}>{lines}</command>'


@pytest.mark.parametrize("credit", ["-5.00", "5.00"])
def test_net_sums_fees_and_a_credit_however_it_is_signed(credit):
    lines = f"<fee>20.00</fee><fee>900.00</fee><credit>{credit}</credit>"
    price = quote_of(create(lines)).price("create")
    assert (price.net, price.credits[0].amount) == (Decimal("915.00"), Decimal("-5.00"))


def test_success_with_no_fee_data_is_no_price():
    quote = parse_response(reply(availability("a.example"))).quotes["a.example"]
    assert (quote.available, quote.premium, quote.prices) == (True, None, ())


@pytest.mark.parametrize(
    ("fee_class", "premium"),
    [
        ("Standard Tier", False),
        ("Default", False),
        ("DISCOUNT CAT 1", False),
        ("normal", False),
        ("standard-collision", False),
        *((name, False) for name in ("NonPremium", "non_premium", "NOT PREMIUM", "nonpremium")),
        *((name, False) for name in ("regular", "base", "STD", "none", "Standardpreis")),
        ("Premium No 3", True),
        ("Standard Premium", True),
        ("NonStandard", True),
        ("Gold Tier 2", True),
        ("Non-Standard", True),
        ("nonstandard", True),
        ("premium-collision", True),
        ("Reserved", None),
        ("collision", None),
        ("token-not-supported", None),
    ],
)
def test_premium_follows_the_class(fee_class, premium):
    quote = quote_of(f"<class>{fee_class}</class>" + create("<fee>1</fee>"))
    assert (quote.premium, quote.fee_class) == (premium, fee_class)


def test_an_explicit_flag_beats_the_class():
    assert quote_of("<class>Tier 9</class>" + create("", 'standard="1"')).premium is False
    assert quote_of(create("<fee>1</fee>", 'standard="0"')).premium is True


@pytest.mark.parametrize(
    ("fee_class", "renew"),
    [("premium", ""), ("premium", 'standard="1"'), ("standard", 'standard="0"'), ("Tier 9", "")],
)
def test_a_standard_create_does_not_hide_a_premium_renewal(fee_class, renew):
    body = create("<fee>1</fee>", 'standard="1"')
    body += f'<command name="renew" {renew}><fee>500</fee></command>'
    assert quote_of(f"<class>{fee_class}</class>{body}").premium is True


def test_a_standard_restore_does_not_make_a_premium_name_ordinary():
    restore = '<command name="restore" standard="1"><fee>40</fee></command>'
    assert quote_of("<class>premium</class>" + restore + create("<fee>900</fee>")).premium is True


def test_fee_0_5_takes_a_premium_attribute():
    entry = '<name premium="true">a.example</name><command>create</command><fee>750.000</fee>'
    data = f'<chkData xmlns="urn:ietf:params:xml:ns:fee-0.5"><cd>{entry}</cd></chkData>'
    quote = parse_response(reply(extension=data)).quotes["a.example"]
    assert (quote.premium, quote.fee_class, quote.price("create").net) == (True, None, 750)


@pytest.mark.parametrize(
    ("body", "options", "net"),
    [
        (create(), {}, 0),
        (create(), {"avail": 0}, None),
        (create(), {"namespace": DRAFT}, None),
        (create(), {"cd": 'avail="0"'}, None),
        (create("<reason>No</reason>"), {}, None),
        (create() + "<reason>No</reason>", {}, None),
        ("<class>reserved</class>" + create(), {}, None),
        ('<class>token-not-supported</class><command name="renew"/>', {}, None),
        ('<command name="update"/>', {"avail": 0}, 0),
        (create("<fee>0.00</fee><reason>No</reason>"), {"cd": 'avail="0"'}, None),
    ],
)
def test_a_command_with_no_fee_is_free_only_where_the_rfc_says_so(body, options, net):
    assert quote_of(body, **options).prices[0].net == net


def test_a_missing_price_raises_with_the_registrys_reason():
    quote = quote_of("<reason>Only 1 year\n  is valid</reason>", cd='avail="0"')
    with pytest.raises(PriceUnavailable, match="Only 1 year is valid"):
        quote.price("create")
    assert quote.available is True


@pytest.mark.parametrize(
    "text",
    ["NaN", "Infinity", "1e3", "1_000", "1,250.00", "١٢", "", "USD 5", "9" * 51, "1<b/>0", "-5"],
)
def test_an_unreadable_amount_is_an_error_on_its_quote_alone(text):
    good = f"</cd><cd><objID>b.example</objID>{create('<fee>7</fee>')}"
    quotes = parse_response(fee_check(create(f"<fee>{text}</fee>") + good)).quotes
    assert quotes["a.example"].error.startswith("unreadable price")
    assert (quotes["a.example"].prices, quotes["a.example"].available) == ((), True)
    assert quotes["b.example"].price("create").net == 7


def test_an_unreadable_amount_does_not_hide_that_a_create_succeeded():
    data = f'<creData xmlns="{FEE}"><fee>1e3</fee><balance>5</balance></creData>'
    receipt = parse_response(reply(extension=data)).receipt
    assert (receipt.command, receipt.net) == ("create", None)
    assert receipt.error == "unreadable price: '1e3' is not an amount"


def test_a_reply_in_two_dialects_is_not_counted_twice():
    data = "".join(f'<creData xmlns="{uri}"><fee>5.00</fee></creData>' for uri in (DRAFT, FEE))
    assert parse_response(reply(extension=data)).receipt.net == Decimal("5.00")


def test_a_look_alike_namespace_is_not_pricing():
    quote = quote_of(create("<fee>1</fee>"), namespace="urn:afilias:params:xml:ns:price-1.0")
    assert quote.prices == ()


@pytest.mark.parametrize(
    "lines", [f'<fee>1</fee><fee xmlns="{DRAFT}">9</fee>', "<x><fee>9</fee></x>"]
)
def test_a_fee_out_of_place_is_an_error_and_never_a_lower_total(lines):
    assert "does not belong" in quote_of(create(lines)).error


def test_equal_entries_in_another_currency_do_not_share_a_price():
    xml = fee_check(create("<fee>1</fee>"))
    replies = [parse_response(text) for text in (xml, xml.replace("USD", "EUR"))]
    assert [each.quotes["a.example"].prices[0].currency for each in replies] == ["USD", "EUR"]


def test_an_undeclared_xsi_prefix_is_tolerated_and_no_other():
    xml = fee_check(create("<fee>7</fee>"))
    hinted = xml.replace("<response>", '<response xsi:schemaLocation="a b">')
    assert parse_response(hinted).quotes["a.example"].price("create").net == 7
    with pytest.raises(ProtocolError, match="well-formed"):
        parse_response(xml.replace("<fee>7</fee>", "<f:fee>7</f:fee>"))


def test_an_info_with_no_contacts_and_no_expiry_has_empty_fields():
    data = f'<infData xmlns="{DOMAIN}"><name>a.example</name><clID>reg1</clID></infData>'
    domain = parse_response(reply(data)).data
    assert (domain.sponsor, domain.contacts, domain.expires) == ("reg1", (), None)


def test_several_wallets_have_no_one_balance():
    wallets = "".join(
        f'<wallet code="{c}"><balance>{n}</balance></wallet>' for c, n in ("A1", "B2")
    )
    data = f'<infData xmlns="urn:ietf:params:xml:ns:finance-1.1">{wallets}</infData>'
    funds = parse_response(reply(data)).data
    assert funds.balance is None
    assert [(each.wallet, each.balance) for each in funds.wallets] == [("A", 1), ("B", 2)]


cents = st.integers(0, 10**30)


@given(st.lists(cents, min_size=1, max_size=5), st.lists(cents, max_size=3), st.sampled_from("-+"))
def test_net_equals_the_sum_of_its_lines(fees, credits, sign):
    lines = [f"<fee>{n // 100}.{n % 100:02}</fee>" for n in fees]
    lines += [f"<credit>{sign}{n // 100}.{n % 100:02}</credit>" for n in credits]
    top, bottom = quote_of(create("".join(lines))).price("create").net.as_integer_ratio()
    assert top * 100 == (sum(fees) - sum(credits)) * bottom


@given(
    prefix=st.sampled_from(["f9", "fee", "domain", "_x"]),
    filler=st.text(" \t\r\n", max_size=3) | st.sampled_from(["<!-- 1 -->", "<?note 2?>"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "iso-8859-1"]),
)
def test_prefixes_white_space_comments_and_encodings_change_nothing(prefix, filler, encoding):
    lines = '<period unit="y">2</period><fee description="Gebühr">12.50</fee>'
    body = "<cd><objID>a.example</objID><class>Größe 1</class>" + create(lines) + "</cd>"
    plain = f'<chkData xmlns="{FEE}"><currency>EUR</currency>{body}</chkData>'
    prefixed = re.sub("<(/?)", rf"<\1{prefix}:", plain).replace("xmlns=", f"xmlns:{prefix}=")
    padded = reply(availability("a.example"), prefixed).replace(">", ">" + filler)
    declaration = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>'
    quote = parse_response((declaration + padded).encode(encoding)).quotes["a.example"]
    assert quote == parse_response(reply(availability("a.example"), plain)).quotes["a.example"]
    assert (quote.fee_class, quote.price("create", 2).net) == ("Größe 1", Decimal("12.50"))
