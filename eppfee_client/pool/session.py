"""One logged-in session."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from time import monotonic
from typing import TypeVar

import anyio

from eppfee_client.models.errors import EppError, with_advice
from eppfee_client.pool.connection import Connection
from eppfee_client.pool.quota.local import Quota
from eppfee_client.pool.services import Services
from eppfee_client.protocol.command import Command, new_client_trid
from eppfee_client.protocol.greeting import HELLO, Greeting
from eppfee_client.protocol.login import Logout
from eppfee_client.protocol.response import Response
from eppfee_client.replies.refusals import command_error
from eppfee_client.runtime.telemetry import (
    Attributes,
    command_span,
    current_tracer,
    reply_attributes,
)
from eppfee_client.transport.base import ConnectionCut, Deferred, NotSent, ReplyLost

Data = TypeVar("Data")

#: How long a logout may hold up a close.
LOGOUT_SECONDS = 2.0
#: How long a session that was silent gets to answer a hello.
PROBE_SECONDS = 5.0

_SET_RATE = "Some registries hang up on a client that sends too fast: if so, set rate="


class Session:
    """A connection and its services. Only `SessionQueue` changes `users` and `exclusive`."""

    def __init__(
        self,
        connection: Connection,
        services: Services,
        quota: Quota,
        lease: str,
        registry: Attributes,
    ) -> None:
        self.connection = connection
        self.services = services
        self.opened = monotonic()
        self.users = 0
        self.exclusive = False
        self.logged_in = False
        #: Whether any command after the login has had a reply, and whether any has succeeded.
        self.has_answered = False
        self.has_succeeded = False
        #: Whether its holder has already waited until `rate` allows the next command.
        self.has_rate_slot = False
        self._registry = registry
        self._quota = quota
        self._lease = lease
        self._retired = False

    @property
    def usable(self) -> bool:
        """Whether it may be given new commands."""
        return not (self._retired or self.connection.broken) and self._quota.holds(self._lease)

    @property
    def silent_for(self) -> float:
        """Seconds since the registry last said anything."""
        return monotonic() - self.connection.last_heard

    def retire(self) -> None:
        """Take no new commands, and close when those in flight are done."""
        self._retired = True

    def mark_idle(self) -> None:
        """Note that nobody is using it, so that a shared quota may take it away."""
        self._quota.mark_idle(self._lease, self.connection.transport.abort)

    def registry_time(self) -> datetime:
        """Return the time by the registry's clock. It may be a little early, but never late."""
        greeted = self.services.greeting.server_date
        if greeted is None or greeted.year >= datetime.max.year:  # noqa: DTZ901
            return datetime.now(UTC)
        return greeted + timedelta(seconds=monotonic() - self.opened)

    async def send(
        self,
        command: Command[Data],
        client_trid: str | None = None,
        on_write: Callable[[], Awaitable[None]] | None = None,
        fence: Callable[[], None] | None = None,
    ) -> Response[Data]:
        """Send a command and return its reply, or raise the registry's refusal.

        `on_write` is awaited after the wait for `rate`. `fence` is called just before the first
        byte is written, and may stop the command by raising `NotSent`.
        """
        client_trid = client_trid or new_client_trid()
        xml = self.services.adapt(command).write(client_trid, self.services.context)
        has_rate_slot, self.has_rate_slot = self.has_rate_slot, False
        if not has_rate_slot:
            await self._quota.pace()
        if on_write:
            await on_write()
        if not self._quota.holds(self._lease):
            raise NotSent("the session's lease on the shared quota has lapsed", step="quota")
        if (tracer := current_tracer()) is None:
            return await self._exchange(xml, client_trid, command, fence)
        attributes = {**self._registry, "epp.client_trid": client_trid}
        if dialect := self.services.context.dialect:
            attributes["epp.dialect"] = dialect
        # A transfer and its query share a class and a verb, but are not attempts at the same thing.
        kind = type(command), command.is_query
        with command_span(tracer, command.verb, kind, attributes) as span:
            response = await self._exchange(xml, client_trid, command, fence)
            span.set_attributes(reply_attributes(response))
            return response

    async def _exchange(
        self, xml: bytes, client_trid: str, command: Command[Data], fence: Callable[[], None] | None
    ) -> Response[Data]:
        try:
            response = await self.connection.exchange(xml, client_trid, command, fence)
        except Deferred as error:
            if error.transient and error.retry_after:
                self._quota.pause(error.retry_after)
            raise
        except ConnectionCut as error:
            if not self._quota.may_be_too_fast:
                raise
            raise with_advice(error, _SET_RATE) from error.__cause__
        assert isinstance(response, Response)
        self.has_answered = self.logged_in
        if response.ok:
            self.has_succeeded = self.logged_in
            return response
        raise command_error(response, command, self.services.context)

    async def ready(self, keepalive: float | None, drain_timeout: float) -> bool:
        """Say whether an idle session can take a command, after a hello if it has been silent.

        `drain_timeout` is how long to wait for the replies that cancelled callers left behind.
        """
        self._quota.mark_busy(self._lease)
        if not (self.usable and self.logged_in):
            return False
        if self.connection.abandoned and not await self.connection.drain(drain_timeout):
            return False
        if self.connection.transport.has_unread_input():
            self.connection.fail(NotSent("the registry closed the session"))
            return False
        if keepalive is None or self.silent_for < keepalive:
            return True
        await self._quota.pace()
        with suppress(EppError), anyio.move_on_after(PROBE_SECONDS):
            return isinstance(await self.connection.exchange(HELLO, None, None), Greeting)
        return False

    async def close(self) -> None:
        """Hang up, and give the lease back."""
        try:
            await self.hang_up()
        finally:
            self._quota.release(self._lease)

    async def hang_up(self) -> None:
        """Log out if that is possible and quick, then close the connection."""
        self.retire()
        self._quota.mark_busy(self._lease)
        transport = self.connection.transport
        try:
            is_clean = not (self.connection.broken or self.connection.abandoned)
            # An HTTPS session takes one request at a time. If one is still open, no logout can be
            # sent, and the session is left to expire.
            is_free_https = transport.outlives_connection and not transport.has_open_request
            if self.logged_in and (is_clean or is_free_https):
                self.logged_in = False
                with suppress(EppError), anyio.move_on_after(LOGOUT_SECONDS):
                    await self._log_out()
        finally:
            self.connection.fail(ReplyLost("the client closed the session", transient=False))
            await transport.aclose()

    async def _log_out(self) -> None:
        await self._quota.pace()
        if self.connection.broken:
            await self.connection.send_last_request(Logout().to_xml())
        else:
            client_trid, logout = new_client_trid(), Logout()
            await self.connection.exchange(
                logout.to_xml(client_trid=client_trid), client_trid, logout
            )
            await self.connection.transport.close_tls()
