"""Mutated frames and list files must give a result or an EppError. Run by `make fuzz`."""

import copy
import random
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from lxml import etree

import eppfee_client as epp
from eppfee_client import lists
from eppfee_client.testing import SandboxRegistry
from tests.shared import shared

TEXTS = [
    *(
        "",
        " ",
        "0",
        "-0",
        "-1",
        "+.5",
        "1.",
        "NaN",
        "sNaN",
        "Infinity",
        "1e999999",
        "1_0",
        "٣",
        "²",
    ),
    *("9" * 5000, "true", "y", "create", "custom", "reserved", "a.example", "xn--", "ß.example"),
    *(
        "9999-12-31T23:59:59-23:59",
        "0001-01-01T00:00:00+23:59",
        "<",
        "\u202e",
        "1,250",
        '"',
        "1301",
    ),
]
JUNK = [
    *(text.encode() for text in TEXTS),
    b"\x00",
    b"\xff\xfe",
    b"\r",
    b"\n",
    b"&x;",
    b",",
    b";",
    b"<!--",
]
READ_AS = (epp.Claims, epp.LaunchApplication, epp.SecDns, epp.AllocationToken)


def mutate_bytes(data, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice((0, 1, 1, 5, 40, len(data)))
        filler = chance.choice((b"", chance.randbytes(1), chance.choice(JUNK), data[start:end] * 2))
        data = data[:start] + filler + data[end:]
    return data


def mutate_tree(data, chance):
    """Keep the XML well-formed, so that the mutation gets past the XML parser."""
    root = etree.fromstring(data)
    for _ in range(chance.randint(1, 4)):
        elements = list(root.iter(etree.Element))
        element, other, action = (
            chance.choice(elements),
            chance.choice(elements),
            chance.randrange(6),
        )
        if action == 0:
            element.text = chance.choice(TEXTS)
        elif action == 1 and element.attrib:
            element.set(chance.choice(element.keys()), chance.choice(TEXTS))
        elif action == 2:
            element.attrib.clear()
        elif action == 3 and element is not root:
            element.getparent().remove(element)
        elif action == 4:
            element.append(copy.deepcopy(other))
        else:
            element.tag = other.tag
    return etree.tostring(root)


def read_frame(data):
    if b"svcMenu" in data:
        repr(epp.parse_greeting(data))
        return
    response = epp.parse_response(data)
    repr([response, response.reasons, response.quotes.to_dicts(), response.quotes._repr_html_()])
    if response.receipt:
        response.receipt._repr_html_()
    for quote in response.quotes.values():
        for price in quote.prices:
            assert price.net is None or price.net.is_finite()
    repr([response.data, *map(response.extension, READ_AS)])


def read_list(path, chance):
    reader = lists.read_unavailable_list if "unavailable" in path.name else lists.read_premium_list
    if chance.random() < 0.2:
        list(lists.read_names(path))
    else:
        reader(path, strict=chance.random() < 0.2).to_dicts()


def sample_frames():
    """The real replies, and some kinds that only the sandbox has."""
    paths = sorted(shared("frames").glob("*/*.json"))
    frames = [path.with_suffix(".xml").read_bytes() for path in paths]
    postal = epp.PostalInfo(name="Hostmaster", city="Bonn", country="DE", street=["1 Main St"])
    record = epp.DsRecord(1, 13, 2, "ABCD" * 16)
    commands = [
        epp.ContactCreate(
            "con-1", postal=postal, email="h@a.example", voice="+1.5550100x1", auth_code="x"
        ),
        epp.ContactInfo("con-1"),
        epp.ContactCheck("con-1"),
        epp.DomainCreate("plain.example", auth_code="x").with_extension(epp.SecDns([record])),
        epp.DomainInfo("plain.example"),
        epp.HostCreate("ns.plain.example", addresses=["192.0.2.1"]),
        epp.HostInfo("ns.plain.example"),
        epp.DomainCheck("plain.example").with_extension(epp.LaunchCheck()),
        epp.DomainCreate("other.example").with_extension(epp.LaunchCreate("sunrise")),
    ]
    with SandboxRegistry() as sandbox:
        login = {"username": sandbox.username, "password": sandbox.password}
        with epp.BlockingClient(sandbox.url, **login) as client:
            return frames + [client.execute(command).xml for command in commands]


def fuzz(frame_cases, list_cases, seed=1):
    """Return how the cases ended, and a report on each that ended otherwise."""
    chance, outcomes, crashes = random.Random(seed), Counter(), []
    frames = sample_frames()
    files = sorted(path for path in shared("lists").glob("*/*/*"))

    def attempt(kind, data, read, *arguments):
        try:
            read(*arguments)
            outcomes[f"{kind} read"] += 1
        except epp.EppError:
            outcomes[f"{kind} refused"] += 1
        except Exception:
            crashes.append(f"{data[:3000]!r}\n{traceback.format_exc()}")

    for _ in range(frame_cases):
        mutate = mutate_tree if chance.random() < 0.7 else mutate_bytes
        data = mutate(chance.choice(frames), chance)
        attempt("frames", data, read_frame, data)
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(list_cases):
            original = chance.choice(files)
            path = Path(folder, original.name)
            path.write_bytes(data := mutate_bytes(original.read_bytes(), chance))
            attempt("lists", data, read_list, path, chance)
    return outcomes, crashes


if __name__ == "__main__":
    started = time.monotonic()
    outcomes, crashes = fuzz(*map(int, sys.argv[1:] or (300_000, 60_000)))
    print(*{report.splitlines()[-1]: report for report in crashes}.values(), sep="\n")
    print(f"{dict(outcomes)}; {len(crashes)} crashes in {time.monotonic() - started:.0f} s")
    sys.exit(bool(crashes))
