"""Launch phases, trademark claims and signed marks (RFC 8334)."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from types import MappingProxyType
from typing import Any, ClassVar, Self

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.protocol.command import Command, Context, Extension, assign
from eppfee_client.protocol.reading import Element, child, children, flag, name_key, statuses, token
from eppfee_client.protocol.writing import (
    Namespace,
    check_choice,
    check_each,
    check_kind,
    check_token,
    format_time,
)

LAUNCH = Namespace("launch", "urn:ietf:params:xml:ns:launch-1.0")
SIGNED_MARK = Namespace("smd", "urn:ietf:params:xml:ns:signedMark-1.0")

_PHASES = ("sunrise", "landrush", "claims", "open", "custom")


def _check_phase(phase: str | None, subphase: str | None) -> None:
    if phase is not None or subphase is not None:
        check_choice(phase or "", "phase", _PHASES)
    if phase == "custom" and subphase is None:
        raise InvalidArgument("a custom phase needs its name, as subphase")
    if subphase is not None:
        check_token(subphase, "subphase")


def _start(name: str, phase: str | None, subphase: str | None, kind: str | None = None) -> Element:
    root = LAUNCH.root(name, type=kind)
    if phase is not None:
        LAUNCH.add(root, "phase", phase, name=subphase)
    return root


@dataclass(frozen=True, kw_only=True)
class LaunchCheck(Extension):
    """On a `DomainCheck`: ask for "claims", for "trademark" matches, or for "avail" in a phase."""

    namespace = LAUNCH.uri
    verbs = ("check",)

    kind: str = "claims"
    phase: str | None = None
    subphase: str | None = None

    def __post_init__(self) -> None:
        check_choice(self.kind, "kind", ("claims", "avail", "trademark"))
        if self.kind == "claims" and self.phase is None:
            assign(self, phase="claims")
        if (self.phase is None) != (self.kind == "trademark"):
            raise InvalidArgument('an "avail" check needs a phase; a "trademark" check takes none')
        _check_phase(self.phase, self.subphase)

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        return [_start("check", self.phase, self.subphase, self.kind)]


def availability_in(phase: str, subphase: str | None) -> LaunchCheck:
    """Return the check for a phase as the fee extension names it, which may be any text."""
    if phase in _PHASES and (subphase or phase != "custom"):
        return LaunchCheck(kind="avail", phase=phase, subphase=subphase)
    return LaunchCheck(kind="avail", phase="custom", subphase=subphase or phase)


@dataclass(frozen=True)
class Claims:
    """The reply to a claims check: each name's claim keys, as pairs of key and validator."""

    namespace: ClassVar[str] = LAUNCH.uri
    element: ClassVar[str] = "chkData"

    phase: str | None
    keys: Mapping[str, tuple[tuple[str, str | None], ...]]
    claimed: frozenset[str]

    @classmethod
    def read(cls, element: Element) -> Self:
        """Read a `<launch:chkData>`."""
        keys, claimed = {}, set()
        for entry in children(element, "cd"):
            if (named := child(entry, "name")) is None:
                continue
            name = name_key(named.text)
            found = children(entry, "claimKey")
            keys[name] = tuple((token(key) or "", key.get("validatorID")) for key in found)
            if flag(named.get("exists")):
                claimed.add(name)
        return cls(token(element, "phase"), MappingProxyType(keys), frozenset(claimed))


@dataclass(frozen=True)
class ClaimsNotice:
    """The trademark notice that a registrant accepted."""

    id: str
    _: KW_ONLY
    not_after: datetime
    accepted: datetime
    validator: str | None = None

    def __post_init__(self) -> None:
        check_token(self.id, "the notice's id")
        if self.validator is not None:
            check_token(self.validator, "validator")
        format_time(self.not_after, "not_after")
        format_time(self.accepted, "accepted")


