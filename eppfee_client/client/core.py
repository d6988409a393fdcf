"""What every call of a client goes through."""

from collections.abc import Iterable
from typing import TypeVar

from eppfee_client.changes.delivery import deliver
from eppfee_client.changes.registry_changes import Changer
from eppfee_client.checks.sharing import SharedChecks
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.session import Session
from eppfee_client.protocol.command import Command, Extension
from eppfee_client.protocol.response import Response

Data = TypeVar("Data")


class ClientCore:
    """The parts of a client, and `execute`."""

    _pool: Pool
    _checks: SharedChecks
    _changer: Changer

    async def execute(self, command: Command[Data]) -> Response[Data]:
        """Send any builder and return its reply. A refusal raises `CommandError`.

        A query is retried freely. A change is never applied twice; if its reply was lost and a
        look-up showed its effect, the reply is a stand-in whose receipt is marked `recovered`.
        """
        if not isinstance(command, Command):
            raise InvalidArgument(f"execute takes a builder, not a {type(command).__name__}")
        if not command.is_query:
            async with self._changer.turn(command.subject):
                return await deliver(self._changer, command)

        async def job(session: Session) -> Response[Data]:
            parts = command.split(session.services.context)
            first, *others = [await session.send(part) for part in parts]
            return first.joined(others)

        return await self._pool.query(job)

    async def _data(self, command: Command[Data], extensions: Iterable[Extension]) -> Data:
        return (await self.execute(command.with_extension(*extensions))).data
