"""Domain `<renew>`."""

from dataclasses import KW_ONLY, dataclass
from datetime import UTC, date, datetime

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.names import normalize_name
from eppfee_client.models.period import Period, PeriodLike, to_period
from eppfee_client.protocol.command import Change, assign
from eppfee_client.protocol.domain.base import DomainCommand
from eppfee_client.protocol.reading import Element
from eppfee_client.protocol.writing import DOMAIN


@dataclass(frozen=True)
class DomainRenew(DomainCommand, Change):
    """Extend a registration. `expires` is the present expiry, which guards against a repeat."""

    action = "renew"

    name: str
    _: KW_ONLY
    expires: date | str
    period: PeriodLike | None = None

    def __post_init__(self) -> None:
        assign(
            self,
            name=normalize_name(self.name),
            expires=expiry_date(self.expires),
            period=to_period(self.period),
        )

    @property
    def billed_as(self) -> str:
        return "renew"

    @property
    def billed_period(self) -> Period | None:
        return to_period(self.period)

    def build(self, parent: Element) -> None:
        renew = self.start_named(parent)
        DOMAIN.add(renew, "curExpDate", str(self.expires))
        DOMAIN.add_period(renew, self.billed_period)


def expiry_date(value: date | str) -> date:
    """Return the day of an expiry: a text's as it is written, and a datetime's in UTC."""
    try:
        moment = datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
        if isinstance(moment, datetime):
            return (moment.astimezone(UTC) if moment.tzinfo and moment is value else moment).date()
    except (ValueError, OverflowError):
        moment = None
    if not isinstance(moment, date):
        raise InvalidArgument(f"invalid expires {value!r}: give a date, such as 2027-03-01")
    return moment
