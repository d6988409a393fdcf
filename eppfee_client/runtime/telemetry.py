"""Spans and metrics, for programs that have set up OpenTelemetry.

Its API is never imported here: a program that has not loaded it has nowhere to send anything.
Names, accounts and the registry's words are left out, since any of them can be personal data.
"""

import sys
import weakref
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from typing import Any, Protocol, TypeVar, cast

from eppfee_client._version import __version__

Attributes = Mapping[str, str | int]
Call = TypeVar("Call", bound=Callable[..., Coroutine[Any, Any, Any]])

_SCOPE = "eppfee_client"
_LEVELS = {
    "sessions": "Sessions that are open",
    "idle": "Sessions that nobody is using",
    "waiting": "Callers that wait for a session",
}
_TOTALS = {
    "sessions_opened": "Logins that succeeded",
    "connect_failures": "Sessions that could not be opened",
    "commands": "Commands sent, with logins and hellos",
    "retries": "Attempts after the first",
    "recovered": "Changes whose lost reply was made up for by a look-up",
}

#: The span of a call, and how often in a row each kind of command has failed in it.
TracedCall = tuple[Any, Counter[object]]

_call: ContextVar[TracedCall | None] = ContextVar("call", default=None)
#: Returns the call that is running, or None if nothing records spans.
current_call = _call.get


def current_tracer() -> Any:
    """Return a tracer, or None if nothing would record its spans."""
    trace: Any = sys.modules.get("opentelemetry.trace")
    if not hasattr(trace, "get_tracer_provider"):
        return None
    provider = trace.get_tracer_provider()
    if isinstance(provider, trace.ProxyTracerProvider | trace.NoOpTracerProvider):
        return None
    return provider.get_tracer(_SCOPE, __version__)


@contextmanager
def _span(tracer: Any, name: str, attributes: Attributes, kind: str) -> Iterator[Any]:
    trace = sys.modules["opentelemetry.trace"]
    span = tracer.start_span(name, kind=trace.SpanKind[kind], attributes=attributes)
    try:
        yield span
    except Exception as error:
        span.set_status(trace.StatusCode.ERROR)
        span.set_attribute("error.type", type(error).__name__)
        span.set_attributes(reply_attributes(getattr(error, "response", None)))
        raise
    finally:
        span.end()


@contextmanager
def call_span(call: str, registry: Attributes) -> Iterator[TracedCall | None]:
    """Give the span of one call of the client, or None. It is not made the current one."""
    _METRICS.register()
    if (tracer := current_tracer()) is None:
        yield None
        return
    with _span(tracer, f"eppfee.{call}", registry, "INTERNAL") as span:
        yield span, Counter()


@contextmanager
def under_span(call: TracedCall | None) -> Iterator[None]:
    """Put the commands of this block, and of the tasks that it starts, below a call's span."""
    if call is None:
        yield
        return
    token = _call.set(call)
    try:
        with _made_current(call[0]):
            yield
    finally:
        _call.reset(token)


def _made_current(span: Any) -> Any:
    use_span = sys.modules["opentelemetry.trace"].use_span
    return use_span(span, record_exception=False, set_status_on_exception=False)


def traced(call: Call) -> Call:
    """Give a method a span. Its object names the registry in `_registry_attributes`."""

    @wraps(call)
    async def with_span(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        _METRICS.register()
        if current_tracer() is None:
            return await call(self, *args, **kwargs)
        with call_span(call.__name__, self._registry_attributes) as span, under_span(span):
            return await call(self, *args, **kwargs)

    return cast(Call, with_span)


@contextmanager
def command_span(tracer: Any, verb: str, kind: object, attributes: Attributes) -> Iterator[Any]:
    """Give the span of one command, from its first byte to its reply."""
    failures = call[1] if (call := _call.get()) else Counter()
    attributes = {**attributes, "epp.verb": verb, "epp.attempt": failures[kind] + 1}
    with _span(tracer, f"EPP {verb}", attributes, "CLIENT") as span, _made_current(span):
        try:
            yield span
        except Exception:
            failures[kind] += 1
            raise
    failures[kind] = 0


def reply_attributes(response: Any) -> Attributes:
    """Return what a span says of a reply."""
    fields = {"epp.result_code": "code", "epp.server_trid": "server_trid"}
    found = {key: getattr(response, field, None) for key, field in fields.items()}
    return {key: value for key, value in found.items() if value is not None}


class _Observed(Protocol):
    """A pool. Its counters have the `_TOTALS`, and its stats also have the `_LEVELS`."""

    counters: Any
    registry_attributes: Attributes

    @property
    def stats(self) -> object: ...


class _PoolMetrics:
    """The counters of all pools, added up by registry."""

    def __init__(self) -> None:
        self._pools: dict[weakref.ref[_Observed], tuple[tuple[Any, ...], object]] = {}
        # A total must not fall when a client is thrown away.
        self._retired: dict[str, Counter[tuple[Any, ...]]] = {name: Counter() for name in _TOTALS}
        self._is_registered = False

    def observe(self, pool: _Observed) -> None:
        registry = tuple(pool.registry_attributes.items())
        self._pools[weakref.ref(pool, self._retire)] = registry, pool.counters
        self.register()

    def _retire(self, pool: weakref.ref[_Observed]) -> None:
        registry, counters = self._pools.pop(pool)
        for name, totals in self._retired.items():
            totals[registry] += getattr(counters, name)

    def register(self) -> None:
        if self._is_registered:
            return
        metrics: Any = sys.modules.get("opentelemetry.metrics")
        if not hasattr(metrics, "get_meter"):
            return
        self._is_registered = True
        meter = metrics.get_meter(_SCOPE, __version__)
        for name, description in (_LEVELS | _TOTALS).items():
            create = meter.create_observable_counter
            if name in _LEVELS:
                create = meter.create_observable_up_down_counter
            read = partial(self._read, name, metrics.Observation)
            create(f"eppfee.pool.{name}", [read], description=description)

    def _read(self, name: str, observation: Callable[..., object], options: object) -> list[object]:
        # Held first, so that none retires between the two counts.
        alive = [(reference(), registry) for reference, (registry, _) in self._pools.copy().items()]
        totals = self._retired.get(name, Counter()).copy()
        for pool, registry in alive:
            totals[registry] += getattr(pool.stats, name) if pool else 0
        return [observation(value, dict(registry)) for registry, value in totals.items()]


_METRICS = _PoolMetrics()
observe_pool = _METRICS.observe
