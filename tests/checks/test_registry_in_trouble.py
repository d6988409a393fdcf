"""A registry that refuses gets fewer commands than we get calls, and bad luck teaches nothing."""

import re
from decimal import Decimal
from functools import partial

import anyio
import pytest

from eppfee_client import (
    Client,
    CommandError,
    EppError,
    InvalidArgument,
    ObjectNotFound,
    PriceUnavailable,
    Registries,
    TransportError,
)
from eppfee_client.testing import Fault, RateLimit, SandboxRegistry
from tests.namingo import Namingo
from tests.shared import shared
from tests.support import (
    DOMAIN,
    FEE,
    Scripted,
    asked_in,
    connect,
    fee_check,
    greeting,
    names,
    priced,
    reply,
    sent,
    together,
)

pytestmark = pytest.mark.anyio


def errors(quotes):
    return [name for name, quote in quotes.items() if quote.error]


async def calls_at_a_pace(client, count, seconds):
    """Start one-name checks evenly over some seconds, and return each one's quote or error."""

    async def call(number, name):
        await anyio.sleep(number * seconds / count)
        return (await client.check(name))[name]

    return await together(*(partial(call, *each) for each in enumerate(names(count))))


async def test_a_new_client_prices_fifty_names_at_namingo_in_three_logins():
    with Namingo() as server:
        async with Client(server.url, username="reg1", password="a-password") as client:
            assert errors(await client.check(names(50, "test"))) == []
    assert len(server.logins) <= 3
    assert "funds:info" in server.commands[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"currency": "XYZ"}, "the currency XYZ"), ({"phase": "odd"}, "the phase 'odd'")],
)
async def test_a_question_that_namingo_hangs_up_on_is_named_as_the_cause(options, cause):
    class HangsUpOnPhases(Namingo):
        def _answer(self, command):
            return None if "odd" in command else super()._answer(command)

    with HangsUpOnPhases() as server:
        async with Client(server.url, username="reg1", password="a-password") as client:
            with pytest.raises(TransportError, match=cause):
                await client.check(names(50, "test"), **options)
    assert len(server.logins) <= (4 if "currency" in options else 10)


@pytest.mark.parametrize("funds", [True, False])
@pytest.mark.parametrize("asked", [["a.test", "okay.test"], ["okay.test", "a.test"]])
async def test_a_refused_name_in_a_new_clients_first_check_spoils_no_other(asked, funds):
    class RefusesShortNames(Namingo):
        def _answer(self, command):
            if "a.test" in asked_in(command):
                return reply(code=2005, message="Parameter value syntax error")
            return super()._answer(command)

    with RefusesShortNames(funds=funds) as server:
        async with connect(server) as client:
            quotes = await client.check(asked)
    assert errors(quotes) == ["a.test"]
    assert quotes["okay.test"].price("create").net == Decimal("10.00")


@pytest.mark.parametrize("failure", [reply(code=2400), None], ids=["2400", "hang-up"])
@pytest.mark.parametrize("failing", [(1, 2, 3, 5, 7), (1, 2, 3, 5, 7, 8), (1, 2, 3, 5, 6, 8, 10)])
@pytest.mark.slow
async def test_chance_errors_never_change_the_currency(failing, failure):
    def script(command):
        if len(server.commands) - 1 in failing:
            return failure
        named = re.search("<fee:currency>(.*?)<", command)
        return priced(command, currency=named[1] if named else "SEK")

    currencies = []
    with Scripted(script) as server:
        async with connect(server, retry=8) as client:
            for name in names(8):
                currencies.append((await client.check(name))[name].price("create").currency)
    assert currencies == ["SEK"] * 8


@pytest.mark.parametrize("failure", [reply(code=2400), None], ids=["2400", "hang-up"])
async def test_a_chance_error_does_not_make_a_guessed_currency_the_accounts(failure):
    def script(command):
        if "<create>" in command or "fee:check" not in command:
            return priced(command)
        if "fee:currency" not in command:
            return reply(code=2003)
        return failure if ">EUR<" in command else priced(command)

    with Scripted(script) as server:
        async with connect(server) as client:
            with pytest.raises(PriceUnavailable, match="currency="):
                await client.create("name100.example", max_fee=150)
    assert "<create>" not in "".join(server.commands)


@pytest.mark.parametrize("refused", [1, 2])
async def test_a_throttle_in_any_words_does_not_make_a_guessed_currency_the_accounts(refused):
    throttled = [reply(code=2306, message="Zu viele Anfragen")] * refused

    def script(command):
        if "fee:check" in command and "fee:currency" not in command:
            return reply(code=2003)
        if ">EUR<" in command:
            return throttled.pop() if throttled else priced(command, currency="EUR")
        return priced(command)

    with Scripted(script) as server:
        async with connect(server) as client:
            with pytest.raises(PriceUnavailable, match="currency="):
                await client.create("name100.example", max_fee=150)
    assert "<create>" not in "".join(server.commands)


