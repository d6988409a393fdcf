"""Finding the services that a greeting offers, but that the account may not declare. No I/O."""

from collections.abc import Sequence

from eppfee_client.pool.facts import Refusals


class ServiceSearch:
    """After a refusal, a login declares nothing optional. The rest come back group by group."""

    def __init__(self, refused: Refusals[tuple[str, ...]]) -> None:
        self._refused = refused
        self._doubted: list[Sequence[str]] = []
        self._on_trial: Sequence[str] = ()

    @property
    def is_over(self) -> bool:
        """Whether no service is left in doubt."""
        return not (self._doubted or self._on_trial)

    def left_out(self) -> set[str]:
        """Return what the next login must not declare."""
        return {*self._refused.current(), *(uri for group in self._doubted for uri in group)}

    def accepted(self) -> None:
        """Note that a login passed."""
        if self._doubted and not self._on_trial:
            self._narrow(self._doubted.pop())
        self._next_trial()

    def refused(self, named: Sequence[str], optional: Sequence[str]) -> bool:
        """Note a refusal that may be about services. Say whether another login is worth it."""
        # One that quotes several is an echo. Pricing goes only if nothing else is left to go.
        if len(named) == 1 and (named[0] in optional or not optional):
            self._blame(named)
            self._doubted = self._doubted if optional else []
            self._on_trial = [uri for uri in self._on_trial if uri not in named]
        elif self._on_trial:
            self._narrow(self._on_trial)
            self._next_trial()
        elif optional:
            self._doubted = [optional]
        else:
            self._doubted = []
            return False
        return True

    def _narrow(self, group: Sequence[str]) -> None:
        if len(group) == 1:
            self._blame(group)
        else:
            self._doubted += group[len(group) // 2 :], group[: len(group) // 2]

    def _next_trial(self) -> None:
        self._on_trial = self._doubted.pop() if self._doubted else ()

    def _blame(self, uris: Sequence[str]) -> None:
        self._refused.learn((*self._refused.value, *uris), "a login that declared it was refused")
