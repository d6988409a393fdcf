"""Every option of a client. Signatures and the keys of a profile are made from this."""

import ssl
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, Concatenate, ParamSpec

from eppfee_client.changes.billing_hook import BillingHook
from eppfee_client.lists import Lists, PremiumList, UnavailableList
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.pool.settings import Settings, check_seconds
from eppfee_client.protocol.writing import check_kind, check_text
from eppfee_client.transport.certificates import FilePath

Arguments = ParamSpec("Arguments")
Fallback = Lists | PremiumList | UnavailableList | Sequence[PremiumList | UnavailableList]


@dataclass(kw_only=True, repr=False)
class ClientOptions(Settings):
    """The pool's options, and those of the checks and the changes."""

    fallback: Fallback | None = None
    on_billing: BillingHook | None = None
    registrar_id: str | None = None
    settle_time: float = 0.5
    resend: bool = True
    journal: FilePath | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_seconds(self.settle_time, "settle_time", zero=True)
        check_kind(self.resend, "resend", bool)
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


def taking(
    options: Callable[Arguments, ClientOptions],
) -> Callable[[Callable[..., None]], Callable[Concatenate[Any, Arguments], None]]:
    """Give an `__init__` the signature of the options, for type checkers and for `help`."""
    return wraps(ClientOptions.__init__, assigned=("__annotations__",))
