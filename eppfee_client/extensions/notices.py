"""Typed poll payloads: change poll (RFC 8590), maintenance (RFC 9167) and Verisign's RGP notice."""

from dataclasses import dataclass
from datetime import datetime

from eppfee_client.protocol.reading import (
    Element,
    attribute,
    child,
    children,
    flag,
    name_key,
    timestamp,
    token,
    tokens,
)

CHANGE_POLL_URI = "urn:ietf:params:xml:ns:changePoll-1.0"
MAINTENANCE_URI = "urn:ietf:params:xml:ns:epp:maintenance-1.0"
RGP_POLL_URI = "http://www.verisign.com/epp/rgp-poll-1.0"
NOTICE_URIS = (CHANGE_POLL_URI, MAINTENANCE_URI, RGP_POLL_URI)


@dataclass(frozen=True, slots=True, kw_only=True)
class ChangeNotice:
    """A change that someone else made to your object, such as an "autoRenew" (RFC 8590).

    `state` says whether the message's `info` shows the object "before" or "after" it.
    `sub_operation` narrows the operation, or names a custom one.
    """

    operation: str | None
    sub_operation: str | None
    state: str
    changed: datetime | None
    server_trid: str | None
    who: str | None
    case_id: str | None
    case_type: str | None
    reason: str | None


def read_change(data: Element) -> ChangeNotice:
    """Read a `<changePoll:changeData>`."""
    case = child(data, "caseId")
    return ChangeNotice(
        operation=token(data, "operation"),
        sub_operation=attribute(child(data, "operation"), "op"),
        state=attribute(data, "state") or "after",
        changed=timestamp(data, "date"),
        server_trid=token(data, "svTRID"),
        who=token(data, "who"),
        case_id=token(case),
        case_type=attribute(case, "name") or attribute(case, "type"),
        reason=token(data, "reason"),
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class AffectedSystem:
    """A system in a maintenance. `impact` is "none", "partial" or "full"."""

    name: str | None
    host: str | None
    impact: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Maintenance:
    """A registry's maintenance window (RFC 9167).

    `poll_type` is "create", "update", "delete", "courtesy" or "end". No `tlds` means all of them.
    """

    id: str | None
    poll_type: str | None
    start: datetime | None
    end: datetime | None
    reason: str | None
    environment: str | None
    systems: tuple[AffectedSystem, ...]
    tlds: tuple[str, ...]
    url: str | None
    descriptions: tuple[str, ...]
    needs_reconnect: bool | None
    needs_client_change: bool | None


def read_maintenance(data: Element) -> Maintenance:
    """Read a `<maint:infData>`, whose one child is the item."""
    item = data[0] if len(data) else data
    environment = child(item, "environment")
    return Maintenance(
        id=token(item, "id"),
        poll_type=token(item, "pollType"),
        start=timestamp(item, "start"),
        end=timestamp(item, "end"),
        reason=token(item, "reason"),
        environment=attribute(environment, "name") or attribute(environment, "type"),
        systems=tuple(
            AffectedSystem(name=token(s, "name"), host=token(s, "host"), impact=token(s, "impact"))
            for s in children(child(item, "systems"), "system")
        ),
        tlds=tokens(child(item, "tlds"), "tld"),
        url=token(item, "detail"),
        descriptions=tokens(item, "description"),
        needs_reconnect=flag(token(item, "intervention", "connection")),
        needs_client_change=flag(token(item, "intervention", "implementation")),
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class RestoreNotice:
    """Verisign's reminder that a restore was requested, and when its report is due."""

    name: str
    status: str | None
    requested: datetime | None
    report_due: datetime | None


def read_restore_notice(data: Element) -> RestoreNotice:
    """Read an `<rgp-poll:pollData>`."""
    return RestoreNotice(
        name=name_key(token(data, "name")),
        status=attribute(child(data, "rgpStatus"), "s"),
        requested=timestamp(data, "reqDate"),
        report_due=timestamp(data, "reportDueDate"),
    )
