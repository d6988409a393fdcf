"""The short soak, and the proof that it notices when a guard is taken away."""

import pytest

from eppfee_client.changes.decision import Seen
from eppfee_client.changes.recovery import observer
from eppfee_client.pool.connection import Connection
from eppfee_client.pool.session_queue import SessionQueue
from tests.soak import Run

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("loop", "pipeline", "has_habits"),
    [("asyncio", 1, False), ("trio", 8, False), ("trio", 1, True), ("uvloop", 8, True)],
)
def test_every_promise_holds_under_faults(loop, pipeline, has_habits):
    run = Run(2500, pipeline=pipeline, seed=pipeline, has_habits=has_habits).run(loop)
    assert run.broken == set()
    assert run.outcomes["cancelled"] > 0
    # Some mixes of habits leave nothing for a look-up to find.
    assert run.outcomes["recovered"] > 0 or has_habits
    assert run.outcomes["answered"] > 2000


def test_resending_without_a_look_up_is_caught(monkeypatch):
    monkeypatch.setattr(observer, "judge", lambda evidence: Seen.RULED_OUT)
    assert {"billed once", "no hidden charge"} <= Run(2000, restarts=0, has_habits=False).run(
        "asyncio"
    ).broken


def test_ignoring_the_session_limit_is_caught(monkeypatch):
    monkeypatch.setattr(
        SessionQueue, "may_open", lambda queue: len(queue.sessions) + queue.opening < 6
    )
    assert "max_connections" in Run(500, restarts=0, has_habits=False).run("asyncio").broken


def test_handing_a_reply_to_the_wrong_command_is_caught(monkeypatch):
    def newest(connection, response):
        return next(reversed(connection._pending), None)

    monkeypatch.setattr(Connection, "_client_trid_of", newest)
    assert (
        "the right answer"
        in Run(500, pipeline=8, restarts=0, has_habits=False).run("asyncio").broken
    )
