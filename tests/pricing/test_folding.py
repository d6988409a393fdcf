"""Cutting entries out of a reply, and filling in shapes, never changes what the reply says."""

import copy
import pickle
import random
import re
from decimal import Decimal

import pytest
from lxml import etree

from eppfee_client import DomainCheck, FeeCheck, ProtocolError, Response, parse_response
from eppfee_client.pricing.folding import parse_folded
from eppfee_client.replies.parsing import INTERPRETER
from tests.fuzz import mutate_bytes, mutate_tree
from tests.shared import shared, shared_files
from tests.support import FEE, Scripted, asked_in, availability, connect, names, reply


def folded(xml):
    element, fold = parse_folded(xml)
    return Response(xml, element, INTERPRETER, folded=fold)


def outcome(parse, xml):
    try:
        return [quote.to_json() for quote in parse(xml).quotes.values()]
    except ProtocolError:
        return "refused"


def in_full(xml):
    """Pad each entry beyond the size that is remembered, so that its dialect reads it."""
    response = parse_response(xml)
    for entry in response.element.iter("{*}cd", "{*}chkData"):
        entry.set("padding", "x" * 5000)
    return response


AMOUNTS = ["0", "0.00", "-3.50", "7", "7", "007.10", "1e3", " 5 ", "9" * 30, "9" * 51, ".5", "+2"]


def with_more_names(xml, chance):
    """Repeat every entry of a reply under eight more names, with other amounts."""
    root = etree.fromstring(xml)
    for block in root.iter("{*}chkData"):
        entries = list(block.iterchildren("{*}cd"))
        for number in range(8):
            for entry in map(copy.deepcopy, entries):
                for name in entry.iter("{*}name", "{*}objID"):
                    name.text = f"n{number}-{(name.text or '').strip().lower()}"
                for part in entry.iter(etree.Element):
                    if re.search("(fee|credit|rice|amount)$", part.tag) and number % 4:
                        odd, sign = chance.random() < 0.1, "-" * ("-" in (part.text or ""))
                        usual = f"{sign}{chance.randrange(1, 999)}.50"
                        part.text = chance.choice(AMOUNTS) if odd else usual
                block.append(entry)
    return etree.tostring(root)


def entry(name, amount, around="{}"):
    command = f'<f:command name="create"><f:fee>{amount}</f:fee></f:command>'
    return around.format(f"<f:cd><f:objID>{name}</f:objID>{command}</f:cd>")


def batch(entries):
    return reply(
        availability(*names(40)), f'<f:chkData xmlns:f="{FEE}">{entries}</f:chkData>'
    ).encode()


@pytest.mark.parametrize("path", shared_files("frames/[fpc]*[0-9t]/check*.xml"))
@pytest.mark.slow
def test_a_real_reply_and_its_mutations_read_the_same_either_way(path):
    xml, chance = shared(path).read_bytes(), random.Random(path)
    cases = [with_more_names(xml, chance) for _ in range(4)]
    cases += [with_more_names(mutate_tree(xml, chance), chance) for _ in range(15)]
    cases += [mutate_bytes(cases[0], chance) for _ in range(25)]
    for case in cases:
        assert outcome(folded, case) == outcome(parse_response, case) == outcome(in_full, case)


def test_each_name_keeps_its_own_tier():
    response = folded(batch("".join(entry(name, n % 3) for n, name in enumerate(names(40)))))
    assert len(response.data_elements[0]) == len(response.extension_elements[0]) == 1
    assert [quote.price("create").net for quote in response.quotes.values()] == [0, 1, 2] * 13 + [0]


@pytest.mark.parametrize(
    "around", ["<!--{}-->", "<![CDATA[{}]]>", "<?note {}?>", "<f:other>{}</f:other>"]
)
def test_what_only_looks_like_an_entry_is_not_one(around):
    hidden = around.format("".join(entry(name, 5) for name in names(40)[20:]))
    quotes = folded(batch("".join(entry(name, 5) for name in names(20)) + hidden)).quotes
    assert [bool(quote.prices) for quote in quotes.values()] == [True] * 20 + [False] * 20


@pytest.mark.anyio
async def test_a_callers_own_check_gets_the_whole_reply(epp_sandbox):
    async with connect(epp_sandbox, batch_size=50) as client:
        command = DomainCheck(names(50)).with_extension(FeeCheck().command("create"))
        response = await client.execute(command)
        assert await client.check(names(50)) == response.quotes
    assert len(response.extension_elements[0].findall("{*}cd")) == 50


@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-1"])
def test_text_outside_ascii_is_read_in_the_frames_own_encoding(encoding):
    xml = batch("".join(entry(name, 5) for name in names(40))).decode()
    xml = xml.replace("<f:fee>", '<f:fee description="Ã¼">')
    quotes = folded(f'<?xml version="1.0" encoding="{encoding}"?>{xml}'.encode(encoding)).quotes
    assert {quote.prices[0].fees[0].description for quote in quotes.values()} == {"Ã¼"}


def test_equal_bytes_under_another_namespace_are_not_taken_for_a_known_entry():
    entries = "".join(entry(name, 5) for name in names(40)).replace("f:fee", "g:fee")
    for uri, is_read in ((FEE, True), ("urn:other", False)):
        xml = batch(entries).replace(b"xmlns:f=", f'xmlns:g="{uri}" xmlns:f='.encode())
        assert {bool(quote.prices) for quote in folded(xml).quotes.values()} == {is_read}


