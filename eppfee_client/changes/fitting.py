"""A second form of a change, for a registry that refuses a part that we added. No I/O."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from eppfee_client.models.errors import CommandError
from eppfee_client.pool.facts import RegistryFacts
from eppfee_client.protocol.command import Command, copy_with
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.protocol.writing import new_auth_code
from eppfee_client.replies.refusals import Wording, may_refuse_auth_code

SECURE_AUTH_INFO_URI = "urn:ietf:params:xml:ns:epp:secure-authinfo-transfer-1.0"


@dataclass(frozen=True, slots=True)
class SecondForm:
    """What to send once more, after a refusal that the first form may have caused."""

    command: Command[Any]
    may_help: Callable[[CommandError], bool]
    #: Given both refusals, it returns the one that tells the caller most.
    choose_error: Callable[[CommandError, CommandError], CommandError] = lambda first, second: (
        second
    )
    on_success: Callable[[], None] = lambda: None


def has_generated_auth_code(command: Command[Any]) -> bool:
    """Say whether a command is a create whose auth code we chose."""
    return bool(getattr(command, "generated_auth_code", False))


def with_fitting_auth_code(
    command: Command[Any], greeting: Greeting, facts: RegistryFacts
) -> tuple[Command[Any], SecondForm | None]:
    """RFC 9154 wants a code of 128 bits (section 4.1), and may want none on a create (5.1)."""
    if SECURE_AUTH_INFO_URI not in greeting.extensions:
        return command, None
    forms = {
        False: copy_with(command, auth_code=new_auth_code(32)),
        True: copy_with(command, auth_code="", generated_auth_code=False),
    }
    fact = facts.wants_empty_auth_code
    empty = fact.value

    def choose_error(first: CommandError, second: CommandError) -> CommandError:
        was_the_code = first.code == 2202 or Wording(first).mentions("auth code")
        return second if was_the_code else first

    def learn() -> None:
        fact.learn(not empty, "a create passed that way, and was refused the other")

    return forms[empty], SecondForm(forms[not empty], may_refuse_auth_code, choose_error, learn)
