"""Which expiry a renew names, and when it must not be sent at all. No I/O."""

from datetime import date, timedelta

from eppfee_client.models.errors import (
    CommandError,
    InvalidArgument,
    with_advice,
)
from eppfee_client.models.intents import Snapshot
from eppfee_client.protocol.command import copy_with
from eppfee_client.protocol.domain.renew import DomainRenew, expiry_date
from eppfee_client.replies.parsing import made_up_response

#: As a renew's `expires`, this means that the expiry is to be looked up.
LOOK_IT_UP = date.min

# The same moment falls on another day in another time zone.
_TIME_ZONE_MARGIN = timedelta(days=1)


def _already_renewed(name: str, reason: str) -> CommandError:
    return CommandError(made_up_response(2004, f"{name} {reason}, so this renew was not sent"))


def refuse_overlap(command: DomainRenew, renewed_meanwhile_from: list[date]) -> None:
    """Refuse a renew if, while it waited for the lock, another may have renewed the same term."""
    expires = expiry_date(command.expires)
    if any(expires <= earlier + _TIME_ZONE_MARGIN for earlier in renewed_meanwhile_from):
        raise _already_renewed(command.name, "was being renewed by another call")


def with_present_expiry(command: DomainRenew, before: Snapshot) -> DomainRenew:
    """Return the renew with `curExpDate` as the registry shows it, or refuse a stale one."""
    given = expiry_date(command.expires)
    if before.expires is None:
        if given == LOOK_IT_UP:
            raise InvalidArgument(f"the registry shows no expiry for {command.name}: pass expires=")
        return command
    shown = before.expires.date()
    if given == LOOK_IT_UP or abs(shown - given) <= _TIME_ZONE_MARGIN:
        return copy_with(command, expires=shown)
    # Some registries ignore `curExpDate`, and would renew again.
    if shown > given:
        raise _already_renewed(command.name, f"now expires on {shown}, not on {given}")
    return command


def explain_refused_look_up(error: CommandError) -> CommandError:
    """Return the refusal of a renew's look-up, so that it is not taken for the renew's own."""
    advice = "That was the look-up of the expiry, and the renew was not sent: pass expires="
    return error if error.code == 2303 else with_advice(error, advice)