@pytest.mark.parametrize("failure", [reply(code=2400), None], ids=["2400", "hang-up"])
async def test_three_chance_errors_do_not_make_a_new_client_guess_a_currency(failure):
    def script(command):
        named = re.search("<fee:currency>(.*?)<", command)
        answer = priced(command, currency=named[1] if named else "SEK")
        return failure if len(server.commands) in (1, 2, 5) else answer

    with Scripted(script) as server:
        async with connect(server) as client:
            quotes = [(await client.check(name))[name] for name in names(3)]
    assert [quote.price("create").currency for quote in quotes] == ["SEK"] * 3


@pytest.mark.parametrize("text", ["Rate limit exceeded", "Too many domain names checked"])
async def test_a_throttle_that_echoes_a_name_blames_none(text):
    def script(command):
        echo = f'<value><name xmlns="{DOMAIN}">{asked_in(command)[0]}</name></value>'
        return reply(code=2306, message=text, detail=echo)

    with Scripted(script) as server:
        async with connect(server, retry=1) as client:
            with pytest.raises(CommandError, match=text):
                await client.check(names(50))


async def test_a_good_tld_behind_many_that_get_2400_is_found():
    def script(command):
        return priced(command) if asked_in(command)[0].endswith(".good") else reply(code=2400)

    unserved = [f"shop.tld{number}" for number in range(4)]
    with Scripted(script) as server:
        async with connect(server) as client:
            assert errors(await client.check([*unserved, "shop.good"])) == unserved


@pytest.mark.slow
@pytest.mark.parametrize("code", [2306, 2502])
async def test_under_a_steady_rate_limit_callers_share_fewer_checks(epp_sandbox, code):
    epp_sandbox.rate_limit = RateLimit(2, code=code)
    async with connect(epp_sandbox, retry=8) as client:
        quotes = await calls_at_a_pace(client, 60, 6)
    assert [quote.price("create").net for quote in quotes] == [10] * 60
    assert epp_sandbox.counts["check"] < 45


@pytest.mark.slow
@pytest.mark.parametrize("code", [2400, 2502])
async def test_a_registry_that_refuses_every_info_gets_few_and_is_used_again(epp_sandbox, code):
    async def info(number):
        await anyio.sleep(number / 5)
        return await client.info(f"name{number}.example")

    epp_sandbox.rate_limit = RateLimit(0, code=code)
    async with connect(epp_sandbox, retry=5) as client:
        results = await together(*(partial(info, number) for number in range(30)))
        assert all(str(code) in str(result) for result in results)
        assert epp_sandbox.counts["info"] < 20
        epp_sandbox.rate_limit = None
        await anyio.sleep(5)
        assert (await client.info("taken.example")).name == "taken.example"


async def test_an_object_whose_info_always_fails_holds_up_no_other():
    def script(command):
        return reply(code=2400 if "broken.example" in command else 2303)

    with Scripted(script) as server:
        async with connect(server) as client:
            await together(*[partial(client.info, "broken.example")] * 3)
            with pytest.raises(ObjectNotFound):
                await client.info("other.example")


@pytest.mark.slow
@pytest.mark.parametrize("retry", [1, 5])
@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize("code", [2306, 2502])
async def test_a_registry_that_refuses_every_check_gets_few(epp_sandbox, code, is_warm, retry):
    async with connect(epp_sandbox, retry=retry) as client:
        if is_warm:
            await client.check("plain.example")
        epp_sandbox.rate_limit = RateLimit(0, code=code)
        results = await calls_at_a_pace(client, 30, 6)
    assert all(str(code) in str(result) and isinstance(result, EppError) for result in results)
    assert epp_sandbox.counts["check"] < 16
    assert epp_sandbox.counts["login"] < 15


@pytest.mark.slow
@pytest.mark.parametrize("code", [2306, 2400, None])
async def test_calls_pass_again_soon_after_a_spike(epp_sandbox, code):
    epp_sandbox.rate_limit = RateLimit(10, code=code, counts_refused=True)

    async def spike():
        await anyio.sleep(1)
        return await calls_at_a_pace(client, 80, 2)

    async with connect(epp_sandbox, retry=5) as client:
        steady, spiked = await together(partial(calls_at_a_pace, client, 60, 10), spike)
    quotes = [each for each in steady + spiked if not isinstance(each, EppError)]
    assert [quote for quote in quotes if quote.error] == []
    assert all(result in quotes for result in steady[42:])


async def test_a_hang_up_after_many_good_commands_suggests_a_rate(epp_sandbox):
    epp_sandbox.rate_limit = RateLimit(40, 60, code=None)
    async with connect(epp_sandbox, batch_size=1) as client:
        with pytest.raises(TransportError, match="set rate="):
            await client.check(names(100))


async def test_refused_checks_hold_up_no_other_command(epp_sandbox):
    epp_sandbox.add_domain("mine.example")
    epp_sandbox.inject(Fault("error", on="check", code=2306, times=None))
    async with connect(epp_sandbox, retry=1) as client:
        with pytest.raises(CommandError):
            await client.check("plain.example")
        checks = epp_sandbox.counts["check"]
        assert (await client.renew("mine.example")).net == 12
    assert epp_sandbox.counts["check"] == checks


