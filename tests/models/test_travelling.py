"""Results and errors that cross to another process."""

import json
import pickle
import subprocess
import sys
from decimal import Decimal

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

import eppfee_client as epp
from eppfee_client import InvalidArgument, Price, Quote, Receipt
from eppfee_client.lists import Fault, InvalidList
from tests.shared import shared, shared_files
from tests.support import connect, reply

# Version 1 of the forms. Every later release must read these.
PRICE = (
    '{"version": 1, "command": "create", "period": "2y", "phase": null, "subphase": null, '
    '"currency": "USD", "fees": [{"amount": "20.000", "description": "create", "lang": null, '
    '"refundable": true, "grace_period": "P5D", "applied": null, "category": null}], '
    '"credits": [{"amount": "-5", "description": null, "lang": null, "category": null}], '
    '"reason": null, "custom_name": null, "standard": null, "free": false, "source": "registry", '
    '"net": "15.000"}'
)
RECEIPT = (
    '{"version": 1, "name": "a.example", "command": "renew", "currency": null, "fees": [], '
    '"credits": [], "balance": "-3.50", "credit_limit": null, "period": null, "created": null, '
    '"expires": "2028-01-01T00:00:00+02:00", "transfer": null, "pending": false, '
    '"recovered": true, "replayed": false, "error": null, "client_trid": "EF-1", "net": null}'
)
QUOTE = (
    '{"version": 1, "name": "a.example", "available": true, "premium": null, "fee_class": null, '
    '"reason": null, "error": null, "prices": [], "source": "list", "as_of": "2026-01-31"}'
)


@pytest.mark.parametrize(("kind", "text"), [(Price, PRICE), (Receipt, RECEIPT), (Quote, QUOTE)])
def test_version_1_is_read_and_written_as_it_was(kind, text):
    added = '"agreed": null, "server_trid": null, '
    assert kind.from_json(text).to_json().replace(added, "") == text


@pytest.mark.parametrize("path", shared_files("frames/*/*.json"))
def test_every_real_result_round_trips_exactly(path):
    if json.loads(shared(path).read_text())["kind"] == "greeting":
        return
    response = epp.parse_response(shared(path).with_suffix(".xml").read_bytes())
    prices = [price for quote in response.quotes.values() for price in quote.prices]
    for value in filter(None, (*response.quotes.values(), *prices, response.receipt)):
        again = type(value).from_json(value.to_json())
        assert (again, again.to_json()) == (value, value.to_json())


@pytest.mark.anyio
@pytest.mark.parametrize("dialect", ["fee-1.0", "charge-1.0"])
async def test_a_price_from_json_can_be_agreed_to(epp_sandbox_factory, dialect):
    async with connect(epp_sandbox_factory(dialects=[dialect])) as client:
        shown = (await client.check("early.example"))["early.example"].price("create").to_json()
        receipt = await client.create("early.example", fee=Price.from_json(shown))
    assert json.loads(receipt.to_json())["net"] == json.loads(shown)["net"] == "915.00"
    assert receipt.auth_code not in receipt.to_json()
    assert Receipt.from_json(receipt.to_json()) == receipt


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not JSON"),
        (None, "not JSON"),
        ("[" * 100_000, "not JSON"),
        ("[]", "must be an object"),
        ("{}", "needs 'command'"),
        (RECEIPT, "has no 'balance'"),
        (PRICE.replace('"version": 1', '"version": 2'), "has version 2"),
        (PRICE.replace('"20.000"', "20.0"), "amount must be"),
        (PRICE.replace('"20.000"', '"NaN"'), "not an amount"),
        (PRICE.replace('"20.000"', '"-20"'), "cannot be negative"),
        (PRICE.replace('"15.000"', '"1.500"'), "net is not the sum"),
        (PRICE.replace('"2y"', '"0y"'), "invalid period"),
        (PRICE.replace('"registry"', '"guess"'), "source must be"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_json_is_refused_with_its_cause(text, cause):
    with pytest.raises(InvalidArgument, match=cause):
        Price.from_json(text)


def test_a_fastapi_route_gives_the_same_json_and_a_schema():
    app = FastAPI()

    @app.post("/prices")
    def echo(price: Price) -> list[Price]:
        return [price]

    @app.get("/receipt")
    def receipt() -> Receipt:
        return Receipt.from_json(RECEIPT)

    web = TestClient(app)
    assert web.post("/prices", json=json.loads(PRICE)).json() == [json.loads(PRICE)]
    assert web.post("/prices", json={"command": 7}).status_code == 422
    assert web.get("/receipt").json() == json.loads(RECEIPT) | {"agreed": None, "server_trid": None}
    schemas = web.get("/openapi.json").json()["components"]["schemas"]
    assert schemas["Receipt"]["properties"].keys() == {
        *json.loads(RECEIPT),
        "agreed",
        "server_trid",
    }
    code = "import sys, eppfee_client; assert 'pydantic_core' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def one_of_each_error():
    refusal = epp.parse_response(reply(code=2306, message="No", trid="T-1"))
    intent = epp.Intent(account="reg1@epp.example", command="renew", name="a.example")
    special = {
        epp.TransportError: epp.TransportError(
            "down", step="TLS", transient=False, retry_after=2.0
        ),
        epp.OutcomeUnknown: epp.OutcomeUnknown(
            "lost", client_trid="T", command="renew", name="a.example", intent=intent
        ),
        epp.PriceAboveLimit: epp.PriceAboveLimit("dear", net=Decimal("2.50"), limit=Decimal(1)),
        epp.PriceUnavailable: epp.PriceUnavailable("no price", reason="Reserved"),
        epp.ListError: epp.ListError("bad", source="a.csv", line=3),
    }
    yield InvalidList((Fault(2, "bad"), Fault(None, "worse")), 7)
    for name in epp.__all__:
        if isinstance(kind := getattr(epp, name), type) and issubclass(kind, Exception):
            yield special.get(kind) or kind(
                refusal if issubclass(kind, epp.CommandError) else "text"
            )


@pytest.mark.parametrize("error", [*one_of_each_error()], ids=lambda error: type(error).__name__)
def test_every_error_survives_pickling_and_json(error):
    from_json = type(error)(*json.loads(json.dumps(error.args)))
    for again in (pickle.loads(pickle.dumps(error)), from_json):
        assert (type(again), str(again), repr(again)) == (type(error), error.args[0], repr(error))
        assert repr(vars(again)) == repr(vars(error))
