"""Input far past each limit is refused within a cap on memory and processor time."""

import subprocess
import sys

import pytest

from tests.shared import ROOT

CAPPED = """
import gzip, io, resource
import eppfee_client as epp
from eppfee_client.lists import read_premium_list
from eppfee_client.protocol.framing import FrameDecoder
from tests.support import fee_check, reply

def first_frame(data):
    decoder = FrameDecoder()
    decoder.feed(data)
    return decoder.next_frame()

def price(amount):
    xml = fee_check(f'<command name="create"><fee>{amount}</fee></command>')
    return epp.parse_response(xml).quotes["a.example"].price("create")

laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
resource.setrlimit(resource.RLIMIT_DATA, (256 << 20, 256 << 20))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
try:
    %s
except epp.EppError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (r"first_frame(b'\xff\xff\xff\xff')", "too large"),
        ("epp.parse_response(reply('<a>' * 10**6 + '</a>' * 10**6))", "depth"),
        (
            """epp.parse_response(f'<!DOCTYPE epp [<!ENTITY e0 "x">{laughs}]>' + reply('&e12;'))""",
            "reply",
        ),
        ("price('9' * 8_000_000)", "more than 50 digits"),
        ("epp.DomainCheck('ü' * 8_000_000)", "253"),
        ("read_premium_list(io.BytesIO(gzip.compress(b'a' * 2**24) * 256))", "expands past"),
    ],
    ids=["frame", "depth", "entities", "amount", "name", "archive"],
)
@pytest.mark.slow
def test_input_past_a_limit_is_refused(call, cause):
    assert cause in subprocess.check_output(
        [sys.executable, "-c", CAPPED % call], cwd=ROOT, encoding="utf-8"
    )
