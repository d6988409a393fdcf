"""The client: one registry account."""

import ssl
from collections.abc import Iterable, Sequence
from contextlib import AsyncExitStack
from types import TracebackType
from typing import Any, Self

from eppfee_client.changes.billing_hook import BillingHook
from eppfee_client.changes.registry_changes import Changer
from eppfee_client.checks.batch_size import STEPS
from eppfee_client.checks.registry_checks import Checker
from eppfee_client.checks.router import CheckCalls
from eppfee_client.checks.sharing import SharedChecks
from eppfee_client.checks.task_groups import background
from eppfee_client.client.account_calls import AccountCalls
from eppfee_client.client.domain_calls import DomainCalls
from eppfee_client.client.object_calls import ObjectCalls
from eppfee_client.client.profiles import load_profile
from eppfee_client.lists import Lists, PremiumList, UnavailableList
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.pool.facts import RegistryFacts
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.quota import Quota
from eppfee_client.pool.redis_quota import RedisQuota
from eppfee_client.pool.retry import RetryOption
from eppfee_client.pool.settings import Settings, check_count, check_seconds, parse_rate
from eppfee_client.pool.stats import Stats
from eppfee_client.protocol.framing import MAX_FRAME_SIZE
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.transport.certificates import FilePath, make_ssl_context
from eppfee_client.transport.endpoint import parse_url

Fallback = Lists | PremiumList | UnavailableList | Sequence[PremiumList | UnavailableList]


