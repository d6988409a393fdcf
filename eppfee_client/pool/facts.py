"""What a client has found out about its registry. Later evidence can correct any of it."""

import logging
from typing import Generic, TypeVar

from eppfee_client.pool.settings import Settings

log = logging.getLogger("eppfee_client.pool")

Value = TypeVar("Value")


class Fact(Generic[Value]):
    """One belief about a registry. Each change is logged."""

    def __init__(self, label: str, value: Value) -> None:
        self.value = value
        self._label = label

    def learn(self, value: Value, evidence: str) -> None:
        """Believe a value from now on."""
        if value != self.value:
            self.value = value
            log.info("%s is now %s: %s", self._label, value, evidence)


class RegistryFacts:
    """All the beliefs about one registry account, each with the value that it starts from."""

    def __init__(self, settings: Settings) -> None:
        def fact(what: str, value: Value) -> Fact[Value]:
            return Fact(f"{settings.endpoint}: {what}", value)

        # Every registry that we know of takes five names.
        self.batch_size = fact("the batch size", settings.batch_size or 5)
        self.account_currency: Fact[str | None] = fact("the account's currency", None)
        self.check_currency: Fact[str | None] = fact("the currency that checks must name", None)
        self.takes_launch_check = fact("asking for availability in a phase", True)
        self.refused_services: Fact[tuple[str, ...]] = fact("what logins leave out", ())
        self.sponsor_id: Fact[str | None] = fact("our id as a sponsor", None)
        self.requester_id: Fact[str | None] = fact("our id in transfers", None)
        self.keeps_contact_ids = fact("keeping the contact ids that we choose", False)
        self.http_opening = fact("the request that opens a session", settings.http_opening)

    def note_account_currency(self, currency: str | None, evidence: str) -> None:
        """Note the currency of a receipt or a balance, which beats a guessed one."""
        if currency and currency != self.account_currency.value:
            self.account_currency.learn(currency, evidence)
            if self.check_currency.value:
                self.check_currency.learn(currency, evidence)
