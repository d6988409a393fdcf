import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eppfee_client import CommandError, ProtocolError, parse_greeting, parse_response
from eppfee_client.protocol.framing import FrameDecoder, encode_frame
from tests.support import FEE, greeting, reply


@given(st.lists(st.binary(min_size=1, max_size=50), max_size=5), st.data())
def test_frames_read_the_same_under_any_chunking(bodies, data):
    stream, decoder, frames = b"".join(map(encode_frame, bodies)), FrameDecoder(), []
    while stream:
        size = data.draw(st.integers(1, 20))
        decoder.feed(stream[:size])
        stream = stream[size:]
        frames += iter(decoder.next_frame, None)
    assert frames == bodies


def test_a_frames_length_counts_its_header():
    assert encode_frame("é".encode()) == b"\x00\x00\x00\x06\xc3\xa9"


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        (b"", "well-formed"),
        (b"<e\xf6pp><response/></epp>", "well-formed"),
        (reply()[:-9], "well-formed"),
        ("<html><body/></html>", "not EPP"),
        (reply().replace("epp-1.0", "epp-9"), "its own namespace, urn:ietf:params:xml:ns:epp-9"),
        (reply(code="ok"), "no result code"),
        (greeting(), "use parse_greeting"),
        (reply("<a>" * 300 + "</a>" * 300), "well-formed"),
        ('<!DOCTYPE epp [<!ENTITY x "boom">]>' + reply(message="&x;"), "DTD"),
    ],
)
def test_a_faulty_reply_is_a_protocol_error(xml, cause):
    with pytest.raises(ProtocolError, match=cause):
        parse_response(xml)


def test_an_external_entity_is_never_read(tmp_path):
    (tmp_path / "private").write_text("private words")
    doctype = f'<!DOCTYPE epp [<!ENTITY x SYSTEM "{(tmp_path / "private").as_uri()}">]>'
    with pytest.raises(ProtocolError, match="DTD") as raised:
        parse_response(doctype + reply(message="&x;"))
    assert "private words" not in str(raised.value)


def test_a_refusal_with_an_undeclared_prefix_keeps_its_code_and_loses_its_amounts():
    fees = f'<creData xmlns="{FEE}"><fee>5</fee></creData>'
    xml = reply("", fees, code=2303, detail="<value><domain:name>a.example</domain:name></value>")
    response = parse_response(xml)
    assert (response.code, response.extension_elements, response.receipt) == (2303, [], None)
    with pytest.raises(CommandError, match="2303"):
        _ = response.data


def test_a_response_is_not_a_greeting():
    with pytest.raises(ProtocolError, match="use parse_response"):
        parse_greeting(reply())


def test_a_receipt_survives_a_task_queue():
    receipt = parse_response(reply("", f'<renData xmlns="{FEE}"><fee>5</fee></renData>')).receipt
    again = pickle.loads(pickle.dumps(receipt))
    assert (again.net, again.response.code) == (5, 1000)
