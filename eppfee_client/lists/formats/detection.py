"""Telling the kinds of list apart, for callers that take any."""

import os
from typing import Unpack

from eppfee_client.lists.cells.amounts import DecimalMark, is_placeholder, looks_like_amount
from eppfee_client.lists.cells.headings import FEES, fields_in
from eppfee_client.lists.cells.layout import has_status_word
from eppfee_client.lists.cells.names import is_full_name
from eppfee_client.lists.cells.sheets import lists_tlds, open_table
from eppfee_client.lists.files.options import FilePath, Options, SourceOptions
from eppfee_client.lists.files.sources import open_source
from eppfee_client.lists.formats.filenames import Kind, file_name_of, parse_file_name
from eppfee_client.lists.formats.premium import read_premium_list
from eppfee_client.lists.formats.standard import has_standard_shape, read_standard_list
from eppfee_client.lists.formats.unavailable import read_unavailable_list
from eppfee_client.lists.name_lists import AnyList
from eppfee_client.models.errors import InvalidArgument, ListError


def read_list(
    source: FilePath, *, decimal_mark: DecimalMark | None = None, **options: Unpack[SourceOptions]
) -> AnyList:
    """Read a path or a URL as whichever kind of list it is."""
    kind = kind_of(os.fspath(source), Options(**options))
    if kind == "unavailable":
        return read_unavailable_list(source, **options)
    read = read_standard_list if kind == "standard" else read_premium_list
    return read(source, decimal_mark=decimal_mark, **options)


def kind_of(source: str, options: Options, *, priced: bool = False) -> Kind:
    """Return a list's kind, by its name, header or first rows. It may be known to be `priced`."""
    if kind := parse_file_name(os.path.basename(source)).kind:
        return kind
    if os.path.exists(source) and not (os.path.isfile(source) or os.path.isdir(source)):
        if priced:
            return "premium"
        # The rows looked at here would be gone when the list is read.
        raise InvalidArgument(
            f"give a file for {source}, or its --kind: a pipe can be read only once"
        )
    with open_source(source, options) as content:
        if kind := file_name_of(content).kind:
            return kind
        table = open_table(content, options.sheet)
        if not (head := table.head()):
            raise ListError("the file is empty")
        if lists_tlds(table):
            return "standard"
        for fields in (set(fields_in(row.cells)) for row in head):
            if "name" in fields and (priced or not fields.isdisjoint(("class", *FEES))):
                return "premium"
            if "name" in fields and not fields.isdisjoint(("status", "available")):
                return "unavailable"
        if has_standard_shape(head[-1].cells):
            return "standard"
        cells = [cell.partition("#")[0].strip() for cell in head[-1].cells[1:]]
        if priced or any(map(looks_like_amount, cells)):
            return "premium"
        # The last row may have POA or #N/A where those above it have amounts.
        is_unpriced = any(map(is_placeholder, head[-1].cells[1:]))
        if is_unpriced and any(_is_priced_name(row.cells) for row in head):
            return "premium"
        if not any(cells) or has_status_word(" ".join(cells).upper()):
            return "unavailable"
        raise ListError("say which kind of list this is: premium, standard or unavailable")


def _is_priced_name(cells: list[str]) -> bool:
    return len(cells) > 1 and is_full_name(cells[0]) and looks_like_amount(cells[1])
