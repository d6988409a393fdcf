"""The sandbox's policy. It is read at every command, so a test may change it at any time."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.testing.epp_xml.namespaces import EXTENSIONS, OBJECTS, SERVICES
from eppfee_client.testing.habits import Habits
from eppfee_client.testing.pricing import DIALECTS
from eppfee_client.testing.rate_limit import RateLimit
from eppfee_client.testing.tiers import Tier

Prices = Mapping[str, Tier] | Callable[[str], Tier | None]

LDH_NAME = re.compile(r"(?:(?!-)[a-z0-9-]{1,63}(?<!-)\.)+(?!-)[a-z0-9-]{1,63}(?<!-)")


@dataclass(kw_only=True, repr=False, eq=False)
class Settings(Habits):
    """The options of `SandboxRegistry` that stay plain attributes."""

    dialects: tuple[str, ...]
    extensions: tuple[str, ...]
    objects: tuple[str, ...]
    prices: Prices
    standard: Tier
    reserved: set[str]
    refused: set[str]
    tlds: set[str] | None
    currency: str
    credit_limit: Decimal
    username: str
    password: str
    max_names: int
    max_sessions: int | None
    idle_timeout: float | None
    delay: float
    ignore_cur_exp_date: bool
    show_auth_code: bool
    explain_refusals: bool = True
    rate_limit: RateLimit | None = None
    claims: dict[str, str] = field(default_factory=dict)
    tokens: dict[str, str] = field(default_factory=dict)
    login_warnings: list[str] = field(default_factory=list)

    @property
    def _sponsor_id(self) -> str:
        """The id under which the client's objects are shown."""
        return self.registrar_id or self.username

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_known("dialect", self.dialects, DIALECTS)
        _require_known("extension", self.extensions, [*EXTENSIONS, *SERVICES])
        _require_known("object", self.objects, OBJECTS)
        if not isinstance(self.rate_limit, RateLimit | None):
            raise InvalidArgument(f"rate_limit must be a RateLimit, not {self.rate_limit!r}")
        if not self.objects:
            raise InvalidArgument("objects cannot be empty: a greeting offers at least one")
        if isinstance(self.prices, Mapping):
            for name, tier in self.prices.items():
                require_name(name, "prices")
                if not isinstance(tier, Tier):
                    raise InvalidArgument(f"prices[{name!r}] must be a Tier, not {tier!r}")
        elif not callable(self.prices):
            raise InvalidArgument("prices must be a mapping from name to Tier, or a function")
        for name in self.reserved:
            require_name(name, "reserved")
        if not re.fullmatch("[A-Z]{3}", self.currency):
            raise InvalidArgument(f"currency must be a code such as 'USD', not {self.currency!r}")
        if not 3 <= len(self.username) <= 16:
            raise InvalidArgument("username must have 3 to 16 characters, as EPP requires")
        for option, value, least in (
            ("max_names", self.max_names, 1),
            ("max_sessions", self.max_sessions, 0),
            ("idle_timeout", self.idle_timeout, 0),
            ("delay", self.delay, 0),
        ):
            if value is not None and not (isinstance(value, int | float) and value >= least):
                raise InvalidArgument(f"{option} must be a number from {least} up, not {value!r}")


def several(values: str | Iterable[str]) -> tuple[str, ...]:
    """Take a lone text as one value, not as its letters."""
    return (values,) if isinstance(values, str) else tuple(values)


def require_name(name: str, option: str) -> str:
    """Refuse a name that no command could ever match."""
    if not isinstance(name, str) or not LDH_NAME.fullmatch(name):
        raise InvalidArgument(f"{option}: {name!r} is not a domain name in lower-case A-labels")
    return name


def _require_known(kind: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise InvalidArgument(f"unknown {kind} {name!r}; use any of {', '.join(known)}")
