"""The pytest plugin: the fixtures `epp_sandbox` and `epp_sandbox_factory`.

pytest imports this in every project that has eppfee-client installed. So it stands outside the
package, which it loads only when a fixture is used.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from eppfee_client.testing import SandboxRegistry


def pytest_configure(config: pytest.Config) -> None:
    """Declare the marker."""
    config.addinivalue_line(
        "markers", "epp_sandbox(**options): SandboxRegistry options for the epp_sandbox fixture"
    )


@pytest.fixture
def epp_sandbox_factory() -> Iterator[Callable[..., SandboxRegistry]]:
    """A function that starts a sandbox with the options given. All stop when the test ends."""
    from eppfee_client.testing import SandboxRegistry

    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(SandboxRegistry(**options))


@pytest.fixture
def epp_sandbox(
    request: pytest.FixtureRequest, epp_sandbox_factory: Callable[..., SandboxRegistry]
) -> SandboxRegistry:
    """A running sandbox, with the options of any `@pytest.mark.epp_sandbox`; the nearest wins."""
    options: dict[str, Any] = {}
    for marker in request.node.iter_markers("epp_sandbox"):
        if marker.args:
            pytest.fail("@pytest.mark.epp_sandbox takes keyword options only", pytrace=False)
        options = {**marker.kwargs, **options}
    return epp_sandbox_factory(**options)
