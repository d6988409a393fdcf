"""What a change was meant to do, and what was seen before it: enough to look it up later."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from eppfee_client.models.json_form import JsonForm, stored_as
from eppfee_client.models.period import Period
from eppfee_client.models.portable import make_portable
from eppfee_client.models.receipts import Transfer


@stored_as(
    "code roid sponsor created updated updated_by transferred expires statuses traits "
    "transfer_code transfer transfer_expires renamed_roid shows_auth_code has_our_auth_code"
)
@dataclass(frozen=True, slots=True, kw_only=True)
class Snapshot:
    """What look-ups showed of an object. `code` is the info's result; None if there was none.

    `traits` are the parts that an update can change, each as a text such as "status:clienthold".
    """

    code: int | None = None
    roid: str | None = None
    sponsor: str | None = None
    created: datetime | None = None
    updated: datetime | None = None
    updated_by: str | None = None
    transferred: datetime | None = None
    expires: datetime | None = None
    statuses: tuple[str, ...] = ()
    traits: tuple[str, ...] = ()
    transfer_code: int | None = None
    transfer: Transfer | None = None
    transfer_expires: datetime | None = None
    renamed_roid: str | None = None
    shows_auth_code: bool = field(default=False, compare=False)
    #: Whether the auth code shown is the one that the change sets; None if that is not known.
    has_our_auth_code: bool | None = field(default=None, compare=False)
    # These matter only in a look-up after the command, so they are not stored.
    created_by: str | None = field(default=None, compare=False)
    #: Whether the registry showed the object only when it was given a transfer's auth code.
    needed_code: bool = field(default=False, compare=False)

    @property
    def found(self) -> bool:
        """Whether the registry showed the object."""
        return self.code is not None and self.code < 2000

    @property
    def absent(self) -> bool:
        """Whether the registry said that the object does not exist."""
        return self.code == 2303


@stored_as("client_trid", by_registry="registry_time", by_us="sent_at")
@dataclass(frozen=True, slots=True)
class Attempt:
    """One time that a command was written, timed by the registry's clock and by ours."""

    client_trid: str
    #: When it was sent, by the registry's clock.
    registry_time: datetime
    #: The same moment, by our clock.
    sent_at: datetime


#: In a create's `unwanted`: it was sent with `resend=False`. Release 0.2.0 would refuse a new key
#: for that, and reads `unwanted` only for updates.
NO_RESEND = "resend"


@stored_as(
    "kind wanted unwanted new_name auth_code_digest may_hide has_rival may_be_stale "
    "created_earlier product application"
)
@dataclass(frozen=True, slots=True, kw_only=True)
class Expectation:
    """The effect that a look-up would show. `kind` is empty if no look-up could."""

    kind: str = ""
    wanted: tuple[str, ...] = ()
    unwanted: tuple[str, ...] = ()
    new_name: str | None = None
    #: Of a code that the client generated. A chosen one could be guessed from its digest.
    auth_code_digest: str | None = None
    #: Whether it may take effect where no look-up sees it, as an application does.
    may_hide: bool = False
    #: Whether another change may have made the same effect, and the look before not shown it.
    has_rival: bool = False
    #: Whether the look before may not show an earlier change yet.
    may_be_stale: bool = False
    #: The creation time in the receipt of an earlier create of the same name.
    created_earlier: datetime | None = None
    product: str | None = None
    application: tuple[str | None, ...] = ()


# Release 0.2.0 refuses an intent with any further key, also in a journal that it shares with us.
@stored_as(
    "account command name period agreed currency order",
    expectation="_expectation",
    before="_before",
    sendings="_sendings",
    overdue="_overdue",
)
@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class Intent(JsonForm):
    """A change that may have been applied. It holds no secrets. Give it to `Client.resolve`."""

    account: str
    command: str
    name: str
    period: Period | None = None
    agreed: Decimal | None = None
    currency: str | None = None
    order: str | None = None
    _expectation: Expectation = Expectation()
    _before: Snapshot = Snapshot()
    #: The attempts whose replies were lost, oldest first. The name is a released argument.
    _sendings: tuple[Attempt, ...] = ()
    #: Read it as `_deadline`. This name is a released argument too.
    _overdue: datetime | None = None

    @property
    def _deadline(self) -> datetime | None:
        """The time after which an unchanged object proves that the change was not applied."""
        return self._overdue

    @property
    def client_trid(self) -> str | None:
        """The transaction id of the last attempt that may have been applied."""
        return self._sendings[-1].client_trid if self._sendings else None

    def __reduce__(self) -> tuple[object, ...]:
        # As JSON, so that a worker of any release can read the pickle.
        return Intent.from_json, (self.to_json(),)

    def __repr__(self) -> str:
        return f"Intent({f'{self.command} {self.name}'!r}, client_trid={self.client_trid!r})"


make_portable(Intent, Intent.to_json, Intent.from_json)
# The names in the pickles of release 0.2.0.
Sighting, Sending = Snapshot, Attempt
