"""The poll queue and the balance."""

from decimal import Decimal

from eppfee_client.testing.commands.billing import report
from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.epp_xml import namespaces as ns
from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.reading import namespace
from eppfee_client.testing.epp_xml.replies import Refusal, Result
from eppfee_client.testing.settings import Settings
from eppfee_client.testing.state import Message, State

_THRESHOLD = Decimal("100.00")


def poll(call: Call) -> Result:
    """Show the oldest message. It stays until it is acknowledged."""
    messages = call.state.messages
    if not messages:
        return Result(1300)
    number, message = next(iter(messages.items()))
    details = leaf("qDate", message.queued) + leaf("msg", message.text)
    fees = report(call, message.bill) if message.bill else ""
    queue = tag("msgQ", details, count=len(messages), id=number)
    return Result(1301, message.data, message.extension + fees, queue)


def poll_ack(call: Call) -> Result:
    """Take a message off the queue."""
    messages = call.state.messages
    number = None if call.body is None else call.body.get("msgID")
    if number is None:
        raise Refusal(2003, "The msgID is missing")
    if messages.pop(number, None) is None:
        raise Refusal(2303, "The message does not exist")
    return Result(queue=tag("msgQ", count=len(messages), id=number) if messages else "")


def balance(call: Call) -> Result:
    """Show the account, in the service that was asked."""
    funds, limit = call.state.balance, call.settings.credit_limit
    if call.body is not None and namespace(call.body) == ns.FINANCE:
        data = root(
            "finance:infData",
            ns.FINANCE,
            leaf("finance:balance", funds),
            leaf("finance:threshold", 0 - limit, type="final"),
            leaf("finance:threshold", _THRESHOLD, type="notification"),
        )
    else:
        data = root(
            "balance:infData",
            ns.BALANCE,
            leaf("balance:creditLimit", limit),
            leaf("balance:balance", funds),
            leaf("balance:availableCredit", funds + limit),
            tag("balance:creditThreshold", leaf("balance:fixed", _THRESHOLD)),
        )
    return Result(data=data)


def low_balance_notice(settings: Settings, state: State) -> Message:
    """A message with the account as it is now."""
    data = root(
        "lowbalance:pollData",
        ns.LOW_BALANCE,
        leaf("lowbalance:registrarName", settings.username),
        leaf("lowbalance:creditLimit", settings.credit_limit),
        leaf("lowbalance:creditThreshold", _THRESHOLD, type="FIXED"),
        leaf("lowbalance:availableCredit", state.balance + settings.credit_limit),
    )
    return Message("Low account balance", data)
