"""The blocking twin of `Client`."""

import atexit
import os
import threading
from collections.abc import Callable, Coroutine, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from eppfee_client.changes.billing_hook import on_worker_thread
from eppfee_client.checks.progress import optional_progress_bar
from eppfee_client.checks.stream import refuse_table
from eppfee_client.client.blocking.loop_thread import LoopThread
from eppfee_client.client.blocking.stream_feeder import StreamFeeder
from eppfee_client.client.client import Client
from eppfee_client.client.options import ClientOptions, taking
from eppfee_client.client.profiles import load_profile
from eppfee_client.models.errors import ClientClosed
from eppfee_client.models.period import PeriodLike
from eppfee_client.models.quotes import Quote
from eppfee_client.pool.stats import Stats
from eppfee_client.pricing.question import make_question
from eppfee_client.protocol.command import Command
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.protocol.response import Response
from eppfee_client.replies.messages import Message
from eppfee_client.transport.certificates import FilePath

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _read_now(value: object) -> object:
    """Read a lazy iterable on the caller's thread, to which a database cursor may belong."""
    refuse_table(value)
    is_lazy = isinstance(value, Iterable) and not isinstance(value, Sequence | Mapping)
    return list(value) if isinstance(value, Iterable) and is_lazy else value


def _blocking(
    call: Callable[Concatenate[Client, Arguments], Coroutine[Any, Any, Result]],
) -> Callable[Concatenate["BlockingClient", Arguments], Result]:
    """Make a call of `Client` block, with the same arguments."""

    @wraps(call)
    def blocking(
        self: "BlockingClient", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        loop = self._loop()
        given: Any = map(_read_now, args)
        named: Any = {name: _read_now(value) for name, value in kwargs.items()}
        return loop.call(partial(call, loop.client, *given, **named))

    return blocking


class BlockingClient:
    """`Client` for code that is not async: the same arguments and calls, from any thread.

    It works inside a running event loop too. After a fork, the child opens sessions of its own.
    """

    @taking(ClientOptions)
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        if hook := kwargs.get("on_billing"):
            kwargs["on_billing"] = on_worker_thread(hook)
        self._new_client = partial(Client, *args, **kwargs)
        self._client = self._new_client()
        self._running: LoopThread | None = None
        self._closed = False
        self._process = os.getpid()
        # One for each process, because a lock that was held during a fork is never released.
        self._locks: dict[int, threading.Lock] = {}

    @classmethod
    def from_profile(cls, name: str, *, config: FilePath | None = None, **options: Any) -> Self:
        """Make a client from a profile in the configuration file. `options` override it."""
        return cls(**load_profile(name, config).arguments(options))

    def _lock(self) -> threading.Lock:
        return self._locks.setdefault(os.getpid(), threading.Lock())

    def _loop(self) -> LoopThread:
        with self._lock():
            if self._closed:
                raise ClientClosed("the client is closed: make a new one")
            if self._process != os.getpid():
                if self._running:
                    self._running.close()
                passwords = self._client._pool.factory.passwords
                self._process, self._client, self._running = os.getpid(), self._new_client(), None
                self._client._pool.factory.passwords = passwords
            if self._running is None:
                self._running = LoopThread(self._client)
                atexit.register(self.close)
            return self._running

    @property
    def dialect(self) -> str | None:
        """The pricing dialect of the latest login; None before it, or if there is none."""
        return self._client.dialect

    @property
    def greeting(self) -> Greeting | None:
        """The greeting of the latest login; None before it."""
        return self._client.greeting

    @property
    def stats(self) -> Stats:
        """The pool's counters, as they are now."""
        return self._client.stats

    connect = _blocking(Client.connect)
    hello = _blocking(Client.hello)
    check = _blocking(Client.check)
    resolve = _blocking(Client.resolve)
    info = _blocking(Client.info)
    create = _blocking(Client.create)
    renew = _blocking(Client.renew)
    transfer = _blocking(Client.transfer)
    restore = _blocking(Client.restore)
    update = _blocking(Client.update)
    delete = _blocking(Client.delete)
    check_contacts = _blocking(Client.check_contacts)
    contact_info = _blocking(Client.contact_info)
    create_contact = _blocking(Client.create_contact)
    update_contact = _blocking(Client.update_contact)
    transfer_contact = _blocking(Client.transfer_contact)
    delete_contact = _blocking(Client.delete_contact)
    check_hosts = _blocking(Client.check_hosts)
    host_info = _blocking(Client.host_info)
    create_host = _blocking(Client.create_host)
    update_host = _blocking(Client.update_host)
    delete_host = _blocking(Client.delete_host)
    poll = _blocking(Client.poll)
    acknowledge = _blocking(Client.acknowledge)
    balance = _blocking(Client.balance)
    change_password = _blocking(Client.change_password)

    def execute(self, command: Command[Result]) -> Response[Result]:
        """Send any builder and return its reply. A refusal raises `CommandError`."""
        loop = self._loop()
        return loop.call(partial(loop.client.execute, command))

    def messages(self, *, wait: float | None = None) -> Iterator[Message]:
        """Iterate over the queue. A message is acknowledged only when the next one is asked for."""
        loop = self._loop()
        return loop.iterate(loop.client.messages(wait=wait))

    @contextmanager
    def check_stream(
        self,
        names: Iterable[str] | str,
        *,
        commands: Iterable[str] | str = ("create",),
        period: PeriodLike | None = None,
        currency: str | None = None,
        phase: str | None = None,
        subphase: str | None = None,
        idn_table: str | None = None,
        progress: bool = False,
    ) -> Iterator[Iterator[Quote]]:
        """Give an iterator of quotes, in input order, for a `with` block.

        `names` is read lazily, on the thread that iterates.
        """
        loop = self._loop()
        refuse_table(names)
        feeder = StreamFeeder(loop, [names] if isinstance(names, str) else names)
        question = make_question(commands, period, currency, phase, subphase, idn_table)
        stream = loop.client._router.stream(feeder, question, progress=False)
        with (
            loop.entered(stream) as quotes,
            optional_progress_bar(names, shown=progress) as advance,
        ):
            yield feeder.quotes(quotes, advance)

    def close(self) -> None:
        """Log out, hang up and stop the client's thread."""
        with self._lock():
            running, self._running, self._closed = self._running, None, True
        atexit.unregister(self.close)
        if running:
            running.close()

    def __enter__(self) -> Self:
        if self._client._pool.settings.min_connections:
            self._loop()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Blocking{self._client!r}"
