"""Which look-ups can show the effect of which command, and how to read their replies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from eppfee_client.changes.decision import Seen
from eppfee_client.changes.recovery import domains, objects, traits
from eppfee_client.changes.recovery.evidence import Effect, Evidence, Verdict
from eppfee_client.extensions.launch import LaunchApplication, LaunchCreate
from eppfee_client.extensions.namestore import Namestore
from eppfee_client.extensions.rgp import DomainRestore
from eppfee_client.models.errors import ProtocolError
from eppfee_client.models.intents import NO_RESEND, Expectation, Intent, Snapshot
from eppfee_client.protocol.command import Command, Extension, copy_with
from eppfee_client.protocol.contact import (
    ContactCreate,
    ContactDelete,
    ContactInfo,
    ContactTransfer,
    ContactUpdate,
)
from eppfee_client.protocol.domain.create import DomainCreate
from eppfee_client.protocol.domain.delete import DomainDelete
from eppfee_client.protocol.domain.info import DomainInfo
from eppfee_client.protocol.domain.renew import DomainRenew
from eppfee_client.protocol.domain.transfer import DomainTransfer
from eppfee_client.protocol.domain.update import DomainUpdate
from eppfee_client.protocol.host import HostCreate, HostDelete, HostInfo, HostUpdate
from eppfee_client.protocol.objects import Record, TransferCommand
from eppfee_client.protocol.response import Response
from eppfee_client.replies.messages import PollAck, PollRequest


@dataclass(frozen=True, slots=True)
class _Rule:
    builder: type[Command[Any]]
    info: Callable[[str], Command[Any]]
    judge: Callable[[Evidence], Verdict]
    #: Whether to look beforehand too, so that a difference is known to be new.
    looks_before: bool = True


_RULES = {
    # A create is often a race, so it spends no round trip on looking first.
    "create": _Rule(DomainCreate, DomainInfo, domains.judge_create, looks_before=False),
    "renew": _Rule(DomainRenew, DomainInfo, domains.judge_renew),
    **{
        f"{prefix}transfer{op}": _Rule(
            builder, info, domains.judge_transfer_answer if op else domains.judge_transfer_request
        )
        for prefix, builder, info in (
            ("", DomainTransfer, DomainInfo),
            ("contact-", ContactTransfer, ContactInfo),
        )
        for op in ("", "-approve", "-reject", "-cancel")
    },
    "restore": _Rule(DomainRestore, DomainInfo, domains.judge_restore),
    "restore-report": _Rule(DomainRestore, DomainInfo, domains.judge_restore),
    "update": _Rule(DomainUpdate, DomainInfo, objects.judge_update),
    "delete": _Rule(DomainDelete, DomainInfo, objects.judge_delete),
    "contact-create": _Rule(ContactCreate, ContactInfo, objects.judge_new_object),
    "contact-update": _Rule(ContactUpdate, ContactInfo, objects.judge_update),
    "contact-delete": _Rule(ContactDelete, ContactInfo, objects.judge_delete),
    "host-create": _Rule(HostCreate, HostInfo, objects.judge_new_object),
    "host-update": _Rule(HostUpdate, HostInfo, objects.judge_update),
    "host-delete": _Rule(HostDelete, HostInfo, objects.judge_delete),
    "poll-ack": _Rule(PollAck, lambda _: PollRequest(), objects.judge_poll_ack, looks_before=False),
}

# Ids that ask a registry to choose one, even if it keeps others as they are given.
_PLACEHOLDER_IDS = ("auto", "force")


def expectation_of(command: Command[Any], *, keeps_contact_ids: bool, resend: bool) -> Expectation:
    """Return what to look for. That is empty for a `Command` class of the caller's own."""
    verb = next((v for v, rule in _RULES.items() if isinstance(command, rule.builder)), None)
    if verb is None:
        return Expectation()
    wanted, unwanted = traits.changed_by(command)
    is_generated = isinstance(command, DomainCreate) and command.generated_auth_code
    new_name = getattr(command, "new_name", None)
    keeps_id = keeps_contact_ids and command.subject.lower() not in _PLACEHOLDER_IDS
    expectation = Expectation(
        kind=command.verb if command.verb in _RULES else verb,
        wanted=tuple(wanted),
        unwanted=(NO_RESEND,) if verb == "create" and not resend else tuple(unwanted),
        new_name=None if new_name == command.subject else new_name,
        auth_code_digest=traits.digest(auth_code_set_by(command) or "") if is_generated else None,
        may_hide=isinstance(command, ContactCreate) and not keeps_id,
    )
    for each in command.extensions:
        if isinstance(each, Namestore):
            expectation = replace(expectation, product=each.product)
        elif isinstance(each, LaunchApplication):
            expectation = replace(expectation, application=(each.phase, each.id, each.subphase))
        elif isinstance(each, LaunchCreate):
            expectation = replace(expectation, may_hide=each.may_be_application)
    return expectation


