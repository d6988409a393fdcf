"""The fee extension's answers to a check or an info."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.namespaces import DOMAIN
from eppfee_client.testing.epp_xml.reading import Element, child, children, content, required, text
from eppfee_client.testing.epp_xml.replies import Refusal
from eppfee_client.testing.pricing.bills import (
    PER_YEAR,
    Bill,
    Line,
    Listing,
    Period,
    price,
    read_period,
)
from eppfee_client.testing.pricing.dialect import Catalogue
from eppfee_client.testing.pricing.fee_versions import Shape, Version


class _Question(NamedTuple):
    command: str
    period: Period
    phase: str | None
    subphase: str | None
    custom_name: str | None


def billed_lines(version: Version, bill: Bill) -> tuple[Line, ...]:
    """A bill's lines, merged as far as this version needs."""
    if not version.itemised and bill.lines:
        return (Line(bill.command, bill.net),)
    return bill.lines if version.credits else bill.without_credits()


def write_lines(version: Version, lines: Iterable[Line]) -> str:
    """Fee and credit elements. Their descriptions are the sandbox's own, and need no escaping."""
    xml = ""
    for description, amount in lines:
        name = "fee:credit" if amount < 0 else "fee:fee"
        attribute = f' description="{description}"' if version.itemised else ""
        xml += f"<{name}{attribute}>{amount:f}</{name}>"
    return xml


def answer_check(version: Version, checks: list[Element], catalogue: Catalogue) -> str:
    """The chkData for a command's fee:check elements."""
    if version.shape is Shape.BLOCKS:
        rows = [_answer_row(version, check, catalogue) for check in checks]
        return "".join(root("fee:chkData", version.uri, row) for row in rows if row)
    if len(checks) > 1:
        raise Refusal(2001, "The command has more than one fee check")
    if version.shape is Shape.ROWS:
        rows = [_answer_row(version, row, catalogue) for row in _some(checks[0], version.row)]
        answers = "".join(f"<fee:cd>{row}</fee:cd>" for row in rows if row)
    else:
        answers = _answer_all_names(version, checks[0], catalogue)
    return answers and root("fee:chkData", version.uri, answers)


def answer_info(version: Version, info: Element, catalogue: Catalogue) -> str:
    """The infData for a fee:info, whose schema demands a fee."""
    (listing,) = catalogue.listings.values()
    question = _read_flat(version, info, catalogue)
    if not price(listing, question.command, question.period).lines:
        return ""
    return root("fee:infData", version.uri, _flat(version, listing, question)[1])


def _some(parent: Element, name: str) -> list[Element]:
    if found := children(parent, name):
        return found
    raise Refusal(2001, f"The fee element {name} is missing")


def _question(name: str, command: Element, period: Period) -> _Question:
    if name not in (*PER_YEAR, "restore", "update", "delete", "custom"):
        raise Refusal(2306, "The fee command is unknown")
    get = command.get
    return _Question(name, period, get("phase"), get("subphase"), get("customName"))


def _read_flat(version: Version, parent: Element, catalogue: Catalogue) -> _Question:
    command, *others = _some(parent, version.command_element)
    if others:
        raise Refusal(2001, f"{version.name} takes one fee command here")
    if version.shape is Shape.BLOCKS and (
        child(parent, "currency") is None or child(parent, "period") is None
    ):
        raise Refusal(2001, f"{version.name} needs a currency and a period")
    catalogue.require_currency(text(parent, "currency"))
    return _question(content(command), command, read_period(parent))


def _answer_row(version: Version, row: Element, catalogue: Catalogue) -> str:
    name = required(row, version.name_element)
    if name not in catalogue.listings:
        raise Refusal(2306, "A fee is asked for a name that is not in the check")
    answer = _flat(version, catalogue.listings[name], _read_flat(version, row, catalogue))[1]
    return answer and leaf(f"fee:{version.name_element}", name) + answer


def _answer_all_names(version: Version, check: Element, catalogue: Catalogue) -> str:
    listings = catalogue.listings
    if version.shape is Shape.ONE_COMMAND:
        question = _read_flat(version, check, catalogue)
        head = ""
        answers = [_flat(version, listing, question) for listing in listings.values()]
    else:
        catalogue.require_currency(text(check, "currency"))
        questions = tuple(
            _question(command.get("name", ""), command, read_period(command))
            for command in _some(check, "command")
        )
        head = f"<fee:currency>{catalogue.currency}</fee:currency>"
        answers = [_nested(version, listing, questions) for listing in listings.values()]
    before, after = "<fee:objID>", "</fee:objID>"
    if version.name_element == "object":
        before = f'<fee:object><domain:name xmlns:domain="{DOMAIN}">'
        after = "</domain:name></fee:object>"
    return head + "".join(
        [
            f"<fee:cd{avail}>{before}{name}{after}{answer}</fee:cd>"
            for name, (avail, answer) in zip(listings, answers, strict=True)
        ]
    )


# The names of a tier share their answer, which is what makes a bulk check cheap.
@lru_cache(maxsize=1024)
def _flat(version: Version, listing: Listing, question: _Question) -> tuple[str, str]:
    bill = price(listing, question.command, question.period)
    if not bill.lines and not version.fee_optional:
        return "", ""
    currency = leaf("fee:currency", listing.currency)
    command = leaf(
        f"fee:{version.command_element}",
        question.command,
        phase=question.phase,
        subphase=question.subphase,
    )
    newer = version.shape is Shape.ONE_COMMAND
    return f' avail="{0 if bill.reason else 1}"', (
        (command + currency if newer else currency + command)
        + _period_and_lines(version, bill)
        + leaf("fee:class", listing.fee_class if version.itemised else None)
        + leaf("fee:reason", bill.reason if newer else None)
    )


@lru_cache(maxsize=1024)
def _nested(
    version: Version, listing: Listing, questions: tuple[_Question, ...]
) -> tuple[str, str]:
    fee_class = leaf("fee:class", listing.fee_class)
    xml = fee_class if version.class_on_name else ""
    standard = version.class_on_name and not (listing.reserved or listing.premium)
    priced = False
    for question in questions:
        bill = price(listing, question.command, question.period)
        priced = priced or not bill.reason
        xml += (
            f"{_command_opening(version, question, standard, not bill.reason)}"
            f"{_period_and_lines(version, bill)}{'' if version.class_on_name else fee_class}"
            f"{leaf('fee:reason', bill.reason)}</fee:command>"
        )
    return "" if version.avail_on_command else f' avail="{int(priced)}"', xml


@lru_cache(maxsize=256)
def _command_opening(version: Version, question: _Question, standard: bool, priced: bool) -> str:
    return tag(
        "fee:command",
        name=question.command,
        customName=question.custom_name,
        phase=question.phase,
        subphase=question.subphase,
        standard=standard or None,
        avail=priced if version.avail_on_command else None,
    ).removesuffix("</fee:command>")


def _period_and_lines(version: Version, bill: Bill) -> str:
    # The versions that always have a fee always have a period, even for a restore.
    dated = bill.command in PER_YEAR or not version.fee_optional
    period = bill.period.to_xml("fee") if dated else ""
    return period + write_lines(version, billed_lines(version, bill))
