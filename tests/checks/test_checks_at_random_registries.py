"""Any mix of a size limit, bad names, a throttled spell and a stall, in any code and wording."""

import os
import random
import threading
from functools import partial

import pytest
import tenacity

from tests.support import Scripted, asked_in, connect, priced, reply, together

pytestmark = pytest.mark.anyio

SEEDS = int(os.environ.get("EPPFEE_SEEDS", 12))
TIMEOUT = 0.4
CODES = (2001, 2002, 2003, 2004, 2005, 2102, 2201, 2303, 2304, 2306, 2307, 2308, 2400, 2500)
WORDINGS = (
    "Command failed",
    "Zu viele Anfragen",
    "Rate limit exceeded, try again later",
    "Invalid domain name. Please try again",
    "At most 3 of something",
    "Unsupported currency",
)


class RandomRegistry(Scripted):
    def __init__(self, chance):
        super().__init__(self._answer)
        self._lock = threading.Lock()
        self.limit = chance.choice((1, 3, 7, 10, 13, 50, 50))
        self.bad = {f"name{chance.randrange(300)}.example" for _ in range(chance.randrange(4))}
        self.for_size = chance.choice(("slow", "first names", "first prices", *[None] * 4))
        self.for_size = self.for_size or self._draw_failure(chance)
        self.for_names = self._draw_failure(chance)
        self.for_spell = self._draw_failure(chance)
        start = chance.randrange(30)
        self.spell = range(start, start + chance.randrange(5))
        self.stall_at = chance.choice((None, chance.randrange(40)))
        self._count = -1

    @staticmethod
    def _draw_failure(chance):
        refusal = reply(code=chance.choice(CODES), message=chance.choice(WORDINGS))
        return chance.choice((refusal, refusal, refusal, "hang up", "<epp><resp"))

    def _answer(self, command):
        if "<poll" in command:
            return reply(code=1300)
        with self._lock:
            self._count = number = self._count + 1
        asked = asked_in(command)
        too_many = len(asked) > self.limit
        if number == self.stall_at or (too_many and self.for_size == "slow"):
            self.stopping.wait(2 * TIMEOUT)
            too_many = False
        if number in self.spell:
            failure = self.for_spell
        elif self.bad.intersection(asked):
            failure = self.for_names
        elif not too_many:
            return priced(command)
        elif self.for_size.startswith("first"):
            cut = "listed" if self.for_size == "first names" else "with_fee"
            return priced(command, **{cut: slice(self.limit)})
        else:
            failure = self.for_size
        return None if failure == "hang up" else failure


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.slow
async def test_every_good_name_gets_its_price_and_only_bad_names_an_error(seed, anyio_backend):
    chance = random.Random(f"{seed} {anyio_backend}")
    asked = [f"name{number}.example" for number in range(300)]
    cuts = sorted(chance.sample(range(1, 120), chance.randint(1, 25)))
    parts = [asked[start:end] for start, end in zip([0, *cuts], [*cuts, 300], strict=True)]
    options = {
        "max_connections": chance.randint(1, 4),
        "pipeline": chance.choice((1, 1, 4)),
        "timeout": TIMEOUT,
        "retry": {"wait": tenacity.wait_none(), "stop": tenacity.stop_after_attempt(10)},
    }
    with RandomRegistry(chance) as server:
        async with connect(server, **options) as client:
            results = await together(*(partial(client.check, part) for part in parts))
            assert [result for result in results if isinstance(result, Exception)] == []
            under_faults = len(server.commands)
            server.bad, bad = set(), server.bad
            server.spell, server.stall_at = (), None
            await client.check(f"other{number}.example" for number in range(30 * server.limit))
            afterwards = len(server.commands) - under_faults

    quotes = {name: quote for result in results for name, quote in result.items()}
    assert {name for name, quote in quotes.items() if quote.error} == bad
    for number, name in enumerate(asked):
        assert name in bad or quotes[name].price("create").net == number
    assert under_faults <= 2 * 300 / server.limit + len(parts) + 45 * len(bad) + 90
    # Each step up takes a round trip, in which the other sessions go on at the old size.
    assert afterwards <= 2 * 30 + 4 * options["max_connections"] * options["pipeline"]
