"""Random registries, random billable calls, and the promises that their ledgers must keep."""

from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

import eppfee_client as epp
from eppfee_client.testing import Tier

VERBS = ("create", "renew", "transfer", "restore")
AUTH_CODE = "other-Auth-1"


def price_of(name):
    """A price that only this name has, so that a misdelivered answer shows."""
    return Decimal(name.partition(".")[0].removeprefix("name")) + 1


def tier_of(name):
    return Tier(price_of(name), restore=price_of(name)) if name.startswith("name") else None


def draw_habits(chance, settle_time):
    """Return a sandbox's habits, and the client options that the manual prescribes for them."""
    seconds = partial(chance.choice, (settle_time / 5, settle_time * 3, settle_time * 100))
    possible = {
        "info_lag": seconds(),
        "late_commit": seconds(),
        "undo_after": settle_time / 5,
        "create_queue": seconds(),
        "own_auth_codes": True,
        "show_auth_code": False,
        "instant_transfers": True,
        "transfer_resets_auth_code": True,
        "sponsor_only_info": True,
        "transfer_history": False,
        "registrar_id": "1234",
        "clock_skew": chance.choice((-7200, -2, 2)),
        "ignore_acknowledgements": True,
        "report_fees": False,
        "default_period": 2,
        "ignore_cur_exp_date": True,
    }
    habits = {name: value for name, value in possible.items() if chance.random() < 0.35}
    if "undo_after" in habits:
        # No client can outwait an undoing that it sees late.
        habits = {
            k: v for k, v in habits.items() if k not in ("info_lag", "late_commit", "create_queue")
        }
    delay = habits.get("info_lag", 0) + habits.get("late_commit", 0)
    bills_a_repeat = (
        "create_queue" in habits
        or "late_commit" in habits
        or ("ignore_cur_exp_date" in habits and delay)
    )
    return habits, {"resend": not bills_a_repeat, "settle_time": settle_time}


@dataclass
class Call:
    """How a call ended, as plain facts: kept receipts would count as the client's memory."""

    limit: Decimal | None
    has_receipt: bool = False
    #: False after an error that says nothing was billed.
    may_be_billed: bool = True
    net: Decimal | None = None
    #: The receipt has an error, or no amount.
    is_flagged: bool = False


@dataclass
class Books:
    """One billable call for each name, and what the hook heard."""

    calls: dict = field(default_factory=dict)
    stages: dict = field(default_factory=lambda: defaultdict(list))

    def hook(self, event):
        self.stages[event.client_trid].append(event.stage)

    async def bill(self, sandbox, client, name, chance):
        verb, price = chance.choice(VERBS), price_of(name)
        options = chance.choice(
            (
                {"fee": price},
                {"max_fee": price},
                {"max_fee": price},
                {"fee": price, "max_fee": price * 3 / 2},
                {"fee": price / 2, "max_fee": price - Decimal("0.25")},
            )
        )
        if verb == "transfer":
            sandbox.add_domain(name, sponsor="other-registrar", auth_code=AUTH_CODE)
            options["auth_code"] = AUTH_CODE
        elif verb != "create":
            sandbox.add_domain(name, redemption=verb == "restore")
        call = self.calls[name] = Call(options.get("max_fee"))
        try:
            receipt = await getattr(client, verb)(name, **options)
        except epp.EppError as error:
            call.may_be_billed = isinstance(error, epp.OutcomeUnknown)
            return error
        call.has_receipt = True
        call.net = None if receipt.net is None else Decimal(str(receipt.net))
        call.is_flagged = bool(receipt.error) or receipt.net is None
        return receipt

    def broken_promises(self, ledger):
        """Return each promise that the ledger breaks, with a name that shows it."""
        charges, broken = defaultdict(list), {}
        for entry in ledger:
            charges[entry.name].append(entry)
            if self.stages[entry.client_trid][-1:] not in (["applied"], ["unknown"]):
                broken["no hidden charge in the hook's book"] = entry.name
        if any(len(each) != 2 or each[0] != "intent" for each in self.stages.values()):
            broken["one outcome for each intent"] = None
        for name, call in self.calls.items():
            nets = [entry.net for entry in charges[name]]
            for promise, holds in {
                "billed once": len(nets) <= 1,
                "no hidden charge": call.may_be_billed or not nets,
                "a charge for every receipt": nets or not call.has_receipt,
                "the right answer": call.net in (None, *nets),
                "within max_fee": call.limit is None
                or call.is_flagged
                or max(nets, default=0) <= call.limit,
            }.items():
                if not holds:
                    broken[promise] = name
        return broken
