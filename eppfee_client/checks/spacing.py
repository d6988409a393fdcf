"""Leaving time between checks at a registry that seems to limit their rate. No I/O.

The circuit breaker alone does not help under a steady limit: its trial passes, which uses the
allowance up, and the callers' checks then fail again. So the client notes how long the registry
took to recover. If the same failure soon comes back, checks go out that far apart, and then a
little closer with each one that passes. Callers share those commands, so few are needed.
"""

from time import monotonic

from eppfee_client.checks.steps import Result, failure_kind

# A registry that took longer to recover had an outage, or a limit that spacing would not meet.
_LONGEST_GAP = 5.0
_SHORTEST_GAP = 0.05
_SHRINK_FACTOR = 0.8
# For how many seconds after a recovery the same failure counts as the same trouble.
_RELAPSE_SECONDS = 10.0


class Spacing:
    """The gap between one client's checks. It is zero unless the registry keeps relapsing."""

    def __init__(self) -> None:
        self.gap = 0.0
        self._last_reply = self._last_pass = 0.0
        #: The kind of failure that a known-good check has met since the last pass.
        self._refused_with: object = None
        self._last_failed: object = None
        # About the latest recovery: from which kind of failure, how long it took, and when.
        self._recovered_from: object = None
        self._recovery_seconds = self._recovered_at = 0.0

    @property
    def remaining(self) -> float:
        """Seconds until the next check may be sent."""
        return max(0.0, self._last_reply + self.gap - monotonic()) if self.gap else 0.0

    def note(self, result: Result, *, has_passed_before: bool) -> None:
        """Note how a check went."""
        now = self._last_reply = monotonic()
        is_recent = now - self._recovered_at < _RELAPSE_SECONDS
        if result.error:
            kind, self._last_failed = failure_kind(result.error), result.step
            if has_passed_before:
                self._refused_with = kind
            if is_recent and kind == self._recovered_from:
                self.gap = max(self.gap, self._recovery_seconds)
            return
        seconds = now - self._last_pass
        if self._refused_with and seconds <= _LONGEST_GAP:
            self._recovered_from, self._recovered_at = self._refused_with, now
            self._recovery_seconds = max(seconds, self._recovery_seconds if is_recent else 0)
        elif self.gap and result.step == self._last_failed:
            self._recovered_at = now  # It passed only after the gap, so the limit is still there.
        self._refused_with, self._last_failed, self._last_pass = None, None, now
        self.gap = self.gap * _SHRINK_FACTOR if self.gap > _SHORTEST_GAP else 0.0
