"""The names that the package exports."""

from eppfee_client.testing.faults import Fault
from eppfee_client.testing.registry import SandboxRegistry
from eppfee_client.testing.tiers import Tier

__all__ = ["Fault", "SandboxRegistry", "Tier"]
