"""Many registries behind one object, routed by each name's suffix."""

from collections.abc import (
    AsyncIterable,
    AsyncIterator,
    Awaitable,
    Callable,
    Coroutine,
    Iterable,
    Mapping,
)
from contextlib import AbstractAsyncContextManager
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, cast

import anyio
from anyio.abc import TaskGroup

from eppfee_client.checks.registry_checks import RegistryChecks
from eppfee_client.checks.router import CheckRouter
from eppfee_client.client.client import Client
from eppfee_client.client.mapping import Item, map_calls
from eppfee_client.client.profiles import config_path, load_profiles
from eppfee_client.models.errors import EppError, InvalidArgument
from eppfee_client.models.intents import Intent
from eppfee_client.models.names import normalize_name, normalize_suffix, suffix_of
from eppfee_client.models.quotes import Quote
from eppfee_client.models.receipts import Receipt
from eppfee_client.protocol.writing import check_kind
from eppfee_client.runtime.reentrant import Reentrant
from eppfee_client.runtime.task_groups import gather
from eppfee_client.transport.certificates import FilePath

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _routed(
    call: Callable[Concatenate[Client, Arguments], Coroutine[Any, Any, Result]],
) -> Callable[Concatenate["Registries", Arguments], Coroutine[Any, Any, Result]]:
    """Make a call of `Client` go to the client of its first argument, a name."""

    @wraps(call)
    async def routed(
        self: "Registries", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        name: Any = args[0] if args else kwargs.get("name")
        return await call(self.client_for(name), *args, **kwargs)

    return routed


def _shared(
    call: Callable[Concatenate[Client, Arguments], Result],
) -> Callable[Concatenate["Registries", Arguments], Result]:
    """Reuse a call of `Client` that needs nothing of it but `_router` and its attributes."""
    return cast("Callable[..., Result]", call)


def clients_in_config(config: FilePath | None, options: Mapping[str, Any]) -> dict[str, Client]:
    """Return a client for each suffix that a profile lists in `tlds`."""
    clients: dict[str, Client] = {}
    for profile in load_profiles(config).values():
        if repeated := clients.keys() & profile.tlds:
            raise InvalidArgument(f"{profile.place}: another profile has {min(repeated)!r} too")
        if profile.tlds:
            clients |= dict.fromkeys(profile.tlds, Client(**profile.arguments(options)))
    if not clients:
        raise InvalidArgument(f"{config_path(config)}: no profile lists its tlds")
    return clients


def check_clients(clients: Mapping[str, object], *kinds: type) -> None:
    """Refuse anything but a mapping from suffixes to clients of those kinds."""
    if not isinstance(clients, Mapping):
        raise InvalidArgument('give a dict of clients by suffix, such as {"example": client}')
    for suffix, client in clients.items():
        if not isinstance(client, kinds):
            raise InvalidArgument(
                f"the client for {suffix!r} is a {type(client).__name__}: Registries takes a "
                "Client, and BlockingRegistries a BlockingClient"
            )


class Registries(Reentrant):
    """Sends each name to the client of its longest matching suffix.

    In a check, a registry that fails gives only its own names an `error`. Closing this closes the
    clients.
    """

    def __init__(self, clients: Mapping[str, Client]) -> None:
        super().__init__()
        check_clients(clients, Client)
        self._by_suffix = {normalize_suffix(suffix): client for suffix, client in clients.items()}
        if len(self._by_suffix) < len(clients):
            raise InvalidArgument("a suffix is given twice, in different spellings")
        self._clients = list(dict.fromkeys(clients.values()))
        self._accounts = [client._pool.settings for client in self._clients]
        self._registry_attributes: dict[str, str] = {}
        self._router = CheckRouter(self._route, tolerant=True)

    @classmethod
    def from_config(cls, config: FilePath | None = None, **options: Any) -> Self:
        """Route to every profile that lists `tlds`. `options` override each profile's own."""
        return cls(clients_in_config(config, options))

    def _fresh_copy(self) -> "Registries":
        copies = {client: client._fresh_copy() for client in self._clients}
        return Registries({suffix: copies[client] for suffix, client in self._by_suffix.items()})

    def _find(self, name: str) -> Client | None:
        while name := suffix_of(name):
            if client := self._by_suffix.get(name):
                return client
        return None

    def client_for(self, name: str) -> Client:
        """Return the client that answers for a name."""
        if (client := self._find(normalize_name(name))) is None:
            raise InvalidArgument(f"no registry is configured for {name}")
        return client

    def _route(self, name: str) -> RegistryChecks | Quote:
        if client := self._find(name):
            return client._checks
        return Quote(name, error=f"not answered: no registry is configured for .{suffix_of(name)}")

    check = _shared(Client.check)
    check_stream = _shared(Client.check_stream)
    info = _routed(Client.info)
    create = _routed(Client.create)
    renew = _routed(Client.renew)
    transfer = _routed(Client.transfer)
    restore = _routed(Client.restore)
    update = _routed(Client.update)
    delete = _routed(Client.delete)

    def map(
        self,
        function: Callable[[Item], Awaitable[Result]],
        items: Iterable[Item] | AsyncIterable[Item],
    ) -> AbstractAsyncContextManager[AsyncIterator[tuple[Item, Result | EppError]]]:
        """Run a call such as `registries.info` over many items, as `Client.map` does."""
        return map_calls(function, items, self._accounts)

    async def resolve(self, intent: Intent) -> Receipt | None:
        """Look up the change of an `OutcomeUnknown` at the account that it was sent to."""
        account = check_kind(intent, "intent", Intent).account
        ours = [client for client in self._clients if client._pool.settings.account == account]
        return await (ours[0] if len(ours) == 1 else self.client_for(intent.name)).resolve(intent)

    async def aclose(self) -> None:
        """Close every client."""
        with anyio.CancelScope(shield=True):
            await gather([client.aclose for client in self._clients])

    async def _start(self, tasks: TaskGroup) -> None:
        # Side by side, so that slow logins do not add up.
        await gather([partial(client._start, tasks) for client in self._clients])

    def __repr__(self) -> str:
        return f"Registries({', '.join(map(repr, self._by_suffix))})"
