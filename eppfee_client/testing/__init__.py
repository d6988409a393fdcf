"""A sandbox registry: a real EPP server on loopback, with made-up prices."""

from eppfee_client.testing.faults import Fault
from eppfee_client.testing.rate_limit import RateLimit
from eppfee_client.testing.registry import SandboxRegistry
from eppfee_client.testing.state import Domain, LedgerEntry, Transfer
from eppfee_client.testing.tiers import Tier
from eppfee_client.testing.traffic import RecordedCommand

__all__ = [
    "Domain",
    "Fault",
    "LedgerEntry",
    "RateLimit",
    "RecordedCommand",
    "SandboxRegistry",
    "Tier",
    "Transfer",
]
