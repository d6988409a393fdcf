"""A registrar's back end: search a word under many TLDs, then register a name under a limit.

    pip install . fastapi uvicorn
    uvicorn examples.backend:app

It uses the profiles in the file EPPFEE_CONFIG, each for its `tlds`. Without that, it starts two
sandboxes with made-up prices. One has no pricing extension, and is priced from a list.

It has no login of its own, so keep it on loopback. An order that is repeated with the same
Idempotency-Key header is billed once; orders are kept in EPPFEE_JOURNAL, or else in orders.db.
Where OpenTelemetry is set up, each call to a registry is traced.
"""

import logging
import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from fastapi import FastAPI, Header, Query, Request
from fastapi.responses import JSONResponse
from pydantic import BaseModel

import eppfee_client as epp
from eppfee_client.testing import SandboxRegistry

#: A search is answered by then, with a quote whose error says so if the registry is late.
SEARCH_SECONDS = 1.0
#: A search may show an answer this old. An order is always priced anew.
SEARCH_MAX_AGE = 60
LISTED_TLDS = ["com", "net"]
PRICED_TLDS = ["example", "app", "art", "blog", "cloud", "dev", "shop", "site", "store", "tech"]

ledger = logging.getLogger("ledger")


def record(event: epp.BillingEvent) -> None:
    ledger.info("%s %s %s %s", event.client_trid, event.stage, event.command, event.name)


def sandboxes(stack: AsyncExitStack, **options: Any) -> epp.Registries:
    def client_of(sandbox: SandboxRegistry, **own: Any) -> epp.Client:
        login = {"username": sandbox.username, "password": sandbox.password}
        return epp.Client(stack.enter_context(sandbox).url, **login, **options, **own)

    prices = Path(__file__).with_name("standard-prices.csv")
    listed = client_of(SandboxRegistry(dialects=(), prices={}), price_lists=[prices])
    priced = client_of(SandboxRegistry())
    return epp.Registries(dict.fromkeys(LISTED_TLDS, listed) | dict.fromkeys(PRICED_TLDS, priced))


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[dict[str, epp.Registries]]:
    """One pool of sessions for each registry, for the life of the app."""
    async with AsyncExitStack() as stack:
        journal = os.environ.get("EPPFEE_JOURNAL", "orders.db")
        # With sessions kept open, no customer waits for a login.
        options: dict[str, Any] = {"min_connections": 2, "on_billing": record, "journal": journal}
        if "EPPFEE_CONFIG" in os.environ:
            registries = epp.Registries.from_config(**options)
        else:
            registries = sandboxes(stack, **options)
        yield {"registries": await stack.enter_async_context(registries)}


app = FastAPI(lifespan=lifespan)


class Order(BaseModel):
    name: str
    max_fee: Decimal
    years: int = 1


@app.get("/quotes/{name}")
async def quote(
    request: Request, name: str, years: Annotated[int, Query(ge=1, le=10)] = 1
) -> epp.Quote:
    registries: epp.Registries = request.state.registries
    return (await registries.check(name, period=years, within=SEARCH_SECONDS))[name]


@app.get("/search/{word}")
async def search(
    request: Request, word: str, tld: Annotated[list[str] | None, Query(max_length=50)] = None
) -> list[epp.Quote]:
    registries: epp.Registries = request.state.registries
    names = [f"{word}.{each}" for each in tld or LISTED_TLDS + PRICED_TLDS]
    quotes = await registries.check(
        names, period=[1, 2, 5], within=SEARCH_SECONDS, max_age=SEARCH_MAX_AGE
    )
    return list(quotes.values())


@app.post("/domains", status_code=201)
async def register(
    request: Request, order: Order, idempotency_key: Annotated[str | None, Header()] = None
) -> epp.Receipt:
    registries: epp.Registries = request.state.registries
    return await registries.create(
        order.name, period=order.years, max_fee=order.max_fee, order=idempotency_key
    )


@app.exception_handler(epp.EppError)
async def explain(request: Request, error: epp.EppError) -> JSONResponse:
    match error:
        case epp.OutcomeUnknown():
            # Not a 5xx, which would invite the caller to order again.
            return JSONResponse({"outcome": "unknown", "reference": error.client_trid}, 202)
        case epp.InvalidArgument() | epp.PriceUnavailable():
            status = 422
        case epp.PriceAboveLimit() | epp.FeeMismatch() | epp.ObjectExists() | epp.OrderConflict():
            status = 409
        case _:
            status = 502
    return JSONResponse({"detail": str(error)}, status)