async def checked(body, *, copies=1, **question):
    """Check 60 names, whose entries hold `body` with the name's number for `{n}`."""

    def script(command):
        entries = "".join(
            f"<cd><objID>{name}</objID>{body.format(n=int(name[4:-8]) * (copy + 1))}</cd>"
            for name in asked_in(command)
            for copy in range(copies)
        )
        fees = f'<chkData xmlns="{FEE}"><currency>USD</currency>{entries}</chkData>'
        return reply(availability(*asked_in(command)), fees)

    with Scripted(script) as server:
        async with connect(server, batch_size=30) as client:
            return list((await client.check(names(61)[1:], **question)).values())


@pytest.mark.anyio
async def test_a_filled_in_price_is_exact_frozen_and_picklable():
    lines = '<fee refundable="1">{n}.10</fee><fee>2</fee><credit>-0.{n}1</credit>'
    quotes = await checked(f'<command name="create">{lines}</command>')
    nets = [Decimal(f"{n}.10") + 2 - Decimal(f"0.{n}1") for n in range(1, 61)]
    assert [quote.price("create").net for quote in quotes] == nets
    assert pickle.loads(pickle.dumps(quotes)) == quotes
    assert len(set(quotes)) == 60
    fee = quotes[-1].prices[0].fees[0]
    assert (str(fee.amount), fee.refundable) == ("60.10", True)
    with pytest.raises(AttributeError):
        fee.amount = 1


@pytest.mark.anyio
async def test_an_amount_inside_a_reason_is_each_names_own():
    body = '<command name="create"><period unit="y">1</period><fee>{n}.25</fee></command>'
    for number, quote in enumerate(await checked(body, period=2), 1):
        assert quote.prices[0].reason.endswith(f", {number}.25 USD")


@pytest.mark.anyio
async def test_two_entries_of_one_shape_keep_their_own_amounts():
    quotes = await checked('<command name="create"><fee>{n}</fee></command>', copies=2)
    assert [[p.net for p in quote.prices] for quote in quotes] == [[n, 2 * n] for n in range(1, 61)]


def test_taken_wins_among_entries_that_were_cut_out():
    taken = '<cd><name avail="0">name5.example</name><reason>In use</reason></cd>'
    xml = batch("").replace(b"</cd>", b"</cd>" + taken.encode(), 2)
    quote = folded(xml).quotes["name5.example"]
    assert (quote.available, quote.reason) == (False, "In use")


def test_a_reply_with_many_namespaces_is_read():
    declared = " ".join(f'xmlns:p{number}="urn:{"x" * 200}"' for number in range(2000))
    entries = "".join(entry(name, f" {n}") for n, name in enumerate(names(4000)))
    xml = batch(entries).replace(b"xmlns:f=", f"{declared} xmlns:f=".encode())
    assert folded(xml).quotes["name3999.example"].price("create").net == 3999


def unusually_written(chance, asked):
    """A check reply that uses XML's less common spellings, differently in each entry."""

    def text(value):
        cut = chance.randrange(len(value))
        spellings = [
            f"<![CDATA[{value}]]>",
            f"&#{ord(value[0])};{value[1:]}",
            f"\n  {value}\t",
            f"{value[:cut]}<!-- </f:cd> -->{value[cut:]}",
        ]
        return chance.choice(spellings) if chance.random() < oddness else value

    def gap():
        gaps = ["\r\n", "<!-- <f:fee>9</f:fee> -->", "<?note </f:cd>?>"]
        return chance.choice(gaps) if chance.random() < oddness else ""

    oddness, listed, entries = chance.choice((0.01, 0.05, 0.4)), "", ""
    for name in chance.sample(asked, len(asked)):
        flag = chance.choice(['"1"', '"1"', '"0"', "'true'", ' "false" '])
        listed += f"{gap()}<cd><name avail={flag}>{text(name)}</name></cd>"
        amounts = chance.choices(("7.00", "0.50", "1200", "31.25"), k=chance.randint(1, 2))
        fees = "".join(f"<f:fee>{text(amount)}</f:fee>{gap()}" for amount in amounts)
        one = f'<f:cd><f:objID>{text(name)}</f:objID><f:command name="create">{fees}</f:command>'
        one += "</f:cd>"
        if chance.random() < oddness:
            one = one.replace("<f:cd>", f'<cd xmlns="{FEE}">').replace("</f:cd>", "</cd>")
        entries += gap() + one
    data = f'<chkData xmlns="urn:ietf:params:xml:ns:domain-1.0">{listed}</chkData>'
    return reply(data, f'<f:chkData xmlns:f="{FEE}">{entries}</f:chkData>')


def plain_lxml_reading(xml):
    root = etree.fromstring(xml.encode())
    free = {
        name.xpath("normalize-space()"): name.get("avail") in ("1", "true")
        for name in root.iter("{*}name")
    }
    return {
        (name := entry[0].xpath("normalize-space()")): (
            free[name],
            sum(Decimal(fee.xpath("string()")) for fee in entry.iter("{*}fee")),
        )
        for entry in root.iter(f"{{{FEE}}}cd")
    }


@pytest.mark.anyio
async def test_unusual_replies_read_as_plain_lxml_reads_them():
    chance, expected = random.Random(0), {}

    def script(command):
        xml = unusually_written(chance, asked_in(command))
        expected.update(plain_lxml_reading(xml))
        return xml

    with Scripted(script) as server:
        async with connect(server, max_connections=1, batch_size=30) as client:
            quotes = await client.check(names(3000))
    read = {name: (quote.available, quote.price("create").net) for name, quote in quotes.items()}
    assert read == expected
    assert len(read) == 3000
