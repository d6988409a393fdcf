"""`Registries` for code that is not async."""

from collections.abc import Mapping
from typing import Any, Self

from eppfee_client.client.blocking.base import Blocking, for_blocking_code
from eppfee_client.client.blocking.client import BlockingClient
from eppfee_client.client.blocking.runner import Runner
from eppfee_client.client.client import Client
from eppfee_client.client.registries import Registries, check_clients, clients_in_config
from eppfee_client.transport.certificates import FilePath


class BlockingRegistries(Blocking):
    """`Registries` with no `await`, for any thread. After a fork, the child opens its own sessions.

    The clients move to one thread, and can still be called directly. Closing this closes them.
    """

    def __init__(self, clients: Mapping[str, BlockingClient | Client]) -> None:
        check_clients(clients, BlockingClient, Client)
        # A client that was used already has its sessions in another loop, so it starts afresh.
        moved = {
            each: each._target._fresh_copy() if isinstance(each, BlockingClient) else each
            for each in clients.values()
        }
        registries = Registries({suffix: moved[each] for suffix, each in clients.items()})
        self._runner = Runner(registries)
        self._members = [
            each if isinstance(each, BlockingClient) else BlockingClient.__new__(BlockingClient)
            for each in moved
        ]
        for position, member in enumerate(self._members):
            member._move_to(self._runner, position)

    @classmethod
    def from_config(cls, config: FilePath | None = None, **options: Any) -> Self:
        """Route to every profile that lists `tlds`. `options` override each profile's own."""
        return cls(clients_in_config(config, for_blocking_code(options)))

    def client_for(self, name: str) -> BlockingClient:
        """Return the client that answers for a name."""
        registries: Registries = self._target
        return self._members[registries._clients.index(registries.client_for(name))]
