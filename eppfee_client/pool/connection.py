"""Commands and replies on one connection, matched by clTRID.

There is no reader task. One of the waiting callers reads the replies for all of them. When it
leaves, it wakes another to take over.
"""

import copy
import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from time import monotonic
from typing import Any

import anyio

from eppfee_client.models.display import printable
from eppfee_client.models.errors import EppError, ProtocolError, SessionLimit, TransportError
from eppfee_client.pool.frames import Direction, FrameRecorder
from eppfee_client.pool.stats import Counters
from eppfee_client.pricing.folding import parse_folded
from eppfee_client.protocol.command import Command, is_our_client_trid
from eppfee_client.protocol.domain.check import BatchCheck
from eppfee_client.protocol.greeting import Greeting, is_greeting, read_greeting
from eppfee_client.protocol.masking import masked_text
from eppfee_client.protocol.response import Response, parse_frame
from eppfee_client.replies.parsing import INTERPRETER
from eppfee_client.transport.base import (
    ConnectionCut,
    Deferred,
    HttpRefusal,
    NotSent,
    TimedOut,
    Transport,
)

log = logging.getLogger("eppfee_client.pool")
wire_log = logging.getLogger("eppfee_client.wire")

Reply = Response[Any] | Greeting


@dataclass(slots=True, eq=False)
class _Pending:
    """A command whose reply has not been read. A hello has no command."""

    command: Command[Any] | None
    outcome: Reply | EppError | None = None
    wake: anyio.Event | None = None
    abandoned: bool = False

    def finish(self, outcome: Reply | EppError) -> None:
        self.outcome = outcome
        if self.wake:
            self.wake.set()


