"""An asynchronous EPP client that knows what a domain name costs at any registry."""

from typing import TYPE_CHECKING

from eppfee_client._lazy import load_on_use
from eppfee_client._version import __version__ as __version__

if TYPE_CHECKING:
    from eppfee_client._public import *  # noqa: F403
else:
    __getattr__, __dir__ = load_on_use(__name__)
