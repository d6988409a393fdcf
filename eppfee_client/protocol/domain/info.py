"""Domain `<info>`."""

from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from typing import Any

from eppfee_client.models.names import normalize_name
from eppfee_client.protocol.command import Query, assign
from eppfee_client.protocol.domain.base import DomainCommand
from eppfee_client.protocol.objects import Record, record_fields
from eppfee_client.protocol.reading import (
    Element,
    child,
    children,
    name_key,
    statuses,
    timestamp,
    token,
    tokens,
    verbatim,
)
from eppfee_client.protocol.response import Response
from eppfee_client.protocol.writing import DOMAIN, check_choice, check_line

RGP_URI = "urn:ietf:params:xml:ns:rgp-1.0"


@dataclass(frozen=True, slots=True, kw_only=True)
class Domain(Record):
    """A registered domain.

    `contacts` are pairs of role and id, `hosts` the hosts under the domain, `glue` pairs of name
    server and address where they are inline, and `grace_statuses` those of RFC 3915.
    """

    name: str
    expires: datetime | None
    registrant: str | None
    contacts: tuple[tuple[str | None, str], ...]
    nameservers: tuple[str, ...]
    glue: tuple[tuple[str, str], ...]
    hosts: tuple[str, ...]
    grace_statuses: tuple[str, ...]
    auth_code: str | None = field(repr=False)


@dataclass(frozen=True)
class DomainInfo(DomainCommand, Query[Domain]):
    """Look a domain up. The auth code shows more of one that another registrar sponsors."""

    action = "info"

    name: str
    _: KW_ONLY
    auth_code: str | None = field(default=None, repr=False)
    hosts: str | None = None

    def __post_init__(self) -> None:
        assign(self, name=normalize_name(self.name))
        if self.auth_code is not None:
            check_line(self.auth_code, "auth_code")
        if self.hosts is not None:
            check_choice(self.hosts, "hosts", ("all", "del", "sub", "none"))

    def build(self, parent: Element) -> None:
        info = self.start(parent)
        DOMAIN.add(info, "name", self.name, hosts=self.hosts)
        DOMAIN.add_auth_code(info, self.auth_code)

    def read(self, response: Response[Any]) -> Domain:
        return read_domain(response)


def read_domain(response: Response[Any]) -> Domain:
    """Read a reply's `<domain:infData>`."""
    data = response.require_data(DOMAIN.uri, "infData")
    servers = child(data, "ns")
    inline = [(name_key(token(each, "hostName")), each) for each in children(servers, "hostAttr")]
    grace = [each for each in response.extension_elements if each.tag == f"{{{RGP_URI}}}infData"]
    return Domain(
        **record_fields(response, data),
        name=name_key(token(data, "name")),
        expires=timestamp(data, "exDate"),
        registrant=token(data, "registrant"),
        contacts=tuple(
            (each.get("type"), text) for each in children(data, "contact") if (text := token(each))
        ),
        nameservers=(*map(name_key, tokens(servers, "hostObj")), *(name for name, _ in inline)),
        glue=tuple((name, ip) for name, each in inline for ip in tokens(each, "hostAddr")),
        hosts=tuple(map(name_key, tokens(data, "host"))),
        grace_statuses=tuple(value for each in grace for value in statuses(each, "rgpStatus")),
        auth_code=verbatim(data, "authInfo", "pw"),
    )
