"""Reading the reply to a change into a receipt."""

from typing import Any

from eppfee_client.extensions.rgp import restore_statuses
from eppfee_client.models.errors import ProtocolError
from eppfee_client.models.receipts import Receipt
from eppfee_client.pricing.dialects.catalog import pricing_elements
from eppfee_client.pricing.dialects.dialect import Bill
from eppfee_client.protocol.command import Change
from eppfee_client.protocol.domain.transfer import read_transfer
from eppfee_client.protocol.reading import name_key, split_tag, timestamp, token
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import CONTACT, DOMAIN, HOST

_VERB_OF = {
    "creData": "create",
    "renData": "renew",
    "trnData": "transfer",
    "updData": "update",
    "upData": "update",
    "delData": "delete",
}
_PREFIX_OF = {DOMAIN.uri: "", CONTACT.uri: "contact-", HOST.uri: "host-"}


def read_receipt(response: Response[Any]) -> Receipt | None:
    """Return a reply's receipt. It never raises, since an error here would hide a charge."""
    command = response.command if isinstance(response.command, Change) else None
    verb, data = None, None
    for element in response.data_elements:
        namespace, kind = split_tag(element)
        if namespace in _PREFIX_OF and kind in _VERB_OF:
            verb, data = _PREFIX_OF[namespace] + _VERB_OF[kind], element
    # Fee data in a version that we did not declare may come as an unhandled namespace (RFC 9038).
    unhandled = [each for value in response.values for each in value if len(each)]
    dialect, elements = pricing_elements([*response.extension_elements, *unhandled])
    money = [(_VERB_OF[kind], element) for kind, element in elements if kind in _VERB_OF]
    verb = command.verb if command else verb or (money[0][0] if money else None)
    if verb is None:
        return None

    bill, error = Bill(), None
    if dialect and money:
        try:
            bills = {dialect.read_bill(element, verb, response) for _, element in money}
            if len(bills) > 1:
                raise ProtocolError("the reply has several sets of fee data, which differ")
            bill = bills.pop()
        except ProtocolError as fault:
            error = f"unreadable price: {fault}"

    # A change poll has the fee beside the domain's info.
    about = response.find_data(DOMAIN.uri, "infData") if data is None else data
    named = name_key(token(about, "name")) or token(about, "id")
    is_transfer = data is not None and split_tag(data)[1] == "trnData"
    transfer = read_transfer(data) if data is not None and is_transfer else None
    is_waiting = transfer is not None and transfer.status == "pending"
    is_waiting |= verb != "restore-report" and "pendingRestore" in restore_statuses(response)
    return Receipt(
        name=named or (command.subject if command else None),
        command=verb,
        currency=bill.currency,
        fees=bill.fees,
        credits=bill.credits,
        balance=bill.balance,
        credit_limit=bill.credit_limit,
        period=bill.period,
        created=timestamp(data, "crDate"),
        expires=timestamp(data, "exDate"),
        transfer=transfer,
        pending=response.code == 1001 or is_waiting,
        error=error,
        auth_code=getattr(command, "auth_code", None) if verb.endswith("create") else None,
        client_trid=response.client_trid,
        server_trid=response.server_trid,
        response=response,
    )
