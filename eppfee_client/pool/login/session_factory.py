"""Opening a session: connect, greet, negotiate, log in."""

import copy
import logging
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

import anyio

from eppfee_client.extensions.login_security import (
    LOGIN_SECURITY,
    LONGEST_PLAIN_PASSWORD,
    security_events,
)
from eppfee_client.models.display import printable
from eppfee_client.models.errors import (
    AuthenticationError,
    CommandError,
    EppError,
    ProtocolError,
    SessionLimit,
    TransportError,
    with_advice,
)
from eppfee_client.pool.connection import Connection
from eppfee_client.pool.facts import RegistryFacts
from eppfee_client.pool.frames import FrameRecorder
from eppfee_client.pool.login.lockout import LockoutGuard
from eppfee_client.pool.login.negotiation import negotiate
from eppfee_client.pool.login.passwords import Passwords
from eppfee_client.pool.login.service_search import ServiceSearch
from eppfee_client.pool.quota.local import Quota
from eppfee_client.pool.services import Services
from eppfee_client.pool.session import Session
from eppfee_client.pool.settings import Settings
from eppfee_client.pool.stats import Counters
from eppfee_client.protocol.command import new_client_trid
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import DOMAIN
from eppfee_client.replies.login_refusals import LoginFault, login_fault, may_lock_account
from eppfee_client.replies.parsing import made_up_response
from eppfee_client.replies.refusals import TOO_MANY_SESSIONS, Wording
from eppfee_client.transport.base import HttpRefusal, NotSent, ReplyLost, Transport
from eppfee_client.transport.stream import StreamTransport

log = logging.getLogger("eppfee_client.pool")


class _LogInAgain(Exception):
    """A login failed, and one with other services or the other password may pass."""


@dataclass(repr=False)
class _Attempt:
    """One connection and its login, as far as they have got."""

    tls: ssl.SSLContext | None
    connection: Connection | None = None
    session: Session | None = None
    password: str = ""
    #: Set if this login changes the password.
    new_password: str | None = None
    started: float = field(default_factory=monotonic)


