"""Opening a session: connect, greet, negotiate, log in."""

import logging
from collections.abc import Callable
from contextlib import suppress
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
    with_advice,
)
from eppfee_client.pool.connection import Connection
from eppfee_client.pool.facts import RegistryFacts
from eppfee_client.pool.login.negotiation import Services, negotiate
from eppfee_client.pool.login.passwords import Passwords
from eppfee_client.pool.login.service_search import ServiceSearch
from eppfee_client.pool.quota.local import Quota
from eppfee_client.pool.session import Session
from eppfee_client.pool.settings import Settings
from eppfee_client.pool.stats import Counters
from eppfee_client.protocol.command import new_client_trid
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import DOMAIN
from eppfee_client.replies.parsing import made_up_response
from eppfee_client.replies.refusals import TOO_MANY_SESSIONS, LoginFault, Wording, login_fault
from eppfee_client.transport.base import HttpRefusal, NotSent, ReplyLost, Transport
from eppfee_client.transport.stream import StreamTransport

log = logging.getLogger("eppfee_client.pool")


class _LogInAgain(Exception):
    """A login failed, and one with other services or the other password may pass."""


class SessionFactory:
    """Opens sessions, one login at a time."""

    def __init__(
        self, settings: Settings, quota: Quota, counters: Counters, facts: RegistryFacts
    ) -> None:
        self.services: Services | None = None
        #: Whether a login is sent again with fewer services, if the password may be the cause.
        self.risks_second_login = True
        self._settings = settings
        self._quota = quota
        self._counters = counters
        self._facts = facts
        self._search = ServiceSearch(facts.refused_services)
        self.passwords = Passwords(settings.password)
        self._login_lock = anyio.Lock()
        self._greeting_lock = anyio.Lock()
        self._unanswered: tuple[Session, str | None] | None = None

    def _raise_if_refused(self, new_password: str | None) -> None:
        # An expired password is refused until it is changed, so a change may still try it.
        if new_password is None:
            self.passwords.raise_if_refused()

    async def open(
        self, lease: str, new_password: str | None, keep: Callable[[Session], None]
    ) -> Session:
        """Return a logged-in session that holds the lease. On failure the lease is given back.

        If this is cancelled with the login on its way, `keep` gets the session. Its reply must
        still be read, or impatient callers would offer a wrong password again and again.
        """
        connection = session = change = None
        try:
            while True:
                self._raise_if_refused(new_password)
                connection, greeting = await self._connect_and_greet()
                # One at a time, so that a refusal is known before the next login goes out.
                async with self._login_lock:
                    await self._settle_unanswered()
                    self._raise_if_refused(new_password)
                    services = negotiate(greeting, self._settings, self._search.left_out())
                    session = Session(
                        connection, services, self._quota, lease, self._settings.registry_attributes
                    )
                    # A change is sent once. From then on, logins only show what came of it.
                    if new_password == self.passwords.current:
                        new_password = None
                    change, new_password = new_password, None
                    with suppress(_LogInAgain):
                        await self._log_in(session, change)
                        if self._search.is_over and change is None:
                            return session
                    if change is not None and not self.passwords.is_unproved(change):
                        new_password = change  # It was refused for the services declared.
                    await session.hang_up()
        except BaseException:
            if (
                session
                and session.connection is connection
                and connection.abandoned
                and not connection.broken
            ):
                self._unanswered = session, change
                keep(session)
                raise
            self._quota.release(lease)
            if connection:
                await connection.transport.aclose()
            raise

    async def finish_login(self, session: Session) -> None:
        """Read the reply to the login of a session whose caller was cancelled."""
        if not session.logged_in:
            async with self._login_lock:
                await self._settle_unanswered()

    async def _settle_unanswered(self) -> None:
        if self._unanswered is None:
            return
        session, new_password = self._unanswered
        reply = await session.connection.resume()
        self._unanswered = None
        if new_password is not None:
            self.passwords.may_have_changed()
        if isinstance(reply, Response) and reply.command:
            masked = reply.masked(reply.command.secrets())
            if reply.ok:
                self._accept(session, masked, new_password)
                if not self._search.is_over:
                    session.retire()
            else:
                self._note_refusal(masked, session, new_password)

    def _accept(self, session: Session, response: Response[Any], new_password: str | None) -> None:
        session.logged_in = True
        self._search.accepted()
        if new_password is None:
            self.passwords.accepted()
        else:
            self.passwords.may_have_changed()
        self.services = session.services
        self._counters.sessions_opened += 1
        log.info(
            "logged in to %s; pricing: %s", session.connection.name, self.services.context.dialect
        )
        _log_events(response)

    async def fetch_greeting(self) -> Greeting:
        """Return the greeting of a new connection, without logging in."""
        async with self._greeting_lock:
            connection, greeting = await self._connect_and_greet()
            await connection.transport.aclose()
            return greeting

    async def _connect_and_greet(self) -> tuple[Connection, Greeting]:
        opening = self._facts.http_opening
        try:
            return await self._greeted(opening.value)
        except (NotSent, HttpRefusal) as error:
            is_refusal = error.status == 405 if isinstance(error, HttpRefusal) else False
            is_refusal |= error.step == "greeting" and not error.transient
            if not (is_refusal and self._settings.endpoint.scheme == "https"):
                raise
            first = error
        other = "GET" if opening.value == "POST" else "POST"
        try:
            greeted = await self._greeted(other)
        except EppError:
            raise with_advice(first, "Both values of http_opening were tried") from None
        opening.learn(other, "the other one was refused")
        return greeted

    async def _greeted(self, http_opening: str) -> tuple[Connection, Greeting]:
        connection = await self._connect(http_opening)
        try:
            return connection, await self._greet(connection)
        except BaseException:
            await connection.transport.aclose()
            raise

    async def _connect(self, http_opening: str) -> Connection:
        settings = self._settings
        options: dict[str, Any] = {
            "ssl_context": settings.ssl_context,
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
        return Connection(transport, self._counters, settings.timeout, str(settings.endpoint))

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

    async def _log_in(self, session: Session, new_password: str | None) -> None:
        login = session.services.login(
            self._settings.username, self.passwords.current, new_password
        )
        client_trid = new_client_trid()
        if new_password is not None:
            self.passwords.begin_change(new_password, client_trid)
        try:
            response = await session.send(login, client_trid)
        except CommandError as error:
            _log_events(error.response)
            raise self._note_refusal(error.response, session, new_password) from None
        except NotSent:
            if new_password is not None:
                self.passwords.cancel_change()
            raise
        except (ReplyLost, ProtocolError) as error:
            if isinstance(error, HttpRefusal) and error.status in (401, 403):
                refusal = made_up_response(2200, f"Authentication error: HTTP {error.status}")
                raise self._note_refusal(refusal, session, new_password) from None
            if new_password is not None:
                self.passwords.may_have_changed()
                raise _LogInAgain from None
            if isinstance(error, ReplyLost):
                error.step = "login"
            raise
        self._accept(session, response.masked(login.secrets()), new_password)

    def _note_refusal(
        self, response: Response[Any], session: Session, new_password: str | None
    ) -> Exception:
        """Remember what a refused login shows, and return what to raise."""
        services = session.services
        passwords = self.passwords
        fault = login_fault(response, password_has_worked=passwords.has_worked and not new_password)
        if new_password is not None and fault is LoginFault.SERVER:
            passwords.may_have_changed()
            return _LogInAgain()
        if new_password is not None:
            passwords.cancel_change()
        longest = max(len(passwords.current), len(new_password or ""))
        if fault is LoginFault.SESSIONS:
            return SessionLimit(response, TOO_MANY_SESSIONS)
        if fault is LoginFault.SERVER:
            return NotSent(f"the login failed: {CommandError(response)}", step="login")
        if fault is LoginFault.SERVICES_OR_CREDENTIALS and not self.risks_second_login:
            return CommandError(response, "The cause may be the password, or a declared service")
        if fault is not LoginFault.CREDENTIALS:
            declared = {*services.extensions, *services.objects} - {DOMAIN.uri}
            named = Wording(response).services_among(sorted(declared))
            in_doubt = named or fault is not LoginFault.OTHER or not self._search.is_over
            if in_doubt and self._search.refused(named, services.optional(longest)):
                return _LogInAgain()
        if fault in (LoginFault.OTHER, LoginFault.SERVICES):
            advice = "The registry refused the login"
            if response.code == 2002 and self._settings.endpoint.scheme == "https":
                advice += "; its session may need the other http_opening"
            return CommandError(response, advice)
        advice = "The login was refused: check the username and the password"
        if longest > LONGEST_PLAIN_PASSWORD and LOGIN_SECURITY.uri not in services.extensions:
            advice += "; this registry offers no extension for passwords over 16 characters"
        if new_password is not None:
            return AuthenticationError(response, advice)
        return passwords.refused(response, advice) or _LogInAgain()


def _log_events(response: Response[Any]) -> None:
    for event in security_events(response):
        log.warning("the registry warns about this login: %s", printable(event))
