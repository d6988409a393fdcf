"""Finding what a refusal says of its cause, wherever a registry has put it."""

from collections.abc import Iterable, Iterator

from eppfee_client.protocol.payload import attributes_of, own_text
from eppfee_client.protocol.reading import Element, split_tag
from eppfee_client.protocol.writing import CONTACT, DOMAIN, HOST

_HOLDS_PROSE = {"msg", "message", "reason", "text", "details", "detail", "error", "description"}
# These only ever repeat a part of the command.
_ECHOES = {DOMAIN.uri, CONTACT.uri, HOST.uri}


def _said_in(parts: Iterable[Element]) -> Iterator[tuple[str, str, bool]]:
    """Yield each text with its element's or attribute's name, and whether it is a sentence."""
    for element in (inner for part in parts for inner in part.iter()):
        namespace, name = split_tag(element)
        for key, text in {name: own_text(element), **attributes_of(element)}.items():
            if text and key != "lang":
                is_prose = key.lower() in _HOLDS_PROSE or text.count(" ") > 1
                yield key, text, is_prose and namespace not in _ECHOES


def sentences_in(parts: Iterable[Element]) -> list[str]:
    """Return the texts that explain something."""
    return [text for _, text, is_prose in _said_in(parts) if is_prose]


def values_in(parts: Iterable[Element]) -> list[str]:
    """Return all other texts, each after its name: echoed values, vendors' codes and the like."""
    return [f"{key}: {text}" for key, text, is_prose in _said_in(parts) if not is_prose]
