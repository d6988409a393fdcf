"""A sandbox registry: a real EPP server on loopback, with made-up prices."""

from typing import TYPE_CHECKING

from eppfee_client._lazy import load_on_use

if TYPE_CHECKING:
    from eppfee_client.testing._public import *  # noqa: F403
else:
    __getattr__, __dir__ = load_on_use(__name__)
