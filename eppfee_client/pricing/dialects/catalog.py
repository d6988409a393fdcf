"""Every dialect that we speak, best first."""

import re
from collections.abc import Iterable

from eppfee_client.models.errors import PricingUnsupported
from eppfee_client.pricing.dialects.charge import ChargeDialect
from eppfee_client.pricing.dialects.dialect import Dialect
from eppfee_client.pricing.dialects.fee import FeeDialect
from eppfee_client.pricing.dialects.premium_domain import PremiumDomainDialect
from eppfee_client.pricing.dialects.price import PriceDialect
from eppfee_client.pricing.dialects.versions import FEE_VERSIONS, PRICE_VERSIONS
from eppfee_client.protocol.greeting import Greeting
from eppfee_client.protocol.reading import Element, split_tag

DIALECTS: dict[str, Dialect] = {
    dialect.name: dialect
    for dialect in (
        *map(FeeDialect, FEE_VERSIONS),
        *map(PriceDialect, PRICE_VERSIONS),
        ChargeDialect(),
        PremiumDomainDialect(),
    )
}

_BY_NAMESPACE = {dialect.namespace: dialect for dialect in DIALECTS.values()}
_RANK = {namespace: rank for rank, namespace in enumerate(_BY_NAMESPACE)}
_looks_like_pricing = re.compile(r"(?<!cof)fee(?!d)|pric(e|ing)|charge|premium", re.I).search


def is_pricing(namespace: str) -> bool:
    """Say whether a URI is that of a dialect."""
    return namespace in _BY_NAMESPACE


def may_offer_pricing(greeting: Greeting) -> bool:
    """Say whether a registry offers any pricing extension, even one that we cannot read."""
    return any(map(_looks_like_pricing, (*greeting.extensions, *greeting.objects)))


def choose_dialect(offered: Iterable[str], pinned: str | None = None) -> Dialect | None:
    """Return the pinned dialect, or else the best of those whose URIs are offered."""
    known = [
        _BY_NAMESPACE[uri] for uri in sorted(filter(is_pricing, offered), key=_RANK.__getitem__)
    ]
    if pinned is None:
        return known[0] if known else None
    if DIALECTS[pinned] not in known:
        names = ", ".join(dialect.name for dialect in known) or "no pricing that this client knows"
        raise PricingUnsupported(f"the registry does not offer {pinned}; it offers {names}")
    return DIALECTS[pinned]


def pricing_elements(
    elements: Iterable[Element],
) -> tuple[Dialect | None, list[tuple[str, Element]]]:
    """Return a reply's dialect and its elements by local name.

    A reply in two dialects says the same thing twice, so only the better one counts.
    """
    tagged = [(split_tag(element), element) for element in elements]
    dialect = choose_dialect([namespace for (namespace, _), _ in tagged])
    wanted = dialect.namespace if dialect else None
    return dialect, [
        (name, element) for (namespace, name), element in tagged if namespace == wanted
    ]
