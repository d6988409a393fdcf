"""Telling a command's user which flag settles what a reader refused or guessed.

The readers speak of no flags, since programs call them too. They are known here by their words.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from eppfee_client.lists.cells.names import NO_TLD
from eppfee_client.models.errors import ListError

_FLAGS = {
    "--decimal-mark": "decimal mark|decimal commas",
    "--encoding": "its encoding|Windows-1252",
    "--sheet": "which sheet|only the sheet",
    "--kind": "which kind",
    "--tld": NO_TLD,
    "--tlds": NO_TLD,
    "--no-header": "taken for a header",
    "--header": "not a heading",
    "--column": "which column|which fee|only column|taken for the names",
    "--column status=COLUMN": "taken for the status",
}
_CLIENT_OPTION = re.compile(r"(?<= )(currency|rate|price_lists)=(?![^\s.,:;)])")


def with_flags(text: str) -> str:
    """Turn the client's advice, such as "set rate=", into the flag that does that."""
    return _CLIENT_OPTION.sub(
        lambda match: "--" + match[1].replace("_", "-").removesuffix("s"), text
    )


def with_hint(text: str, flags: Collection[str]) -> str:
    """Add the flag that answers a note or a refusal, if it is among the command's `flags`."""
    for flag, words in _FLAGS.items():
        if flag in flags and re.search(words, text):
            return f"{text} ({flag} settles this)"
    return text


@contextmanager
def hinting(flags: Collection[str]) -> Iterator[None]:
    """Add its flag to a refusal that is raised in the block."""
    try:
        yield
    except ListError as error:
        cause = with_hint(error.cause, flags)
        raise ListError(cause, source=error.source, line=error.line) from None
