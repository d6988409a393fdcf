"""The fee family as a dialect.

One reader serves every version. It goes by what an entry holds, not by the version's schema,
because registries put one version's shape under another's namespace.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from eppfee_client.models.errors import ProtocolError
from eppfee_client.models.money import Credit, Fee, Price
from eppfee_client.models.period import Period
from eppfee_client.pricing.agreement import Acknowledgement
from eppfee_client.pricing.dialects.dialect import (
    Bill,
    Dialect,
    Terms,
    read_amount,
    read_fee_amount,
)
from eppfee_client.pricing.dialects.fee_builders import FeeAck, FeeCheck
from eppfee_client.pricing.dialects.versions import FEE_VERSIONS
from eppfee_client.pricing.question import Question
from eppfee_client.protocol.command import Context, Extension
from eppfee_client.protocol.reading import Element, child, collapse, flag, read_period, token
from eppfee_client.protocol.response import Response


@dataclass(slots=True)
class _Lines:
    """What has been read so far about one command."""

    currency: str | None = None
    period: Period | None = None
    fees: list[Fee] = field(default_factory=list)
    credits: list[Credit] = field(default_factory=list)
    fee_class: str | None = None
    reason: str | None = None

    def take(self, name: str, element: Element) -> None:
        if name == "fee":
            self.fees.append(_read_fee(element))
        elif name == "period":
            self.period = read_period(element)
        elif name == "credit":
            description, lang = element.get("description"), element.get("lang")
            self.credits.append(Credit(read_amount(element), description, lang=lang))
        elif name == "currency":
            self.currency = (token(element) or "").upper() or None
        elif name == "class":
            self.fee_class = token(element)
        elif name == "reason":
            self.reason = token(element)


def _read_fee(element: Element) -> Fee:
    attribute = dict(element.items()).get
    return Fee(
        read_fee_amount(element),
        attribute("description"),
        lang=attribute("lang"),
        refundable=flag(attribute("refundable")),
        grace_period=collapse(attribute("grace-period")),
        applied=collapse(attribute("applied")),
    )


def _require_all_read(parent: Element, read: list[_Lines]) -> None:
    """Refuse a total that would leave out a line, such as one in a strange place or namespace."""
    present = sum(1 for _ in parent.iter("{*}fee", "{*}credit"))
    if present != sum(len(lines.fees) + len(lines.credits) for lines in read):
        raise ProtocolError("a fee or a credit stands where it does not belong")


class FeeDialect(Dialect):
    """RFC 8748 and its drafts."""

    asks_currency = True

    def __init__(self, name: str) -> None:
        self._version = FEE_VERSIONS[name]
        super().__init__(name, self._version.xml.uri)

    def plan(self, question: Question) -> list[Extension | None]:
        check = FeeCheck(currency=question.currency, asks=question.asks)
        return list(check.split(Context(dialect=self.name)))

    def needs_quote(self, fee: Price | Decimal, currency: str | None) -> bool:
        known = currency or (isinstance(fee, Price) and fee.currency)
        return self._version.ack_needs_currency and not known

    def acknowledges_amount(self, command: str) -> bool:
        return True

    def acknowledge(
        self, fee: Price | Decimal, currency: str | None, quoted: Price | None
    ) -> Acknowledgement:
        return FeeAck(fee, currency=currency or (quoted.currency if quoted else None))

    def entries(self, check_data: Element) -> Iterable[Element]:
        # In fee-0.4 the <chkData> is itself the entry.
        return super().entries(check_data) if child(check_data, "cd") is not None else [check_data]

    def read_terms(self, entry: Element, currency: str | None) -> Terms:
        shared = _Lines(currency)
        commands: list[tuple[Element, _Lines]] = []
        lines = _Lines()
        premium = None
        for name, element in self.parts(entry):
            if name in ("command", "action"):
                if commands:
                    lines = _Lines()
                commands.append((element, lines))
                for part in self.parts(element):
                    lines.take(*part)
            elif name in ("fee", "credit", "period"):
                # Up to fee-0.11 these stand beside their command, not inside it.
                lines.take(name, element)
            elif name in ("name", "objID", "domain"):
                premium = flag(element.get("premium")) if premium is None else premium
            else:
                shared.take(name, element)
        if not commands and (lines.fees or lines.credits):
            raise ProtocolError("a fee names no command")
        _require_all_read(entry, [each for _, each in commands])
        if len(commands) == 1 and not commands[0][0].get("name") and not lines.reason:
            lines.reason, shared.reason = shared.reason, None
        priceable = flag(entry.get("avail")) is not False and not shared.reason
        # Nomulus's class for a name that it cannot price with the given allocation token.
        priceable = priceable and shared.fee_class != "token-not-supported"
        prices = [self._price(*command, shared.currency, priceable) for command in commands]
        classes = [
            (price.command, fee_class)
            for price, (_, each) in zip(prices, commands, strict=True)
            if (fee_class := each.fee_class or shared.fee_class)
        ]
        if shared.fee_class and not commands:
            return Terms((), ((None, shared.fee_class),), premium, shared.reason)
        return Terms(tuple(prices), tuple(classes), premium, shared.reason)

    def _price(self, command: Element, lines: _Lines, currency: str | None, ok: bool) -> Price:
        attribute = dict(command.items()).get
        name = collapse(attribute("name") or command.text)
        if name is None:
            raise ProtocolError("a price names no command")
        ok = ok and flag(attribute("avail")) is not False
        if not ok and not any(fee.amount for fee in lines.fees):
            # Beside a refusal, a zero is only there because the schema needs a fee.
            lines.fees, lines.credits = [], []
        return Price(
            name.lower(),
            period=lines.period,
            phase=collapse(attribute("phase")),
            subphase=collapse(attribute("subphase")),
            currency=lines.currency or currency,
            fees=tuple(lines.fees),
            credits=tuple(lines.credits),
            reason=lines.reason,
            custom_name=collapse(attribute("customName")),
            standard=flag(attribute("standard")),
            free=self._version.silence_is_free
            and ok
            and not (lines.fees or lines.credits or lines.reason),
        )

    def read_bill(self, data: Element, verb: str, response: Response[Any]) -> Bill:
        lines = _Lines()
        funds: dict[str, Decimal] = {}
        for name, element in self.parts(data):
            if name in ("balance", "creditLimit"):
                funds[name] = read_amount(element)
            else:
                lines.take(name, element)
        _require_all_read(data, [lines])
        return Bill(
            currency=lines.currency,
            fees=tuple(lines.fees),
            credits=tuple(lines.credits),
            balance=funds.get("balance"),
            credit_limit=funds.get("creditLimit"),
            period=lines.period,
        )
