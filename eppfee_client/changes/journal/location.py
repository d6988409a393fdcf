"""Reading `journal=`. A connection string must never be taken for a file, which no host shares."""

import os
import re
from pathlib import Path

from eppfee_client.changes.journal.postgres import PostgresStore
from eppfee_client.changes.journal.sqlite import SqliteStore
from eppfee_client.changes.journal.store import Store
from eppfee_client.models.errors import InvalidArgument

_KEYWORD = (
    r"(?:host|hostaddr|port|dbname|user|password|passfile|service|options|ssl\w+|connect_timeout"
    r"|application_name|target_session_attrs|client_encoding)\s*="
)
#: Says whether a text is libpq's `keyword=value` form.
is_keyword_form = re.compile(rf"\s*{_KEYWORD}").match
# Either form, also in stray quotes or behind a folder. `Path` makes one slash of a URL's two.
_is_like_connection_string = re.compile(
    rf"""\w\w://|postgres[\w+]*:/|password\s*=|(?:^|[\s'";]){_KEYWORD}|/{_KEYWORD}[^/]*$""", re.I
).search


def open_store(journal: str | os.PathLike[str], timeout: float) -> Store:
    """Return the store that a path or a connection string names. Nothing is opened yet.

    No error quotes `journal`, since it may hold a password.
    """
    text = os.fspath(journal) if isinstance(journal, str | os.PathLike) else ""
    text = text if isinstance(text, str) and "\0" not in text else ""
    if text.startswith(("postgresql://", "postgres://")):
        return PostgresStore(text, timeout)
    if text not in ("", ":memory:") and not _is_like_connection_string(text):
        return SqliteStore(Path(os.path.expanduser(text)).absolute(), timeout)
    if os.path.exists(os.path.expanduser(text)):
        raise InvalidArgument(
            "the journal looks like a connection string, but a file of that name exists, in which "
            "release 0.2.0 kept orders. Rename it and give its path, or move it away once no key "
            "in it can be repeated"
        )
    if not is_keyword_form(text):
        raise InvalidArgument("invalid journal: give a file's path, or a postgresql:// URL")
    return PostgresStore(text, timeout)
