"""The commands that checking sends, and their results, as plain values."""

from typing import NamedTuple

from eppfee_client.models.errors import CommandError, EppError
from eppfee_client.models.names import suffix_of
from eppfee_client.pricing.question import Question
from eppfee_client.pricing.quoting import Answers


class Check(NamedTuple):
    """A caller's question about some names, in the form in which it is sent."""

    names: tuple[str, ...]
    question: Question
    #: A currency that we name because the registry needs one, and the caller gave none.
    currency: str | None = None
    #: Whether availability is asked for the question's launch phase, as the prices are.
    with_phase: bool = True
    #: Seconds to wait before it is sent.
    pause: float = 0
    #: Whether its batch has names in several TLDs.
    is_mixed: bool = False

    @property
    def tld(self) -> str:
        """The TLD of its first name."""
        return suffix_of(self.names[0])

    @property
    def phase_label(self) -> str:
        """Its launch phase and TLD, in words."""
        return f"{' '.join(filter(None, self.question.phase or ()))} in .{self.tld}"

    def of(self, *names: str) -> "Check":
        """Return the same check for other names."""
        return self._replace(names=names)

    def is_like(self, other: "Check") -> bool:
        """Say whether both ask the same question in the same TLD."""
        return (self.question, self.tld) == (other.question, other.tld)

    def plain(self) -> "Check":
        """Return a check of the same names that asks only whether they are available."""
        return Check(self.names, self.question._replace(asks=(), currency=None, phase=None))


class AskBalance:
    """The balance query, whose reply names the account's currency."""


class Result(NamedTuple):
    """How a command went. Either `error` or `answers` is set for a check."""

    step: Check | AskBalance
    error: EppError | None = None
    answers: Answers | None = None
    #: The currency that the balance is in, or the one that the check named in the end.
    currency: str | None = None

    @property
    def proving_name(self) -> str | None:
        """A name whose answer shows that the question works.

        A taken name with no price shows nothing: registries answer it without trying to price it.
        """
        if self.answers and isinstance(self.step, Check):
            for name, quote in self.answers.quotes.items():
                is_answered = quote.prices or quote.available or not self.step.question.asks
                if is_answered and not quote.error:
                    return name
        return None


def failure_kind(error: EppError | None) -> object:
    """Return a value that is equal for two failures that look the same."""
    return error.code if isinstance(error, CommandError) else str(error)


def invented_name(tld: str) -> str:
    """Return a name that no registry has a reason to refuse."""
    return f"availability-probe.{tld}"
