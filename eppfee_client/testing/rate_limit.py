"""A limit on how fast the sandbox takes commands."""

from collections import deque
from dataclasses import KW_ONLY, dataclass, field
from time import monotonic

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.testing.faults import Fault


@dataclass(slots=True, eq=False)
class RateLimit:
    """At most `commands` in any span of `seconds`, over all sessions.

    A further command gets the result `code`; with `None`, the sandbox hangs up without a reply.
    With `counts_refused`, such commands count too, so a client that keeps trying stays locked out.
    Logins, logouts and hellos are free.
    """

    commands: int
    seconds: float = 1.0
    _: KW_ONLY
    code: int | None = 2306
    counts_refused: bool = False
    _times: deque[float] = field(init=False, repr=False, default_factory=deque)
    _fault: Fault = field(init=False, repr=False)

    def __post_init__(self) -> None:
        is_valid = isinstance(self.commands, int) and isinstance(self.seconds, int | float)
        if not (is_valid and self.commands >= 0 and self.seconds > 0):
            raise InvalidArgument("a rate limit is a whole number of commands in some seconds")
        self._fault = Fault("cut") if self.code is None else Fault("error", code=self.code)

    def _count_command(self) -> Fault | None:
        """Return the fault that a command meets now, if it is one too many."""
        times, now = self._times, monotonic()
        while times and times[0] <= now - self.seconds:
            times.popleft()
        is_refused = len(times) >= self.commands
        if self.counts_refused or not is_refused:
            times.append(now)
        return self._fault if is_refused else None