class SessionFactory:
    """Opens sessions, one login at a time."""

    def __init__(
        self, settings: Settings, quota: Quota, counters: Counters, facts: RegistryFacts
    ) -> None:
        self.services: Services | None = None
        #: Whether to retry with fewer services after a refusal that may also be about the password.
        self.risks_second_login = True
        self.passwords = Passwords(settings.password)
        hook = settings.on_frame
        self.frames = (
            None if hook is None else FrameRecorder(hook, settings.account, settings.timeout)
        )
        self._settings = settings
        self._quota = quota
        self._counters = counters
        self._facts = facts
        self._search = ServiceSearch(facts.refused_services)
        self._guard = LockoutGuard()
        self._demands_login_security = False
        self._logged_in: list[Connection] = []
        # Logins go one at a time, so that a refusal is known before the next one is sent.
        self._login_lock = anyio.Lock()
        self._greeting_lock = anyio.Lock()
        # A login whose caller was cancelled before the reply came.
        self._unanswered: _Attempt | None = None

    async def open(
        self, lease: str, new_password: str | None, keep: Callable[[Session], None]
    ) -> Session:
        """Return a logged-in session that holds the lease. On failure the lease is given back.

        If this is cancelled with the login on its way, `keep` gets the session. Its reply must
        still be read, or callers with short time-outs would keep sending a wrong password.
        """
        attempt, may_repeat = _Attempt(None), True
        try:
            while True:
                attempt = _Attempt(self._settings.tls_context())
                try:
                    if session := await self._try(attempt, lease, new_password):
                        return session
                except (AuthenticationError, TransportError):
                    if not (may_repeat and await self._credentials_changed_since(attempt)):
                        raise
                    may_repeat = False
                    if attempt.connection:
                        await attempt.connection.transport.aclose()
                # A change is sent once, unless it was refused for the services that it declared.
                if attempt.new_password and self.passwords.is_unconfirmed(attempt.new_password):
                    new_password = None
        except BaseException:
            connection = attempt.connection
            if attempt.session and connection and connection.abandoned and not connection.broken:
                self._unanswered = attempt
                keep(attempt.session)
                raise
            self._quota.release(lease)
            if connection:
                await connection.transport.aclose()
            raise

    async def _try(self, attempt: _Attempt, lease: str, new_password: str | None) -> Session | None:
        """Connect and log in. Return None if it takes another connection to get a session."""
        if self._blocking_error(attempt, new_password):
            async with self._login_lock:
                await self._prepare(attempt, new_password)
        attempt.connection, greeting = await self._connect_and_greet(attempt.tls)
        async with self._login_lock:
            await self._prepare(attempt, new_password)
            attempt.password = self.passwords.current
            if new_password and (old := self.passwords.old_password_for(new_password)):
                attempt.password, attempt.new_password = old, new_password
            services = negotiate(greeting, self._settings, self._search.left_out())
            attempt.session = session = Session(
                attempt.connection, services, self._quota, lease, self._settings.registry_attributes
            )
            with suppress(_LogInAgain):
                await self._log_in(attempt, session)
                if self._search.is_over and attempt.new_password is None:
                    return session
            await session.hang_up()
        return None

    async def _prepare(self, attempt: _Attempt, new_password: str | None) -> None:
        """Bring the password up to date, and raise if no login may be sent with it."""
        await self._read_password()
        if error := self._blocking_error(attempt, new_password):
            raise copy.copy(error)

    async def _read_password(self) -> None:
        # Read a pending login's reply first, or its refusal would be blamed on the next password.
        await self._finish_unanswered()
        await self.passwords.read_source(self._settings.timeout)

    def _blocking_error(self, attempt: _Attempt, new_password: str | None) -> CommandError | None:
        old = new_password and self.passwords.old_password_for(new_password)
        # An expired password is refused until it is changed, so a change may still try it.
        if not old and self.passwords.refusal:
            return self.passwords.refusal
        credentials = old or self.passwords.current, attempt.tls, self._demands_login_security
        return self._guard.blocking_error(
            credentials, len(self._live_connections()), attempt.started
        )

    def _live_connections(self) -> list[Connection]:
        return [each for each in self._logged_in if not each.broken]

    async def _credentials_changed_since(self, attempt: _Attempt) -> bool:
        """Say whether the certificate or the password was replaced while an attempt failed."""
        if attempt.new_password:
            return False
        if attempt.password and self.passwords.refusal:
            return await self._refusal_after_rereading() is None
        return self._settings.tls_context() is not attempt.tls

    async def raise_if_refused(self) -> None:
        """Raise if the password was refused, and its source has no other."""
        if self.passwords.refusal and (refusal := await self._refusal_after_rereading()):
            raise copy.copy(refusal)

    async def _refusal_after_rereading(self) -> AuthenticationError | None:
        async with self._login_lock:
            await self._read_password()
        return self.passwords.refusal

    async def finish_login(self, session: Session) -> None:
        """Read the reply to the login of a session whose caller was cancelled."""
        if not session.logged_in:
            async with self._login_lock:
                await self._finish_unanswered()

    async def _finish_unanswered(self) -> None:
        if (attempt := self._unanswered) is None or (session := attempt.session) is None:
            return
        reply = await session.connection.resume()
        self._unanswered = None
        if isinstance(reply, Response) and reply.command:
            masked = reply.masked(reply.command.secrets())
            if reply.ok:
                self._note_success(attempt, session, masked)
                if not self._search.is_over:
                    session.retire()
            else:
                self._note_refusal(attempt, session.services, masked)

    def _note_success(self, attempt: _Attempt, session: Session, response: Response[Any]) -> None:
        session.logged_in = True
        self._logged_in = [*self._live_connections(), session.connection]
        self._search.accepted()
        self._guard.accepted()
        if attempt.new_password is None:
            self.passwords.accepted()
        self.services = session.services
        self._counters.sessions_opened += 1
        log.info(
            "logged in to %s; pricing: %s", session.connection.name, self.services.context.dialect
        )
        _log_events(response)

    async def fetch_greeting(self) -> Greeting:
        """Return the greeting of a new connection, without logging in."""
        async with self._greeting_lock:
            connection, greeting = await self._connect_and_greet(self._settings.tls_context())
            await connection.transport.aclose()
            return greeting

    async def _connect_and_greet(self, tls: ssl.SSLContext | None) -> tuple[Connection, Greeting]:
        """Open a connection. If an HTTPS server refuses the opening request, try the other kind."""
        opening = self._facts.http_opening
        try:
            return await self._open_connection(tls, opening.value)
        except (NotSent, HttpRefusal) as error:
            is_refusal = error.status == 405 if isinstance(error, HttpRefusal) else False
            is_refusal |= error.step == "greeting" and not error.transient
            if not (is_refusal and self._settings.endpoint.scheme == "https"):
                raise
            first = error
        other = "GET" if opening.value == "POST" else "POST"
        try:
            greeted = await self._open_connection(tls, other)
        except EppError:
            raise with_advice(first, "Both values of http_opening were tried") from None
        opening.learn(other, "the other one was refused")
        return greeted

    async def _open_connection(
        self, tls: ssl.SSLContext | None, http_opening: str
    ) -> tuple[Connection, Greeting]:
        connection = await self._connect(tls, http_opening)
        try:
            return connection, await self._greet(connection)
        except BaseException:
            await connection.transport.aclose()
            raise

    async def _connect(self, tls: ssl.SSLContext | None, http_opening: str) -> Connection:
        settings = self._settings
        options: dict[str, Any] = {
            "ssl_context": tls,
            "local_address": settings.local_address,
            "timeout": settings.timeout,
            "max_frame_size": settings.max_frame_size,
        }
        transport: Transport
        if settings.endpoint.scheme == "https":
            from eppfee_client.transport.https import HttpsTransport  # httpx is slow to import.

            await self._quota.pace()  # The opening request counts as a command.
            transport = HttpsTransport(
                settings.endpoint,
                opening=http_opening,
                media_type=settings.http_media_type,
                **options,
            )
        else:
            transport = await StreamTransport.connect(settings.endpoint, **options)
        return Connection(
            transport, self._counters, settings.timeout, str(settings.endpoint), self.frames
        )

    async def _greet(self, connection: Connection) -> Greeting:
        try:
            with anyio.move_on_after(self._settings.timeout):
                return await connection.greet()
        except ReplyLost as error:
            if not error.cut:
                raise
            raise NotSent(
                f"{connection.name} closed the connection before any greeting. Likely causes: a "
                "missing or refused client certificate, an address that is not on the registry's "
                "allow-list, or too many connections",
                step="greeting",
            ) from None
        raise NotSent(
            f"timed out: no greeting from {connection.name} in {self._settings.timeout:g} s. "
            "Check that it is an EPP server, and the URL's scheme: tls:// or https://",
            step="greeting",
        )

    async def _log_in(self, attempt: _Attempt, session: Session) -> None:
        services, is_change = session.services, attempt.new_password is not None
        login = services.login(
            self._settings.username,
            attempt.password,
            attempt.new_password,
            always_in_extension=self._demands_login_security,
        )
        client_trid = new_client_trid()
        if attempt.new_password is not None:
            self.passwords.begin_change(attempt.password, attempt.new_password, client_trid)
        try:
            response = await session.send(login, client_trid)
        except CommandError as error:
            _log_events(error.response)
            raise self._note_refusal(attempt, services, error.response) from None
        except NotSent:
            if is_change:
                self.passwords.cancel_change()
            raise
        except (ReplyLost, ProtocolError) as error:
            if isinstance(error, HttpRefusal) and error.status in (401, 403):
                refusal = made_up_response(2200, f"Authentication error: HTTP {error.status}")
                raise self._note_refusal(attempt, services, refusal) from None
            if is_change:
                raise _LogInAgain from None
            if isinstance(error, ReplyLost):
                error.step = "login"
            raise
        self._note_success(attempt, session, response.masked(login.secrets()))

    def _note_refusal(
        self, attempt: _Attempt, services: Services, response: Response[Any]
    ) -> Exception:
        """Remember what a refused login shows, and return what to raise."""
        is_change = attempt.new_password is not None
        fault = login_fault(
            response, password_has_worked=self.passwords.has_worked and not is_change
        )
        if is_change and fault is LoginFault.SERVER:
            return _LogInAgain()
        if is_change:
            self.passwords.cancel_change()
        credentials = attempt.password, attempt.tls, self._demands_login_security
        error = self._error_for(fault, attempt, services, response)
        if may_lock_account(response, changes_password=is_change):
            kept = error if isinstance(error, CommandError) else AuthenticationError(response)
            self._guard.refused(copy.copy(kept), credentials, len(self._live_connections()))
        return error

    def _error_for(
        self, fault: LoginFault, attempt: _Attempt, services: Services, response: Response[Any]
    ) -> Exception:
        """Return the error for a refused login, or `_LogInAgain` if another one may pass."""
        has_extension = LOGIN_SECURITY.uri in services.extensions
        is_long = (
            max(len(attempt.password), len(attempt.new_password or "")) > LONGEST_PLAIN_PASSWORD
        )
        if fault is LoginFault.SESSIONS:
            return SessionLimit(response, TOO_MANY_SESSIONS)
        if fault is LoginFault.SERVER:
            return NotSent(f"the login failed: {CommandError(response)}", step="login")
        if fault is LoginFault.LOGIN_SECURITY:
            was_plain = len(attempt.password) <= LONGEST_PLAIN_PASSWORD
            if has_extension and was_plain and not self._demands_login_security:
                self._demands_login_security = True
                return _LogInAgain()
            fault = LoginFault.CREDENTIALS
        if fault is LoginFault.ACCESS:
            return AuthenticationError(response, "A later call can log in once that is fixed")
        if fault is LoginFault.SERVICES_OR_CREDENTIALS and not self.risks_second_login:
            return CommandError(response, "The cause may be the password, or a declared service")
        if fault is not LoginFault.CREDENTIALS:
            declared = {*services.extensions, *services.objects} - {DOMAIN.uri}
            named = Wording(response).services_among(sorted(declared))
            in_doubt = named or fault is not LoginFault.OTHER or not self._search.is_over
            optional = services.optional(
                needs_login_security=is_long or self._demands_login_security
            )
            if in_doubt and self._search.refused(named, optional):
                return _LogInAgain()
        if fault in (LoginFault.OTHER, LoginFault.SERVICES):
            advice = "The registry refused the login"
            if response.code == 2002 and self._settings.endpoint.scheme == "https":
                advice += "; its session may need the other http_opening"
            return CommandError(response, advice)
        advice = "The login was refused: check the username and the password"
        if is_long and not has_extension:
            advice += "; this registry offers no extension for passwords over 16 characters"
        if attempt.new_password is not None:
            return AuthenticationError(response, advice)
        self.passwords.refused(response, advice)
        return copy.copy(self.passwords.refusal) or _LogInAgain()


def _log_events(response: Response[Any]) -> None:
    for event in security_events(response):
        log.warning("the registry warns about this login: %s", printable(event))
