"""Verdicts on the domain commands that move money."""

from eppfee_client.changes.recovery.evidence import Applied, Evidence, Verdict
from eppfee_client.extensions.launch import LaunchCreate
from eppfee_client.extensions.rgp import DomainRestore
from eppfee_client.models.receipts import Receipt
from eppfee_client.protocol.domain.create import DomainCreate
from eppfee_client.protocol.domain.info import Domain
from eppfee_client.protocol.domain.renew import DomainRenew
from eppfee_client.protocol.domain.transfer import DomainTransfer

# Results of a transfer query that mean "no transfer": 2301, and 2002 at Nomulus.
_NO_TRANSFER = (2301, 2002)

_ENDS_IN = {"approve": "clientApproved", "reject": "clientRejected", "cancel": "clientCancelled"}


def judge_create(command: DomainCreate, evidence: Evidence) -> Verdict:
    """A create is ours only if this very command made it, not because the name exists."""
    applying = any(
        isinstance(each, LaunchCreate) and each.may_be_application for each in command.extensions
    )
    domain = evidence.after.found(Domain)
    if domain is None:
        # An application is billed, yet a plain info does not show it.
        return "no effect" if evidence.after.absent() and not applying else "cannot tell"
    applied = Applied("pendingCreate" in domain.statuses, domain.created, domain.expires)
    shown = domain.auth_code if command.auth_code and (domain.auth_code or "").strip("*") else None
    same_code = shown is not None and shown == command.auth_code
    earlier = domain.created is not None and domain.created == evidence.created_earlier
    if same_code and command.generated_auth_code and not earlier:
        return applied
    if applying and not evidence.is_us(domain.sponsor):
        return "cannot tell"
    if earlier or (domain.sponsor and not evidence.is_us(domain.sponsor) and not same_code):
        return "no effect"
    if domain.created is None or not (domain.sponsor or same_code):
        return "cannot tell"
    other_code = shown is not None and not same_code
    if evidence.is_since_sent(domain.created):
        return "cannot tell" if other_code else applied
    is_old = other_code or evidence.is_long_before_sent(domain.created)
    return "no effect" if is_old else "cannot tell"


def judge_renew(command: DomainRenew, evidence: Evidence) -> Verdict:
    """A renew took effect if the expiry moved by its period, and had none if nothing changed."""
    before, after = evidence.before.found(Domain), evidence.after.found(Domain)
    if not (before and before.expires and after and after.expires):
        return "cannot tell"
    if after.expires == before.expires:
        if "pendingRenew" in after.statuses:
            return "cannot tell" if "pendingRenew" in before.statuses else Applied(pending=True)
        return "no effect" if after == before else "cannot tell"
    months = round((after.expires - before.expires).days / 30.4375)
    period = command.billed_period
    if months == period.months if period else months > 0:
        return Applied(expires=after.expires)
    return "cannot tell"


def judge_transfer(command: DomainTransfer, evidence: Evidence) -> Verdict:
    """The look-ups are a transfer query, and an info for registries that keep no history."""
    earlier, later = evidence.before.found(Receipt), evidence.after.found(Receipt)
    was, now = (receipt.transfer if receipt else None for receipt in (earlier, later))
    old, new = evidence.before.found(Domain, 1), evidence.after.found(Domain, 1)
    was_pending = (was and was.status == "pending") or (old and "pendingTransfer" in old.statuses)
    is_pending = (now and now.status == "pending") or (new and "pendingTransfer" in new.statuses)
    knew_before = was is not None or old is not None or evidence.before.code() in _NO_TRANSFER
    moved = bool(old and new and old.sponsor != new.sponsor)
    applied = Applied(bool(is_pending), expires=later.expires if later else None, transfer=now)

    if command.op != "request":
        if is_pending or (knew_before and not was_pending):
            return "no effect"
        if now is not None:
            return applied if was_pending and now.status == _ENDS_IN[command.op] else "cannot tell"
        return applied if old and new and moved == (command.op == "approve") else "cannot tell"

    if was_pending:
        return "no effect" if was == now else "cannot tell"
    if now is not None and now != was and evidence.is_us(now.requested_by):
        is_new = (
            was or evidence.before.code() in _NO_TRANSFER or evidence.is_since_sent(now.requested)
        )
        return applied if is_new else "cannot tell"
    if moved and new and evidence.is_us(new.sponsor):
        return Applied(expires=new.expires, transfer=now)
    if is_pending or moved or now != was:
        return "cannot tell"
    return "no effect" if now or new or evidence.after.code() in _NO_TRANSFER else "cannot tell"


def _is_deleted(domain: Domain) -> bool:
    return "pendingDelete" in domain.statuses or bool(
        {"redemptionPeriod", "pendingRestore"}.intersection(domain.grace_statuses)
    )


def judge_restore(command: DomainRestore, evidence: Evidence) -> Verdict:
    """A restore took effect if the domain left the state that the command starts from."""
    before, after = evidence.before.found(Domain), evidence.after.found(Domain)
    if before is None or after is None:
        return "cannot tell"
    if not _is_deleted(before):
        return "no effect"
    if not _is_deleted(after):
        return Applied(expires=after.expires)
    was_asked, is_asked = ("pendingRestore" in each.grace_statuses for each in (before, after))
    if is_asked and not was_asked:
        return "cannot tell" if command.report else Applied(pending=True, expires=after.expires)
    unchanged = after.grace_statuses and after.grace_statuses == before.grace_statuses
    return "no effect" if unchanged else "cannot tell"
