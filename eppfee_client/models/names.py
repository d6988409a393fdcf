"""Domain names in the one form that registries accept: lower-case A-labels."""

import ipaddress
import re

import idna

from eppfee_client.models.display import shorten
from eppfee_client.models.errors import InvalidArgument, InvalidName

MAX_NAME_LENGTH = 253

_LABEL = r"(?!-)[a-z0-9-]{1,63}(?<!-)"
_is_label = re.compile(_LABEL).fullmatch
# Most names, at half the cost.
_is_simple = re.compile(r"[a-z0-9]{1,63}+\.[a-z]{1,63}+").fullmatch
_is_name = re.compile(rf"{_LABEL}(?:\.{_LABEL})+").fullmatch


def normalize_name(text: str) -> str:
    """Return a name as lower-case A-labels (IDNA 2008), without outer spaces or a final dot."""
    if not isinstance(text, str):
        raise InvalidArgument(f"a domain name must be a str, not {type(text).__name__}")
    if _is_simple(text) or (len(text) <= MAX_NAME_LENGTH and _is_name(text) and "xn--" not in text):
        return text
    name = _encode(text)
    if "." not in name:
        raise _invalid(text, f"it has no TLD; write it like {name}.example")
    return name


def normalize_suffix(text: str) -> str:
    """Return a TLD, or a longer suffix such as co.uk, as A-labels without outer dots."""
    return _encode(text.strip().removeprefix("."))


def unicode_name(name: str) -> str:
    """Return a name with its A-labels as U-labels. A label that is no IDN stays as it is."""
    return ".".join(map(_decode_label, name.split("."))) if "xn--" in name else name


def suffix_of(name: str) -> str:
    """Return the zone that a name is registered in: all but its first label."""
    return name.partition(".")[2]


def is_loopback(host: str) -> bool:
    """Say whether a host is this machine, the only place that may be reached without TLS."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _encode(text: str) -> str:
    stripped = text.strip()
    if len(stripped) > 4 * MAX_NAME_LENGTH:
        raise _invalid(text, f"it is longer than {MAX_NAME_LENGTH} characters")
    try:
        # Python's own idna codec would turn straße into strasse, which is another name.
        mapped = stripped.lower() if stripped.isascii() else idna.uts46_remap(stripped, False)
        labels = [_encode_label(label) for label in mapped.removesuffix(".").split(".")]
    except ValueError as error:
        raise _invalid(text, str(error)) from None
    name = ".".join(labels)
    if len(name) > MAX_NAME_LENGTH:
        raise _invalid(text, f"it is longer than {MAX_NAME_LENGTH} characters")
    return name


def _encode_label(label: str) -> str:
    if not label.isascii():
        return idna.alabel(label).decode("ascii")
    if not label:
        raise ValueError("it has an empty label")
    if len(label) > 63:
        raise ValueError("a label is longer than 63 characters")
    if not _is_label(label):
        raise ValueError("a label holds only letters, digits and inner hyphens")
    if label.startswith("xn--"):
        # Only the encoding is checked: some registries hold names from before IDNA 2008.
        try:
            label[4:].encode("ascii").decode("punycode")
        except UnicodeError:
            raise ValueError(f"{label} is not valid Punycode") from None
    return label


def _decode_label(label: str) -> str:
    if not label.startswith("xn--"):
        return label
    try:
        # Not idna.ulabel, which refuses the names from before IDNA 2008 that registries hold.
        decoded = label[4:].encode("ascii").decode("punycode")
    except UnicodeError:
        return label
    # Punycode can spell control characters, and plain ASCII that would pass for another name.
    visible = decoded.replace("\u200c", "").replace("\u200d", "").isprintable()
    return decoded if visible and not decoded.isascii() else label


def _invalid(text: str, cause: str) -> InvalidName:
    return InvalidName(f"invalid name {shorten(text)!r}: {cause}")
