"""The pytest plugin: the fixtures `epp_sandbox` and `epp_sandbox_factory`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest

from eppfee_client import testing


def pytest_configure(config: pytest.Config) -> None:
    """Declare the marker."""
    config.addinivalue_line(
        "markers", "epp_sandbox(**options): SandboxRegistry options for the epp_sandbox fixture"
    )


@pytest.fixture
def epp_sandbox_factory() -> Iterator[Callable[..., testing.SandboxRegistry]]:
    """A function that starts a sandbox with the options given. All stop when the test ends."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(testing.SandboxRegistry(**options))


@pytest.fixture
def epp_sandbox(
    request: pytest.FixtureRequest, epp_sandbox_factory: Callable[..., testing.SandboxRegistry]
) -> testing.SandboxRegistry:
    """A running sandbox, with the options of any `@pytest.mark.epp_sandbox`; the nearest wins."""
    options: dict[str, Any] = {}
    for marker in request.node.iter_markers("epp_sandbox"):
        if marker.args:
            pytest.fail("@pytest.mark.epp_sandbox takes keyword options only", pytrace=False)
        options = {**marker.kwargs, **options}
    return epp_sandbox_factory(**options)
