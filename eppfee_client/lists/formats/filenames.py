"""What the name of a list's file says about it."""

import datetime
import re
from dataclasses import dataclass
from typing import Literal

from eppfee_client.lists.cells.currencies import CODES
from eppfee_client.lists.files.sources import Content
from eppfee_client.models.errors import InvalidName
from eppfee_client.models.names import normalize_suffix

Kind = Literal["premium", "standard", "unavailable"]

_DAY = r"(?P<day>[0-9]{4}-[0-9]{2}-[0-9]{2})"
# Browsers add " (1)" to a second download.
_END = r"(?: ?\([0-9]+\))?(?:\.(?:csv|tsv|txt|xlsx))?(?: ?\([0-9]+\))?(?:\.(?:gz|bz2|zip))?"
_premium = re.compile(
    rf"(?P<tld>[\w.-]+)-(?P<currency>[a-z]{{3}})-{_DAY}-(?P<version>[0-9]{{1,18}}){_END}", re.I
).fullmatch
_unavailable = re.compile(
    rf"(?:(?P<tld>[\w.-]+)-)?unavailablenames-{_DAY}T(?P<time>[0-9]{{6}}){_END}", re.I
).fullmatch


@dataclass(frozen=True)
class FileName:
    """The parts of a file name. All are None if it follows neither specification."""

    kind: Kind | None = None
    tld: str | None = None
    currency: str | None = None
    created: datetime.datetime | None = None
    version: int | None = None


def parse_file_name(name: str | None) -> FileName:
    """Read a file name, whatever its letter case and its extension."""
    match = _premium(name or "") or _unavailable(name or "")
    if not match:
        return FileName()
    parts = match.groupdict()
    try:
        tld = normalize_suffix(parts["tld"]) if parts["tld"] else None
        stamp = f"{parts['day']}T{parts.get('time', '000000')}+0000"
        created = datetime.datetime.strptime(stamp, "%Y-%m-%dT%H%M%S%z")
    except (InvalidName, ValueError):
        return FileName()
    if "time" in parts:
        return FileName("unavailable", tld, None, created)
    if parts["currency"].upper() not in CODES:
        return FileName()
    return FileName("premium", tld, parts["currency"].upper(), created, int(parts["version"]))


def file_name_of(content: Content) -> FileName:
    """Read the name of the file in an archive or, if that says nothing, the file's own."""
    inner = parse_file_name((content.member or "").rpartition("/")[2])
    return inner if inner.kind else parse_file_name(content.name)


def premium_file_name(tld: str, currency: str, date: datetime.date, version: int) -> str:
    """Return the name that the specification gives to a premium list."""
    return f"{tld}-{currency}-{date.isoformat()}-{version}.CSV"


def unavailable_file_name(tld: str | None, created: datetime.datetime) -> str:
    """Return the name that the specification gives to a list of unavailable names."""
    stamp = f"{created.date().isoformat()}T{created:%H%M%S}"
    return f"{tld}-unavailablenames-{stamp}.csv" if tld else f"unavailablenames-{stamp}.csv"
