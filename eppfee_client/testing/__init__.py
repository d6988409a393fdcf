"""A sandbox registry: a real EPP server on loopback, with made-up prices."""

from eppfee_client.testing.faults import Fault
from eppfee_client.testing.registry import SandboxRegistry
from eppfee_client.testing.tiers import Tier

__all__ = ["Fault", "SandboxRegistry", "Tier"]
