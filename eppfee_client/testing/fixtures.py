"""The pytest plugin under its other name, for `-p eppfee_client.testing.fixtures`."""

from pytest_eppfee import epp_sandbox, epp_sandbox_factory, pytest_configure

__all__ = ["epp_sandbox", "epp_sandbox_factory", "pytest_configure"]