@dataclass(frozen=True)
class LaunchCreate(Extension):
    """On a `DomainCreate`: register or apply in a phase, with marks, codes or notices.

    A signed mark is the text of an SMD file, its base64, or its XML. `kind` is "application" or
    "registration", where the registry should confirm which it makes.
    """

    namespace = LAUNCH.uri
    verbs = ("create",)

    phase: str
    _: KW_ONLY
    subphase: str | None = None
    kind: str | None = None
    signed_marks: Sequence[str | bytes] | str | bytes = field(default=(), repr=False)
    codes: Sequence[str] = field(default=(), repr=False)
    code_validator: str | None = None
    notices: Sequence[ClaimsNotice] = ()

    def __post_init__(self) -> None:
        _check_phase(self.phase or "", self.subphase)
        if self.kind is not None:
            check_choice(self.kind, "kind", ("application", "registration"))
        assign(
            self,
            signed_marks=check_each(self.signed_marks, _encoded_mark),
            codes=check_each(self.codes, lambda code: check_token(code, "a mark code")),
            notices=check_each(
                self.notices, lambda each: check_kind(each, "a notice", ClaimsNotice)
            ),
        )
        if self.code_validator is not None:
            check_token(self.code_validator, "code_validator")
        if self.signed_marks and self.codes:
            raise InvalidArgument("give signed marks or codes, not both")

    @property
    def may_be_application(self) -> bool:
        """Whether the create may make an application, which a plain info does not show."""
        is_open = self.phase == "open" and not self.subphase
        return self.kind == "application" or not (self.kind or is_open)

    def secrets(self) -> Iterable[str]:
        return self.codes

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        create = _start("create", self.phase, self.subphase, self.kind)
        for code in self.codes:
            LAUNCH.add(
                LAUNCH.add(create, "codeMark"), "code", code, validatorID=self.code_validator
            )
        for mark in self.signed_marks:
            create.append(encoded := SIGNED_MARK.root("encodedSignedMark"))
            encoded.text = str(mark)
        for notice in self.notices:
            element = LAUNCH.add(create, "notice")
            LAUNCH.add(element, "noticeID", notice.id, validatorID=notice.validator)
            LAUNCH.add(element, "notAfter", format_time(notice.not_after, "not_after"))
            LAUNCH.add(element, "acceptedDate", format_time(notice.accepted, "accepted"))
        return [create]


def _encoded_mark(mark: str | bytes) -> str:
    """Return a mark in base64, which carries its signed bytes through untouched."""
    raw = mark.encode(errors="replace") if isinstance(mark, str) else bytes(mark)
    if raw.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return base64.b64encode(raw).decode()
    inside = re.search(rb"-----BEGIN ENCODED SMD-----(.*?)-----END", raw, re.DOTALL)
    encoded = b"".join((inside[1] if inside else raw).split())
    if not re.fullmatch(rb"[A-Za-z0-9+/]+={0,2}", encoded):
        raise InvalidArgument("a signed mark must be an SMD file's text, its base64, or its XML")
    return encoded.decode()


@dataclass(frozen=True)
class LaunchApplication(Extension):
    """An application: read it from a reply, and put it on an info, update or delete."""

    namespace = LAUNCH.uri
    verbs = ("info", "update", "delete")

    phase: str | None
    id: str | None
    _: KW_ONLY
    subphase: str | None = None
    status: str | None = None

    @classmethod
    def read(cls, element: Element) -> Self:
        """Read a `<launch:creData>` or `<launch:infData>`."""
        phase = child(element, "phase")
        return cls(
            token(phase),
            token(element, "applicationID"),
            subphase=None if phase is None else phase.get("name"),
            status=next(iter(statuses(element)), None),
        )

    def check_command(self, command: Command[Any]) -> None:
        super().check_command(command)
        _check_phase(self.phase or "", self.subphase)
        if self.id is not None or command.verb != "info":
            check_token(self.id or "", "the application's id")

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        root = _start(command.verb, self.phase, self.subphase)
        LAUNCH.add_given(root, "applicationID", self.id)
        return [root]
