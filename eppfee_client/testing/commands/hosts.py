"""Hosts (RFC 5732)."""

import ipaddress
from dataclasses import replace

from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.commands.statuses import (
    HOST_FLAGS,
    require_allowed,
    updated_flags,
    write_statuses,
)
from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.namespaces import HOST
from eppfee_client.testing.epp_xml.reading import Element, child, children, content, text
from eppfee_client.testing.epp_xml.replies import Refusal, Result
from eppfee_client.testing.settings import LDH_NAME
from eppfee_client.testing.state import Domain, Host, now


def check(call: Call) -> Result:
    """Say which host names are free."""
    call.require_few_names()
    rows = [
        tag("host:cd", leaf("host:name", name, avail=name not in call.state.hosts))
        for name in call.request.names
    ]
    return Result(data=root("host:chkData", HOST, *rows))


def info(call: Call) -> Result:
    """Show a host."""
    host = _find(call)
    data = root(
        "host:infData",
        HOST,
        leaf("host:name", call.name),
        leaf("host:roid", host.roid),
        write_statuses("host", host.flags, linked=bool(_users(call))),
        *(write_address("host:addr", address) for address in host.addresses),
        leaf("host:clID", call.settings._sponsor_id),
        leaf("host:crID", call.settings._sponsor_id),
        leaf("host:crDate", host.created),
        leaf("host:upDate", host.updated),
    )
    return Result(data=data)


def create(call: Call) -> Result:
    """Add a host."""
    _require_free(call, call.name)
    addresses = tuple(read_addresses(call.body))
    host = Host(roid=call.state.new_roid(), created=now(), addresses=addresses)
    call.state.hosts[call.name] = host
    data = leaf("host:name", call.name) + leaf("host:crDate", host.created)
    return Result(data=root("host:creData", HOST, data))


def update(call: Call) -> Result:
    """Change a host's addresses, statuses and name. Domains follow a new name."""
    host = _find(call)
    flags = updated_flags(call.body, host.flags, HOST_FLAGS)
    removed = read_addresses(child(call.body, "rem"))
    kept = [address for address in host.addresses if address not in removed]
    addresses = tuple(dict.fromkeys(kept + read_addresses(child(call.body, "add"))))
    name = text(child(call.body, "chg"), "name") or call.name
    if name != call.name:
        _require_free(call, name)
        del call.state.hosts[call.name]
        for domain in _users(call):
            servers = tuple(name if each == call.name else each for each in domain.nameservers)
            call.state.domains[domain.name] = replace(domain, nameservers=servers)
    call.state.hosts[name] = replace(host, flags=flags, addresses=addresses, updated=now())
    return Result()


def delete(call: Call) -> Result:
    """Remove a host that no domain uses."""
    require_allowed(_find(call).flags, "Delete")
    if _users(call):
        raise Refusal(2305, "A domain uses the host")
    del call.state.hosts[call.name]
    return Result()


def subordinate_hosts(call: Call) -> list[str]:
    """The hosts under the command's domain."""
    return [host for host in call.state.hosts if host.endswith(f".{call.name}")]


def read_addresses(parent: Element | None, name: str = "addr") -> list[str]:
    """The IP addresses among an element's children, each of the version that it claims."""
    addresses = []
    for element in children(parent, name):
        kind = ipaddress.IPv6Address if element.get("ip") == "v6" else ipaddress.IPv4Address
        try:
            addresses.append(str(kind(content(element))))
        except ValueError:
            raise Refusal(2005, "An address is not valid for its IP version") from None
    return addresses


def write_address(name: str, address: str) -> str:
    """An address element, with its IP version."""
    return leaf(name, address, ip="v6" if ":" in address else "v4")


def _find(call: Call) -> Host:
    if call.name not in call.state.hosts:
        raise Refusal(2303, "The host does not exist")
    return call.state.hosts[call.name]


def _users(call: Call) -> list[Domain]:
    return [domain for domain in call.state.domains.values() if call.name in domain.nameservers]


def _require_free(call: Call, name: str) -> None:
    if not LDH_NAME.fullmatch(name):
        raise Refusal(2005, "The host name is not in lower-case A-labels")
    if name in call.state.hosts:
        raise Refusal(2302, "The host already exists")
