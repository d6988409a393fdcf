"""The interface that each pricing extension implements."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from eppfee_client.models.amounts import parse_amount
from eppfee_client.models.errors import ProtocolError
from eppfee_client.models.money import Credit, Fee, Price
from eppfee_client.models.period import Period
from eppfee_client.pricing.agreement import Acknowledgement
from eppfee_client.pricing.question import Ask, Question
from eppfee_client.protocol.command import Extension
from eppfee_client.protocol.reading import Element, split_tag
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import DOMAIN, EPP


@dataclass(frozen=True, slots=True)
class Terms:
    """What one entry of a reply says about a name.

    `classes` pairs each class with the command that it was given for, or with None.
    """

    prices: tuple[Price, ...] = ()
    classes: tuple[tuple[str | None, str], ...] = ()
    premium: bool | None = None
    reason: str | None = None
    error: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Bill:
    """The money in the reply to a change."""

    currency: str | None = None
    fees: tuple[Fee, ...] = ()
    credits: tuple[Credit, ...] = ()
    balance: Decimal | None = None
    credit_limit: Decimal | None = None
    period: Period | None = None


class Dialect(ABC):
    """A pricing extension: it plans checks, writes acknowledgements and reads replies."""

    #: Whether the registry can be held to an amount.
    acknowledges = True
    #: Whether prices name their currency. Otherwise it is agreed out of band.
    states_currency = True
    #: Whether a check can name a currency.
    asks_currency = False
    #: Whether a reply has an entry for every name, so a missing one means it was cut short.
    prices_every_name = True
    #: Whether it prices premium names alone, and says of each name whether it is one.
    prices_only_premium = False

    def __init__(self, name: str, namespace: str) -> None:
        self.name = name
        self.namespace = namespace
        # Real replies leave children in EPP's or the domain's namespace, or in none.
        self._namespaces = {namespace, EPP.uri, DOMAIN.uri, ""}
        self._local_names: dict[object, str] = {}

    @abstractmethod
    def plan(self, question: Question) -> list[Extension | None]:
        """Return one extension for each check that is needed. None means a plain check."""

    def cannot_ask(self, ask: Ask) -> str | None:
        """Return why this dialect cannot ask for that price, or None if it can."""
        return None

    def answers(self, extension: Extension | None, ask: Ask) -> bool:
        """Say whether the check with this extension is the one that prices this ask."""
        return True

    def needs_quote(self, fee: Price | Decimal, currency: str | None) -> bool:
        """Whether a fresh quote is needed to hold the registry to this fee."""
        return False

    def acknowledges_amount(self, command: str) -> bool:
        """Whether it can agree to an amount for this command that the registry did not quote."""
        return False

    @abstractmethod
    def acknowledge(
        self, fee: Price | Decimal, currency: str | None, quoted: Price | None
    ) -> Acknowledgement | None:
        """Return the extension that agrees to a fee. `quoted` is the fresh quote, if any."""

    def entries(self, check_data: Element) -> Iterable[Element]:
        """Return the entries of a `<chkData>`, each of which is about one name."""
        return check_data.iterchildren("{*}cd")

    @abstractmethod
    def read_terms(self, entry: Element, currency: str | None) -> Terms:
        """Read one entry, or an `<infData>`. Raises `ProtocolError` if it is unreadable."""

    def read_bill(self, data: Element, verb: str, response: Response[Any]) -> Bill:
        """Read the money in the reply to a change."""
        return Bill()

    def parts(self, parent: Element) -> Iterator[tuple[str, Element]]:
        """Return the children that belong to this dialect, each with its local name."""
        names = self._local_names
        for element in parent:
            name = names.get(tag := element.tag)
            if name is None:
                namespace, name = split_tag(element)
                if namespace not in self._namespaces:
                    continue
                if len(names) < 256 and len(name) < 32:
                    names[tag] = name
            yield name, element


def read_amount(element: Element) -> Decimal:
    """Read an element that holds an amount and nothing else."""
    if len(element):
        raise ProtocolError("an amount holds other elements")
    return parse_amount(element.text)


def read_fee_amount(element: Element) -> Decimal:
    """Read a debit. A negative one could be a credit or a sign error, so it is not guessed at."""
    if (amount := read_amount(element)) < 0:
        raise ProtocolError(f"a fee is negative ({amount})")
    return amount


def one_year_only(dialect: str, ask: Ask) -> str | None:
    """Return why a dialect with no periods or phases cannot ask for a price, or None."""
    if ask.period and ask.period.months != 12:
        return f"{dialect} prices one year only, not {ask.period}"
    return f"{dialect} cannot price a launch phase" if ask.phase else None
