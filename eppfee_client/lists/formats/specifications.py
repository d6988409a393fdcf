"""What each specification asks of a file's name and of its rows.

Premium lists: draft-brown-domain-pricing-00, section 2.
Unavailable names: draft-carney-regext-unavailable-domains-00, section 2.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from eppfee_client.lists.cells.names import PLAIN_LABEL
from eppfee_client.lists.files.sources import Content
from eppfee_client.lists.formats.filenames import file_name_of, parse_file_name
from eppfee_client.lists.name_lists import Status
from eppfee_client.models.amounts import MAX_AMOUNT_DIGITS
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import InvalidName
from eppfee_client.models.names import normalize_name

PREMIUM_HEADER = ("fqdn", "class", "reg_fee", "renewal_fee", "restore_fee")
UNAVAILABLE_HEADER = ("TLD", "Domain Name", "Status")
STATUSES = tuple(status.value for status in Status if status.standard)

# The specification asks for A-labels, but its pattern leaves out xn-- TLDs. They are accepted.
_TLD = r"(?:[a-z]{2,}|xn--[a-z0-9-]+)"
_CLASS = r"[A-Za-z0-9-]*"
_FEE = rf"[0-9]{{1,{MAX_AMOUNT_DIGITS - 3}}}\.[0-9]{{2}}"

is_fqdn = re.compile(rf"[a-z0-9-]{{1,63}}\.{_TLD}").fullmatch
is_class = re.compile(_CLASS).fullmatch
is_fee = re.compile(_FEE).fullmatch
_is_premium_name = re.compile(rf"(?i:{_TLD})-[A-Z]{{3}}-[0-9-]+\.CSV").fullmatch
_is_unavailable_name = re.compile(r"([A-Za-z0-9.-]+-)?unavailablenames-[0-9-]+T[0-9]+\.csv")

Checked = tuple[list[str], tuple[str, str] | None]


class Rules(ABC):
    """One file's check. A line for which `is_plain` matches (name, values) has no fault."""

    def __init__(self, content: Content) -> None:
        self.content = content
        self.tld = file_name_of(content).tld
        self.is_plain: Callable[[str], re.Match[str] | None] = lambda line: None

    @abstractmethod
    def file_faults(self) -> Iterator[str]:
        """Yield the faults of the file's name and packaging."""

    @abstractmethod
    def row_faults(self, cells: list[str], line: int) -> Checked:
        """Return a row's faults and, if it has none, its name and its other values."""

    def closing_faults(self) -> Iterator[str]:
        """Yield the faults that show only once all rows have been seen."""
        return iter(())


class PremiumRules(Rules):
    """The rules for a premium price list."""

    def __init__(self, content: Content) -> None:
        super().__init__(content)
        self._columns: tuple[str, ...] = PREMIUM_HEADER
        self._warmed = False

    def file_faults(self) -> Iterator[str]:
        name, archives = self.content.name, self.content.archives
        if len(archives) > 1:
            yield "the file is compressed twice"
        if name is None:
            return
        ending = f".{archives[0]}" if archives else ""
        plain = name.removesuffix(ending)
        if not (name.endswith(ending) and _is_premium_name(plain) and parse_file_name(plain).kind):
            yield f"the file name must have the form TLD-CURRENCY-YYYY-MM-DD-Z.CSV{ending}"
        elif self.content.member not in (None, plain):
            yield f"the file in the archive must be named {plain}"

    def row_faults(self, cells: list[str], line: int) -> Checked:
        if line == 1:
            # RFC 4180 makes the header optional, and the specification the class.
            without_class = tuple(each for each in PREMIUM_HEADER if each != "class")
            if sorted(cells) in (sorted(PREMIUM_HEADER), sorted(without_class)):
                self._columns = tuple(cells)
                return [], None
            self._columns = without_class if len(cells) == 4 else PREMIUM_HEADER
            if not re.search("[0-9]", "".join(cells)):
                return [f"the header must be {','.join(PREMIUM_HEADER)}"], None
        if len(cells) != len(self._columns):
            return [_wrong_width(cells, len(self._columns))], None
        row = dict(zip(self._columns, cells, strict=True))
        name = row.pop("fqdn")
        if is_fqdn(name):
            self.tld = self.tld or name.partition(".")[2]
            causes = _name_faults(name, self.tld)
        else:
            causes = [f"fqdn {shorten(name)!r} must be a lower-case A-label, a dot and a TLD"]
        for column, cell in row.items():
            if column == "class" and not is_class(cell):
                causes.append(f"class {shorten(cell)!r} may hold only letters, digits and hyphens")
            elif column != "class" and not is_fee(cell):
                causes.append(f"{column} {shorten(cell)!r} must be digits with two decimals")
        if causes:
            return causes, None
        if not self._warmed and self._columns[0] == "fqdn":
            values = ",".join(_CLASS if column == "class" else _FEE for column in row)
            pattern = rf"({PLAIN_LABEL}\.{self.tld}),({values})\r\n"
            self.is_plain, self._warmed = re.compile(pattern).fullmatch, True
        return [], (name, ",".join(row.values()))


