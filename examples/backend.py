"""A registrar's back end: quote a name, then register it under a price limit.

    pip install . fastapi uvicorn
    uvicorn examples.backend:app

It uses the profile named in EPPFEE_PROFILE, or else a sandbox with made-up prices. It has no login
of its own, so keep it on loopback. An order that is repeated with the same Idempotency-Key header
is billed once; orders are kept in EPPFEE_JOURNAL, or else in orders.db. Where OpenTelemetry is
set up, each call to the registry is traced.
"""

import logging
import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from decimal import Decimal
from typing import Annotated

from fastapi import FastAPI, Header, Query, Request
from fastapi.responses import JSONResponse
from pydantic import BaseModel

import eppfee_client as epp
from eppfee_client.testing import SandboxRegistry

#: A search is answered by then, with a quote whose error says so if the registry is late.
SEARCH_SECONDS = 1.0

ledger = logging.getLogger("ledger")


def record(event: epp.BillingEvent) -> None:
    ledger.info("%s %s %s %s", event.client_trid, event.stage, event.command, event.name)


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[dict[str, epp.Client]]:
    """One client, and so one pool of sessions, for the life of the app."""
    async with AsyncExitStack() as stack:
        journal = os.environ.get("EPPFEE_JOURNAL", "orders.db")
        # With sessions kept open, no customer waits for a login.
        options = {"min_connections": 2, "on_billing": record, "journal": journal}
        if profile := os.environ.get("EPPFEE_PROFILE"):
            client = epp.Client.from_profile(profile, **options)
        else:
            sandbox = await stack.enter_async_context(SandboxRegistry())
            login = {"username": sandbox.username, "password": sandbox.password}
            client = epp.Client(sandbox.url, **login, **options)
        yield {"client": await stack.enter_async_context(client)}


app = FastAPI(lifespan=lifespan)


class Order(BaseModel):
    name: str
    max_fee: Decimal
    years: int = 1


@app.get("/quotes/{name}")
async def quote(
    request: Request, name: str, years: Annotated[int, Query(ge=1, le=10)] = 1
) -> epp.Quote:
    client: epp.Client = request.state.client
    return (await client.check(name, period=years, within=SEARCH_SECONDS))[name]


@app.post("/domains", status_code=201)
async def register(
    request: Request, order: Order, idempotency_key: Annotated[str | None, Header()] = None
) -> epp.Receipt:
    client: epp.Client = request.state.client
    return await client.create(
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
