"""Verdicts on updates, deletes and the creates that cost nothing."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

from eppfee_client.changes.recovery.evidence import Applied, Evidence, Sighting, Verdict
from eppfee_client.extensions.secdns import SecDns, SecDnsUpdate
from eppfee_client.models.errors import ProtocolError
from eppfee_client.pricing.agreement import Acknowledgement
from eppfee_client.protocol.command import Command
from eppfee_client.protocol.contact import Contact, ContactUpdate
from eppfee_client.protocol.domain.base import NameServer, contact_pairs
from eppfee_client.protocol.domain.info import Domain
from eppfee_client.protocol.domain.update import DomainUpdate
from eppfee_client.protocol.host import Host, HostUpdate
from eppfee_client.protocol.objects import Record
from eppfee_client.protocol.poll import Message, PollAck
from eppfee_client.protocol.postal import PostalInfo


def judge_new_object(command: Command[Any], evidence: Evidence) -> Verdict:
    """A contact or host is ours if it was not there before, and now is ours."""
    before, record = evidence.before.found(Record), evidence.after.found(Record)
    if before or evidence.after.absent():
        return "no effect"
    if record is None or record.sponsor is None or not evidence.before.absent():
        return "cannot tell"
    if evidence.is_us(record.sponsor):
        return Applied("pendingCreate" in record.statuses, record.created)
    return "no effect"


def judge_delete(command: Command[Any], evidence: Evidence) -> Verdict:
    """A delete took effect if the object was there before, and now is gone or going."""
    before, after = evidence.before.found(Record), evidence.after.found(Record)
    if evidence.before.absent() or (before and "pendingDelete" in before.statuses):
        return "no effect"
    if (
        after
        and "pendingDelete" not in after.statuses
        and (not before or before.roid == after.roid)
    ):
        return "no effect"
    if before is None or not (after or evidence.after.absent()):
        return "cannot tell"
    return Applied(pending=after is not None and after.roid == before.roid)


def judge_poll_ack(command: PollAck, evidence: Evidence) -> Verdict:
    """An acknowledgement took effect if its message no longer heads the queue."""
    if message := evidence.after.found(Message):
        return "no effect" if message.id == command.message_id else Applied()
    return Applied() if evidence.after.code() == 1300 else "cannot tell"


def _judge_update(
    command: Command[Any], evidence: Evidence, shows: Callable[[Sighting], list[bool]]
) -> Verdict:
    """`shows` says, for each part of the change that a look-up can see, whether it is there."""
    before, after = evidence.before.found(Record), evidence.after.found(Record)
    if after is None:
        return "cannot tell"
    if "pendingUpdate" in after.statuses:
        is_new = before is not None and "pendingUpdate" not in before.statuses
        return Applied(pending=True) if is_new else "cannot tell"
    billed = any(isinstance(each, Acknowledgement) for each in command.extensions)
    touched = before is not None and before.updated != after.updated
    parts = shows(evidence.after)
    if not all(parts):
        return "cannot tell" if billed and touched else "no effect"
    if parts and (before is None or not all(shows(evidence.before))):
        return Applied()
    if touched and evidence.is_us(after.updated_by or evidence.registrar):
        return Applied()
    # What was already so can be asked for again, unless asking costs money.
    return "no effect" if parts and not billed else "cannot tell"


def _members(present: Collection[Any], added: Iterable[Any], removed: Iterable[Any]) -> list[bool]:
    added = list(added)
    return [each in present for each in added] + [
        each not in present for each in removed if each not in added
    ]


def _auth_code(wanted: str | None, shown: str | None) -> list[bool]:
    return [shown == wanted] if wanted is not None and (shown or "").strip("*") else []


def judge_domain_update(command: DomainUpdate, evidence: Evidence) -> Verdict:
    """An update took effect if the domain now shows it."""

    def names(servers: Iterable[str | NameServer]) -> list[str]:
        return [each if isinstance(each, str) else each.name for each in servers]

    def shows(sighting: Sighting) -> list[bool]:
        domain = sighting.found(Domain)
        assert domain is not None
        servers = names(command.add_nameservers), names(command.remove_nameservers)
        contacts = contact_pairs(command.add_contacts), contact_pairs(command.remove_contacts)
        parts = _members(domain.nameservers, *servers) + _members(domain.contacts, *contacts)
        parts += _members(domain.statuses, command.add_statuses, command.remove_statuses)
        if command.registrant is not None:
            parts.append((domain.registrant or "") == command.registrant)
        for extension in command.extensions:
            if isinstance(extension, SecDnsUpdate):
                parts += _dnssec(extension, sighting)
        return parts + _auth_code(command.auth_code, domain.auth_code)

    return _judge_update(command, evidence, shows)


def _dnssec(update: SecDnsUpdate, sighting: Sighting) -> list[bool]:
    try:
        shown = sighting.replies[0].extension(SecDns)
    except ProtocolError:
        return []
    records = shown.records if shown else ()
    return _members(records, update.add, records if update.remove_all else update.remove) or (
        [True] if update.remove_all else []
    )


def judge_contact_update(command: ContactUpdate, evidence: Evidence) -> Verdict:
    """An update took effect if the contact now shows it."""

    def plain(info: PostalInfo) -> PostalInfo:
        optional: dict[str, Any] = {
            name: getattr(info, name) or None for name in ("organization", "state", "postal_code")
        }
        return replace(info, country=(info.country or "").upper(), **optional)

    def shows(sighting: Sighting) -> list[bool]:
        contact = sighting.found(Contact)
        assert contact is not None
        parts = _members(contact.statuses, command.add_statuses, command.remove_statuses)
        parts += [plain(info) in contact.postal for info in command.addresses]
        for name in ("email", "voice", "fax", "disclosure"):
            if (wanted := getattr(command, name)) is not None:
                parts.append(getattr(contact, name) == (wanted or None))
        return parts + _auth_code(command.auth_code, contact.auth_code)

    return _judge_update(command, evidence, shows)


def judge_host_update(command: HostUpdate, evidence: Evidence) -> Verdict:
    """An update took effect if the host now shows it, or has moved to its new name."""
    if command.new_name and command.new_name != command.name:
        if evidence.after.found(Host):
            return "no effect"
        old, new = evidence.before.found(Host), evidence.after.found(Host, 1)
        return Applied() if old and new and old.roid == new.roid else "cannot tell"

    def shows(sighting: Sighting) -> list[bool]:
        host = sighting.found(Host)
        assert host is not None
        parts = _members(host.addresses, command.add_addresses, command.remove_addresses)
        return parts + _members(host.statuses, command.add_statuses, command.remove_statuses)

    return _judge_update(command, evidence, shows)
