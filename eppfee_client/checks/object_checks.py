"""Checking any number of contacts or hosts, in commands of a size that the registry takes."""

from collections.abc import Mapping
from types import MappingProxyType

from eppfee_client.models.errors import AuthenticationError, CommandError, SessionLimit
from eppfee_client.pool.pool import Pool
from eppfee_client.protocol.objects import Availability, ObjectCheck
from eppfee_client.replies.refusals import Wording
from eppfee_client.transport.base import ConnectionCut

_MOST_IN_ONE_COMMAND = 50


async def check_objects(pool: Pool, command: ObjectCheck) -> Mapping[str, Availability]:
    """Ask in smaller parts after a refusal, a hang-up or a reply that answers only the first few.

    One key that fails alone is the caller's error, and teaches nothing about the size.
    """
    known = pool.facts.object_check_size
    size = known.current() or _MOST_IN_ONE_COMMAND
    found: dict[str, Availability] = {}
    waiting, has_shrunk = list(dict.fromkeys(command.keys)), False
    while part := waiting[:size]:
        try:
            answers = (await pool.ask(command.of(part))).data
        except (CommandError, ConnectionCut) as error:
            if len(part) == 1 or isinstance(error, AuthenticationError | SessionLimit):
                raise
            stated = Wording(error).stated_limit() or len(part)
            size, has_shrunk = stated if stated < len(part) else (len(part) + 1) // 2, True
            continue
        found |= answers
        left_out = [key for key in part if key not in answers]
        is_cut_short = len(answers) < len(part) and len(left_out) < len(part)
        waiting[:size] = left_out if is_cut_short else ()
    if has_shrunk:
        known.learn(size, "a larger check failed, and its parts passed")
    return MappingProxyType(found)
