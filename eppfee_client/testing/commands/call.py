"""One command being carried out, and the steps that many commands share."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from eppfee_client.testing.epp_xml.reading import Element, namespace
from eppfee_client.testing.epp_xml.replies import Refusal
from eppfee_client.testing.epp_xml.request import Request
from eppfee_client.testing.pricing.bills import Listing
from eppfee_client.testing.pricing.dialect import Catalogue, Dialect
from eppfee_client.testing.settings import LDH_NAME, Settings
from eppfee_client.testing.state import Domain, State, now
from eppfee_client.testing.traffic import Session, Traffic


def listings(settings: Settings, state: State, names: Iterable[str]) -> dict[str, Listing]:
    """Look the names up in the price list."""
    prices = settings.prices
    tier_of = prices if callable(prices) else prices.get
    ordinary = Listing(settings.standard, settings.currency)
    found = {}
    for name in names:
        tier, domain = tier_of(name), state.domains.get(name)
        listing = ordinary if tier is None else Listing(tier, settings.currency)
        if domain is None and name in settings.reserved:
            listing = listing._replace(reserved=True)
        elif domain is not None and domain.deleted and domain.expires < now():
            listing = listing._replace(lapsed=True)
        found[name] = listing
    return found


@dataclass(slots=True, repr=False)
class Call:
    """A request, with the session and the registry that it acts on."""

    request: Request
    session: Session
    settings: Settings
    state: State
    traffic: Traffic

    @property
    def body(self) -> Element | None:
        """The command's own element."""
        return self.request.body

    @property
    def name(self) -> str:
        """The name or identifier of the command's object."""
        return self.request.names[0]

    @property
    def dialect(self) -> Dialect | None:
        """Of the dialects that the login declared: the one in the command, else the first."""
        declared = self.session.dialects
        if len(declared) > 1:
            used = {namespace(element) for element in self.request.extensions}
            declared = tuple(dialect for dialect in declared if dialect.uri in used) or declared
        return declared[0] if declared else None

    def listing(self) -> Listing:
        """The prices of the command's name."""
        return listings(self.settings, self.state, [self.name])[self.name]

    def catalogue(self, unavailable: Collection[str] = ()) -> Catalogue:
        """The prices of all the command's names."""
        settings = self.settings
        found = listings(settings, self.state, self.request.names)
        return Catalogue(found, unavailable, settings.currency, settings.explain_refusals)

    def require_served_names(self) -> None:
        """Refuse the whole command for one bad name, without saying which."""
        refused, tlds = self.settings.refused, self.settings.tlds
        for name in self.request.names:
            if len(name) > 253 or not LDH_NAME.fullmatch(name):
                raise Refusal(2005, "A domain name is not in lower-case A-labels")
            if name in refused or (tlds is not None and name.partition(".")[2] not in tlds):
                raise Refusal(2306, "A domain name is not allowed at this registry")

    def require_few_names(self) -> None:
        """Refuse a check that is over the limit."""
        limit = self.settings.max_names
        if len(self.request.names) > limit:
            reason = f"Too many names: a check takes at most {limit}"
            raise Refusal(2306, reason if self.settings.explain_refusals else None)

    def domain(self) -> Domain:
        """The command's domain, whoever sponsors it."""
        if self.name not in self.state.domains:
            raise Refusal(2303, "The domain is not registered")
        return self.state.domains[self.name]

    def shown_domain(self) -> Domain:
        """The command's domain as a query sees it, which may be as it was a while ago."""
        if (domain := self.state.as_shown(self.name)) is None:
            raise Refusal(2303, "The domain is not registered")
        return domain

    def own_domain(self) -> Domain:
        """The command's domain, which the client must sponsor."""
        domain = self.domain()
        if domain.sponsor != self.settings._sponsor_id:
            raise Refusal(2201, "Another registrar sponsors the domain")
        return domain
