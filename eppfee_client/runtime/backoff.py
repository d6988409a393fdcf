"""Pauses that grow for as long as something keeps failing."""

import random
from time import monotonic


class Backoff:
    """Says when to try next. Each failure in a row doubles the pause, up to `longest` seconds."""

    def __init__(self, first: float, longest: float) -> None:
        self.failures = 0
        self._first = first
        self._longest = longest
        self._due = 0.0

    @property
    def remaining(self) -> float:
        """Seconds until the next try is due; 0 if it is."""
        return max(0.0, self._due - monotonic())

    def failed(self) -> None:
        """Start the next pause."""
        pause = min(self._first * 2.0 ** min(self.failures, 30), self._longest)
        self.failures += 1
        # Spread out, so that processes that failed together do not come back together.
        self._due = monotonic() + pause * random.uniform(0.8, 1.0)

    def delay(self, seconds: float) -> None:
        """Pause for at least this long, without counting a failure."""
        self._due = max(self._due, monotonic() + seconds)

    def reset(self) -> None:
        """End the pause, and start from the shortest one next time."""
        self.failures, self._due = 0, 0.0
