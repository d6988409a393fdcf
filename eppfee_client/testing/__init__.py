"""A sandbox registry: a real EPP server on loopback, with made-up prices."""

from eppfee_client.testing.faults import Fault
from eppfee_client.testing.rate_limit import RateLimit
from eppfee_client.testing.registry import SandboxRegistry
from eppfee_client.testing.state import Domain as Domain
from eppfee_client.testing.state import LedgerEntry
from eppfee_client.testing.state import Transfer as Transfer
from eppfee_client.testing.tiers import Tier
from eppfee_client.testing.traffic import RecordedCommand

# `Domain` and `Transfer` are left out, or a star import would hide the client's own two.
__all__ = [
    "Fault",
    "LedgerEntry",
    "RateLimit",
    "RecordedCommand",
    "SandboxRegistry",
    "Tier",
]
