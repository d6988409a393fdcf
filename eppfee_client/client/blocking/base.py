"""What `BlockingClient` and `BlockingRegistries` share. Signatures come from `Client`."""

from collections.abc import (
    AsyncIterator,
    Callable,
    Coroutine,
    Iterable,
    Iterator,
    Mapping,
    Sequence,
)
from contextlib import AbstractContextManager, contextmanager
from functools import partial, wraps
from inspect import signature
from types import GenericAlias
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, cast, get_args

from eppfee_client.changes.billing_hook import on_worker_thread
from eppfee_client.checks.progress import optional_progress_bar
from eppfee_client.checks.stream import refuse_table
from eppfee_client.client.blocking.runner import Runner
from eppfee_client.client.blocking.stream_feeder import StreamFeeder
from eppfee_client.client.client import Client
from eppfee_client.models.quotes import Quote

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def for_blocking_code(options: dict[str, Any]) -> dict[str, Any]:
    """Return a client's options, with a plain `on_billing` moved off the loop's thread."""
    hook = options.get("on_billing")
    return options | {"on_billing": on_worker_thread(hook)} if hook else options


def _read_now(value: object) -> object:
    """Read a lazy iterable on the caller's thread, to which a database cursor may belong."""
    refuse_table(value)
    is_lazy = isinstance(value, Iterable) and not isinstance(value, Sequence | Mapping)
    return list(value) if isinstance(value, Iterable) and is_lazy else value


def blocking(
    call: Callable[Concatenate[Client, Arguments], Coroutine[Any, Any, Result]],
) -> Callable[Concatenate["Blocking", Arguments], Result]:
    """Make a call of `Client` block, with the same arguments."""

    @wraps(call)
    def wait(self: "Blocking", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        loop = self._runner.loop()
        method: Callable[..., Coroutine[Any, Any, Result]] = getattr(self._target, call.__name__)
        named = {name: _read_now(value) for name, value in kwargs.items()}
        return loop.call(partial(method, *map(_read_now, args), **named))

    return wait


def blocking_iterator(
    call: Callable[Concatenate[Client, Arguments], AsyncIterator[Result]],
) -> Callable[Concatenate["Blocking", Arguments], Iterator[Result]]:
    """Make a call of `Client` that gives an async iterator give a plain one."""

    def iterate(
        self: "Blocking", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Iterator[Result]:
        loop = self._runner.loop()
        return loop.iterate(call(self._target, *args, **kwargs))

    # So that help() and the reference show the arguments of `call`, and a plain iterator.
    shown: Any = wraps(call)(iterate)
    item = get_args(call.__annotations__["return"])
    shown.__signature__ = signature(call).replace(return_annotation=GenericAlias(Iterator, item))
    return iterate


def _blocking_stream(
    call: Callable[Concatenate[Client, Arguments], object],
) -> Callable[Concatenate["Blocking", Arguments], AbstractContextManager[Iterator[Quote]]]:
    @wraps(call, assigned=("__name__",))
    def check_stream(
        self: "Blocking", names: Iterable[str] | str, *, progress: bool = False, **question: Any
    ) -> Iterator[Iterator[Quote]]:
        """Give an iterator of quotes, in input order, for a `with` block.

        `names` is read lazily, on the thread that iterates.
        """
        loop = self._runner.loop()
        refuse_table(names)
        feeder = StreamFeeder(loop, [names] if isinstance(names, str) else names)
        with (
            loop.entered(self._target.check_stream(feeder, **question)) as quotes,
            optional_progress_bar(names, shown=progress) as advance,
        ):
            yield feeder.quotes(quotes, advance)

    return cast("Callable[..., Any]", contextmanager(check_stream))


class Blocking:
    """The calls about domains, which one client and `Registries` both have."""

    _runner: Runner

    @property
    def _target(self) -> Any:
        """The async object that takes the calls. A fork replaces it."""
        return self._runner.root

    check = blocking(Client.check)
    check_stream = _blocking_stream(Client.check_stream)
    resolve = blocking(Client.resolve)
    info = blocking(Client.info)
    create = blocking(Client.create)
    renew = blocking(Client.renew)
    transfer = blocking(Client.transfer)
    restore = blocking(Client.restore)
    update = blocking(Client.update)
    delete = blocking(Client.delete)

    def close(self) -> None:
        """Log out, hang up and stop the thread."""
        self._runner.close()

    def __enter__(self) -> Self:
        if any(settings.min_connections for settings in self._target._accounts):
            self._runner.loop()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Blocking{self._target!r}"
