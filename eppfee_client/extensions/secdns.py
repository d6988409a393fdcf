"""DNSSEC delegation data (RFC 5910)."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

from eppfee_client.models.errors import InvalidArgument, ProtocolError
from eppfee_client.protocol.command import Command, Context, Extension, assign
from eppfee_client.protocol.reading import Element, child, children, number, token
from eppfee_client.protocol.writing import Namespace, check_each, check_kind

SECDNS = Namespace("secDNS", "urn:ietf:params:xml:ns:secDNS-1.1")

# Hexadecimal digits by digest type: SHA-1, SHA-256, GOST, SHA-384, GOST 2012 and SM3.
_DIGEST_LENGTHS = {1: 40, 2: 64, 3: 64, 4: 96, 5: 64, 6: 64}


def _check_numbers(record: object, **highest: int) -> None:
    for what, limit in highest.items():
        if type(value := getattr(record, what)) is not int or not 0 <= value <= limit:
            raise InvalidArgument(f"{what} must be a whole number from 0 to {limit}")


def _check_lifetime(seconds: int | None) -> None:
    if seconds is not None and (type(seconds) is not int or not 0 < seconds < 2**31):
        raise InvalidArgument("max_sig_life must be a positive number of seconds")


@dataclass(frozen=True)
class DnsKey:
    """A DNSKEY record. `public_key` is base64."""

    flags: int
    protocol: int
    algorithm: int
    public_key: str

    def __post_init__(self) -> None:
        _check_numbers(self, flags=65535, protocol=255, algorithm=255)
        assign(self, public_key="".join(str(self.public_key).split()))
        if len(self.public_key) % 4 or not re.fullmatch("[A-Za-z0-9+/]+={0,2}", self.public_key):
            raise InvalidArgument("public_key must be base64")


@dataclass(frozen=True)
class DsRecord:
    """A DS record. `digest` is hexadecimal; a wrong length for its type gives a warning."""

    key_tag: int
    algorithm: int
    digest_type: int
    digest: str
    _: KW_ONLY
    key: DnsKey | None = None

    def __post_init__(self) -> None:
        _check_numbers(self, key_tag=65535, algorithm=255, digest_type=255)
        if self.key is not None:
            check_kind(self.key, "key", DnsKey)
        assign(self, digest="".join(str(self.digest).split()).upper())
        if not re.fullmatch("([0-9A-F]{2})+", self.digest):
            raise InvalidArgument("digest must be hexadecimal")
        if len(self.digest) != (length := _DIGEST_LENGTHS.get(self.digest_type, len(self.digest))):
            warnings.warn(
                f"a digest of type {self.digest_type} has {length} hexadecimal digits, and this "
                f"one has {len(self.digest)}: such a DS record can take the domain offline",
                stacklevel=3,
            )


Records = Sequence[DsRecord | DnsKey]


def _check_records(records: Records) -> Records:
    checked = check_each(records, lambda record: record)
    kinds = {type(record) for record in checked}
    if len(kinds) > 1 or not kinds <= {DsRecord, DnsKey}:
        raise InvalidArgument("give either DsRecord values or DnsKey values, not a mixture")
    return checked


def _add_records(parent: Element, records: Records) -> None:
    for record in records:
        if isinstance(record, DnsKey):
            element = SECDNS.add(parent, "keyData")
            names = ("flags", "protocol", "alg", "pubKey")
            values = (record.flags, record.protocol, record.algorithm, record.public_key)
        else:
            element = SECDNS.add(parent, "dsData")
            names = ("keyTag", "alg", "digestType", "digest")
            values = (record.key_tag, record.algorithm, record.digest_type, record.digest)
        for name, value in zip(names, values, strict=True):
            SECDNS.add(element, name, str(value))
        if isinstance(record, DsRecord) and record.key:
            _add_records(element, [record.key])


def _numbers(element: Element, *names: str) -> list[int]:
    return [-1 if (value := number(token(element, name))) is None else value for name in names]


def _read_key(element: Element) -> DnsKey:
    flags, protocol, algorithm = _numbers(element, "flags", "protocol", "alg")
    return DnsKey(flags, protocol, algorithm, token(element, "pubKey") or "")


def _read_ds(element: Element) -> DsRecord:
    tag, algorithm, digest_type = _numbers(element, "keyTag", "alg", "digestType")
    key = child(element, "keyData")
    digest = token(element, "digest") or ""
    # The type is set afterwards, so that merely reading a record gives no warning of its length.
    record = DsRecord(tag, algorithm, 0, digest, key=None if key is None else _read_key(key))
    assign(record, digest_type=digest_type)
    _check_numbers(record, digest_type=255)
    return record


@dataclass(frozen=True)
class SecDns(Extension):
    """A domain's DNSSEC data: put it on a `DomainCreate`, or read it from an info reply."""

    namespace: ClassVar[str] = SECDNS.uri
    verbs = ("create",)

    records: Records
    _: KW_ONLY
    max_sig_life: int | None = None

    def __post_init__(self) -> None:
        assign(self, records=_check_records(self.records))
        _check_lifetime(self.max_sig_life)

    @classmethod
    def read(cls, element: Element) -> Self:
        """Read a `<secDNS:infData>`."""
        try:
            records: Records = [*map(_read_ds, children(element, "dsData"))] or [
                *map(_read_key, children(element, "keyData"))
            ]
            return cls(records, max_sig_life=number(token(element, "maxSigLife")) or None)
        except InvalidArgument as error:
            raise ProtocolError(f"the reply's DNSSEC data is unreadable: {error}") from None

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        if not self.records:
            return []
        create = SECDNS.root("create")
        if self.max_sig_life:
            SECDNS.add(create, "maxSigLife", str(self.max_sig_life))
        _add_records(create, self.records)
        return [create]


@dataclass(frozen=True, kw_only=True)
class SecDnsUpdate(Extension):
    """On a `DomainUpdate`: remove DNSSEC data, then add some."""

    namespace = SECDNS.uri
    verbs = ("update",)

    add: Records = ()
    remove: Records = ()
    remove_all: bool = False
    max_sig_life: int | None = None
    urgent: bool = False

    def __post_init__(self) -> None:
        assign(self, add=_check_records(self.add), remove=_check_records(self.remove))
        _check_lifetime(self.max_sig_life)
        if self.remove and self.remove_all:
            raise InvalidArgument("give remove or remove_all, not both")
        if not (self.add or self.remove or self.remove_all or self.max_sig_life):
            raise InvalidArgument("a SecDnsUpdate must change something")

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        update = SECDNS.root("update", urgent="true" if self.urgent else None)
        if self.remove_all:
            SECDNS.add(SECDNS.add(update, "rem"), "all", "true")
        for name, records in (("rem", self.remove), ("add", self.add)):
            if records:
                _add_records(SECDNS.add(update, name), records)
        if self.max_sig_life:
            SECDNS.add(SECDNS.add(update, "chg"), "maxSigLife", str(self.max_sig_life))
        return [update]
