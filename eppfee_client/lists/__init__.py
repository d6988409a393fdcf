"""Price lists, lists of unavailable names, files of names to look up, and files of results."""

from eppfee_client.lists.changes import Change
from eppfee_client.lists.compare import Difference, audit, diff
from eppfee_client.lists.formats.names import expand_names, read_names
from eppfee_client.lists.formats.premium import read_premium_list
from eppfee_client.lists.formats.results import read_results
from eppfee_client.lists.formats.standard import read_standard_list
from eppfee_client.lists.formats.unavailable import read_unavailable_list
from eppfee_client.lists.formats.validation import (
    Fault,
    InvalidList,
    validate_premium_list,
    validate_unavailable_list,
)
from eppfee_client.lists.formats.writers import write_premium_list, write_unavailable_list
from eppfee_client.lists.name_lists import (
    PremiumEntry,
    PremiumList,
    StandardEntry,
    StandardList,
    Status,
    UnavailableList,
)
from eppfee_client.lists.quoting import Lists
from eppfee_client.models.errors import ListError

__all__ = [
    "Change",
    "Difference",
    "Fault",
    "InvalidList",
    "ListError",
    "Lists",
    "PremiumEntry",
    "PremiumList",
    "StandardEntry",
    "StandardList",
    "Status",
    "UnavailableList",
    "audit",
    "diff",
    "expand_names",
    "read_names",
    "read_premium_list",
    "read_results",
    "read_standard_list",
    "read_unavailable_list",
    "validate_premium_list",
    "validate_unavailable_list",
    "write_premium_list",
    "write_unavailable_list",
]
