"""One registry's changes: agreeing to a price, then delivering."""

from datetime import date
from typing import TypeVar

from eppfee_client.changes.delivery import deliver
from eppfee_client.changes.payment import Payment
from eppfee_client.changes.recovery.evidence import Sighting
from eppfee_client.changes.recovery.look_ups import look_ups_for
from eppfee_client.changes.shared_state import SharedState
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.receipts import Receipt
from eppfee_client.protocol.command import Change, Command, copy_with
from eppfee_client.protocol.domain.info import Domain
from eppfee_client.protocol.domain.renew import DomainRenew
from eppfee_client.protocol.response import Response

Data = TypeVar("Data")


class RegistryChanges(SharedState):
    """Sends each change so that it is billed once."""

    async def send(self, command: Command[Data]) -> Response[Data]:
        """Deliver a change as it is."""
        async with self.turn(command.subject):
            return await deliver(self, command)

    async def buy(self, command: Change, payment: Payment) -> Receipt:
        """Agree to a price, then send. A transfer query comes this way too."""
        command = await payment.agree(command, self.pool, self.checks)
        return (await (self.pool.ask if command.is_query else self.send)(command)).data

    async def renew(
        self, command: DomainRenew, payment: Payment, expires: date | str | None
    ) -> Receipt:
        """Like `buy`, with the expiry looked up unless `expires` gives it."""
        command = await payment.agree(command, self.pool, self.checks)
        async with self.turn(command.name):
            before = await self.look(command)
            if (domain := before.found(Domain)) is None and expires is None:
                # Asked once more, to raise the registry's own refusal.
                before = Sighting((await self.pool.ask(look_ups_for(command)[0]),))
                domain = before.replies[0].data
            if domain and domain.expires and expires in (None, domain.expires):
                # The day as the registry wrote it, which is the day that it will compare with.
                command = copy_with(command, expires=domain.expires.date())
            elif expires is None:
                raise InvalidArgument(
                    f"the registry shows no expiry for {command.name}: pass expires="
                )
            return (await deliver(self, command, before)).data
