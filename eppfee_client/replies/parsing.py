"""Parsing any reply, with every extension that we know."""

from collections.abc import Callable
from functools import partial
from typing import Any

from eppfee_client.extensions.balance import read_balance
from eppfee_client.models.errors import ProtocolError
from eppfee_client.models.portable import make_portable
from eppfee_client.models.quotes import Quotes
from eppfee_client.models.receipts import Balance, Receipt
from eppfee_client.pricing.quoting import read_quotes
from eppfee_client.protocol.command import Command
from eppfee_client.protocol.contact import read_contact
from eppfee_client.protocol.domain.info import read_domain
from eppfee_client.protocol.greeting import is_greeting
from eppfee_client.protocol.host import read_host
from eppfee_client.protocol.objects import read_availability
from eppfee_client.protocol.poll import read_message
from eppfee_client.protocol.reading import as_bytes, split_tag
from eppfee_client.protocol.response import Response, parse_frame
from eppfee_client.protocol.writing import CONTACT, DOMAIN, EPP, HOST, serialize
from eppfee_client.replies.receipts import read_receipt

_READERS: dict[tuple[str, str], Callable[[Response[Any]], object]] = {
    (DOMAIN.uri, "infData"): read_domain,
    (CONTACT.uri, "infData"): read_contact,
    (HOST.uri, "infData"): read_host,
    (CONTACT.uri, "chkData"): partial(read_availability, mapping=CONTACT),
    (HOST.uri, "chkData"): partial(read_availability, mapping=HOST),
}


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
        for element in response.data_elements:
            if reader := _READERS.get(split_tag(element)):
                return reader(response)
        return response.receipt or response.balance or response.quotes or None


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
