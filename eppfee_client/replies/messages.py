"""The message queue (RFC 5730 section 2.9.2.3), and what its messages carry."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, TypeVar

from eppfee_client.extensions.notices import (
    CHANGE_POLL_URI,
    RGP_POLL_URI,
    ChangeNotice,
    Maintenance,
    RestoreNotice,
    read_change,
    read_maintenance,
    read_restore_notice,
)
from eppfee_client.models.errors import ProtocolError
from eppfee_client.models.receipts import Balance, Receipt
from eppfee_client.protocol.command import Command, Query
from eppfee_client.protocol.contact import Contact, read_contact
from eppfee_client.protocol.domain.info import Domain, read_domain
from eppfee_client.protocol.host import Host, read_host
from eppfee_client.protocol.payload import Payload, read_payload
from eppfee_client.protocol.reading import (
    Element,
    attribute,
    child,
    children,
    collapse,
    flag,
    name_key,
    number,
    split_tag,
    timestamp,
    token,
)
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import CONTACT, DOMAIN, EPP, HOST, check_token

Notice = TypeVar("Notice")

_INFO_READERS: dict[str, Callable[[Response[Any]], Domain | Contact | Host]] = {
    DOMAIN.uri: read_domain,
    CONTACT.uri: read_contact,
    HOST.uri: read_host,
}
_NAME_KEYS = {"name", "domain", "domainname", "hostname", "fqdn", "object", "objectname"}
_ID_KEYS = {"id", "name", "handle", "contact", "object"}


@dataclass(frozen=True, slots=True, kw_only=True)
class PendingResult:
    """How a command that was answered with 1001 ended. `client_trid` is that command's."""

    name: str | None
    succeeded: bool | None
    client_trid: str | None
    server_trid: str | None
    decided: datetime | None


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class Message:
    """A message from the registry. What it does not carry is None.

    Attributes:
        count: The queue's length, this message included.
        name: The domain, host or contact that it is about, where it is about one.
        receipt: A transfer, a renewal or fee data.
        low_balance: A low-balance notice.
        pending_result: How a pending command ended.
        info: The object, as an info shows it.
        change: What someone else did to the object (RFC 8590).
        maintenance: A maintenance window (RFC 9167).
        restore: Verisign's notice of a restore that awaits its report.
        data: The whole payload as plain data, whichever vendor's it is.
    """

    id: str
    count: int | None
    queued: datetime | None
    name: str | None = None
    text: str | None
    change: ChangeNotice | None = None
    receipt: Receipt | None
    low_balance: Balance | None
    pending_result: PendingResult | None
    maintenance: Maintenance | None = None
    restore: RestoreNotice | None = None
    info: Domain | Contact | Host | None = None
    data: Mapping[str, Any] = field(default_factory=Payload, compare=False)
    response: Response[Any] = field(compare=False)

    def __repr__(self) -> str:
        shown = [each.name for each in fields(self) if each.compare and each.name != "info"]
        given = ((name, value) for name in shown if (value := getattr(self, name)) is not None)
        return f"Message({', '.join(f'{name}={value!r}' for name, value in given)})"


def read_info(response: Response[Any]) -> Domain | Contact | Host | None:
    """Read the object in a reply, whichever kind it is."""
    for uri, read in _INFO_READERS.items():
        if response.find_data(uri, "infData") is not None:
            return read(response)
    return None


def read_message(response: Response[Any]) -> Message | None:
    """Read the reply to a poll request. A bad payload never raises: that would block the queue."""
    if response.code == 1300:
        return None
    queue = child(response.element, "msgQ")
    if queue is None or (message_id := collapse(queue.get("id"))) is None:
        raise ProtocolError("the poll reply has no message id")
    try:
        low_balance = response.balance
    except ProtocolError:
        low_balance = None  # `response.balance` still tells the cause.
    inside_text = [each for text in children(queue, "msg") for each in text]
    payloads = [*response.data_elements, *response.extension_elements, *inside_text]

    def typed(tag: str, read: Callable[[Element], Notice]) -> Notice | None:
        return next((read(each) for each in payloads if re.search(tag, str(each.tag))), None)

    maintenance = typed(r":maintenance-[\d.]+}infData$", read_maintenance)
    # An extension may list other names, such as an IDN's variants.
    name = _object_of(payloads) or _object_of([*response.data_elements])
    return Message(
        id=message_id,
        count=number(queue.get("count")),
        queued=timestamp(queue, "qDate"),
        name=None if maintenance or low_balance else name,
        text=token(queue, "msg"),
        receipt=response.receipt,
        low_balance=low_balance,
        pending_result=typed("}panData$", _read_pending),
        info=read_info(response),
        change=typed(f"{CHANGE_POLL_URI}}}changeData$", read_change),
        maintenance=maintenance,
        restore=typed(f"{RGP_POLL_URI}}}pollData$", read_restore_notice),
        data=read_payload(payloads),
        response=response,
    )


def _object_of(payloads: list[Element]) -> str | None:
    """Return the name that stands nearest the top of the payloads, unless several do."""
    level, depth = payloads, 0
    while level := [each for parent in level for each in parent]:
        depth += 1
        domains, ids = [], []
        for element in level:
            # Some vendors write <entry name="domain"> where others write <domain>.
            keys = {split_tag(element)[1].lower(), (element.get("name") or "").lower()}
            if len(element) or not (text := token(element)):
                continue
            if keys & _NAME_KEYS and re.fullmatch(r"[\w-]+(\.[\w-]+)+\.?", text):
                domains.append(name_key(text))
            elif keys & _ID_KEYS and depth == 1 and " " not in text:
                ids.append(text)
        if found := domains or ids:
            return found[0] if len(set(found)) == 1 else None
    return None


def _read_pending(data: Element) -> PendingResult:
    marked = next((each for each in data if "paResult" in each.attrib), None)
    return PendingResult(
        name=token(data[0]) if len(data) and not len(data[0]) else None,
        succeeded=flag(attribute(marked, "paResult")),
        client_trid=token(data, "paTRID", "clTRID"),
        server_trid=token(data, "paTRID", "svTRID"),
        decided=timestamp(data, "paDate"),
    )


@dataclass(frozen=True)
class PollRequest(Query[Message | None]):
    """Read the oldest message, and leave it in the queue."""

    @property
    def verb(self) -> str:
        return "poll"

    def build(self, parent: Element) -> None:
        EPP.add(parent, "poll", op="req")

    def read(self, response: Response[Any]) -> Message | None:
        return read_message(response)


@dataclass(frozen=True)
class PollAck(Command[None]):
    """Take a message out of the queue."""

    message_id: str

    def __post_init__(self) -> None:
        check_token(self.message_id, "message_id")

    @property
    def verb(self) -> str:
        return "poll-ack"

    @property
    def subject(self) -> str:
        return self.message_id

    def build(self, parent: Element) -> None:
        EPP.add(parent, "poll", op="ack", msgID=self.message_id)

    def read(self, response: Response[Any]) -> None:
        return None
