"""Writing both kinds of list exactly as their specifications say."""

import bz2
import gzip
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from decimal import Decimal
from io import BufferedIOBase
from itertools import chain, islice
from pathlib import Path
from typing import IO, Literal

from eppfee_client.lists.cells.currencies import CODES
from eppfee_client.lists.files.atomic import atomic_file
from eppfee_client.lists.files.options import FilePath
from eppfee_client.lists.formats.filenames import premium_file_name, unavailable_file_name
from eppfee_client.lists.formats.specifications import (
    PREMIUM_HEADER,
    STATUSES,
    UNAVAILABLE_HEADER,
    is_class,
    is_fee,
    is_fqdn,
)
from eppfee_client.lists.name_lists import PremiumList, UnavailableList
from eppfee_client.models.amounts import format_amount
from eppfee_client.models.display import shorten
from eppfee_client.models.errors import InvalidArgument, ListError
from eppfee_client.models.names import suffix_of

Compression = Literal["gz", "bz2", "zip"]


def write_premium_list(
    premiums: PremiumList,
    folder: FilePath,
    *,
    compress: Compression | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a list into a folder, under its specified file name, and return the path.

    The list needs a currency and a date; with no version it is version 1. Every name needs its
    create, renew and restore fee. The format has no place for transfer fees, statuses or dates.
    """
    if compress not in (None, "gz", "bz2", "zip"):
        raise InvalidArgument(f"unknown compression {compress!r}: use gz, bz2 or zip")
    tld = premiums.tld or _only_tld(premiums)
    if not (tld and premiums.currency and premiums.date):
        parts = {"TLD": tld, "currency": premiums.currency, "date": premiums.date}
        lacking = " and ".join(what for what, part in parts.items() if not part)
        raise ListError(f"the file name needs the list's {lacking}")
    if premiums.currency not in CODES:
        raise ListError(f"{premiums.currency} is not an ISO 4217 currency")
    if not is_fqdn(f"a.{tld}"):
        raise ListError(f"the format is for top-level domains, which {tld} is not")
    version = 1 if premiums.version is None else premiums.version
    path = Path(folder, premium_file_name(tld, premiums.currency, premiums.date, version))
    return _write(path, chain([PREMIUM_HEADER], _premium_rows(premiums, tld)), compress, overwrite)


def write_unavailable_list(
    unavailable: UnavailableList, folder: FilePath, *, overwrite: bool = False
) -> Path:
    """Write a list into a folder, under its specified file name, and return the path.

    The list needs a date, and every name one of the specification's four statuses.
    """
    if unavailable.created is None:
        raise ListError("the file name needs the list's date")
    tld = unavailable.tld or _only_tld(unavailable)
    path = Path(folder, unavailable_file_name(tld, unavailable.created))
    rows = chain([UNAVAILABLE_HEADER], _unavailable_rows(unavailable, tld))
    return _write(path, rows, None, overwrite)


def _only_tld(names: Iterable[str]) -> str | None:
    suffixes = set(map(suffix_of, names))
    return suffixes.pop() if len(suffixes) == 1 else None


def _premium_rows(premiums: PremiumList, tld: str) -> Iterator[tuple[str, ...]]:
    for name, entry in premiums.items():
        if suffix_of(name) != tld:
            raise ListError(f"{name} is not directly under the TLD {tld}")
        if not is_class(fee_class := entry.fee_class or ""):
            raise ListError(
                f"{name}: class {shorten(fee_class)!r} may hold only letters, digits and hyphens"
            )
        fees = (_fee(name, each, entry.fee(each)) for each in ("create", "renew", "restore"))
        yield name, fee_class, *fees


def _fee(name: str, command: str, amount: Decimal | None) -> str:
    if amount is None:
        raise ListError(f"{name} has no {command} fee, which the format requires")
    whole, _, fraction = format_amount(amount).partition(".")
    text = f"{whole}.{fraction.rstrip('0'):0<2}"
    if not is_fee(text):
        raise ListError(f"{name}: the {command} fee {text} cannot be written with two decimals")
    return text


def _unavailable_rows(unavailable: UnavailableList, tld: str | None) -> Iterator[tuple[str, ...]]:
    for name, status in unavailable.items():
        if tld and not name.endswith(f".{tld}"):
            raise ListError(f"{name} is not under the TLD {tld}")
        if status not in STATUSES:
            raise ListError(
                f"{name}: the status {shorten(status.value)!r} is not one of {', '.join(STATUSES)}"
            )
        yield tld or suffix_of(name), name, status


def _write(
    path: Path, rows: Iterable[tuple[str, ...]], compress: Compression | None, overwrite: bool
) -> Path:
    target = path.with_name(f"{path.name}.{compress}") if compress else path
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with atomic_file(target, overwrite=overwrite) as file, ExitStack() as stack:
            out = _compressor(file, path.name, compress, stack)
            lines = (",".join(row) + "\r\n" for row in rows)
            while block := "".join(islice(lines, 1000)):
                out.write(block.encode("ascii"))
    except OSError as error:
        taken = isinstance(error, FileExistsError) and target.exists()
        cause = "it exists already" if taken else f"cannot be written: {error.strerror}"
        raise ListError(cause, source=str(target)) from None
    return target


def _compressor(
    file: IO[bytes], name: str, compress: Compression | None, stack: ExitStack
) -> IO[bytes] | BufferedIOBase:
    if compress == "gz":
        return stack.enter_context(gzip.GzipFile(name, "wb", fileobj=file))
    if compress == "bz2":
        return stack.enter_context(bz2.BZ2File(file, "wb"))
    if compress == "zip":
        archive = stack.enter_context(zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED))
        return stack.enter_context(archive.open(name, "w"))
    return file
