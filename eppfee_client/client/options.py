"""Every option of a client. Signatures and the keys of a profile are made from this."""

import logging
import os
import ssl
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec

from eppfee_client.changes.billing_hook import BillingHook
from eppfee_client.lists import Lists
from eppfee_client.lists.formats.detection import read_list
from eppfee_client.lists.name_lists import AnyList
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.pool.settings import Settings, check_seconds
from eppfee_client.protocol.writing import check_each, check_kind, check_text
from eppfee_client.transport.certificates import FilePath

Arguments = ParamSpec("Arguments")
Fallback = Lists | AnyList | Sequence[AnyList]
PriceList = Lists | AnyList | FilePath

log = logging.getLogger("eppfee_client.client")


@dataclass(kw_only=True, repr=False)
class ClientOptions(Settings):
    """The pool's options, and those of the checks and the changes."""

    fallback: Fallback | None = None
    price_lists: PriceList | Iterable[PriceList] | None = None
    mix_tlds: bool = True
    on_billing: BillingHook | None = None
    registrar_id: str | None = None
    settle_time: float = 0.5
    resend: bool = True
    journal: FilePath | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_seconds(self.settle_time, "settle_time", zero=True)
        check_kind(self.resend, "resend", bool)
        check_kind(self.mix_tlds, "mix_tlds", bool)
        given_id: object = self.registrar_id
        if type(given_id) is int:  # Many are IANA numbers.
            self.registrar_id = str(given_id)
        if self.registrar_id is not None:
            check_text(self.registrar_id, "registrar_id")
        if self.on_billing and not callable(self.on_billing):
            raise InvalidArgument("on_billing must be a function that takes a BillingEvent")
        if not (isinstance(self.key_password, str | bytes | None) or callable(self.key_password)):
            raise InvalidArgument("key_password must be a str")
        if self.ssl_context is not None:
            check_kind(self.ssl_context, "ssl_context", ssl.SSLContext)

    def fallback_lists(self) -> Lists | None:
        """Return `fallback` as one value."""
        if self.fallback is None or isinstance(self.fallback, Lists):
            return self.fallback
        return (
            Lists(*self.fallback) if isinstance(self.fallback, Sequence) else Lists(self.fallback)
        )

    @cached_property
    def loaded_price_lists(self) -> Lists | None:
        """`price_lists` as one value. Files are read once, however many clients are forked."""
        given = () if self.price_lists is None else self.price_lists
        sources = [given] if isinstance(given, AnyList) else check_each(given, lambda each: each)
        return Lists(*(each for source in sources for each in _read(source))) if sources else None


def _read(source: object) -> Sequence[AnyList]:
    if isinstance(source, Lists):
        return (*source.premium, *source.standard, *source.unavailable)
    if isinstance(source, AnyList):
        return [source]
    if not isinstance(source, str | os.PathLike):
        raise InvalidArgument(f"price_lists takes lists or paths, not a {type(source).__name__}")
    if os.path.isdir(source):
        return _read(Lists.from_folder(source))
    found = read_list(source)
    for note in found.notes:
        log.warning("a price list was read with a note: %s", note)
    return [found]


def taking(
    options: Callable[Arguments, ClientOptions],
) -> Callable[[Callable[..., None]], Callable[Concatenate[Any, Arguments], None]]:
    """Give an `__init__` the signature of the options, for type checkers and for `help`."""
    return wraps(ClientOptions.__init__, assigned=("__annotations__",))
