"""The blocking twin of `Client`."""

from contextlib import suppress
from functools import partial
from typing import Any, Self, TypeVar

from eppfee_client.client.blocking.base import (
    Blocking,
    blocking,
    blocking_iterator,
    for_blocking_code,
)
from eppfee_client.client.blocking.runner import Runner
from eppfee_client.client.client import Client
from eppfee_client.client.options import ClientOptions, taking
from eppfee_client.client.profiles import load_profile
from eppfee_client.client.registries import Registries
from eppfee_client.models.errors import ClientClosed
from eppfee_client.pool.stats import Stats
from eppfee_client.protocol.command import Command
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.protocol.response import Response
from eppfee_client.transport.certificates import FilePath

Result = TypeVar("Result")


class BlockingClient(Blocking):
    """`Client` for code that is not async: the same arguments and calls, from any thread.

    It works inside a running event loop too. After a fork, the child opens sessions of its own.
    """

    # Its place among the clients of a `BlockingRegistries`, whose thread it then runs on.
    _position: int | None = None

    @taking(ClientOptions)
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._runner = Runner(Client(*args, **for_blocking_code(kwargs)))

    @classmethod
    def from_profile(cls, name: str, *, config: FilePath | None = None, **options: Any) -> Self:
        """Make a client from a profile in the configuration file. `options` override it."""
        return cls(**load_profile(name, config).arguments(options))

    @property
    def _target(self) -> Client:
        root = self._runner.root
        return root._clients[self._position or 0] if isinstance(root, Registries) else root

    def _move_to(self, runner: Runner, position: int) -> None:
        if self._position is None and hasattr(self, "_runner"):
            self._runner.close()
        self._runner, self._position = runner, position

    @property
    def dialect(self) -> str | None:
        """The pricing dialect of the latest login; None before it, or if there is none."""
        return self._target.dialect

    @property
    def greeting(self) -> Greeting | None:
        """The greeting of the latest login; None before it."""
        return self._target.greeting

    @property
    def stats(self) -> Stats:
        """The pool's counters, as they are now."""
        return self._target.stats

    connect = blocking(Client.connect)
    hello = blocking(Client.hello)
    check_contacts = blocking(Client.check_contacts)
    contact_info = blocking(Client.contact_info)
    create_contact = blocking(Client.create_contact)
    update_contact = blocking(Client.update_contact)
    transfer_contact = blocking(Client.transfer_contact)
    delete_contact = blocking(Client.delete_contact)
    check_hosts = blocking(Client.check_hosts)
    host_info = blocking(Client.host_info)
    create_host = blocking(Client.create_host)
    update_host = blocking(Client.update_host)
    delete_host = blocking(Client.delete_host)
    poll = blocking(Client.poll)
    acknowledge = blocking(Client.acknowledge)
    balance = blocking(Client.balance)
    change_password = blocking(Client.change_password)
    messages = blocking_iterator(Client.messages)
    orders = blocking_iterator(Client.orders)

    def execute(self, command: Command[Result]) -> Response[Result]:
        """Send any builder and return its reply. A refusal raises `CommandError`."""
        loop = self._runner.loop()
        return loop.call(partial(self._target.execute, command))

    def close(self) -> None:
        """Log out, hang up and stop the client's thread, unless other clients run on it."""
        if self._position is None:
            self._runner.close()
        else:
            with suppress(ClientClosed):
                self._runner.loop().call(self._target.aclose)
