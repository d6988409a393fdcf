"""The client: one registry account."""

from collections.abc import (
    AsyncIterable,
    AsyncIterator,
    Awaitable,
    Callable,
    Iterable,
    Mapping,
    Sequence,
)
from contextlib import AbstractAsyncContextManager
from datetime import date
from typing import Any, Self, TypeVar

from anyio.abc import TaskGroup

from eppfee_client.changes.bookkeeper import Bookkeeper
from eppfee_client.changes.journal.books import Selection
from eppfee_client.changes.journal.journal import Journal
from eppfee_client.changes.order_desk import OrderDesk
from eppfee_client.changes.payment import Payment
from eppfee_client.changes.registry_changes import RegistryChanges
from eppfee_client.changes.renewals import LOOK_IT_UP
from eppfee_client.checks.object_checks import check_objects
from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.checks.router import CheckRouter
from eppfee_client.checks.stream import Names
from eppfee_client.client.mapping import Item, map_calls
from eppfee_client.client.messages import Acknowledged, MessageQueue
from eppfee_client.client.options import ClientOptions, taking
from eppfee_client.client.profiles import load_profile
from eppfee_client.extensions.balance import BalanceInfo
from eppfee_client.extensions.idn import IdnTable
from eppfee_client.extensions.rgp import DomainRestore, RestoreReport
from eppfee_client.models.amounts import Amount
from eppfee_client.models.errors import EppError, InvalidArgument
from eppfee_client.models.intents import Intent
from eppfee_client.models.money import Price
from eppfee_client.models.orders import Order
from eppfee_client.models.period import PeriodLike, Periods
from eppfee_client.models.quotes import Quote, Quotes
from eppfee_client.models.receipts import Balance, Receipt
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.settings import check_password, check_seconds
from eppfee_client.pool.stats import Stats
from eppfee_client.pool.upkeep import keep_sessions
from eppfee_client.pricing.question import make_question
from eppfee_client.protocol.command import Command, Extension
from eppfee_client.protocol.contact import (
    Contact,
    ContactCheck,
    ContactCreate,
    ContactDelete,
    ContactInfo,
    ContactTransfer,
    ContactUpdate,
)
from eppfee_client.protocol.domain.base import Contacts, NameServer
from eppfee_client.protocol.domain.create import DomainCreate
from eppfee_client.protocol.domain.delete import DomainDelete
from eppfee_client.protocol.domain.info import Domain, DomainInfo
from eppfee_client.protocol.domain.renew import DomainRenew
from eppfee_client.protocol.domain.transfer import DomainTransfer
from eppfee_client.protocol.domain.update import DomainUpdate
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.protocol.host import (
    Host,
    HostCheck,
    HostCreate,
    HostDelete,
    HostInfo,
    HostUpdate,
)
from eppfee_client.protocol.objects import Availability, Operation
from eppfee_client.protocol.postal import Disclosure, PostalInfo
from eppfee_client.protocol.response import Response
from eppfee_client.replies.messages import Message, PollAck, PollRequest
from eppfee_client.runtime.reentrant import Reentrant
from eppfee_client.runtime.telemetry import traced
from eppfee_client.transport.certificates import FilePath

Data = TypeVar("Data")


