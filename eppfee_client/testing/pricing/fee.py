"""The fee extension, from its early drafts to RFC 8748."""

from decimal import Decimal

from eppfee_client.testing.epp_xml.markup import leaf, root
from eppfee_client.testing.epp_xml.request import Request
from eppfee_client.testing.pricing.bills import Bill, Line, in_currency
from eppfee_client.testing.pricing.dialect import DATA_ELEMENTS, Catalogue, Dialect
from eppfee_client.testing.pricing.fee_acks import verify_ack
from eppfee_client.testing.pricing.fee_quotes import (
    answer_check,
    answer_info,
    billed_lines,
    write_lines,
)
from eppfee_client.testing.pricing.fee_versions import Version


class FeeDialect(Dialect):
    """One version of the fee extension."""

    def __init__(self, version: Version) -> None:
        self.uri = version.uri
        self._version = version

    def check(self, request: Request, catalogue: Catalogue) -> str:
        """Price the commands that were asked for."""
        checks = self._elements(request, "check")
        return answer_check(self._version, checks, catalogue) if checks else ""

    def info(self, request: Request, catalogue: Catalogue) -> str:
        """Price one command, in the versions that have fee:info."""
        info = self._element(request, "info" if self._version.info else None)
        return "" if info is None else answer_info(self._version, info, catalogue)

    def can_acknowledge(self, command: str) -> bool:
        """Every billable command has an acknowledgement."""
        return True

    def verify(self, request: Request, bill: Bill) -> bool:
        """Check the acknowledgement line by line."""
        ack = self._element(request, "update" if bill.command == "restore" else bill.command)
        if ack is not None:
            verify_ack(self._version, ack, bill)
        return ack is not None

    def receipt(self, bill: Bill, balance: Decimal | None, credit_limit: Decimal) -> str:
        """Report the lines, and the account where the version has room for it."""
        version, currency = self._version, bill.listing.currency
        transfer = bill.command == "transfer"
        lines = billed_lines(version, bill)
        if transfer and bill.net < 0 and version.transfer_needs_fee:
            if not version.credits:
                return ""
            lines = (Line("transfer", in_currency(Decimal(0), currency)), *lines)
        account = ""
        if balance is not None and version.itemised and (version.transfer_balance or not transfer):
            account = leaf("fee:balance", balance) + leaf("fee:creditLimit", credit_limit)
        return root(
            f"fee:{DATA_ELEMENTS[bill.command]}",
            self.uri,
            leaf("fee:currency", currency),
            bill.period.to_xml("fee") if transfer and version.transfer_period else "",
            write_lines(version, lines),
            account,
        )
