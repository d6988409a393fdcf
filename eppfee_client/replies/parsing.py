"""Parsing any reply, with every extension that we know."""

from typing import Any

from eppfee_client.extensions.balance import read_balance
from eppfee_client.models.errors import ProtocolError
from eppfee_client.models.portable import make_portable
from eppfee_client.models.quotes import Quotes
from eppfee_client.models.receipts import Balance, Receipt
from eppfee_client.pricing.quoting import read_quotes
from eppfee_client.protocol.command import Command
from eppfee_client.protocol.greeting import is_greeting
from eppfee_client.protocol.objects import read_availability
from eppfee_client.protocol.reading import as_bytes
from eppfee_client.protocol.response import Response, parse_frame
from eppfee_client.protocol.writing import CONTACT, EPP, HOST, serialize
from eppfee_client.replies.messages import read_info, read_message
from eppfee_client.replies.receipts import read_receipt


class _Interpreter:
    def quotes(self, response: Response[Any]) -> Quotes:
        return read_quotes(response)

    def receipt(self, response: Response[Any]) -> Receipt | None:
        return read_receipt(response)

    def balance(self, response: Response[Any]) -> Balance | None:
        return read_balance(response)

    def data(self, response: Response[Any]) -> object:
        """Read a reply whose command is unknown by what it holds."""
        if response.code in (1300, 1301):
            return read_message(response)
        for mapping in (CONTACT, HOST):
            if response.find_data(mapping.uri, "chkData") is not None:
                return read_availability(response, mapping)
        return (
            read_info(response) or response.receipt or response.balance or response.quotes or None
        )


INTERPRETER = _Interpreter()


def parse_response(xml: bytes | str) -> Response[Any]:
    """Parse any reply, a refusal too. Its pricing dialect is found by its namespace."""
    frame = as_bytes(xml)
    element = parse_frame(frame)
    if is_greeting(element):
        raise ProtocolError("the frame is a greeting, not a response: use parse_greeting")
    return Response(frame, element, INTERPRETER)


make_portable(Response, lambda reply: reply.masked(()).xml.decode(), parse_response)


def made_up_response(
    code: int, message: str, command: Command[Any] | None = None, client_trid: str | None = None
) -> Response[Any]:
    """Return a reply of our own making, where the outcome is known and no EPP reply came."""
    root = EPP.root("epp")
    element = EPP.add(root, "response")
    EPP.add(EPP.add(element, "result", code=str(code)), "msg", message)
    EPP.add_given(EPP.add(element, "trID"), "clTRID", client_trid)
    return Response(serialize(root), element, INTERPRETER, command)