class Connection:
    """A connection on which several commands may be in flight."""

    def __init__(
        self,
        transport: Transport,
        counters: Counters,
        timeout: float,
        name: str,
        frames: FrameRecorder | None,
    ) -> None:
        self.transport = transport
        self.name = name
        self.broken = False
        self.last_heard = monotonic()
        self._id = os.urandom(8).hex()
        self._frames = frames
        self._counters = counters
        self._timeout = timeout
        self._pending: dict[str | None, _Pending] = {}
        self._reading = False
        self._write_lock = anyio.Lock(fast_acquire=True)

    @property
    def abandoned(self) -> int:
        """How many replies are still to be read whose callers were cancelled."""
        return sum(pending.abandoned for pending in self._pending.values())

    async def greet(self) -> Greeting:
        """Read the frame that opens the connection."""
        if request := self.transport.opening_frame:
            self._record("sent", request, [])
        xml = await self.transport.receive()
        self._record("received", xml, [])
        element = parse_frame(xml)
        if is_greeting(element):
            self.last_heard = monotonic()
            return read_greeting(xml, element)
        raise _greeting_error(Response(xml, element, INTERPRETER))

    async def exchange(
        self,
        xml: bytes,
        client_trid: str | None,
        command: Command[Any] | None,
        fence: Callable[[], None] | None = None,
    ) -> Reply:
        """Send a frame and return its reply. `fence` may raise `NotSent` at the last moment."""
        pending = _Pending(command)
        started = monotonic()
        # Pipelined replies come in order, so allow one time-out for each command ahead of this.
        limit = self._timeout * (len(self._pending) + 1)
        try:
            with anyio.move_on_after(limit):
                await self._write(xml, client_trid, pending, fence)
                await self._wait_for(pending)
        finally:
            pending.abandoned = True
            self._wake_next_reader()
        if pending.outcome is None:
            pending.outcome = TimedOut(f"timed out: no reply from {self.name} in {limit:g} s")
            self.fail(pending.outcome)
        if isinstance(pending.outcome, EppError):
            raise pending.outcome
        self._counters.count_reply(monotonic() - started)
        return pending.outcome

    async def send_last_request(self, xml: bytes) -> None:
        """Send a logout over HTTPS, where the session outlives a connection that has failed."""
        self._record("sent", xml, [])
        await self.transport.send(xml)
        self._record("received", await self.transport.receive(), [])

    async def _write(
        self,
        xml: bytes,
        client_trid: str | None,
        pending: _Pending,
        fence: Callable[[], None] | None,
    ) -> None:
        async with self._write_lock:
            if self.broken:
                raise NotSent(f"the connection to {self.name} was lost")
            self._counters.commands += 1
            self._pending[client_trid] = pending
            self._record("sent", xml, [pending])
            try:
                if fence:  # After the log and the frame hook, which can take any time.
                    fence()
                await self.transport.send(xml)
            except (NotSent, Deferred, HttpRefusal):
                self._pending.pop(client_trid, None)
                raise
            except EppError as error:
                self.fail(error)
            except BaseException:
                # Part of the frame may have been written, so the connection is unusable. This
                # command is removed first, so that a time-out is not reported as a hang-up.
                self._pending.pop(client_trid, None)
                self.fail(ConnectionCut(f"a write to {self.name} was interrupted"))
                raise

    async def _wait_for(self, pending: _Pending) -> None:
        while pending.outcome is None:
            if self._reading:
                pending.wake = anyio.Event()
                await pending.wake.wait()
            else:
                await self._read_one()

    def _wake_next_reader(self) -> None:
        if not self._reading:
            for pending in self._pending.values():
                if pending.wake and not pending.abandoned:
                    pending.wake.set()
                    return

    async def drain(self, seconds: float) -> bool:
        """Read and drop the replies of cancelled callers. Say whether all of them came."""
        with anyio.move_on_after(seconds):
            while self._pending:
                await self._read_one()
        return not (self._pending or self.broken)

    async def resume(self) -> Reply | EppError | None:
        """Wait up to `timeout` for the outcome of a command whose caller was cancelled."""
        pending = next(iter(self._pending.values()), None)
        if not await self.drain(self._timeout):
            self.fail(TimedOut(f"timed out: no reply from {self.name}"))
        return pending.outcome if pending else None

    async def _read_one(self) -> None:
        self._reading = True
        try:
            self._deliver(await self.transport.receive())
        except TransportError as error:
            self.fail(error)
        except ProtocolError as error:
            # The faulty reply is the oldest command's. The others get a lost connection.
            if self._pending:
                self._pending.pop(next(iter(self._pending))).finish(error)
            self.fail(ConnectionCut(f"{self.name} was dropped after a faulty reply"))
        finally:
            self._reading = False

    def _deliver(self, xml: bytes) -> None:
        self.last_heard = monotonic()
        self._record("received", xml, self._pending.values())
        if all(isinstance(each.command, BatchCheck) for each in self._pending.values()):
            element, folded = parse_folded(xml)
        else:
            element, folded = parse_frame(xml), {}
        if is_greeting(element):
            if None not in self._pending:
                raise ProtocolError("the server answered a command with a greeting")
            self._pending.pop(None).finish(read_greeting(xml, element))
            return
        response: Response[Any] = Response(xml, element, INTERPRETER, folded=folded)
        key = self._client_trid_of(response)
        pending = self._pending.get(key)
        logging_in = pending and pending.command and pending.command.verb == "login"
        if (response.code >= 2500 and not logging_in) or (response.code == 2002 and not pending):
            raise ConnectionCut(f"{self.name} ended the session with result {response.code}")
        if pending is None:
            raise ProtocolError(f"the reply answers another command: its clTRID is {key!r:.80}")
        del self._pending[key]
        response.command = pending.command
        pending.finish(response)
        if pending.abandoned and pending.command and not (pending.command.is_query or logging_in):
            verb, subject = pending.command.verb, pending.command.subject
            log.warning(
                "abandoned %s %s (clTRID %s) ended in %d", verb, subject, key, response.code
            )

    def _client_trid_of(self, response: Response[Any]) -> str | None:
        """Return the clTRID of the command that a reply answers."""
        echoed, oldest = response.client_trid, next(iter(self._pending), None)
        if echoed is not None and (echoed in self._pending or is_our_client_trid(echoed)):
            return echoed
        # Replies come in order (RFC 5734 section 3). A registry that cannot read a command
        # cannot echo its id either, and writes none or a placeholder.
        return oldest if not response.ok or (echoed is None and len(self._pending) == 1) else echoed

    def fail(self, error: EppError) -> None:
        """Give up the connection, and tell everyone who waits on it."""
        self.broken = True
        self.transport.abort()
        pending, self._pending = self._pending, {}
        for each in pending.values():
            each.finish(copy.copy(error))

    def _record(self, direction: Direction, xml: bytes, involved: Iterable[_Pending]) -> None:
        if self._frames is None and not wire_log.isEnabledFor(logging.DEBUG):
            return
        secrets = [text for each in involved if each.command for text in each.command.secrets()]
        masked = masked_text(xml, secrets)
        if self._frames:
            self._frames.record(direction, masked or "", self._id)
        if wire_log.isEnabledFor(logging.DEBUG):
            arrow = ">" if direction == "sent" else "<"
            withheld = f"[{len(xml)} bytes of malformed XML, withheld because it cannot be masked]"
            wire_log.debug("%s %s %s", self.name, arrow, printable(masked or withheld))


def _greeting_error(response: Response[Any]) -> EppError:
    """Return the error for a server that opens with a result instead of a greeting."""
    if response.code == 2502:
        return SessionLimit(response)
    if response.ok:
        return ProtocolError("the server opened with a response, not a greeting")
    return NotSent(
        f"the server refused the connection with {response.code} {response.message}",
        step="greeting",
        transient=response.code in (2400, 2500),
    )
