"""Every real reply gives its labelled values."""

import json
from decimal import Decimal

import pytest

from eppfee_client import parse_greeting, parse_response
from tests.shared import shared, shared_files

# The labels call a class premium only if it says "premium". Our rule decides these too.
PREMIUM_BY_CLASS = {
    "CAT1": True,
    "SPACE Tier 1": True,
    "Standard Tier": False,
    "CO Default Tier": False,
    "STANDARD": False,
    "reserved": None,
    None: None,
}


def amount(text):
    return None if text is None else Decimal(text)


def assert_quote(quote, label):
    assert quote.error is None
    assert quote.fee_class == label["class"]
    premium = label["premium"]
    assert quote.premium is (PREMIUM_BY_CLASS[label["class"]] if premium is None else premium)
    priced = [fee | {"net": amount(fee["net"])} for fee in label["fees"] if fee["command"]]
    assert [price.to_dict() for price in quote.prices] == priced
    for fee in label["fees"]:
        assert fee["command"] or quote.reason == fee["reason"]


@pytest.mark.parametrize("path", shared_files("frames/*/*.json"))
def test_a_real_reply_gives_its_labelled_values(path):
    label = json.loads(shared(path).read_text())
    xml = shared(path).with_suffix(".xml").read_bytes()
    if label["kind"] == "greeting":
        assert list(parse_greeting(xml).extensions) == label["extensions"]
        return
    response = parse_response(xml)
    if label["kind"] == "error":
        assert (response.code, response.ok) == (label["code"], False)
        assert (len(response.quotes), response.receipt) == (0, None)
    elif label["kind"] == "check":
        assert list(response.quotes) == [domain["name"] for domain in label["domains"]]
        for domain in label["domains"]:
            assert response.quotes[domain["name"]].available is domain["available"]
            assert_quote(response.quotes[domain["name"]], domain)
    elif label["kind"] == "info":
        assert response.data.name == label["name"]
        assert_quote(response.quotes[label["name"]], label)
    elif label["kind"] == "transform":
        receipt = response.receipt
        assert (receipt.command, receipt.currency) == (label["command"], label["currency"])
        for field in ("net", "balance", "credit_limit"):
            assert getattr(receipt, field) == amount(label[field])
    else:
        funds = response.data.low_balance if label["kind"] == "poll" else response.data
        for field in ("balance", "credit_limit", "available_credit", "threshold"):
            assert getattr(funds, field) == amount(label.get(field))
        assert funds.threshold_type == label.get("threshold_type")
        assert funds.thresholds == {k: amount(v) for k, v in label.get("thresholds", {}).items()}


def test_a_refusal_carries_the_registrys_reasons():
    response = parse_response(shared("frames/error/2004-two-results.xml").read_bytes())
    assert response.reasons == ("Parameter value syntax error", "Invalid character found.")


def test_a_fee_keeps_its_attributes():
    [fee] = parse_response(shared("frames/fee-1.0/create-rfc8748.xml").read_bytes()).receipt.fees
    assert (fee.description, fee.lang) == ("Registration Fee", "en")
    assert (fee.refundable, fee.grace_period, fee.applied) == (True, "P5D", None)
