"""Domain `<delete>`."""

from dataclasses import dataclass

from eppfee_client.models.names import normalize_name
from eppfee_client.protocol.command import Change, assign
from eppfee_client.protocol.domain.base import DomainCommand


@dataclass(frozen=True)
class DomainDelete(DomainCommand, Change):
    """Delete a domain. Within a grace period, the receipt shows the credit."""

    action = "delete"

    name: str

    def __post_init__(self) -> None:
        assign(self, name=normalize_name(self.name))
