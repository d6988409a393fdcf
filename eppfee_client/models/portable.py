"""Exceptions that survive a task queue: pickled, or rebuilt from their JSON-safe `args`."""

from collections.abc import Callable
from decimal import Decimal
from functools import wraps
from typing import Any

_MARK = "eppfee_fields"

_CODECS: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {}


def make_portable(kind: type, write: Callable[[Any], Any], read: Callable[[Any], Any]) -> None:
    """Let errors carry values of a type that JSON lacks."""
    _CODECS[kind.__name__] = kind, write, read


def _write(value: object) -> object:
    for name, (kind, write, _) in _CODECS.items():
        if type(value) is kind:
            return {name: write(value)}
    return value if isinstance(value, str | int | float | None) else str(value)


def _read(plain: object) -> object:
    if not isinstance(plain, dict):
        return plain
    [(name, written)] = plain.items()
    return _CODECS[name][2](written)


make_portable(Decimal, str, Decimal)
for _sequence in (tuple, list):
    make_portable(
        _sequence,
        lambda values: [_write(each) for each in values],
        lambda plain, kind=_sequence: kind(map(_read, plain)),  # type: ignore[misc]
    )


def _or_from_args(init: Callable[..., None]) -> Callable[..., None]:
    @wraps(init)
    def rebuild_or_init(self: Exception, *args: Any, **kwargs: Any) -> None:
        if len(args) == 2 and isinstance(args[1], dict) and _MARK in args[1]:
            Exception.__init__(self, args[0])
            vars(self).update({name: _read(value) for name, value in args[1][_MARK].items()})
        else:
            init(self, *args, **kwargs)

    return rebuild_or_init


class PortableError(Exception):
    """`args` is the message and, if there are any, the attributes. `kind(*args)` makes an equal."""

    def __init_subclass__(cls) -> None:
        if init := vars(cls).get("__init__"):
            cls.__init__ = _or_from_args(init)  # type: ignore[method-assign]

    @property
    def args(self) -> tuple[Any, ...]:
        """The message, then whatever else it takes to rebuild the error."""
        attributes = {name: _write(value) for name, value in vars(self).items()}
        return (str(self), {_MARK: attributes}) if attributes else (str(self),)

    @args.setter
    def args(self, args: tuple[Any, ...]) -> None:
        Exception.__init__(self, *args[:1])

    def __reduce__(self) -> tuple[Any, ...]:
        # The default would call __init__, and lose its keyword arguments.
        return _rebuild, (type(self), str(self)), vars(self)


def _rebuild(kind: type[PortableError], message: str) -> PortableError:
    return kind.__new__(kind, message)
