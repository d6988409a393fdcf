"""Learning how many names a registry takes in one check."""

import math
from time import monotonic

from eppfee_client.pool.facts import Fact

# Registries' limits are mostly round numbers, so these are tried in turn.
STEPS = (10, 20, 50)

_MOST_NARROWINGS = 3
# Batches between two tests of whether a limit still holds. The last figure repeats.
_RETEST_AFTER = (0, 8, 32, 128, 512)
# A test that ends in a time-out is costly, so tests get at most this share of the time.
_SHARE_FOR_RETESTS = 0.05


class BatchSize:
    """Raises the size while batches pass, bisects to a limit, and retests that now and then.

    Only one batch at a time, the probe, is larger than what is known to work.
    """

    def __init__(self, size: Fact[int], fixed: int | None) -> None:
        self.largest = fixed or STEPS[-1]
        self.largest_accepted = 0
        self.too_many: float = math.inf
        self._size = size
        self._narrowings = 0
        self._probe: tuple[int, float, bool] | None = None
        self._retests = 0
        self._batches_to_retest = 0
        self._no_retest_before = 0.0

    @property
    def safe(self) -> int:
        """How many names to put in a batch."""
        return self._size.value

    def start_probe(self, *, leap: bool = False) -> int | None:
        """Return a larger size to try, if it is time for one. Call `end_probe` afterwards.

        With `leap`, the largest size is tried at once, unless a limit has been met.
        """
        leap = leap and self.too_many == math.inf
        if self._probe or (self.largest_accepted < self.safe and not leap):
            return None
        if leap:
            size = self.largest
        elif steps := [step for step in STEPS if self.safe < step < self.too_many]:
            size = steps[0]
        elif self.too_many == math.inf:
            return None
        elif self._batches_to_retest <= 0 and monotonic() >= self._no_retest_before:
            size = int(self.too_many)
        elif self._retests and self._narrowings < _MOST_NARROWINGS:
            size = int(self.safe + self.too_many) // 2
        else:
            return None
        if not self.safe < size <= self.largest:
            return None
        self._probe = size, monotonic(), size == self.too_many
        return size

    def end_probe(self, sent: int) -> None:
        """Let the next larger batch be tried. `sent` is how many names this one had."""
        assert self._probe is not None
        (size, started, is_retest), self._probe = self._probe, None
        if is_retest and sent >= size >= self.too_many:
            self._retests = min(self._retests + 1, len(_RETEST_AFTER) - 1)
            self._batches_to_retest = _RETEST_AFTER[self._retests]
            if self._retests > 2:
                self._no_retest_before = monotonic() + (monotonic() - started) / _SHARE_FOR_RETESTS

    def accepted(self, size: int) -> None:
        """Note that a batch of this size was answered."""
        self._batches_to_retest = max(0, self._batches_to_retest - 1)
        if size >= self.too_many:
            self.too_many, self._narrowings, self._retests = math.inf, 0, 0
            self._batches_to_retest = 0
        if size >= self.largest_accepted:
            self.largest_accepted = size
            if size > self.safe:
                self._size.learn(size, "that many names were answered")

    def refused(self, size: int) -> None:
        """Note that this many names failed together, although each of them is fine."""
        if size >= self.too_many:
            return
        if self.largest_accepted >= size:
            self.largest_accepted, self._narrowings, self._retests = size // 2, 0, 0
        self.too_many, self._no_retest_before = size, 0.0
        self._narrowings += 1
        self._batches_to_retest = _RETEST_AFTER[self._retests]
        if self.safe >= size:
            self._size.learn(max(1, self.largest_accepted), f"{size} names were too many")
