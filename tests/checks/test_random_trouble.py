"""A drawn registry and a drawn mix of callers. Seeded; EPPFEE_SEEDS sets how many are drawn."""

import os
import random
import re
import threading
import time
from collections import deque
from functools import partial

import anyio
import pytest
import tenacity

from eppfee_client import EppError
from tests.support import FEE, Scripted, asked_in, connect, greeting, priced, reply, together

pytestmark = pytest.mark.anyio

SEEDS = int(os.environ.get("EPPFEE_SEEDS", 10))
FUNDS = "https://namingo.org/epp/funds-1.0"
TLDS = ("one", "two", "three")
PATIENT = {"wait": tenacity.wait_fixed(0.02), "stop": tenacity.stop_after_attempt(60)}


def draw_failure(chance):
    code = chance.choice((2003, 2004, 2005, 2201, 2306, 2308, 2400, 2500, 2502))
    words = chance.choice(("Command failed", "Zu viele Anfragen", "Rate limit exceeded"))
    return chance.choice((reply(code=code, message=words),) * 3 + ("hang up",))


class DrawnRegistry(Scripted):
    """Name 7 costs 7 in the account's currency. Some registries convert into any other."""

    def __init__(self, chance):
        self.currency = chance.choice(("USD", "EUR", "SEK"))
        self.needs_currency = chance.random() < 0.4
        self.converts = chance.random() < 0.5 and not self.needs_currency
        has_balance = chance.random() < 0.5 or (self.needs_currency and self.currency == "SEK")
        super().__init__(self._answer, greeting(FEE, *[FUNDS] * has_balance))
        self.limit = chance.choice((3, 10, 13, 50, 50))
        self.unserved = chance.choice(((), (), ("three",)))
        self.bad = {self.draw_name(chance) for _ in range(chance.randrange(4))}
        self.failures = {
            cause: draw_failure(chance) for cause in ("size", "name", "tld", "throttle", "luck")
        }
        self.failures["currency"] = chance.choice(("hang up", reply(code=2003)))
        self.throttle = chance.choice((None, "spell", "window", "window of all", "every other"))
        self.bad_luck = chance.choice((0, 0, 0.03, 0.1))
        self.refuses_all = False
        self._chance = random.Random(chance.random())
        self._spell = range(start := chance.randrange(25), start + chance.randint(1, 6))
        self._recent = deque()
        self._lock = threading.Lock()
        self._count = 0

    @staticmethod
    def draw_name(chance):
        return f"name{chance.randrange(80)}.{chance.choice(TLDS)}"

    def _is_throttled(self):
        self._count += 1
        if self.throttle == "spell":
            return self._count in self._spell
        if self.throttle == "every other":
            return self._spell.start <= self._count < self._spell.start + 20 and self._count % 2
        while self._recent and self._recent[0] < time.monotonic() - 0.15:
            self._recent.popleft()
        is_over = self.throttle and len(self._recent) >= 12
        if not is_over or self.throttle == "window of all":
            self._recent.append(time.monotonic())
        return is_over

    def _cause(self, command, named):
        asked = asked_in(command)
        with self._lock:
            if self.refuses_all or self._is_throttled():
                return "throttle"
            if self._chance.random() < self.bad_luck:
                return "luck"
        if len(asked) > self.limit:
            return "size"
        if any(name.endswith(self.unserved) for name in asked):
            return "tld"
        if self.bad.intersection(asked):
            return "name"
        is_taken = named == self.currency or (self.converts if named else not self.needs_currency)
        return "currency" if "fee:check" in command and not is_taken else None

    def _answer(self, command):
        named = (re.findall("<fee:currency>(.*?)<", command) or [None])[0]
        if cause := self._cause(command, named):
            return None if (failure := self.failures[cause]) == "hang up" else failure
        if "funds:info" in command:
            data = f"<balance>5.00</balance><currency>{self.currency}</currency>"
            return reply(f'<infData xmlns="{FUNDS}">{data}</infData>')
        return priced(command, currency=named or self.currency)


async def one_call(client, asked, kind, delay):
    await anyio.sleep(delay)
    if kind == "stream":
        async with client.check_stream(asked) as stream:
            return [quote async for quote in stream]
    if kind == "leaves":
        with anyio.move_on_after(0.01):
            await client.check(asked)
        return []
    return list((await client.check(asked, within=50 if kind == "within" else None)).values())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(SEEDS))
async def test_good_names_are_priced_in_one_currency_and_only_bad_ones_blamed(seed, anyio_backend):
    chance = random.Random(f"{seed} {anyio_backend}")
    options = {"max_connections": chance.randint(1, 4), "pipeline": chance.choice((1, 1, 4))}
    with DrawnRegistry(chance) as server:
        async with connect(server, retry=PATIENT, **options) as client:
            calls = [
                partial(
                    one_call,
                    client,
                    [server.draw_name(chance) for _ in range(chance.choice((1, 1, 1, 4, 90)))],
                    chance.choice(("check", "check", "within", "stream", "leaves")),
                    chance.choice((0, chance.random() / 2)),
                )
                for _ in range(chance.randint(4, 25))
            ]
            # Until some check passes, an unserved TLD looks like a registry in trouble.
            calls.append(partial(one_call, client, ["name99.one"], "check", 0.3))
            results = await together(*calls)
    assert [result for result in results if isinstance(result, Exception)] == []
    for quote in (quote for result in results for quote in result):
        if quote.name in server.bad or quote.name.endswith(server.unserved):
            assert quote.error
        else:
            price, number = quote.price("create"), int(re.sub(r"\D", "", quote.name))
            assert (price.net, price.currency) == (number, server.currency)


@pytest.mark.parametrize("seed", range(max(2, SEEDS // 4)))
@pytest.mark.slow
async def test_while_all_is_refused_there_are_fewer_commands_than_calls(seed, anyio_backend):
    chance = random.Random(f"{seed} {anyio_backend}")
    with DrawnRegistry(chance) as server:
        async with connect(server, retry=chance.randint(1, 2), max_connections=3) as client:
            if chance.random() < 0.7:
                await together(partial(client.check, ["name1.one", "name1.two"]))
            server.refuses_all, before = True, len(server.commands)
            calls = [
                partial(one_call, client, [f"new{number}.{TLDS[number % 2]}"], "check", number / 40)
                for number in range(30)
            ]
            results = await together(*calls)
    assert all(isinstance(result, EppError) for result in results)
    assert len(server.commands) - before < 20