async def test_only_the_tld_in_trouble_is_held_and_it_comes_back():
    down = set()

    def script(command):
        is_down = any(name.rpartition(".")[2] in down for name in asked_in(command))
        return reply(code=2400) if is_down else priced(command)

    with Scripted(script) as server:
        async with connect(server, retry=1) as client:
            await client.check(["name1.one", "name1.two"])
            down.add("one")
            with pytest.raises(CommandError):
                await client.check("name2.one")
            before = len(server.commands)
            assert errors(await client.check("name2.two")) == []
            assert len(server.commands) == before + 1
            down.clear()
            assert errors(await client.check("name3.one")) == []
    assert asked_in(server.commands[-2]) == ["name1.one"]  # The trial had passed before.


@pytest.mark.epp_sandbox(delay=0.1)
async def test_one_check_is_out_until_the_first_has_passed(epp_sandbox):
    async with connect(epp_sandbox, max_connections=4, min_connections=4) as client:
        await client.check([f"shop.tld{number}" for number in range(4)])
    first, *others = (command.time for command in sent(epp_sandbox, "check"))
    assert min(others) - first >= 0.1


@pytest.mark.epp_sandbox(tlds=["example"])
@pytest.mark.parametrize("explained", [True, False])
async def test_an_unserved_tld_is_remembered(epp_sandbox, explained):
    epp_sandbox.explain_refusals = explained
    async with connect(epp_sandbox) as client:
        await client.check(["first.other", "first.example"])
        before = epp_sandbox.counts["check"]
        for word in ("second", "third", "fourth"):
            quotes = await client.check([f"{word}.other", f"{word}.example"])
            assert errors(quotes) == [f"{word}.other"]
    assert epp_sandbox.counts["check"] - before <= 3 + 1


@pytest.mark.parametrize("explained", [True, False])
@pytest.mark.parametrize(("count", "step", "most"), [(50, 50, 17), (200, 10, 180)])
async def test_refused_names_cost_few_checks(epp_sandbox, count, step, most, explained):
    epp_sandbox.refused = bad = names(count)[7::step]
    epp_sandbox.explain_refusals = explained
    async with connect(epp_sandbox) as client:
        assert errors(await client.check(names(count))) == bad
    assert epp_sandbox.counts["check"] <= most


@pytest.mark.parametrize(("count", "progress"), [(1, False), (1, True), (200, False), (200, True)])
async def test_neither_a_bar_nor_the_number_of_names_changes_the_retries(
    epp_sandbox, count, progress
):
    epp_sandbox.inject(Fault("stall", on="check", times=None))
    async with Registries({"example": connect(epp_sandbox, retry=1, timeout=0.3)}) as registries:
        quotes = await registries.check(names(count), progress=progress)
    assert errors(quotes) == names(count)
    assert (epp_sandbox.counts["login"], epp_sandbox.counts["check"]) == (1, 1)


async def test_a_name_that_one_of_two_replies_calls_taken_is_taken():
    launch, plain = (shared(f"field/namingo-0.2.0/custom-check-phase.{n}.reply.xml") for n in "01")

    def script(command):
        xml = (launch if "launch:check" in command else plain).read_text()
        return re.sub("<clTRID>.*</clTRID>", "<clTRID>{trid}</clTRID>", xml)

    with Scripted(script, greeting(FEE, "urn:ietf:params:xml:ns:launch-1.0")) as server:
        async with connect(server) as client:
            quotes = await client.check(["plain.test", "ok.test"], phase="custom")
    assert [quote.available for quote in quotes.values()] == [False, True]


@pytest.mark.parametrize(
    ("command", "premium"), [("restore", None), ("update", None), ("renew", False)]
)
async def test_the_class_of_a_restore_says_nothing_about_the_name(command, premium):
    body = f'<class>standard</class><command name="{command}"><fee>17.00</fee></command>'
    with Scripted(fee_check(body)) as server:
        async with connect(server) as client:
            quotes = await client.check("a.example", commands=command)
    assert quotes["a.example"].premium is premium


@pytest.mark.parametrize(("counts_refused", "last"), [(False, 1300), (True, 2306)])
@pytest.mark.slow
async def test_the_sandbox_may_count_refused_commands(counts_refused, last):
    limit = RateLimit(1, 1.0, counts_refused=counts_refused)
    with SandboxRegistry(rate_limit=limit) as sandbox:
        async with connect(sandbox, retry=1) as client:
            for pause in (0.5, 0.6, 0):
                await together(client.poll)
                await anyio.sleep(pause)
    assert [command.code for command in sent(sandbox, "poll")] == [1300, 2306, last]


@pytest.mark.parametrize("arguments", [{"commands": -1}, {"commands": 1, "code": 1000}])
def test_a_rate_limit_that_makes_no_sense_is_refused(arguments):
    with pytest.raises(InvalidArgument):
        RateLimit(**arguments)
