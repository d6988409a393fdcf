"""Which look-ups can show the effect of which command."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from eppfee_client.changes.recovery import domains, objects
from eppfee_client.changes.recovery.evidence import Evidence, Verdict
from eppfee_client.extensions.launch import LaunchApplication
from eppfee_client.extensions.namestore import Namestore
from eppfee_client.extensions.rgp import DomainRestore
from eppfee_client.protocol.command import Command
from eppfee_client.protocol.contact import ContactCreate, ContactDelete, ContactInfo, ContactUpdate
from eppfee_client.protocol.domain.create import DomainCreate
from eppfee_client.protocol.domain.delete import DomainDelete
from eppfee_client.protocol.domain.info import DomainInfo
from eppfee_client.protocol.domain.renew import DomainRenew
from eppfee_client.protocol.domain.transfer import DomainTransfer
from eppfee_client.protocol.domain.update import DomainUpdate
from eppfee_client.protocol.host import HostCreate, HostDelete, HostInfo, HostUpdate
from eppfee_client.protocol.poll import PollAck, PollRequest


@dataclass(frozen=True, slots=True)
class LookUpRule:
    """How to tell whether one kind of command took effect."""

    look_ups: Callable[[Any], Sequence[Command[Any]]]
    judge: Callable[[Any, Evidence], Verdict]
    #: Whether to look beforehand too, so that a difference is known to be new.
    looks_before: bool = True
    #: Whether a registry may bill a repeat, instead of refusing it as already done.
    repeatable: bool = False


def _domain(command: Command[Any]) -> Sequence[Command[Any]]:
    return [DomainInfo(command.subject)]


def _transfer(command: DomainTransfer) -> Sequence[Command[Any]]:
    query = DomainTransfer(command.name, op="query", auth_code=command.auth_code, roid=command.roid)
    own_code = None if command.roid else command.auth_code or None
    return [query, DomainInfo(command.name, auth_code=own_code)]


def _contact(command: Command[Any]) -> Sequence[Command[Any]]:
    return [ContactInfo(command.subject)]


def _host(command: Command[Any]) -> Sequence[Command[Any]]:
    return [
        HostInfo(name) for name in (command.subject, getattr(command, "new_name", None)) if name
    ]


_RULES: dict[type[Command[Any]], LookUpRule] = {
    # A create is often a race, so it spends no round trip on looking first.
    DomainCreate: LookUpRule(_domain, domains.judge_create, looks_before=False),
    DomainRenew: LookUpRule(_domain, domains.judge_renew, repeatable=True),
    DomainTransfer: LookUpRule(_transfer, domains.judge_transfer),
    DomainRestore: LookUpRule(_domain, domains.judge_restore, repeatable=True),
    DomainUpdate: LookUpRule(_domain, objects.judge_domain_update, repeatable=True),
    DomainDelete: LookUpRule(_domain, objects.judge_delete),
    ContactCreate: LookUpRule(_contact, objects.judge_new_object),
    ContactUpdate: LookUpRule(_contact, objects.judge_contact_update),
    ContactDelete: LookUpRule(_contact, objects.judge_delete),
    HostCreate: LookUpRule(_host, objects.judge_new_object),
    HostUpdate: LookUpRule(_host, objects.judge_host_update),
    HostDelete: LookUpRule(_host, objects.judge_delete),
    PollAck: LookUpRule(lambda _: [PollRequest()], objects.judge_poll_ack, looks_before=False),
}

_NO_RULE = LookUpRule(lambda _: [], lambda _, __: "cannot tell", looks_before=False)


def rule_for(command: Command[Any]) -> LookUpRule:
    """Return a command's rule. A caller's own kind of command has none that can tell."""
    return next((_RULES[kind] for kind in type(command).__mro__ if kind in _RULES), _NO_RULE)


def look_ups_for(command: Command[Any]) -> list[Command[Any]]:
    """Return a command's look-ups, aimed at the same product and application."""
    aim = [each for each in command.extensions if isinstance(each, Namestore | LaunchApplication)]
    return [look_up.with_extension(*aim) for look_up in rule_for(command).look_ups(command)]


def judge(command: Command[Any], evidence: Evidence) -> Verdict:
    """Say whether a command took effect."""
    replies = (*evidence.before.replies, *evidence.after.replies)
    if evidence.before.replies and {reply.code for reply in replies} == {2303}:
        return "no effect"
    return rule_for(command).judge(command, evidence)
