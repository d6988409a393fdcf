"""Domain names in cells."""

import re
from collections.abc import Callable

from eppfee_client.lists.files.table import trim
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import InvalidName, ListError
from eppfee_client.models.names import normalize_name, normalize_suffix, suffix_of

# A label that normalize_name would return unchanged, so that most rows need no more checking.
PLAIN_LABEL = r"(?!-|xn--)[a-z0-9-]{1,63}+(?<!-)"

NO_TLD = "has no TLD, and none was given for the list"
TOTAL = r"(?:grand[ -]|sub-?)?totals?|sum|summe|gesamt(?:summe)?|totale|totaal|somme"

is_total_label = re.compile(TOTAL).fullmatch
has_dot = re.compile(r"[.\u3002\uff0e\uff61]").search
is_plain_label = re.compile(PLAIN_LABEL).fullmatch
_url = re.compile(
    r"(?P<scheme>(?:[a-z][a-z0-9+.-]{0,20}:)?//(?:[^/?#@\s]*@)?)?"
    r"(?P<host>[^/?#:@\s]+)(?::[0-9]{1,5})?(?:[/?#]\S*)?",
    re.IGNORECASE,
).fullmatch
# In www.example and www.co.uk, www is the name.
_WWW = re.compile(r"^www\.(?!(?:co|com|net|org|ac|gov)\.[a-z]{2}\.?$)(?=[^.]+\.[^.])", re.I)
REMARK = re.compile(r"\s#.*", re.DOTALL)


def is_label(text: str) -> bool:
    """Say whether a text is one valid label, with no TLD."""
    return bool(is_plain_label(text)) or (not has_dot(text) and _encoded(text) is not None)


def is_full_name(text: str) -> bool:
    """Say whether a text is a valid name with a TLD. Numbers such as 12.50 are not."""
    name = _encoded(text) if has_dot(text) else None
    return name is not None and re.search(r"\.[a-z][a-z0-9-]+$", name) is not None


def domain_in(text: str) -> str | None:
    """Return the domain of a URL or a full name, as it is typed."""
    match = _url(text) if len(text) < 4096 else None
    return _WWW.sub("", match["host"]) if match and is_full_name(match["host"]) else None


def _encoded(text: str) -> str | None:
    try:
        return normalize_suffix(text)
    except InvalidName:
        return None


class NameReader:
    """Reads one list's names, which are all full names or all bare labels.

    A cell for which `is_plain` holds needs only `ending` added. Others go through `read`.
    """

    def __init__(self, tld: str | None) -> None:
        self.is_plain: Callable[[str], object] = lambda cell: False
        self.ending = ""
        self.bare: bool | None = None
        self._tld = tld
        self.suffixes: set[str] = set()
        self._patterns: dict[str, Callable[[str], object]] = {}

    @property
    def tld(self) -> str | None:
        """The TLD that was given, or else the one that all names have."""
        return self._tld or (next(iter(self.suffixes)) if len(self.suffixes) == 1 else None)

    def read(self, cell: str, tld_cell: str = "") -> str:
        """Return the name in a cell. `tld_cell` is the row's own TLD, if it has one."""
        text, own_tld = trim(cell), trim(tld_cell)
        if len(text) > 2 and text[0] == text[-1] == '"':
            text = text[1:-1]
        if not text:
            raise ListError("the row has no name")
        bare = not has_dot(text)
        try:
            tld = normalize_suffix(own_tld) if own_tld else self._tld
            if bare and not tld and is_label(text):
                raise ListError(f"{shorten(text)!r} {NO_TLD}")
            name = normalize_name(f"{text}.{tld}" if bare and tld else text)
        except InvalidName as error:
            raise ListError(str(error)) from None
        for expected in (tld, self._tld):
            if expected and not name.endswith(f".{expected}"):
                raise ListError(f"{name} is not under the TLD {expected}")
        if self.bare not in (None, bare):
            # Otherwise a closing row such as "Total" would become a name.
            others = "bare labels" if self.bare else "full names"
            raise ListError(f"{shorten(text)!r} does not fit: the rows above it have {others}")
        self._expect_more_like(name, bare)
        return name

    def _expect_more_like(self, name: str, bare: bool) -> None:
        suffix = suffix_of(name)
        self.bare = bare
        self.suffixes.add(suffix)
        if bare:
            self.is_plain, self.ending = is_plain_label, f".{suffix}"
        elif len(self._patterns) < 64 and suffix not in self._patterns:
            self._patterns[suffix] = re.compile(rf"{PLAIN_LABEL}\.{re.escape(suffix)}").fullmatch
        if not bare:
            self.is_plain = self._patterns.get(suffix, lambda cell: False)


class TldReader(NameReader):
    """Reads the first column of a standard price list: com, .COM, co.uk or *.com."""

    def read(self, cell: str, tld_cell: str = "") -> str:
        text = trim(cell).removeprefix("*")
        try:
            tld = normalize_suffix(text)
        except InvalidName:
            tld = ""
        # The caller leaves a refused "Total" out if it is the last row. The TLD is ".total".
        if not is_full_name(f"a.{tld}") or (is_total_label(text.lower()) and not text.islower()):
            raise ListError(f"{shorten(text)!r} is not a TLD" if text else "the row has no TLD")
        return tld
