"""Telling the two kinds of list apart, for callers that take either."""

import os

from eppfee_client.lists.cells.amounts import looks_like_amount
from eppfee_client.lists.cells.headings import FEES, meaning, name_column
from eppfee_client.lists.cells.layout import has_status_word
from eppfee_client.lists.cells.sheets import open_table
from eppfee_client.lists.files.options import Options
from eppfee_client.lists.files.sources import open_source
from eppfee_client.lists.formats.filenames import Kind, file_name_of, parse_file_name
from eppfee_client.models.errors import InvalidArgument, ListError


def kind_of(source: str, options: Options) -> Kind:
    """Return a list's kind, going by its file name, its header or its first rows."""
    if kind := parse_file_name(os.path.basename(source)).kind:
        return kind
    if os.path.exists(source) and not (os.path.isfile(source) or os.path.isdir(source)):
        # The rows looked at here would be gone when the list is read.
        raise InvalidArgument(f"give --kind for {source}: a pipe can be read only once")
    with open_source(source, options) as content:
        if kind := file_name_of(content).kind:
            return kind
        head = open_table(content, options.sheet).head()
        if not head:
            raise ListError("the file is empty")
        for row in head:
            if name_column(row.cells) is not None:
                fields = {known[0] for known in map(meaning, row.cells) if known}
                if not fields.isdisjoint(("class", *FEES)):
                    return "premium"
                if "status" in fields:
                    return "unavailable"
        cells = [cell.partition("#")[0].strip() for cell in head[-1].cells[1:]]
        if any(map(looks_like_amount, cells)):
            return "premium"
        if not any(cells) or has_status_word(" ".join(cells).upper()):
            return "unavailable"
        raise ListError("say which kind of list this is: --kind premium or --kind unavailable")
