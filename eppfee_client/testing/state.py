"""What the registry holds: objects, a poll queue and an account."""

import calendar
import heapq
import itertools
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from eppfee_client.testing.habits import Habits
from eppfee_client.testing.pricing.bills import Bill

OTHER_REGISTRAR = "other-registrar"


def now() -> datetime:
    """The real time, in UTC."""
    return datetime.now(UTC)


def new_auth_code() -> str:
    """An auth code of the registry's own making."""
    return f"Reg-{secrets.token_hex(6)}"


def add_years(moment: datetime, years: int) -> datetime:
    """The same day some years on; 29 February becomes the 28th where it must."""
    year = moment.year + years
    return moment.replace(
        year=year, day=min(moment.day, calendar.monthrange(year, moment.month)[1])
    )


@dataclass(frozen=True, slots=True)
class LedgerEntry:
    """One charge to the account, or with a negative `net` one credit."""

    name: str
    command: str
    net: Decimal
    client_trid: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Transfer:
    """A domain's latest transfer. `status` is EPP's: "pending", "clientApproved" and so on."""

    status: str
    gaining: str
    losing: str
    requested: datetime
    acted: datetime
    _bill: Bill = field(repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Domain:
    """A registered name at one moment. `flags` are the statuses that were set by an update."""

    name: str
    roid: str
    sponsor: str
    creator: str
    created: datetime
    expires: datetime
    auth_code: str = field(repr=False)
    flags: frozenset[str] = frozenset()
    registrant: str | None = None
    contacts: tuple[tuple[str, str], ...] = ()
    nameservers: tuple[str, ...] = ()
    glue: tuple[tuple[str, str], ...] = ()
    dnssec: tuple[str, ...] = ()
    max_sig_life: str | None = None
    rgp_status: str | None = None
    refund: Decimal | None = None
    transfer: Transfer | None = None
    updated: datetime | None = None
    transferred: datetime | None = None

    @property
    def deleted(self) -> bool:
        """Whether it was deleted and has not been fully restored."""
        return self.rgp_status in ("redemptionPeriod", "pendingRestore")

    @property
    def statuses(self) -> tuple[str, ...]:
        """The statuses that an info shows, sorted."""
        statuses = set(self.flags)
        if self.deleted:
            statuses.add("pendingDelete")
        if self.transfer and self.transfer.status == "pending":
            statuses.add("pendingTransfer")
        return tuple(sorted(statuses)) or ("ok",)


@dataclass(frozen=True, slots=True, kw_only=True)
class Contact:
    """A contact. `parts` holds its details as XML, by element name and postal type."""

    roid: str
    created: datetime
    parts: dict[str, str] = field(repr=False)
    flags: frozenset[str] = frozenset()
    updated: datetime | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Host:
    """A name server."""

    roid: str
    created: datetime
    addresses: tuple[str, ...]
    flags: frozenset[str] = frozenset()
    updated: datetime | None = None


@dataclass(frozen=True, slots=True)
class QueuedCreate:
    """A create that was billed and answered with 1001, and is not carried out yet."""

    domain: Domain
    bill: Bill
    client_trid: str | None
    server_trid: str


@dataclass(frozen=True, slots=True)
class Message:
    """A poll message. Its `bill` is written in the dialect of whichever session reads it."""

    text: str
    data: str = ""
    bill: Bill | None = None
    extension: str = ""
    queued: datetime = field(default_factory=now)


class State:
    """Everything that survives a restart."""

    def __init__(self, balance: Decimal, habits: Habits) -> None:
        self.habits = habits
        self.balance = balance
        self.ledger: list[LedgerEntry] = []
        self.domains: dict[str, Domain] = {}
        self.applications: dict[str, Domain] = {}
        self.queued_creates: list[QueuedCreate] = []
        self.contacts: dict[str, Contact] = {}
        self.hosts: dict[str, Host] = {}
        self.messages: dict[str, Message] = {}
        self._unseen: dict[str, list[Domain | None]] = {}
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._actions = itertools.count()
        self._objects = itertools.count(1)
        self._messages = itertools.count(1)

    def now(self) -> datetime:
        """The time by the database's clock, which need not be the greeting's."""
        return now() + timedelta(seconds=self.habits.clock_skew)

    def later(self, seconds: float, action: Callable[[], object]) -> None:
        """Do something after a while, before anyone can see that it is due."""
        heapq.heappush(self._agenda, (time.monotonic() + seconds, next(self._actions), action))

    def catch_up(self) -> None:
        """Do what has become due."""
        while self._agenda and self._agenda[0][0] <= time.monotonic():
            heapq.heappop(self._agenda)[2]()

    def store(self, name: str, domain: Domain | None) -> None:
        """Put a domain in place, or remove it. Queries see that only after `info_lag`."""
        if self.habits.info_lag:
            self._unseen.setdefault(name, []).append(self.domains.get(name))
            self.later(self.habits.info_lag, lambda: self._reveal(name))
        if domain is None:
            self.domains.pop(name, None)
        else:
            self.domains[name] = domain

    def _reveal(self, name: str) -> None:
        del self._unseen[name][0]
        if not self._unseen[name]:
            del self._unseen[name]

    def as_shown(self, name: str) -> Domain | None:
        """A domain as queries see it."""
        return self._unseen[name][0] if name in self._unseen else self.domains.get(name)

    def finish_create(self, queued: QueuedCreate) -> None:
        """Carry a create out, if it is still queued. A domain of that name stays as it is."""
        if queued in self.queued_creates:
            self.queued_creates.remove(queued)
            name = queued.domain.name
            self.store(name, self.domains.get(name, queued.domain))

    def undo(self, name: str, before: Domain | None, entries: list[LedgerEntry]) -> None:
        """Take a command back, with its charges."""
        self.store(name, before)
        for entry in entries:
            self.balance += entry.net
            self.ledger.remove(entry)

    def new_roid(self) -> str:
        """An identifier that no object has had."""
        return f"{next(self._objects)}-SANDBOX"

    def queue(self, message: Message) -> None:
        """Put a message at the end of the poll queue."""
        self.messages[str(next(self._messages))] = message

    def book(self, entry: LedgerEntry) -> None:
        """Charge or credit the account."""
        self.balance -= entry.net
        self.ledger.append(entry)