class Client(Reentrant):
    """A pool of sessions with one registry account, for any task of one event loop.

    It connects when first needed. `async with` adds the keep-alive and closes it; without that,
    call `aclose`.

    A billable call takes `fee`, a `Price` from a check or a Decimal, which is acknowledged to the
    registry; and `max_fee`, which checks the price and sends nothing unless it is within the limit.
    With a `journal` it also takes `order`, your own key: one key is billed once.

    Args:
        url: `tls://host[:700]`, `https://host/path`, or `tcp://` on loopback.
        password: The text, or a function that is called, or awaited, before each login.
        cert, key, key_password, ca: Files for mutual TLS and a private CA. `cert` is PEM or
            PKCS#12, and the others are PEM. They are read again for each new session.
        ssl_context: Your own TLS settings, instead of those four.
        server_hostname: The name to send and verify in TLS, if the URL is a tunnel or an address.
        proxy, proxy_password: An HTTP CONNECT proxy, as `http://[user@]host:port`.
        max_connections: Sessions open at most.
        min_connections: Sessions kept open inside `async with`.
        pipeline: Queries in flight on one session. Changes are never pipelined.
        batch_size: Most names in one check. By default it grows from 5 to 50.
        rate: Commands per second, or a text such as "600/minute".
        timeout: Seconds for a connect, or for one reply.
        keepalive: Seconds of silence before a hello; None for never.
        pool_timeout, max_waiting: How long, and how many, callers may wait for a session.
        close_timeout: Seconds that closing waits for commands in flight.
        max_frame_size: The largest reply, in bytes.
        local_address: The source address.
        dialect: Pins a pricing dialect, such as "fee-0.11".
        currency: The default for checks and acknowledgements.
        retry: A number of attempts, or tenacity's `stop` and `wait` in a dict or an AsyncRetrying.
        quota: A Redis URL, to share `rate` and `max_connections` among processes.
        fallback: Lists that answer checks while the registry cannot be reached.
        price_lists: Lists, or their paths or URLs, that give a price where the registry states
            none. They are read once, when the client is made.
        mix_tlds: Whether one check may hold several TLDs, once each has been priced alone.
        on_billing: Called, or awaited, with each billable command's intent and outcome.
        on_frame: Called, or awaited, with each `Frame` that is sent or received.
        registrar_id: The id under which the registry shows your objects, if not `username`.
        settle_time: Seconds between the look-ups that decide about a lost reply.
        resend: Whether a change whose reply was lost may be sent again, if no effect shows.
        journal: Where orders are recorded: a file's path, or PostgreSQL's URL or connection string.
        extensions: URIs of your own extensions, to declare at login where they are offered.
        http_opening, http_media_type: How an HTTPS session opens, and its Content-Type.
    """

    @taking(ClientOptions)
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._set_up(ClientOptions(*args, **kwargs))

    def _set_up(self, options: ClientOptions) -> None:
        Reentrant.__init__(self)
        self._options = options
        self._accounts = [options]
        self._pool = Pool(options)
        self._checks = RegistryChecks(
            self._pool, options.fallback_lists(), options.loaded_price_lists, options.mix_tlds
        )
        self._registry_attributes = options.registry_attributes
        self._router = CheckRouter(
            lambda name: self._checks, registry_attributes=options.registry_attributes
        )
        self._changes = RegistryChanges(
            self._pool,
            self._checks,
            registrar_id=options.registrar_id,
            resend=options.resend,
            settle_time=options.settle_time,
            hook=options.on_billing,
        )
        journal = None if options.journal is None else Journal(options.journal, self._pool)
        self._orders = OrderDesk(self._pool, self._changes, journal)
        self._books = Bookkeeper(self._pool, self._changes, journal) if journal else None
        self._acknowledged = Acknowledged()

    def _fresh_copy(self) -> "Client":
        """Return a client with no sessions, for another process or loop. It knows our passwords."""
        copy = Client.__new__(Client)
        copy._set_up(self._options)
        copy._pool.factory.passwords = self._pool.factory.passwords
        return copy

    @classmethod
    def from_profile(cls, name: str, *, config: FilePath | None = None, **options: Any) -> Self:
        """Make a client from a profile in the configuration file. `options` override it."""
        return cls(**load_profile(name, config).arguments(options))

    @property
    def dialect(self) -> str | None:
        """The pricing dialect of the latest login; None before it, or if there is none."""
        services = self._pool.negotiated
        return services.context.dialect if services else None

    @property
    def greeting(self) -> Greeting | None:
        """The greeting of the latest login; None before it."""
        services = self._pool.negotiated
        return services.greeting if services else None

    @property
    def stats(self) -> Stats:
        """The pool's counters, as they are now."""
        return self._pool.stats

    @traced
    async def connect(self) -> None:
        """Log in, or look at the poll queue on an open session. It serves as a health check.

        It raises if the registry cannot be reached, or has refused the password.
        """
        await self._pool.check_health()

    @traced
    async def hello(self) -> Greeting:
        """Fetch the registry's greeting on a connection of its own, without logging in."""
        self._pool.check_usable()
        return await self._pool.retry.run(self._pool.factory.fetch_greeting)

    @traced
    async def check(
        self,
        names: Iterable[str] | str,
        *,
        commands: Iterable[str] | str = ("create",),
        period: Periods | None = None,
        currency: str | None = None,
        phase: str | None = None,
        subphase: str | None = None,
        idn_table: str | None = None,
        extensions: Iterable[Extension] = (),
        progress: bool = False,
        within: float | None = None,
        max_age: float | None = None,
    ) -> Quotes:
        """Return each name's availability, class and prices, in the order asked.

        A name that is invalid or refused gets a quote with `error` set.

        Args:
            names: One name or many. Case, outer spaces and a final dot do not matter.
            commands: Any of create, renew, transfer, restore, update and delete. With none, only
                availability is asked, and a free premium name may be shown as taken.
            period: Years, a text such as "6m", a `Period`, or several of these. It goes with
                create and renew only, since registries refuse it on others.
            currency: The currency to ask for, if not the client's.
            phase, subphase: The launch phase to price, and to ask availability for.
            idn_table: The IDN table, for registries that want it in a check.
            extensions: Further extensions for each command.
            progress: Shows a bar.
            within: Returns after that many seconds at the latest. A name with no answer yet is
                quoted from the `fallback` lists, or has an error that starts with "not answered".
            max_age: The registry's answer to the same question is used again for that many
                seconds, or until this client changes the name.
        """
        question = make_question(commands, period, currency, phase, subphase, idn_table, extensions)
        return await self._router.check(names, question, progress, within, max_age)

    def check_stream(
        self,
        names: Names,
        *,
        commands: Iterable[str] | str = ("create",),
        period: Periods | None = None,
        currency: str | None = None,
        phase: str | None = None,
        subphase: str | None = None,
        idn_table: str | None = None,
        extensions: Iterable[Extension] = (),
        progress: bool = False,
        max_age: float | None = None,
    ) -> AbstractAsyncContextManager[AsyncIterator[Quote]]:
        """Give an async iterator of quotes, in input order, for an `async with` block.

        `names` is read lazily, a bounded window ahead. Leaving the block stops the work.
        """
        question = make_question(commands, period, currency, phase, subphase, idn_table, extensions)
        return self._router.stream(names, question, progress, max_age)

    def map(
        self,
        function: Callable[[Item], Awaitable[Data]],
        items: Iterable[Item] | AsyncIterable[Item],
    ) -> AbstractAsyncContextManager[AsyncIterator[tuple[Item, Data | EppError]]]:
        """Give an async iterator of `(item, await function(item))`, for an `async with` block.

        The calls run side by side, behind the client's other calls, and come in input order. An
        `EppError` is its item's result. Any other error is raised in its item's place.

        Calls run ahead of the loop, and leaving the block cancels them. So changes may have been
        made whose results you never read: give billable calls an `order` key.
        """
        return map_calls(function, items, self._accounts)

    @traced
    async def execute(self, command: Command[Data]) -> Response[Data]:
        """Send any builder and return its reply. A refusal raises `CommandError`.

        A query is retried freely. A change is never applied twice; if its reply was lost and a
        look-up showed its effect, the reply is a stand-in whose receipt is marked `recovered`.
        """
        if not isinstance(command, Command):
            raise InvalidArgument(f"execute takes a builder, not a {type(command).__name__}")
        return await self._changes.execute(command)

    @traced
    async def resolve(self, intent: Intent) -> Receipt | None:
        """Look up the change of an `OutcomeUnknown`, from any process. It is never sent.

        Returns a recovered receipt, or None if it is proved not applied; that may take up to
        `timeout` from when it was sent. Otherwise raises `OutcomeUnknown` again.
        """
        return await self._orders.resolve(intent)

    async def _data(self, command: Command[Data], extensions: Iterable[Extension]) -> Data:
        return (await self._changes.execute(command.with_extension(*extensions))).data

    @traced
    async def info(
        self, name: str, *, auth_code: str | None = None, extensions: Iterable[Extension] = ()
    ) -> Domain:
        """Look a domain up. Raises `ObjectNotFound` if it does not exist."""
        return await self._data(DomainInfo(name, auth_code=auth_code), extensions)

    @traced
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
        idn_table: str | None = None,
        order: str | None = None,
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Register a name, for the `fee` that was quoted or for at most `max_fee`.

        Where no auth code is given, one is generated and returned in the receipt. `idn_table`
        names an IDN's table or language, such as "de".
        """
        command = DomainCreate(
            name,
            period=period,
            auth_code=auth_code,
            registrant=registrant,
            contacts=contacts,
            nameservers=nameservers,
        )
        if idn_table is not None:
            command = command.with_extension(IdnTable(idn_table))
        payment = Payment(fee, max_fee, currency)
        return await self._orders.place(command.with_extension(*extensions), payment, order)

    @traced
    async def renew(
        self,
        name: str,
        *,
        period: PeriodLike | None = None,
        expires: date | str | None = None,
        fee: Price | Amount | None = None,
        max_fee: Amount | None = None,
        currency: str | None = None,
        order: str | None = None,
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Extend a registration. The present expiry is looked up unless `expires` gives it.

        Give it from your own records: a renewal that was already made is then refused.
        """
        command = DomainRenew(
            name, period=period, expires=LOOK_IT_UP if expires is None else expires
        )
        payment = Payment(fee, max_fee, currency)
        return await self._orders.place(command.with_extension(*extensions), payment, order)

    @traced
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
        order: str | None = None,
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Request, query, approve, reject or cancel a transfer. Only a request takes a fee."""
        command = DomainTransfer(name, op=op, auth_code=auth_code, period=period)
        payment = Payment(fee, max_fee, currency)
        return await self._orders.place(command.with_extension(*extensions), payment, order)

    @traced
    async def restore(
        self,
        name: str,
        *,
        report: RestoreReport | None = None,
        fee: Price | Amount | None = None,
        max_fee: Amount | None = None,
        currency: str | None = None,
        order: str | None = None,
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Request the restore of a deleted domain or, given a `report`, complete one."""
        command = DomainRestore(name, report=report)
        payment = Payment(fee, max_fee, currency)
        return await self._orders.place(command.with_extension(*extensions), payment, order)

    @traced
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
        order: str | None = None,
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
        payment = Payment(fee, max_fee, currency)
        return await self._orders.place(command.with_extension(*extensions), payment, order)

    @traced
    async def delete(
        self, name: str, *, order: str | None = None, extensions: Iterable[Extension] = ()
    ) -> Receipt:
        """Delete a domain. Within a grace period, the receipt shows the credit."""
        return await self._orders.place(
            DomainDelete(name).with_extension(*extensions), Payment(), order
        )

    @traced
    async def check_contacts(
        self, ids: Iterable[str] | str, *, extensions: Iterable[Extension] = ()
    ) -> Mapping[str, Availability]:
        """Ask whether contact ids are free."""
        return await check_objects(self._pool, ContactCheck(ids).with_extension(*extensions))

    @traced
    async def contact_info(
        self, id: str, *, auth_code: str | None = None, extensions: Iterable[Extension] = ()
    ) -> Contact:
        """Look a contact up."""
        return await self._data(ContactInfo(id, auth_code=auth_code), extensions)

    @traced
    async def create_contact(
        self,
        id: str,
        *,
        postal: PostalInfo | Sequence[PostalInfo],
        email: str,
        voice: str | None = None,
        fax: str | None = None,
        auth_code: str | None = None,
        disclosure: Disclosure | None = None,
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Create a contact. Write numbers like +49.301234567, with any extension after an x."""
        command = ContactCreate(
            id,
            postal=postal,
            email=email,
            voice=voice,
            fax=fax,
            auth_code=auth_code,
            disclosure=disclosure,
        )
        return await self._data(command, extensions)

    @traced
    async def update_contact(
        self,
        id: str,
        *,
        postal: PostalInfo | Sequence[PostalInfo] = (),
        email: str | None = None,
        voice: str | None = None,
        fax: str | None = None,
        auth_code: str | None = None,
        disclosure: Disclosure | None = None,
        add_statuses: Sequence[str] = (),
        remove_statuses: Sequence[str] = (),
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Change a contact. None leaves a field alone, and `""` removes `voice` or `fax`."""
        command = ContactUpdate(
            id,
            postal=postal,
            email=email,
            voice=voice,
            fax=fax,
            auth_code=auth_code,
            disclosure=disclosure,
            add_statuses=add_statuses,
            remove_statuses=remove_statuses,
        )
        return await self._data(command, extensions)

    @traced
    async def transfer_contact(
        self,
        id: str,
        *,
        op: Operation = "request",
        auth_code: str | None = None,
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Request, query, approve, reject or cancel a contact's transfer."""
        return await self._data(ContactTransfer(id, op=op, auth_code=auth_code), extensions)

    @traced
    async def delete_contact(self, id: str, *, extensions: Iterable[Extension] = ()) -> Receipt:
        """Delete a contact."""
        return await self._data(ContactDelete(id), extensions)

    @traced
    async def check_hosts(
        self, names: Iterable[str] | str, *, extensions: Iterable[Extension] = ()
    ) -> Mapping[str, Availability]:
        """Ask whether host names are free."""
        return await check_objects(self._pool, HostCheck(names).with_extension(*extensions))

    @traced
    async def host_info(self, name: str, *, extensions: Iterable[Extension] = ()) -> Host:
        """Look a host up."""
        return await self._data(HostInfo(name), extensions)

    @traced
    async def create_host(
        self, name: str, *, addresses: Sequence[str] = (), extensions: Iterable[Extension] = ()
    ) -> Receipt:
        """Create a host. One under a domain of this registry needs its addresses."""
        return await self._data(HostCreate(name, addresses=addresses), extensions)

    @traced
    async def update_host(
        self,
        name: str,
        *,
        add_addresses: Sequence[str] = (),
        remove_addresses: Sequence[str] = (),
        add_statuses: Sequence[str] = (),
        remove_statuses: Sequence[str] = (),
        new_name: str | None = None,
        extensions: Iterable[Extension] = (),
    ) -> Receipt:
        """Change a host's addresses, statuses or name."""
        command = HostUpdate(
            name,
            add_addresses=add_addresses,
            remove_addresses=remove_addresses,
            add_statuses=add_statuses,
            remove_statuses=remove_statuses,
            new_name=new_name,
        )
        return await self._data(command, extensions)

    @traced
    async def delete_host(self, name: str, *, extensions: Iterable[Extension] = ()) -> Receipt:
        """Delete a host."""
        return await self._data(HostDelete(name), extensions)

    @traced
    async def poll(self) -> Message | None:
        """Return the oldest message without removing it, or None if the queue is empty."""
        return await self._data(PollRequest(), ())

    @traced
    async def acknowledge(self, message: Message | str) -> None:
        """Remove a message, given as itself or by its id, from the queue."""
        await self._data(PollAck(message.id if isinstance(message, Message) else message), ())

    def messages(
        self, *, wait: float | None = None, record: bool = False
    ) -> AsyncIterator[Message]:
        """Iterate over the queue. A message is acknowledged only when the next one is asked for.

        So one whose handling raised, or left the loop, comes again. The iteration ends when the
        queue is empty, unless `wait` gives the seconds after which to look again. It then waits
        through outages too.

        With `record`, a message that moves money or ends an order first gets a row in the journal.
        """
        if not isinstance(record, bool) or (record and not self._books):
            raise InvalidArgument("record= is True or False, and needs a client with a journal=")
        return MessageQueue(
            pool=self._pool,
            poll=self.poll,
            acknowledge=self.acknowledge,
            record=self._books.record if record and self._books else None,
            acknowledged=self._acknowledged,
            wait=None if wait is None else check_seconds(wait, "wait"),
        )

    def orders(
        self,
        *,
        since: date | None = None,
        until: date | None = None,
        state: str | None = None,
        name: str | None = None,
    ) -> AsyncIterator[Order]:
        """Iterate over this account's orders and recorded messages, oldest first.

        `since` and `until` are aware datetimes, or dates in UTC; `until` is not included. `state`
        is "applied", "not-applied" or "unknown". Only the journal is read.
        """
        if self._books is None:
            raise InvalidArgument("orders() needs a client with a journal=")
        return self._books.rows(Selection(since=since, until=until, state=state, name=name))

    @traced
    async def balance(self) -> Balance | None:
        """Return the account's funds; `source` says from where.

        They come from the registry if it offers a balance query, else from this client's last
        receipt that showed them. If there is neither, the result is None.
        """
        services = await self._pool.services()
        declared = (*services.objects, *services.extensions)
        if command := BalanceInfo.offered_in(declared, self._pool.settings.username):
            funds = await self._data(command, ())
            self._pool.facts.note_account_currency(funds.currency, "the balance is in it")
            return funds
        return self._changes.last_balance

    @traced
    async def change_password(self, new_password: str) -> None:
        """Change the password, and prove that by a login. This client then uses the new one."""
        await self._pool.change_password(check_password(new_password, "new_password"))

    async def aclose(self) -> None:
        """Give commands in flight up to `close_timeout`, then log out and hang up."""
        await self._pool.aclose()
        await self._orders.aclose()

    async def _start(self, tasks: TaskGroup) -> None:
        await keep_sessions(self._pool, tasks)

    def __repr__(self) -> str:
        settings = self._pool.settings
        return f"Client({settings.endpoint.url!r}, username={settings.username!r})"
