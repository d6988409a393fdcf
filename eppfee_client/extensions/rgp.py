"""Restoring a deleted domain in its redemption period (RFC 3915)."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import Any

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.names import normalize_name
from eppfee_client.protocol.command import Change, Command, Context, Extension, assign
from eppfee_client.protocol.domain.base import DomainCommand
from eppfee_client.protocol.domain.info import RGP_URI
from eppfee_client.protocol.reading import Element, split_tag, statuses
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import (
    DOMAIN,
    Namespace,
    check_each,
    check_kind,
    check_text,
    format_time,
)

RGP = Namespace("rgp", RGP_URI)


@dataclass(frozen=True, kw_only=True)
class RestoreReport:
    """The report that completes a restore.

    `before` and `after` are the registration data before the delete and now. `statements` are the
    two declarations of RFC 3915 section 4.2.5, which are the registrar's own to make.
    """

    before: str
    after: str
    deleted: datetime
    restored: datetime
    reason: str
    statements: Sequence[str]
    other: str | None = None

    def __post_init__(self) -> None:
        for what in ("before", "after", "reason"):
            check_text(getattr(self, what), what, shortest=1)
        check_text(self.other or "", "other")
        format_time(self.deleted, "deleted")
        format_time(self.restored, "restored")
        statements = check_each(self.statements, lambda text: check_text(text, "a statement", 1))
        if len(statements) not in (1, 2):
            raise InvalidArgument("a restore report has one or two statements")
        assign(self, statements=statements)


@dataclass(frozen=True)
class _Restore(Extension):
    namespace = RGP.uri

    report: RestoreReport | None

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        update = RGP.root("update")
        restore = RGP.add(update, "restore", op="report" if self.report else "request")
        if self.report:
            report = RGP.add(restore, "report")
            RGP.add(report, "preData", self.report.before)
            RGP.add(report, "postData", self.report.after)
            RGP.add(report, "delTime", format_time(self.report.deleted, "deleted"))
            RGP.add(report, "resTime", format_time(self.report.restored, "restored"))
            RGP.add(report, "resReason", self.report.reason)
            RGP.add_each(report, "statement", self.report.statements)
            RGP.add_given(report, "other", self.report.other)
        return [update]


@dataclass(frozen=True)
class DomainRestore(DomainCommand, Change):
    """Request a restore or, given a `report`, complete one."""

    action = "update"

    name: str
    _: KW_ONLY
    report: RestoreReport | None = None

    def __post_init__(self) -> None:
        if self.report is not None:
            check_kind(self.report, "report", RestoreReport)
        assign(self, name=normalize_name(self.name), extensions=(_Restore(self.report),))

    @property
    def verb(self) -> str:
        return "restore-report" if self.report else "restore"

    @property
    def billed_as(self) -> str | None:
        return None if self.report else "restore"

    def build(self, parent: Element) -> None:
        # RFC 3915 section 4.2.5 wants one empty add, rem or chg.
        DOMAIN.add(self.start_named(parent), "chg")


def restore_statuses(response: Response[Any]) -> tuple[str, ...]:
    """Return the grace statuses in the reply to a restore."""
    blocks = [each for each in response.extension_elements if split_tag(each)[0] == RGP.uri]
    return tuple(status for block in blocks for status in statuses(block, "rgpStatus"))
