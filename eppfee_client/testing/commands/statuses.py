"""The status rules that domains, contacts and hosts share."""

from collections.abc import Collection, Iterable

from eppfee_client.testing.epp_xml.markup import tag
from eppfee_client.testing.epp_xml.reading import Element, child, children
from eppfee_client.testing.epp_xml.replies import Refusal

HOST_FLAGS = frozenset({"clientDeleteProhibited", "clientUpdateProhibited"})
CONTACT_FLAGS = HOST_FLAGS | {"clientTransferProhibited"}
DOMAIN_FLAGS = CONTACT_FLAGS | {"clientHold", "clientRenewProhibited"}


def require_allowed(statuses: Iterable[str], action: str) -> None:
    """Refuse an action, such as "Renew", that a status prohibits."""
    for status in statuses:
        if status in ("pendingDelete", "pendingTransfer", f"client{action}Prohibited"):
            raise Refusal(2304, f"The object has the status {status}")


def updated_flags(
    update: Element | None, flags: frozenset[str], settable: frozenset[str]
) -> frozenset[str]:
    """The statuses after an update. A locked object takes only one that lifts the lock."""
    added, removed = (
        {status.get("s", "") for status in children(child(update, part), "status")}
        for part in ("add", "rem")
    )
    if not added | removed <= settable:
        raise Refusal(2306, "A client cannot set or remove that status")
    require_allowed(flags - removed, "Update")
    return flags - removed | added


def write_statuses(prefix: str, flags: Collection[str], *, linked: bool = False) -> str:
    """The status elements of an info."""
    statuses = [*(sorted(flags) or ["ok"]), *(["linked"] if linked else [])]
    return "".join(tag(f"{prefix}:status", s=status) for status in statuses)
