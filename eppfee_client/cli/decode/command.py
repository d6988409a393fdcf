"""`eppfee decode`."""

import json
import sys
from collections.abc import Iterator
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from eppfee_client.cli.balance import balance_fields
from eppfee_client.cli.check.rows import json_value
from eppfee_client.cli.decode.saved_frame import read_saved_frame
from eppfee_client.cli.hello import greeting_fields
from eppfee_client.cli.tables import format_fields, format_table
from eppfee_client.models.money import line_rows, money_text
from eppfee_client.models.quotes import summary_table
from eppfee_client.models.receipts import Receipt
from eppfee_client.pricing.dialects.catalog import choose_dialect, pricing_elements
from eppfee_client.protocol.greeting import Greeting, is_greeting, parse_greeting
from eppfee_client.protocol.response import Response, parse_frame
from eppfee_client.replies.messages import read_message
from eppfee_client.replies.parsing import parse_response


class _Format(StrEnum):
    TABLE = "table"
    JSON = "json"


def decode(
    file: Annotated[Path, typer.Argument(help="A saved reply or greeting; - for standard input.")],
    output_format: Annotated[_Format, typer.Option("--format")] = _Format.TABLE,
) -> None:
    """Explain a saved reply, in any dialect.

    Example:

      eppfee decode reply.xml --format json
    """
    if str(file) == "-":
        xml = read_saved_frame(sys.stdin.buffer)
    else:
        with file.open("rb") as opened:
            xml = read_saved_frame(opened)
    frame = parse_greeting(xml) if is_greeting(parse_frame(xml)) else parse_response(xml)
    if isinstance(frame, Response):
        frame = frame.masked(())
    if output_format is _Format.JSON:
        print(json.dumps(_as_json(frame), default=json_value, indent=2))
    elif isinstance(frame, Greeting):
        print(format_fields(greeting_fields(frame, None)), end="")
    else:
        print(format_fields(_response_fields(frame)), end="")
        if frame.quotes:
            print("\n" + format_table(*summary_table(list(frame.quotes.values()))), end="")


def _dialect(frame: Greeting | Response[Any]) -> str | None:
    if isinstance(frame, Greeting):
        dialect = choose_dialect(frame.extensions)
    else:
        dialect = pricing_elements(frame.extension_elements)[0]
    return dialect.name if dialect else None


def _response_fields(response: Response[Any]) -> Iterator[tuple[str, object]]:
    yield "result", f"{response.code} {response.message}"
    yield from (("reason", reason) for reason in response.reasons)
    yield from (("detail", detail) for detail in response.details)
    yield from _queued(response).items()
    yield "clTRID", response.client_trid
    yield "svTRID", response.server_trid
    yield "dialect", _dialect(response)
    if receipt := response.receipt:
        yield "command", receipt.command
        yield "name", receipt.name
        for kind, description, amount in line_rows(receipt.fees, receipt.credits, receipt.currency):
            yield kind, f"{amount} ({description})" if description else amount
        yield "net", money_text(receipt.net, receipt.currency)
        yield "balance", money_text(receipt.balance, receipt.currency)
        yield "credit limit", money_text(receipt.credit_limit, receipt.currency)
        yield "expires", receipt.expires
        yield "error", receipt.error
    if response.balance:
        yield from balance_fields(response.balance)


def _queued(response: Response[Any]) -> dict[str, object]:
    message = read_message(response) if response.code == 1301 else None
    if message is None:
        return {}
    return {"id": message.id, "queued": message.queued, "about": message.name, "text": message.text}


def _receipt_json(receipt: Receipt) -> dict[str, object]:
    names = ("name", "command", "currency", "net", "balance", "credit_limit", "expires", "pending")
    return {name: getattr(receipt, name) for name in (*names, "error")} | {
        kind: [{"amount": line.amount, "description": line.description} for line in lines]
        for kind, lines in (("fees", receipt.fees), ("credits", receipt.credits))
    }


def _as_json(frame: Greeting | Response[Any]) -> dict[str, object]:
    if isinstance(frame, Greeting):
        offered = {name: value for name, value in asdict(frame).items() if name != "xml"}
        return offered | {"dialect": _dialect(frame)}
    funds = frame.balance
    names = ("wallet", "balance", "credit_limit", "available_credit", "threshold", "threshold_type")
    wallets = [
        {name: getattr(wallet, name) for name in names} | {"thresholds": dict(wallet.thresholds)}
        for wallet in ((funds.wallets or [funds]) if funds else [])
    ]
    return {
        "code": frame.code,
        "message": frame.message,
        "reasons": frame.reasons,
        "details": frame.details,
        "poll": _queued(frame) or None,
        "client_trid": frame.client_trid,
        "server_trid": frame.server_trid,
        "dialect": _dialect(frame),
        "quotes": [quote.to_dict() for quote in frame.quotes.values()],
        "receipt": _receipt_json(frame.receipt) if frame.receipt else None,
        "balances": wallets,
    }
