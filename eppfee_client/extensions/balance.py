"""The vendors' balance mappings and low-balance notices."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from eppfee_client.models.errors import ProtocolError
from eppfee_client.models.receipts import Balance
from eppfee_client.pricing.dialects.dialect import read_amount
from eppfee_client.protocol.command import Query
from eppfee_client.protocol.reading import Element, child, children, collapse, split_tag, token
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import EPP, Namespace

BALANCE_MAPPINGS = (
    Namespace("balance", "http://www.verisign.com/epp/balance-1.0"),
    Namespace("finance", "urn:ietf:params:xml:ns:finance-1.1"),
    Namespace("finance", "http://www.unitedtld.com/epp/finance-1.0"),
    Namespace("funds", "https://namingo.org/epp/funds-1.0"),
)
LOW_BALANCE_URI = "http://www.verisign.com/epp/lowbalance-poll-1.0"
BALANCE_URIS = (*(mapping.uri for mapping in BALANCE_MAPPINGS), LOW_BALANCE_URI)


@dataclass(frozen=True)
class BalanceInfo(Query[Balance]):
    """Ask for the account's funds."""

    mapping: Namespace = BALANCE_MAPPINGS[0]

    @classmethod
    def offered_in(cls, uris: Iterable[str]) -> "BalanceInfo | None":
        """Return the command for the mapping that a registry offers, if it offers one."""
        offered = set(uris)
        return next((cls(mapping) for mapping in BALANCE_MAPPINGS if mapping.uri in offered), None)

    @property
    def verb(self) -> str:
        return "balance"

    def build(self, parent: Element) -> None:
        EPP.add(parent, "info").append(self.mapping.root("info"))

    def read(self, response: Response[Any]) -> Balance:
        if response.balance is None:
            raise ProtocolError("the reply holds no balance")
        return response.balance


def read_balance(response: Response[Any]) -> Balance | None:
    """Read a balance reply or a low-balance notice."""
    for data in (*response.data_elements, *response.extension_elements):
        namespace = split_tag(data)[0]
        if namespace not in BALANCE_URIS:
            continue
        if namespace == LOW_BALANCE_URI:
            return replace(_read_funds(data), source="poll")
        wallets = tuple(map(_read_funds, children(data, "wallet")))
        # Several wallets have no one balance.
        return replace(wallets[0] if len(wallets) == 1 else _read_funds(data), wallets=wallets)
    return None


def _amount(element: Element | None) -> Decimal | None:
    return None if element is None else read_amount(element)


def _read_funds(data: Element) -> Balance:
    threshold, kind = child(data, "creditThreshold"), None
    if threshold is not None and len(threshold):
        threshold = threshold[0]
        kind = split_tag(threshold)[1]
    elif threshold is not None:
        kind = collapse(threshold.get("type", "").lower())
    return Balance(
        source="registry",
        wallet=collapse(data.get("code")),
        balance=_amount(child(data, "balance")),
        currency=(token(data, "currency") or "").upper() or None,
        credit_limit=_amount(child(data, "creditLimit")),
        available_credit=_amount(child(data, "availableCredit")),
        threshold=_amount(threshold),
        threshold_type=kind,
        _thresholds=tuple(
            (each.get("type", ""), read_amount(each)) for each in children(data, "threshold")
        ),
    )
