"""DNSSEC records (RFC 5910), kept as they were sent."""

from dataclasses import replace

from eppfee_client.testing.epp_xml.markup import leaf, root
from eppfee_client.testing.epp_xml.namespaces import SECDNS
from eppfee_client.testing.epp_xml.reading import Element, child, children, rewrite, text
from eppfee_client.testing.epp_xml.replies import Refusal
from eppfee_client.testing.state import Domain


def _records(parent: Element | None) -> list[str]:
    found = children(parent, "dsData") + children(parent, "keyData")
    return [rewrite(record, "secDNS") for record in found]


def add(domain: Domain, parent: Element | None) -> Domain:
    """The domain with the records and the signature lifetime that an element holds."""
    records = tuple(dict.fromkeys([*domain.dnssec, *_records(parent)]))
    if len({record.startswith("<secDNS:dsData") for record in records}) > 1:
        raise Refusal(2306, "DS data and key data cannot be mixed")
    lifetime = text(parent, "maxSigLife") or domain.max_sig_life
    return replace(domain, dnssec=records, max_sig_life=lifetime)


def update(domain: Domain, element: Element | None) -> Domain:
    """The domain after a secDNS:update, whose removals come first."""
    removal = child(element, "rem")
    gone = domain.dnssec if text(removal, "all") in ("1", "true") else _records(removal)
    domain = replace(domain, dnssec=tuple(each for each in domain.dnssec if each not in gone))
    return add(add(domain, child(element, "add")), child(element, "chg"))


def info(domain: Domain) -> str:
    """The extension of an info."""
    if not domain.dnssec:
        return ""
    lifetime = leaf("secDNS:maxSigLife", domain.max_sig_life)
    return root("secDNS:infData", SECDNS, lifetime, *domain.dnssec)