class UnavailableRules(Rules):
    """The rules for a list of unavailable names."""

    def __init__(self, content: Content) -> None:
        super().__init__(content)
        self._tlds: set[str] = set()

    def file_faults(self) -> Iterator[str]:
        name = self.content.name
        if self.content.archives:
            yield "the specification does not allow compression"
        elif name and not (_is_unavailable_name.fullmatch(name) and parse_file_name(name).kind):
            yield "the file name must have the form [TLD-]unavailablenames-YYYY-MM-DDThhmmss.csv"

    def row_faults(self, cells: list[str], line: int) -> Checked:
        if line == 1:
            wrong = tuple(cells) != UNAVAILABLE_HEADER
            return [f"the first row must be {','.join(UNAVAILABLE_HEADER)}"] * wrong, None
        if len(cells) != 3:
            return [_wrong_width(cells, 3)], None
        tld, name, status = cells[0].lower(), cells[1].lower(), cells[2]
        causes = []
        if not re.fullmatch(r"[a-z0-9-]+(\.[a-z0-9-]+)*", tld):
            causes.append(f"TLD {shorten(cells[0])!r} must be an A-label, with no dot before it")
            tld = ""
        elif self.tld and tld != self.tld:
            causes.append(f"TLD {shorten(tld)} is not the file name's, {self.tld}")
        if re.fullmatch(r"[a-z0-9-]+(\.[a-z0-9-]+)+", name):
            causes += _name_faults(name, tld)
        else:
            causes.append(f"name {shorten(cells[1])!r} must be in A-labels, with its TLD")
        if status not in STATUSES:
            causes.append(f"status {shorten(status)!r} must be one of {', '.join(STATUSES)}")
        if tld and not causes and tld not in self._tlds and len(self._tlds) < 2:
            each = re.escape(tld)
            pattern = rf"{each},({PLAIN_LABEL}\.{each}),({'|'.join(STATUSES)})\r\n"
            self.is_plain = re.compile(pattern).fullmatch
            self._tlds.add(tld)
        return causes, None if causes else (name, status)

    def closing_faults(self) -> Iterator[str]:
        named = file_name_of(self.content)
        if named.kind == "unavailable" and not named.tld and len(self._tlds) == 1:
            yield f"all names are under {min(self._tlds)}, so the file name must start with it"


def _wrong_width(cells: list[str], width: int) -> str:
    return f"the row must have {width} fields separated by commas, and has {len(cells)}"


def _name_faults(name: str, tld: str | None) -> list[str]:
    try:
        normalize_name(name)
    except InvalidName as error:
        return [str(error)]
    return [f"{name} is not under the TLD {tld}"] if tld and not name.endswith(f".{tld}") else []
