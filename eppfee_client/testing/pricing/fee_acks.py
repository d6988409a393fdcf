"""Checking a fee acknowledgement, as strictly as the strictest registries do."""

import re
from collections import defaultdict
from decimal import Decimal

from eppfee_client.testing.epp_xml.reading import Element, children, text
from eppfee_client.testing.epp_xml.replies import Refusal
from eppfee_client.testing.pricing.bills import EARLY_ACCESS, Bill, read_amount, require_equal
from eppfee_client.testing.pricing.fee_quotes import billed_lines
from eppfee_client.testing.pricing.fee_versions import Version

_KINDS = ("create", "renew", "restore", "transfer", "update", EARLY_ACCESS, "Expiry Access Period")


def verify_ack(version: Version, ack: Element, bill: Bill) -> None:
    """Refuse an acknowledgement that is not exactly this bill."""
    fees, credits = children(ack, "fee"), children(ack, "credit")
    currency, stated = bill.listing.currency, text(ack, "currency")
    if not fees or (credits and not version.credits):
        raise Refusal(2001, f"These fee and credit lines are not valid in {version.name}")
    if not version.itemised and (len(fees) > 1 or fees[0].attrib):
        raise Refusal(2001, f"{version.name} takes one fee, without attributes")
    if stated is None and not version.fee_optional:
        raise Refusal(2001, f"{version.name} needs the fee's currency")
    if stated not in (None, currency):
        raise Refusal(2004, f"The fee must be in the currency {currency}")
    for line in (*fees, *credits):
        _refuse_terms(line)
    charged = [read_amount(fee, currency) for fee in fees]
    credited = [read_amount(credit, currency) for credit in credits]
    if min(charged) < 0 or max(credited, default=0) > 0:
        raise Refusal(2005, "A fee cannot be negative, nor a credit positive")
    require_equal(sum(charged + credited, Decimal(0)), bill.net)

    due = {kind: amount for kind, amount in billed_lines(version, bill) if amount >= 0}
    if len(due) > 1:
        sums: dict[str, Decimal] = defaultdict(Decimal)
        for fee, amount in zip(fees, charged, strict=True):
            sums[_kind(fee)] += amount
        for kind, amount in due.items():
            require_equal(sums[kind], amount)


def _refuse_terms(line: Element) -> None:
    if (
        line.get("refundable") in ("0", "false")
        or line.get("applied") == "delayed"
        or re.search("[1-9]", line.get("grace-period", ""))
    ):
        raise Refusal(2102, "A client cannot set a fee's refundable, applied or grace-period")


def _kind(fee: Element) -> str:
    description = fee.get("description", "").lower()
    kinds = [kind for kind in _KINDS if kind.lower() in description]
    if len(kinds) != 1:
        raise Refusal(2306, "Each fee needs a description that names exactly one kind of fee")
    return kinds[0]
