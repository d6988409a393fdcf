"""A loopback server that answers as Namingo did in the recorded exchanges, hang-ups included."""

import copy
import re
from decimal import Decimal

from lxml import etree

from tests.shared import shared
from tests.support import Scripted, asked_in

RATES = {"EUR": Decimal(1), "USD": Decimal("1.1")}


def recorded(case):
    xml = shared(f"field/namingo/{case}.reply.xml").read_text()
    return re.sub("<clTRID>.*</clTRID>", "<clTRID>{trid}</clTRID>", xml)


def _check_reply(case, asked, rate):
    """The recorded reply's first entries, once for each name."""
    root = etree.fromstring(recorded(case).encode())
    for block in root.iter("{*}chkData"):
        model, *others = block.findall("{*}cd")
        for entry in (model, *others):
            block.remove(entry)
        for name in asked:
            block.append(entry := copy.deepcopy(model))
            entry[0].text = name
    for fee in root.iter("{*}fee"):
        fee.text = str((Decimal(fee.text) * rate).quantize(Decimal("0.01")))
    return root


class Namingo(Scripted):
    """Every free name costs 10.00 EUR. `replies` maps a piece of a command to its recorded case."""

    def __init__(self, *, funds=True, taken=(), rates=RATES, replies=None):
        opening = recorded("a01-hello.0")
        if not funds:
            opening = re.sub("<extURI>[^<]*funds[^<]*</extURI>", "", opening)
        super().__init__(self._answer, opening, lambda command: recorded("a02-login.1"))
        self._taken = set(taken)
        self._rates = rates
        self._replies = {"funds:info": "x01-funds-by-hand.0", **(replies or {})}

    def _answer(self, command):
        if "<domain:check" not in command:
            case = next((case for mark, case in self._replies.items() if mark in command), None)
            return case and recorded(case)
        asked = asked_in(command)
        currency = re.search("<fee:currency>(.*?)<", command)
        rate = self._rates.get(currency and currency[1])
        if len(asked) > 10:
            return recorded("b12-contact-check-11.0").replace("contact IDs", "domain names")
        if "fee:check" in command and rate is None and not self._taken.issuperset(asked):
            return None
        root = _check_reply(
            "a05-check-create.0", [n for n in asked if n not in self._taken], rate or 1
        )
        taken = _check_reply("c21-check-taken.0", [n for n in asked if n in self._taken], 1)
        for block, other in zip(root.iter("{*}chkData"), taken.iter("{*}chkData"), strict=True):
            block.extend(other.findall("{*}cd"))
        if "fee:check" not in command:
            root[0].remove(root[0].find("{*}extension"))
        return etree.tostring(root, encoding="unicode")
