"""What happens at the registry without a command from the client."""

from datetime import UTC, date, datetime, time

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.testing.commands import transfers
from eppfee_client.testing.commands.call import listings
from eppfee_client.testing.pricing.bills import price
from eppfee_client.testing.settings import Settings, require_name
from eppfee_client.testing.state import (
    OTHER_REGISTRAR,
    Domain,
    LedgerEntry,
    Message,
    State,
    add_years,
    now,
)


def _in_utc(moment: date) -> datetime:
    if not isinstance(moment, date):
        raise InvalidArgument(f"expires and created take a date or a datetime, not {moment!r}")
    if not isinstance(moment, datetime):
        return datetime.combine(moment, time(), UTC)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def add_domain(
    state: State,
    name: str,
    *,
    sponsor: str,
    expires: date | None = None,
    created: date | None = None,
    auth_code: str | None = None,
    redemption: bool = False,
) -> Domain:
    """Put a domain in place, over any of that name, without a charge."""
    domain = state.domains[name] = Domain(
        name=require_name(name, "domain"),
        roid=state.new_roid(),
        sponsor=sponsor,
        creator=sponsor,
        created=_in_utc(created or add_years(now(), -1)),
        expires=_in_utc(expires or add_years(now(), 1)),
        auth_code="taken-Auth-1" if auth_code is None else auth_code,
        rgp_status="redemptionPeriod" if redemption else None,
    )
    return domain


def request_transfer_away(settings: Settings, state: State, name: str) -> None:
    """Have another registrar ask for one of the client's domains."""
    domain = state.domains.get(name)
    if domain is None or domain.sponsor != settings._sponsor_id:
        raise InvalidArgument(f"{name} is not a domain of {settings._sponsor_id}; use add_domain")
    if "pendingTransfer" in domain.statuses:
        raise InvalidArgument(f"a transfer of {name} is already pending")
    bill = price(listings(settings, state, [name])[name], "transfer")
    data = transfers.begin(state, domain, OTHER_REGISTRAR, bill)
    state.queue(Message("Transfer requested", data, bill))


def settle_transfer(settings: Settings, state: State, name: str, *, approve: bool) -> None:
    """Have the losing registrar answer the client's transfer request."""
    domain = state.domains.get(name)
    transfer = domain.transfer if domain and "pendingTransfer" in domain.statuses else None
    if domain is None or transfer is None or transfer.gaining != settings._sponsor_id:
        raise InvalidArgument(f"{settings._sponsor_id} has no pending transfer request for {name}")
    if approve:
        data = transfers.finish(state, domain, transfer, "clientApproved")
        state.queue(Message("Transfer approved", data, transfer._bill))
    else:
        data = transfers.finish(state, domain, transfer, "clientRejected")
        state.book(LedgerEntry(name, "transfer-reject", -transfer._bill.net, None))
        state.queue(Message("Transfer rejected", data, transfer._bill.refunded(transfer._bill.net)))
