"""Cutting repeated entries out of a reply never changes what it says."""

import copy
import random

import pytest
from lxml import etree

from eppfee_client import DomainCheck, FeeCheck, ProtocolError, Response, parse_response
from eppfee_client.pricing.folding import parse_folded
from eppfee_client.replies.parsing import INTERPRETER
from tests.fuzz import mutate_bytes, mutate_tree
from tests.shared import shared, shared_files
from tests.support import FEE, availability, connect, names, reply


def folded(xml):
    element, fold = parse_folded(xml)
    return Response(xml, element, INTERPRETER, folded=fold)


def outcome(parse, xml):
    try:
        return list(parse(xml).quotes.values())
    except ProtocolError:
        return "refused"


def with_more_names(xml):
    """Repeat every entry of a reply under six more names."""
    root = etree.fromstring(xml)
    for block in root.iter("{*}chkData"):
        entries = list(block.iterchildren("{*}cd"))
        for number in range(6):
            for entry in map(copy.deepcopy, entries):
                for name in entry.iter("{*}name", "{*}objID"):
                    name.text = f"n{number}-{(name.text or '').strip().lower()}"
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
def test_a_real_reply_and_its_mutations_read_the_same_either_way(path):
    xml, chance = shared(path).read_bytes(), random.Random(path)
    cases = [with_more_names(xml)]
    cases += [with_more_names(mutate_tree(xml, chance)) for _ in range(15)]
    cases += [mutate_bytes(cases[0], chance) for _ in range(25)]
    for case in cases:
        assert outcome(folded, case) == outcome(parse_response, case)


def test_each_name_keeps_its_own_tier():
    response = folded(batch("".join(entry(name, n % 3) for n, name in enumerate(names(40)))))
    assert len(response.extension_elements[0]) == 4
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
