"""Domain `<check>`."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from eppfee_client.models.names import normalize_name
from eppfee_client.models.quotes import Quotes
from eppfee_client.protocol.command import Extension, Query, assign
from eppfee_client.protocol.objects import ObjectCommand, require_some
from eppfee_client.protocol.reading import Element, flag, name_key, token
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import DOMAIN, EPP, check_each

#: What a reply says of a name: whether it is available, and the reason if not.
AvailAndReason = tuple[bool | None, str | None]

CHECK_DATA = f"{{{DOMAIN.uri}}}chkData"


@lru_cache(maxsize=64)
def _blank_check(size: int) -> Element:
    """Return a check of empty names. Copying one is much faster than adding each name."""
    check = DOMAIN.root("check")
    DOMAIN.add_each(check, "name", [""] * size)
    return check


@dataclass(frozen=True, init=False)
class DomainCheck(ObjectCommand, Query[Quotes]):
    """Ask whether names are available. Add a `FeeCheck` or a `PriceCheck` for their prices."""

    mapping = DOMAIN
    action = "check"

    names: tuple[str, ...]

    def __init__(self, *names: str | Iterable[str]) -> None:
        checked = (name for given in names for name in check_each(given, normalize_name))
        assign(self, names=require_some(tuple(dict.fromkeys(checked)), "name"))

    @property
    def subject(self) -> str:
        return self.names[0]

    def build(self, parent: Element) -> None:
        check = copy.copy(_blank_check(len(self.names)))
        for element, name in zip(check, self.names, strict=True):
            element.text = name
        EPP.add(parent, "check").append(check)

    def read(self, response: Response[Any]) -> Quotes:
        return response.quotes


class BatchCheck(DomainCheck):
    """The client's own check, of names that are distinct and normalised already.

    Only quotes are read from its reply, so that need not be parsed in full.
    """

    def __init__(self, names: Iterable[str], extensions: tuple[Extension, ...]) -> None:
        assign(self, names=tuple(names), extensions=extensions)


def availability_under(parent: Element) -> list[tuple[str, AvailAndReason]]:
    """Return each name under an element, with what is said of it."""
    reasons = {each.getprevious(): token(each) for each in parent.iter("{*}reason")}
    return [
        (name_key(element.text), (flag(element.get("avail")), reasons.get(element)))
        for element in parent.iter("{*}name")
    ]


def read_availability(response: Response[Any]) -> dict[str, AvailAndReason]:
    """Return each name's availability and reason. If a name is repeated, "taken" wins."""
    found: dict[str, AvailAndReason] = {}
    for data in response.data_elements:
        if data.tag == CHECK_DATA:
            for name, said in availability_under(data) + response._folded.get(data, []):
                if name not in found or found[name][0] is not False:
                    found[name] = said
    return found
