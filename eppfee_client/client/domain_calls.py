"""A client's calls for the life of a domain."""

from collections.abc import Iterable, Sequence
from datetime import date

from eppfee_client.changes.delivery import deliver
from eppfee_client.changes.payment import Payment
from eppfee_client.changes.recovery.evidence import Sighting
from eppfee_client.changes.recovery.look_ups import look_ups_for
from eppfee_client.client.core import ClientCore
from eppfee_client.extensions.rgp import DomainRestore, RestoreReport
from eppfee_client.models.amounts import Amount
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.money import Price
from eppfee_client.models.period import PeriodLike
from eppfee_client.models.receipts import Receipt
from eppfee_client.protocol.command import Change, Extension, assign
from eppfee_client.protocol.domain.base import Contacts, NameServer
from eppfee_client.protocol.domain.create import DomainCreate
from eppfee_client.protocol.domain.delete import DomainDelete
from eppfee_client.protocol.domain.info import Domain, DomainInfo
from eppfee_client.protocol.domain.renew import DomainRenew
from eppfee_client.protocol.domain.transfer import DomainTransfer, Operation
from eppfee_client.protocol.domain.update import DomainUpdate


class DomainCalls(ClientCore):
    """Each billable call takes `fee`, `max_fee` and `currency`.

    `fee` is a `Price` from a check, or a Decimal, and is acknowledged to the registry. `max_fee`
    checks the price first, and sends nothing unless it is known and within the limit.
    """

    async def _pay(
        self, command: Change, extensions: Iterable[Extension], payment: Payment
    ) -> Receipt:
        agreed = await payment.agree(command.with_extension(*extensions), self._checks)
        return (await self.execute(agreed)).data

    async def info(
        self, name: str, *, auth_code: str | None = None, extensions: Iterable[Extension] = ()
    ) -> Domain:
        """Look a domain up. Raises `ObjectNotFound` if it does not exist."""
        return await self._data(DomainInfo(name, auth_code=auth_code), extensions)

    async def create(
        self,
        name: str,
        *,
        period: PeriodLike | None = None,
        fee: Price | Amount | None = None,
        max_fee: Amount | None = None,
        currency: str | None = None,
        auth_code: str | None = None,
        registrant: str | None = None,
        contacts: Contacts = (),
        nameservers: Sequence[str | NameServer] = (),
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Register a name, for the `fee` that was quoted or for at most `max_fee`.

        Where no auth code is given, one is generated and returned in the receipt.
        """
        command = DomainCreate(
            name,
            period=period,
            auth_code=auth_code,
            registrant=registrant,
            contacts=contacts,
            nameservers=nameservers,
        )
        return await self._pay(command, extensions, Payment(fee, max_fee, currency))

    async def renew(
        self,
        name: str,
        *,
        period: PeriodLike | None = None,
        expires: date | str | None = None,
        fee: Price | Amount | None = None,
        max_fee: Amount | None = None,
        currency: str | None = None,
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Extend a registration. The present expiry is looked up unless `expires` gives it.

        Give it from your own records: the registry then refuses a renewal that was already made.
        """
        payment = Payment(fee, max_fee, currency)
        command = DomainRenew(name, period=period, expires=date.min if expires is None else expires)
        command = await payment.agree(command.with_extension(*extensions), self._checks)
        async with self._changer.turn(command.name):
            before = await self._changer.look(command)
            if (domain := before.found(Domain)) is None and expires is None:
                # Asked once more, to raise the registry's own refusal.
                before = Sighting((await self.execute(look_ups_for(command)[0]),))
                domain = before.replies[0].data
            if domain and domain.expires and expires in (None, domain.expires):
                # The day as the registry wrote it, which is the day that it will compare with.
                assign(command, expires=domain.expires.date())
            elif expires is None:
                raise InvalidArgument(f"the registry shows no expiry for {name}: pass expires=")
            return (await deliver(self._changer, command, before)).data

    async def transfer(
        self,
        name: str,
        *,
        op: Operation = "request",
        auth_code: str | None = None,
        period: PeriodLike | None = None,
        fee: Price | Amount | None = None,
        max_fee: Amount | None = None,
        currency: str | None = None,
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Request, query, approve, reject or cancel a transfer. Only a request takes a fee."""
        command = DomainTransfer(name, op=op, auth_code=auth_code, period=period)
        return await self._pay(command, extensions, Payment(fee, max_fee, currency))

    async def restore(
        self,
        name: str,
        *,
        report: RestoreReport | None = None,
        fee: Price | Amount | None = None,
        max_fee: Amount | None = None,
        currency: str | None = None,
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Request the restore of a deleted domain or, given a `report`, complete one."""
        command = DomainRestore(name, report=report)
        return await self._pay(command, extensions, Payment(fee, max_fee, currency))

    async def update(
        self,
        name: str,
        *,
        add_nameservers: Sequence[str | NameServer] = (),
        remove_nameservers: Sequence[str | NameServer] = (),
        add_contacts: Contacts = (),
        remove_contacts: Contacts = (),
        add_statuses: Sequence[str] = (),
        remove_statuses: Sequence[str] = (),
        registrant: str | None = None,
        auth_code: str | None = None,
        fee: Price | Amount | None = None,
        max_fee: Amount | None = None,
        currency: str | None = None,
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Change a domain. None leaves `registrant` or `auth_code` alone, and `""` removes it."""
        command = DomainUpdate(
            name,
            add_nameservers=add_nameservers,
            remove_nameservers=remove_nameservers,
            add_contacts=add_contacts,
            remove_contacts=remove_contacts,
            add_statuses=add_statuses,
            remove_statuses=remove_statuses,
            registrant=registrant,
            auth_code=auth_code,
        )
        return await self._pay(command, extensions, Payment(fee, max_fee, currency))

    async def delete(self, name: str, *, extensions: Iterable[Extension] = ()) -> Receipt:
        """Delete a domain. Within a grace period, the receipt shows the credit."""
        return await self._data(DomainDelete(name), extensions)