class Client(CheckCalls, DomainCalls, ObjectCalls, AccountCalls):
    """A pool of sessions with one registry account, for any task of one event loop.

    It connects when first needed. `async with` adds the keep-alive and closes it; without that,
    call `aclose`.

    Args:
        url: `tls://host[:700]`, `https://host/path`, or `tcp://` on loopback.
        cert, key, key_password, ca: PEM files for mutual TLS and a private CA.
        ssl_context: Your own TLS settings, instead of those four.
        max_connections: Sessions open at most.
        pipeline: Queries in flight on one session. Changes are never pipelined.
        batch_size: Most names in one check. By default it grows from 5 to 50.
        rate: Commands per second, or a text such as "600/minute".
        timeout: Seconds for a connect, or for one reply.
        keepalive: Seconds of silence before a hello; None for never.
        pool_timeout, max_waiting: How long, and how many, callers may wait for a session.
        max_frame_size: The largest reply, in bytes.
        local_address: The source address.
        dialect: Pins a pricing dialect, such as "fee-0.11".
        currency: The default for checks and acknowledgements.
        retry: A number of attempts, or tenacity's `stop` and `wait` in a dict or an AsyncRetrying.
        quota: A Redis URL, to share `rate` and `max_connections` among processes.
        fallback: Lists that answer checks while the registry cannot be reached.
        on_billing: Called, or awaited, with each billable command's intent and outcome.
        registrar_id: The id under which the registry shows your objects, if not `username`.
        settle_time: Seconds between two look-ups before a cut renew, restore or update is resent.
        extensions: URIs of your own extensions, to declare at login where they are offered.
        http_opening, http_media_type: How an HTTPS session opens, and its Content-Type.
    """

    def __init__(
        self,
        url: str,
        *,
        username: str,
        password: str,
        cert: FilePath | None = None,
        key: FilePath | None = None,
        key_password: str | None = None,
        ca: FilePath | None = None,
        ssl_context: ssl.SSLContext | None = None,
        max_connections: int = 2,
        pipeline: int = 1,
        batch_size: int | None = None,
        rate: float | str | None = None,
        timeout: float = 30,
        keepalive: float | None = 60,
        pool_timeout: float = 60,
        max_waiting: int = 10_000,
        max_frame_size: int = MAX_FRAME_SIZE,
        local_address: str | None = None,
        dialect: str | None = None,
        currency: str | None = None,
        retry: RetryOption = 5,
        quota: str | None = None,
        fallback: Fallback | None = None,
        on_billing: BillingHook | None = None,
        registrar_id: str | None = None,
        settle_time: float = 0.5,
        extensions: Iterable[str] = (),
        http_opening: str = "POST",
        http_media_type: str = "text/xml",
    ) -> None:
        endpoint = parse_url(url)
        has_files = any(each is not None for each in (cert, key, ca))
        if ssl_context is not None and has_files:
            raise InvalidArgument("give ssl_context, or cert, key and ca, but not both")
        if ssl_context is None and (has_files or endpoint.scheme != "tcp"):
            ssl_context = make_ssl_context(cert=cert, key=key, key_password=key_password, ca=ca)
        if ssl_context is not None and endpoint.scheme == "tcp":
            raise InvalidArgument("a tcp:// URL has no TLS: use tls://, or drop the certificates")
        settings = Settings(
            endpoint=endpoint,
            username=username,
            password=password,
            ssl_context=ssl_context,
            max_connections=max_connections,
            pipeline=pipeline,
            timeout=timeout,
            keepalive=keepalive,
            pool_timeout=pool_timeout,
            max_waiting=max_waiting,
            max_frame_size=max_frame_size,
            local_address=local_address,
            dialect=dialect,
            currency=currency,
            extensions=(extensions,) if isinstance(extensions, str) else tuple(extensions),
            http_opening=http_opening,
            http_media_type=http_media_type,
        )
        limits = Quota(parse_rate(rate))
        if quota is not None:
            account = f"{username}@{endpoint.host}"
            limits = RedisQuota(
                quota, account=account, rate=parse_rate(rate), sessions=max_connections
            )
        if fallback is not None and not isinstance(fallback, Lists):
            fallback = Lists(*fallback) if isinstance(fallback, Sequence) else Lists(fallback)
        size = None if batch_size is None else check_count(batch_size, "batch_size")
        facts = RegistryFacts(
            str(endpoint), batch_size=size or STEPS[0], http_opening=settings.http_opening
        )
        self._pool = Pool(settings, limits, retry, facts)
        self._checks = SharedChecks(Checker(self._pool, size, fallback))
        self._changer = Changer(
            self._pool,
            registrar=registrar_id or username,
            settle_time=check_seconds(settle_time, "settle_time", zero=True),
            hook=on_billing,
        )
        self._entered: list[AsyncExitStack] = []

    @classmethod
    def from_profile(cls, name: str, *, config: FilePath | None = None, **options: Any) -> Self:
        """Make a client from a profile in the configuration file. `options` override it."""
        return cls(**load_profile(name, config).arguments(options))

    @property
    def dialect(self) -> str | None:
        """The pricing dialect of the latest login; None before it, or if there is none."""
        services = self._pool.connector.services
        return services.context.dialect if services else None

    @property
    def greeting(self) -> Greeting | None:
        """The greeting of the latest login; None before it."""
        services = self._pool.connector.services
        return services.greeting if services else None

    @property
    def stats(self) -> Stats:
        """The pool's counters, as they are now."""
        return self._pool.stats

    async def connect(self) -> None:
        """Log in now instead of at the first call, to find bad settings early."""
        await self._pool.services()

    async def hello(self) -> Greeting:
        """Fetch the registry's greeting on a connection of its own, without logging in."""
        self._pool.check_usable()
        return await self._pool.retry.run(self._pool.connector.fetch_greeting)

    async def aclose(self) -> None:
        """Give commands in flight up to three seconds, then log out and hang up."""
        await self._pool.aclose()

    async def __aenter__(self) -> Self:
        self._pool.check_usable()
        stack = AsyncExitStack()
        stack.push_async_callback(self.aclose)
        tasks = await stack.enter_async_context(background())
        tasks.start_soon(self._pool.keep_alive)
        self._entered.append(stack)
        return self

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        await self._entered.pop().__aexit__(kind, error, traceback)

    def _route(self, name: str) -> SharedChecks:
        return self._checks

    def __repr__(self) -> str:
        settings = self._pool.settings
        return f"Client({settings.endpoint.url!r}, username={settings.username!r})"
