"""Lost replies at registries that behave otherwise than the sandbox."""

from datetime import UTC, datetime, timedelta, timezone

import pytest

from eppfee_client import OutcomeUnknown, Receipt
from tests.support import DOMAIN, FEE, Scripted, connect, greeting, reply, together

pytestmark = pytest.mark.anyio

CUT = None
ABSENT = reply(code=2303)
EXPIRY = "<exDate>2030-01-31T00:00:00Z</exDate>"


def info(fields="", sponsor="reg1"):
    return reply(
        f'<infData xmlns="{DOMAIN}"><name>a.example</name><clID>{sponsor}</clID>{fields}</infData>'
    )


def created(ago):
    return f"<crDate>{(datetime.now(UTC) - ago).isoformat()}</crDate>"


def script(**replies):
    """Answer each kind of command from its list, and with the last reply for ever after."""
    replies = {"poll": [reply(code=2002)]} | replies
    marks = {"poll": "<poll ", "query": 'op="query"', "request": 'op="request"'}

    def answer(command):
        kind = next(name for name in replies if marks.get(name, f"<{name}>") in command)
        queue = replies[kind]
        return queue.pop(0) if len(queue) > 1 else queue[0]

    return answer


async def outcome(answer, call, opening=None, **options):
    with Scripted(answer, opening) as server:
        async with connect(server, **options) as client:
            [result] = await together(lambda: call(client))
    return result, server


def create(client):
    return client.create("a.example")


def transfer(client):
    return client.transfer("a.example", auth_code="secret")


async def test_a_renew_that_changed_something_else_is_not_sent_again():
    touched = info(EXPIRY + "<upDate>2029-02-01T00:00:00Z</upDate>")
    answer = script(info=[info(EXPIRY), touched], renew=[CUT])
    result, server = await outcome(answer, lambda client: client.renew("a.example"))
    assert isinstance(result, OutcomeUnknown)
    assert sum("<renew>" in command for command in server.commands) == 1


async def test_a_renew_is_not_recovered_on_the_callers_date_alone():
    answer = script(info=[reply(code=2201), info(EXPIRY)], renew=[CUT])
    result, _ = await outcome(
        answer, lambda client: client.renew("a.example", expires="2029-01-31")
    )
    assert isinstance(result, OutcomeUnknown)


async def test_an_expiry_from_an_info_is_sent_as_the_registry_wrote_it():
    expires = datetime(2028, 1, 1, tzinfo=timezone(timedelta(hours=2)))
    answer = script(info=[info(f"<exDate>{expires.isoformat()}</exDate>")], renew=[reply()])
    _, server = await outcome(answer, lambda client: client.renew("a.example", expires=expires))
    assert "curExpDate>2028-01-01<" in server.commands[-1]


async def test_a_create_is_found_under_the_registrar_id():
    answer = script(create=[CUT], info=[info(created(timedelta(seconds=-60)), sponsor="1234-XY")])
    result, _ = await outcome(answer, create, registrar_id="1234-XY")
    assert result.recovered


async def test_a_coarse_creation_time_proves_nothing():
    result, _ = await outcome(
        script(create=[CUT], info=[info(created(timedelta(hours=20)))]), create
    )
    assert isinstance(result, OutcomeUnknown)


async def test_a_stale_greeting_does_not_make_an_old_name_new():
    stale = greeting(FEE).replace("</svID>", "</svID><svDate>2016-01-01T00:00:00Z</svDate>")
    answer = script(create=[CUT], info=[info(created(timedelta(days=500)))])
    result, _ = await outcome(answer, create, stale)
    assert isinstance(result, OutcomeUnknown)


async def test_a_name_that_exists_yet_cannot_be_found_may_be_ours():
    result, _ = await outcome(script(create=[CUT, reply(code=2302)], info=[ABSENT]), create)
    assert isinstance(result, OutcomeUnknown)


async def test_the_last_attempt_is_looked_up_once_more():
    stages = []
    answer = script(create=[CUT], info=[ABSENT, info(created(timedelta(seconds=-60)))])
    result, _ = await outcome(answer, create, retry=1, on_billing=lambda e: stages.append(e.stage))
    assert (result.recovered, stages) == (True, ["intent", "applied"])


@pytest.mark.parametrize("no_history", [2301, 2303, 2002])
async def test_a_transfer_that_leaves_no_history_is_known_by_its_sponsor(no_history):
    answer = script(
        query=[reply(code=no_history)], request=[CUT], info=[info(sponsor="other"), info()]
    )
    result, server = await outcome(answer, transfer)
    assert (result.recovered, len(server.logins)) == (True, 2)


async def test_a_2002_to_a_repeated_transfer_does_not_hide_the_first():
    infos = [info(sponsor="other"), info(sponsor="other"), info()]
    answer = script(query=[reply(code=2301)], request=[CUT, reply(code=2002)], info=infos)
    result, _ = await outcome(answer, transfer)
    assert isinstance(result, Receipt)
