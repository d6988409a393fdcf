"""Finding the current lists in a folder of dated files."""

import os
from pathlib import Path

from eppfee_client.lists.files.options import FilePath
from eppfee_client.lists.formats.filenames import FileName, parse_file_name
from eppfee_client.lists.formats.premium import read_premium_list
from eppfee_client.lists.formats.unavailable import read_unavailable_list
from eppfee_client.lists.name_lists import PremiumList, UnavailableList
from eppfee_client.models.errors import ListError


def read_folder(
    folder: FilePath, *, strict: bool = False, encoding: str | None = None
) -> list[PremiumList | UnavailableList]:
    """Read the newest list of each kind, TLD and currency in a folder.

    Only files that are named as the specifications say are looked at.
    """
    try:
        paths = sorted(path for path in Path(folder).iterdir() if path.is_file())
    except OSError as error:
        raise ListError(f"cannot be read: {error.strerror}", source=os.fspath(folder)) from None
    newest: dict[object, tuple[FileName, Path]] = {}
    for path in paths:
        named = parse_file_name(path.name)
        key = (named.kind, named.tld, named.currency)
        if named.kind and (key not in newest or _recency(named) > _recency(newest[key][0])):
            newest[key] = named, path
    if not newest:
        raise ListError(
            "no file is named like example-USD-2026-01-31-1.CSV "
            "or example-unavailablenames-2026-01-31T120000.csv",
            source=os.fspath(folder),
        )
    return [
        read_premium_list(path, strict=strict, encoding=encoding)
        if named.kind == "premium"
        else read_unavailable_list(path, strict=strict, encoding=encoding)
        for named, path in newest.values()
    ]


def _recency(named: FileName) -> tuple[object, ...]:
    return named.created, named.version or 0
