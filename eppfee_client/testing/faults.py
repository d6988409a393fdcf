"""Misbehaviour that a test asks for."""

import random
from collections.abc import Collection
from dataclasses import dataclass
from types import EllipsisType
from typing import Literal, get_args

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.testing.epp_xml.replies import MESSAGES
from eppfee_client.testing.epp_xml.request import SESSION_VERBS, VERBS

Kind = Literal["cut", "stall", "error", "wrong_trid", "garbage", "forget_login", "http"]

_DEFAULT_CODES = {"error": 2400, "http": 503}


@dataclass(frozen=True, slots=True, init=False)
class Fault:
    """One way for the sandbox to misbehave.

    `on` names the verbs that it hits; `None` is any command but hello, login and logout.
    `when` says whether it strikes "before" the command is applied or "after". It fires `times`
    times (`None` for no end): once by default, or without end where a `rate` gives it a
    probability. `code` is the EPP result of an "error" or the status of an "http" fault, which
    may also carry `retry_after`. `seconds` ends a "stall".
    """

    kind: Kind
    on: frozenset[str] | None
    when: Literal["before", "after"]
    times: int | None
    rate: float | None
    code: int | None
    seconds: float | None
    retry_after: int | str | None

    def __init__(
        self,
        kind: Kind,
        *,
        on: str | Collection[str] | None = None,
        when: Literal["before", "after"] = "before",
        times: int | EllipsisType | None = ...,
        rate: float | None = None,
        code: int | None = None,
        seconds: float | None = None,
        retry_after: int | str | None = None,
    ) -> None:
        if times is ...:
            times = 1 if rate is None else None
        values = {
            "kind": kind,
            "on": None if on is None else frozenset([on] if isinstance(on, str) else on),
            "when": when,
            "times": times,
            "rate": rate,
            "code": _DEFAULT_CODES.get(kind) if code is None else code,
            "seconds": seconds,
            "retry_after": retry_after,
        }
        for field, value in values.items():
            object.__setattr__(self, field, value)
        if problem := self._problem():
            raise InvalidArgument(problem)

    def _problem(self) -> str | None:
        if self.kind not in get_args(Kind):
            return f"unknown fault kind {self.kind!r}; use one of {', '.join(get_args(Kind))}"
        if unknown := sorted((self.on or frozenset()) - VERBS):
            return f"unknown verb {unknown[0]!r} in on; use any of {', '.join(sorted(VERBS))}"
        if self.when not in ("before", "after"):
            return f"when must be 'before' or 'after', not {self.when!r}"
        if self.times is not None and self.times < 1:
            return f"times must be at least 1, or None for no end, not {self.times}"
        if self.rate is not None and not 0 <= self.rate <= 1:
            return f"rate is a probability from 0 to 1, not {self.rate}"
        if self.code is not None and self.kind not in _DEFAULT_CODES:
            return "code goes with the kinds 'error' and 'http' only"
        if self.kind == "error" and (self.code not in MESSAGES or self.code < 2000):
            return f"code {self.code} is not an EPP error code"
        if self.kind == "http" and self.code not in range(200, 600):
            return f"code {self.code} is not an HTTP status"
        if self.seconds is not None and (self.kind != "stall" or self.seconds < 0):
            return "seconds goes with the kind 'stall' only, and cannot be negative"
        if self.retry_after is not None and self.kind != "http":
            return "retry_after goes with the kind 'http' only"
        return None


@dataclass(slots=True)
class _Armed:
    fault: Fault
    fired: int = 0


class FaultPlan:
    """The faults still to fire, in the order they were given."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        self._armed: list[_Armed] = []

    def add(self, fault: Fault) -> None:
        """Arm one more fault."""
        self._armed.append(_Armed(fault))

    def clear(self) -> None:
        """Disarm every fault."""
        self._armed.clear()

    def draw(self, verb: str) -> Fault | None:
        """The first fault that fires on this command, if any does."""
        for index, armed in enumerate(self._armed):
            fault = armed.fault
            aimed = verb not in SESSION_VERBS if fault.on is None else verb in fault.on
            if aimed and (fault.rate is None or self._random.random() < fault.rate):
                armed.fired += 1
                if armed.fired == fault.times:
                    del self._armed[index]
                return fault
        return None