def auth_code_set_by(command: Command[Any] | None) -> str | None:
    """Return the auth code that a create or an update gives its object."""
    return None if isinstance(command, TransferCommand) else getattr(command, "auth_code", None)


def looks_before(intent: Intent) -> bool:
    """Say whether to look the object up before the command is sent."""
    return intent._expectation.kind in _RULES and _RULES[intent._expectation.kind].looks_before


def look_ups_for(intent: Intent, command: Command[Any] | None) -> dict[str, list[Command[Any]]]:
    """Return each look-up in the forms to try, until one is not refused for its authorisation.

    `command` gives a transfer's auth code. That is tried last, and only once the command has been
    sent, because some registries count each wrong code against the account.
    """
    expected, name = intent._expectation, intent.name
    if (rule := _RULES.get(expected.kind)) is None:
        return {}
    forms: dict[str, list[Command[Any]]] = {}
    if "transfer" in expected.kind:
        builder = DomainTransfer if rule.builder is DomainTransfer else ContactTransfer
        forms["transfer"] = [builder(name, op="query")]
    forms["info"] = [rule.info(name)]
    if isinstance(command, TransferCommand) and intent._sendings and (code := command.auth_code):
        roid = getattr(command, "roid", None)
        forms["transfer"].append(copy_with(forms["transfer"][0], auth_code=code, roid=roid))
        forms["info"] += [] if roid else [copy_with(forms["info"][0], auth_code=code)]
    if expected.new_name:
        forms["renamed"] = [rule.info(expected.new_name)]
    # The look-up must name the same product or application as the command.
    target: list[Extension] = [Namestore(expected.product)] if expected.product else []
    if expected.application:
        phase, application, subphase = expected.application
        target.append(LaunchApplication(phase, application, subphase=subphase))
    return {role: [form.with_extension(*target) for form in each] for role, each in forms.items()}


def _data(reply: Response[Any] | None) -> Any:
    try:
        return reply.data if reply and reply.ok else None
    except ProtocolError:
        return None


def read_snapshot(
    intent: Intent, command: Command[Any] | None, replies: Mapping[str, Response[Any]]
) -> Snapshot:
    """Return what the replies to `look_ups_for` show."""
    info, query = replies["info"], replies.get("transfer")
    record, receipt = _data(info), _data(query)
    snapshot = Snapshot(
        # A reply that cannot be read shows nothing.
        code=info.code if record or not info.ok or info.code == 1300 else None,
        transfer_code=query.code if query else None,
        transfer=receipt.transfer if receipt else None,
        transfer_expires=receipt.expires if receipt else None,
        renamed_roid=getattr(_data(replies.get("renamed")), "roid", None),
    )
    if not isinstance(record, Record):
        return replace(snapshot, roid=record.id if record else None)
    shown: str = getattr(record, "auth_code", None) or ""
    shown = shown if shown.strip("*") else ""
    ours = auth_code_set_by(command)
    digest = intent._expectation.auth_code_digest or (ours and traits.digest(ours))
    return replace(
        snapshot,
        roid=record.roid,
        sponsor=record.sponsor,
        created_by=record.created_by,
        needed_code=bool(getattr(info.command, "auth_code", None)),
        created=record.created,
        updated=record.updated,
        updated_by=record.updated_by,
        transferred=record.transferred,
        expires=getattr(record, "expires", None),
        statuses=tuple(sorted((*record.statuses, *getattr(record, "grace_statuses", ())))),
        traits=tuple(sorted(traits.shown_in(info))),
        shows_auth_code=bool(shown),
        has_our_auth_code=traits.digest(shown) == digest if shown and digest else None,
    )


def judge(evidence: Evidence) -> Verdict:
    """Say what the look-ups show of a command's effect."""
    expected, after = evidence.expected, evidence.after
    if (rule := _RULES.get(expected.kind)) is None:
        return Seen.UNCLEAR
    verdict = rule.judge(evidence)
    if evidence.is_late and not isinstance(verdict, Effect):
        return Seen.UNCLEAR
    # "Does not exist" may also be said of a hidden object, so trust it only where no money moves.
    is_free = expected.kind.endswith(("update", "delete")) and not evidence.intent.agreed
    if is_free and evidence.before.absent and after.absent and not expected.may_be_stale:
        return Seen.RULED_OUT
    # Another change of this client may have made the effect. `judge_create` checks that itself.
    if isinstance(verdict, Effect) and expected.has_rival and expected.kind != "create":
        return Seen.UNCLEAR
    return verdict
