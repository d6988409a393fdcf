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


@dataclass(frozen=True, slots=True)
class _Mapping:
    """A vendor's balance query, and what its reply calls things."""

    prefix: str
    uri: str
    balance: str = "balance"
    available: str = "availableCredit"
    wallet: str = "wallet"
    names_account: bool = False


_MAPPINGS = (
    _Mapping("balance", "http://www.verisign.com/epp/balance-1.0"),
    _Mapping("finance", "urn:ietf:params:xml:ns:finance-1.1"),
    _Mapping("finance", "http://www.unitedtld.com/epp/finance-1.0"),
    _Mapping("funds", "https://namingo.org/epp/funds-1.0"),
    _Mapping("balance", "https://www.nic.ch/epp/balance-1.0"),
    _Mapping("rar", "http://www.nic.mx/rar-1.0"),
    _Mapping(
        "registrarFinance",
        "http://www.eurid.eu/xml/epp/registrarFinance-1.0",
        balance="accountBalance",
        available="availableAmount",
    ),
    _Mapping(
        "registrar", "urn:ietf:params:xml:ns:registrar-1.0", wallet="portfolio", names_account=True
    ),
)
_LOW_BALANCE = _Mapping("", "http://www.verisign.com/epp/lowbalance-poll-1.0")
_BY_URI = {mapping.uri: mapping for mapping in (*_MAPPINGS, _LOW_BALANCE)}
BALANCE_URIS = tuple(_BY_URI)


@dataclass(frozen=True)
class BalanceInfo(Query[Balance]):
    """Ask for the account's funds."""

    vendor: _Mapping = _MAPPINGS[0]
    username: str = ""

    @classmethod
    def offered_in(cls, uris: Iterable[str], username: str = "") -> "BalanceInfo | None":
        """Return the command for the mapping that a registry offers, if it offers one."""
        offered = set(uris)
        return next((cls(each, username) for each in _MAPPINGS if each.uri in offered), None)

    @property
    def verb(self) -> str:
        return "balance"

    def build(self, parent: Element) -> None:
        space = Namespace(self.vendor.prefix, self.vendor.uri)
        EPP.add(parent, "info").append(info := space.root("info"))
        if self.vendor.names_account:
            space.add(info, "id", self.username)

    def read(self, response: Response[Any]) -> Balance:
        if response.balance is None:
            raise ProtocolError("the reply holds no balance")
        return response.balance


def read_balance(response: Response[Any]) -> Balance | None:
    """Read a balance reply or a low-balance notice."""
    for data in (*response.data_elements, *response.extension_elements):
        if (vendor := _BY_URI.get(split_tag(data)[0])) is None:
            continue
        funds = _read_funds(data, vendor)
        if vendor is _LOW_BALANCE:
            return replace(funds, source="poll")
        wallets = tuple(_read_funds(each, vendor) for each in children(data, vendor.wallet))
        # Several wallets have no one balance.
        return replace(wallets[0] if len(wallets) == 1 else funds, wallets=wallets)
    return None


def _amount(element: Element | None) -> Decimal | None:
    return None if element is None else read_amount(element)


def _read_funds(data: Element, vendor: _Mapping) -> Balance:
    threshold, kind = child(data, "creditThreshold"), None
    if threshold is not None and len(threshold):
        threshold = threshold[0]
        kind = split_tag(threshold)[1]
    elif threshold is not None:
        kind = collapse(threshold.get("type", "").lower())
    return Balance(
        source="registry",
        wallet=collapse(data.get("code") or data.get("name")),
        balance=_amount(child(data, vendor.balance)),
        currency=(token(data, "currency") or "").upper() or None,
        credit_limit=_amount(child(data, "creditLimit")),
        available_credit=_amount(child(data, vendor.available)),
        threshold=_amount(threshold),
        threshold_type=kind,
        _thresholds=tuple(
            (each.get("type", ""), read_amount(each)) for each in children(data, "threshold")
        ),
    )
