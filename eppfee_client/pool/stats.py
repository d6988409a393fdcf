"""The pool's counters."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Stats:
    """A snapshot of a client's pool.

    `sessions`, `idle` and `waiting` are current counts; the others are totals since the start.
    `commands` includes logins and hellos. Latencies are seconds from writing to the reply.
    """

    sessions: int
    idle: int
    waiting: int
    sessions_opened: int
    connect_failures: int
    commands: int
    retries: int
    recovered: int
    mean_latency: float | None
    max_latency: float | None


@dataclass(slots=True)
class Counters:
    """The running totals behind `Stats`."""

    sessions_opened: int = 0
    connect_failures: int = 0
    commands: int = 0
    replies: int = 0
    retries: int = 0
    recovered: int = 0
    total_latency: float = 0.0
    max_latency: float = 0.0

    @property
    def mean_latency(self) -> float | None:
        """Seconds per reply, or None before the first."""
        return self.total_latency / self.replies if self.replies else None

    def count_reply(self, seconds: float) -> None:
        """Count a reply and how long it took."""
        self.replies += 1
        self.total_latency += seconds
        self.max_latency = max(self.max_latency, seconds)
