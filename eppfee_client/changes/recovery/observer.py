"""Making look-ups, and learning from our own objects which registrar id is ours."""

import logging
from collections import deque
from time import monotonic
from typing import Any

from eppfee_client.changes.decision import Seen
from eppfee_client.changes.recovery.evidence import Evidence, RegistrarIds, Verdict
from eppfee_client.changes.recovery.look_ups import judge, look_ups_for, read_snapshot
from eppfee_client.models.errors import CommandError, EppError
from eppfee_client.models.intents import Intent, Snapshot
from eppfee_client.models.receipts import Receipt
from eppfee_client.pool.pool import Pool
from eppfee_client.pool.session import Session
from eppfee_client.protocol.command import Command
from eppfee_client.protocol.response import Response
from eppfee_client.replies.refusals import MAY_MEAN_LOGGED_OUT, NOT_AUTHORISED

log = logging.getLogger("eppfee_client.client")

# After this, an object that we made may have gone to another registrar.
_OWNED_SECONDS = 3600


class Observer:
    """Looks objects up for one client."""

    def __init__(self, pool: Pool, registrar_id: str | None) -> None:
        self._pool = pool
        self._facts = pool.facts
        self._given_id = registrar_id
        self._owned: deque[tuple[Intent, Receipt, float]] = deque(maxlen=3)

    @property
    def ids(self) -> RegistrarIds:
        """The ids that are known to be ours."""
        sponsor = self._given_id or self._facts.sponsor_id.value
        known = (
            sponsor,
            self._facts.requester_id.value,
            self._facts.contact_sponsor_id.value,
            self._pool.settings.username,
        )
        return RegistrarIds(frozenset(each.casefold() for each in known if each), bool(sponsor))

    async def look(
        self, intent: Intent, command: Command[Any] | None = None, *, must_pass: bool = False
    ) -> Snapshot:
        """Run an intent's look-ups. A refusal goes into the snapshot, or raises if `must_pass`."""
        if not (look_ups := look_ups_for(intent, command)):
            return Snapshot()

        async def job(session: Session) -> dict[str, Response[Any]]:
            replies = {}
            for role, forms in look_ups.items():
                for form in forms:
                    try:
                        replies[role] = await session.send(form)
                    except CommandError as error:
                        # Nomulus answers 2002 where there is no transfer, so the info decides.
                        is_logout = error.code in MAY_MEAN_LOGGED_OUT and role != "transfer"
                        if must_pass or is_logout or error.code == 2400:
                            raise
                        replies[role] = error.response
                    if replies[role].code not in NOT_AUTHORISED:
                        break
            return replies

        try:
            return read_snapshot(intent, command, await self._pool.query(job))
        except CommandError as error:
            if must_pass or error.code not in (2002, 2400):
                raise
        return Snapshot()

    async def verdict(
        self, intent: Intent, command: Command[Any] | None
    ) -> tuple[Verdict, Evidence]:
        """Look a lost command up, and say what that shows."""
        try:
            after = await self.look(intent, command)
        except EppError as error:
            log.warning("cannot look %s up: %s", intent.name, error)
            after = Snapshot()
        if judge(Evidence(intent, after, self.ids)) is Seen.UNCLEAR and after.found:
            await self.learn_our_id(other_than=intent.name)
        evidence = Evidence(intent, after, self.ids)
        return judge(evidence), evidence

    def note(self, intent: Intent, receipt: Receipt) -> None:
        """Learn our registrar id from a receipt, or keep its object to read the id from later."""
        kind = intent._expectation.kind
        if kind == "transfer" and receipt.transfer and not receipt.recovered:
            self._facts.requester_id.learn(receipt.transfer.requested_by, "our transfer shows it")
        if kind == "contact-create" and not receipt.recovered:
            is_kept = (receipt.name or "").casefold() == intent.name.casefold()
            self._facts.keeps_contact_ids.learn(is_kept, "a contact was created")
        # Hosts are left out, since a registry may sponsor an external host itself.
        is_owned = kind in ("create", "contact-create") or (kind == "renew" and receipt.expires)
        if is_owned and not (receipt.pending or receipt.name != intent.name):
            self._owned.appendleft((intent, receipt, monotonic()))

    async def learn_our_id(self, other_than: str) -> None:
        """Unless it is known, read the sponsor of an object that we have just made or renewed."""
        for intent, receipt, noted in list(self._owned):
            if self.ids.knows_sponsor_id:
                return
            if intent.name == other_than or monotonic() - noted > _OWNED_SECONDS:
                continue
            try:
                own = await self.look(intent)
            except EppError:
                return
            # A look-up that lags could show the registrar that had the object before us.
            shown = [(receipt.created, own.created), (receipt.expires, own.expires)]
            is_same = all(said in (None, seen) for said, seen in shown)
            if own.sponsor and is_same and (intent.command == "renew" or not own.transferred):
                is_contact = intent.command == "contact-create"
                fact = self._facts.contact_sponsor_id if is_contact else self._facts.sponsor_id
                fact.learn(own.sponsor, f"it sponsors our {intent.name}")
