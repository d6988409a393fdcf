"""Verisign's namestore extension, which tells a shared server which TLD a command is for."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from eppfee_client.protocol.command import Command, Context, Extension
from eppfee_client.protocol.reading import Element
from eppfee_client.protocol.writing import DOMAIN, HOST, Namespace, check_token

NAMESTORE = Namespace("namestoreExt", "http://www.verisign-grs.com/epp/namestoreExt-1.1")

# The older TLDs go by product names such as dotCOM; the others, and .name, by the TLD.
_NAMED_PRODUCTS = {"com", "net", "cc", "tv", "jobs"}

Data = TypeVar("Data")


@dataclass(frozen=True)
class Namestore(Extension):
    """Names the product, such as "dotCOM". Give it for contacts and for hosts in other TLDs."""

    namespace = NAMESTORE.uri

    product: str

    def __post_init__(self) -> None:
        check_token(self.product, "product", longest=64)

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        root = NAMESTORE.root("namestoreExt")
        NAMESTORE.add(root, "subProduct", self.product)
        return [root]


def with_namestore(command: Command[Data]) -> Command[Data]:
    """Add the product of a domain or host command's TLD, unless the caller named one."""
    if getattr(command, "mapping", None) not in (DOMAIN, HOST) or any(
        isinstance(extension, Namestore) for extension in command.extensions
    ):
        return command
    tld = command.subject.rpartition(".")[2]
    return command.with_extension(Namestore(f"dot{tld.upper()}" if tld in _NAMED_PRODUCTS else tld))
