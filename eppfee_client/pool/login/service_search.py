"""Finding the services that a greeting offers, but that the account may not declare. No I/O."""

from collections.abc import Sequence

from eppfee_client.pool.facts import Refusals


class ServiceSearch:
    """A binary search. After a refusal, one login declares no optional service at all.

    If that passes, each further login adds one group of them. A refused group is halved.
    """

    def __init__(self, refused: Refusals[tuple[str, ...]]) -> None:
        self._refused = refused
        self._untested: list[Sequence[str]] = []
        self._testing: Sequence[str] = ()

    @property
    def is_over(self) -> bool:
        """Whether every service has been found to be either allowed or refused."""
        return not (self._untested or self._testing)

    def left_out(self) -> set[str]:
        """Return what the next login must not declare."""
        return {*self._refused.current(), *(uri for group in self._untested for uri in group)}

    def accepted(self) -> None:
        """Note that a login passed."""
        if self._untested and not self._testing:
            self._split_or_drop(self._untested.pop())
        self._test_next_group()

    def refused(self, named: Sequence[str], optional: Sequence[str]) -> bool:
        """Note a refusal that may be about services. Say whether another login is worth it."""
        # A refusal that quotes several URIs only echoes our login. If it quotes a single URI, that
        # one is dropped; but the pricing extension only when no optional service is left.
        if len(named) == 1 and (named[0] in optional or not optional):
            self._drop(named)
            self._untested = self._untested if optional else []
            self._testing = [uri for uri in self._testing if uri not in named]
        elif self._testing:
            self._split_or_drop(self._testing)
            self._test_next_group()
        elif optional:
            self._untested = [optional]
        else:
            self._untested = []
            return False
        return True

    def _split_or_drop(self, group: Sequence[str]) -> None:
        if len(group) == 1:
            self._drop(group)
        else:
            self._untested += group[len(group) // 2 :], group[: len(group) // 2]

    def _test_next_group(self) -> None:
        self._testing = self._untested.pop() if self._untested else ()

    def _drop(self, uris: Sequence[str]) -> None:
        self._refused.learn((*self._refused.value, *uris), "a login that declared it was refused")
