"""What a client has found out about its registry. Later evidence can correct any of it."""

import logging
from time import monotonic
from typing import Generic, TypeVar

from eppfee_client.pool.settings import Settings

log = logging.getLogger("eppfee_client.pool")

Value = TypeVar("Value")


class Fact(Generic[Value]):
    """One thing learned about a registry. Each change is logged."""

    def __init__(self, label: str, value: Value) -> None:
        self.value = value
        self._label = label

    def learn(self, value: Value, evidence: str) -> None:
        """Use this value from now on."""
        if value != self.value:
            self.value = value
            log.info("%s is now %s: %s", self._label, value, evidence)


class Refusals(Fact[Value]):
    """What a registry has refused. We stop sending it, and try it again after an hour."""

    def __init__(self, label: str, nothing: Value) -> None:
        super().__init__(label, nothing)
        self._nothing = nothing
        self._since = 0.0

    def current(self) -> Value:
        """Return the value, which is reset once it is an hour old."""
        if not self.value:
            self._since = monotonic()
        elif monotonic() - self._since > 3600:
            self.learn(self._nothing, "it is time to try again")
        return self.value


class RegistryFacts:
    """All the facts about one registry account, each with its starting value."""

    def __init__(self, settings: Settings) -> None:
        def fact(what: str, value: Value) -> Fact[Value]:
            return Fact(f"{settings.endpoint}: {what}", value)

        def refusals(what: str, nothing: Value) -> Refusals[Value]:
            return Refusals(f"{settings.endpoint}: {what}", nothing)

        # Every registry that we know of takes five names.
        self.batch_size = fact("the batch size", settings.batch_size or 5)
        self.account_currency: Fact[str | None] = fact("the account's currency", None)
        self.check_currency: Fact[str | None] = fact("the currency that checks must name", None)
        self.refused_in_checks: Refusals[tuple[str, ...]] = refusals("what checks leave out", ())
        self.refused_services: Refusals[tuple[str, ...]] = refusals("what logins leave out", ())
        self.object_check_size = refusals("the most contacts or hosts in a check", 0)
        self.wants_empty_auth_code = fact("leaving a create's auth code empty", False)
        self.sponsor_id: Fact[str | None] = fact("our id as a sponsor", None)
        self.requester_id: Fact[str | None] = fact("our id in transfers", None)
        self.contact_sponsor_id: Fact[str | None] = fact("our id on contacts", None)
        self.keeps_contact_ids = fact("keeping the contact ids that we choose", False)
        self.http_opening = fact("the request that opens a session", settings.http_opening)

    def note_account_currency(self, currency: str | None, evidence: str) -> None:
        """Note the currency of a receipt or a balance, which replaces a guessed one."""
        if currency and currency != self.account_currency.value:
            self.account_currency.learn(currency, evidence)
            if self.check_currency.value:
                self.check_currency.learn(currency, evidence)
