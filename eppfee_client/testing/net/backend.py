"""The registry as the network sees it: a request goes in and a reply comes out."""

import copy
import itertools
import threading
import time
from dataclasses import dataclass
from functools import partial

from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.commands.dispatch import execute
from eppfee_client.testing.commands.login import greeting
from eppfee_client.testing.epp_xml.replies import Result
from eppfee_client.testing.epp_xml.request import SESSION_VERBS, Request
from eppfee_client.testing.faults import Fault, FaultPlan
from eppfee_client.testing.settings import Settings
from eppfee_client.testing.state import State
from eppfee_client.testing.traffic import RecordedCommand, Session, Traffic

_BILLED = ("create", "renew", "transfer", "restore", "delete")


@dataclass(slots=True, repr=False)
class Exchange:
    """A request on its way to an answer. An `opening` one begins its session."""

    request: Request
    session: Session
    arrived: float
    opening: bool = False
    record: int | None = None
    cookie: str | None = None
    media_type: str | None = None


@dataclass(slots=True, repr=False)
class Reply:
    """What to send. Without a body, the connection is cut instead."""

    body: bytes | None
    code: int | None = None
    ends_session: bool = False
    status: int = 200
    retry_after: int | str | None = None


class Backend:
    """The state that the server's thread shares with the user's, and the lock on it."""

    def __init__(
        self, settings: Settings, state: State, traffic: Traffic, faults: FaultPlan
    ) -> None:
        self.settings = settings
        self.state = state
        self.traffic = traffic
        self.faults = faults
        self.lock = threading.RLock()
        self._sessions = itertools.count(1)
        self._transactions = itertools.count(1)

    def new_session(self) -> Session:
        """A session that has not logged in yet."""
        return Session(next(self._sessions), time.monotonic())

    def end(self, session: Session) -> None:
        """End a session, and stop counting it."""
        with self.lock:
            self.traffic.end(session)

    def note_arrival(self, exchange: Exchange, xml: bytes, http_method: str | None = None) -> None:
        """Count and record a command."""
        request, session, traffic = exchange.request, exchange.session, self.traffic
        with self.lock:
            traffic.counts[request.verb] += 1
            if request.verb == "logout":
                traffic.active.discard(session)  # even if it has to wait behind a stall
            if traffic.record:
                exchange.record = len(traffic.commands)
                command = RecordedCommand(
                    verb=request.verb,
                    xml=xml,
                    client_trid=request.client_trid,
                    names=request.names,
                    session=session.id,
                    time=exchange.arrived,
                    http_method=http_method,
                    content_type=exchange.media_type,
                )
                traffic.commands.append(command)

    def draw_fault(self, exchange: Exchange) -> Fault | None:
        """The fault for this exchange. None is wasted on a command that lacks its login."""
        verb = "greeting" if exchange.opening else exchange.request.verb
        if not exchange.session.logged_in and verb not in ("greeting", "hello", "login"):
            return None
        with self.lock:
            limit = self.settings.rate_limit if verb not in SESSION_VERBS else None
            return (limit._count_command() if limit else None) or self.faults.draw(verb)

    def apply(self, exchange: Exchange) -> Result | None:
        """Carry a command out. A hello has no result: the greeting answers it."""
        if exchange.request.verb in ("greeting", "hello"):
            return None
        call = Call(exchange.request, exchange.session, self.settings, self.state, self.traffic)
        with self.lock:
            self.state.catch_up()
            result = execute(call)
            if result.ends_session:
                self.traffic.end(exchange.session)
        return result

    def _apply_unanswered(self, exchange: Exchange) -> None:
        """Carry out a command whose connection is cut: late, or only for a while, if so set."""
        request, state, settings = exchange.request, self.state, self.settings
        call = Call(request, copy.copy(exchange.session), settings, state, self.traffic)

        def commit() -> None:
            before, booked = state.domains.get(call.name), len(state.ledger)
            if execute(call).code < 2000 and settings.undo_after is not None:
                undo = partial(state.undo, call.name, before, state.ledger[booked:])
                state.later(settings.undo_after, undo)

        with self.lock:
            state.later(settings.late_commit, commit)
            state.catch_up()

    def reply(self, result: Result | None, client_trid: str | None) -> Reply:
        """Write a result out."""
        if result is None:
            return Reply(greeting(self.settings))
        xml = result.to_xml(client_trid, f"SANDBOX-{next(self._transactions)}")
        return Reply(xml, result.code, result.ends_session)

    def faulty_reply(self, exchange: Exchange, fault: Fault) -> Reply:
        """Answer under any fault but a stall."""
        client_trid = exchange.request.client_trid
        if (fault.kind, fault.when) == ("cut", "after") and exchange.request.verb in _BILLED:
            self._apply_unanswered(exchange)
            return Reply(None)
        result = self.apply(exchange) if fault.when == "after" else Result()
        if fault.kind == "forget_login":
            self.end(exchange.session)
            return self.reply(
                result if fault.when == "after" else self.apply(exchange), client_trid
            )
        if fault.kind == "error":
            reply = self.reply(Result(fault.code or 2400), client_trid)
            if reply.ends_session:
                self.end(exchange.session)
            return reply
        if fault.kind == "wrong_trid":
            return self.reply(result, "another-command")
        if fault.kind == "garbage":
            return Reply(b"<epp><response><result code=")
        if fault.kind == "http":
            return Reply(b"", status=fault.code or 503, retry_after=fault.retry_after)
        return Reply(None)
