"""Charging the account."""

from decimal import Decimal

from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.epp_xml.replies import Refusal
from eppfee_client.testing.pricing import DIALECTS
from eppfee_client.testing.pricing.bills import Bill, Period, in_currency, price, read_period
from eppfee_client.testing.state import LedgerEntry


def agreed_bill(call: Call, command: str) -> Bill:
    """The command's price, once its period, its acknowledgement and the funds are in order."""
    dialect = call.dialect
    period = read_period(call.body, Period(call.settings.default_period))
    bill = (dialect.bill if dialect else price)(call.listing(), command, period)
    if bill.reason:
        raise Refusal(2306, bill.reason)
    is_agreed = call.settings.ignore_acknowledgements or (
        dialect and dialect.verify(call.request, bill)
    )
    if not is_agreed and bill.needs_acknowledgement:
        # Declaring no dialect is no way round the rule, but a dialect may have no acknowledgement.
        usable = [dialect] if dialect else [DIALECTS[name] for name in call.settings.dialects]
        if any(each.can_acknowledge(command) for each in usable):
            raise Refusal(2003, "The fee for this name must be acknowledged")
    if bill.net > 0 and bill.net > call.state.balance + call.settings.credit_limit:
        raise Refusal(2104, "The account has reached its credit limit")
    return bill


def charge(call: Call, bill: Bill) -> str:
    """Book a bill, and give the extension that reports it."""
    request = call.request
    call.state.book(LedgerEntry(call.name, request.verb, bill.net, request.client_trid))
    return report(call, bill, balance=call.state.balance)


def refund(call: Call, bill: Bill, amount: Decimal) -> str:
    """Give an amount back, and give the extension that reports it."""
    return charge(call, bill.refunded(amount)) if amount else ""


def report(call: Call, bill: Bill, *, balance: Decimal | None = None) -> str:
    """The extension that shows a bill in the session's dialect."""
    dialect, currency = call.dialect, call.settings.currency
    if dialect is None or not call.settings.report_fees:
        return ""
    shown = None if balance is None else in_currency(balance, currency)
    return dialect.receipt(bill, shown, in_currency(call.settings.credit_limit, currency))
