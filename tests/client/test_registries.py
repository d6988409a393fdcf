import time

import pytest

from eppfee_client import BlockingClient, Client, InvalidArgument, Registries, TransportError
from eppfee_client.lists import read_premium_list
from eppfee_client.testing import Tier
from tests.support import Scripted, connect, names, priced

pytestmark = pytest.mark.anyio

# Version 1 of the format. Every later release must read this.
CONFIG = """\
version = 1

[profiles.first]
url = "{first}"
username = "sandbox"
password_env = "FIRST_PASSWORD"
tlds = ["example", ".UK"]
max_connections = 1
rate = "6000/minute"

[profiles.second]
url = "{second}"
username = "sandbox"
password_file = "second.txt"
tlds = ["co.uk"]
"""


@pytest.fixture
def pair(epp_sandbox_factory):
    return epp_sandbox_factory(), epp_sandbox_factory(standard=Tier("7.00", fee_class="standard"))


@pytest.fixture
def config(pair, tmp_path, monkeypatch):
    monkeypatch.setenv("FIRST_PASSWORD", "sandbox-pw")
    (tmp_path / "second.txt").write_text("sandbox-pw\r\n", encoding="utf-8-sig")
    (tmp_path / "config.toml").write_text(CONFIG.format(first=pair[0].url, second=pair[1].url))
    return tmp_path / "config.toml"


async def test_each_name_goes_to_its_longest_suffix(pair, config):
    async with Registries.from_config(config) as registries:
        quotes = await registries.check(["plain.co.uk", "plain.uk", "plain.other"])
        await registries.create("plain.co.uk", max_fee=7)
        await registries.renew(name="plain.co.uk")
        with pytest.raises(InvalidArgument, match="no registry"):
            await registries.create("plain.other")
    assert [quotes[name].price("create").net for name in ("plain.co.uk", "plain.uk")] == [7, 10]
    assert "no registry is configured for .other" in quotes["plain.other"].error
    assert [len(sandbox.ledger) for sandbox in pair] == [0, 2]
    assert [sandbox.open_connections for sandbox in pair] == [0, 0]


@pytest.mark.parametrize("how_many", [2, 600])
async def test_a_registry_that_is_down_spoils_only_its_own_names(pair, how_many):
    up, down = pair
    asked = [
        name for two in zip(names(how_many), names(how_many, "test"), strict=True) for name in two
    ]
    async with Registries({"example": connect(up), "test": connect(down, retry=1)}) as registries:
        down.stop()
        quotes = await registries.check(asked)
        assert list(quotes) == asked
        assert [name for name, quote in quotes.items() if quote.error] == names(how_many, "test")
        down.start()
        assert (await registries.check("plain.test"))["plain.test"].available


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_profile_is_found_through_the_environment(config, monkeypatch, encoding):
    config.write_text(config.read_text(), encoding=encoding, newline="\r\n")
    monkeypatch.setenv("EPPFEE_CONFIG", str(config))
    with BlockingClient.from_profile("second") as client:
        assert client.check("plain.example")["plain.example"].price("create").net == 7


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("max_connections", "max_conections", "did you mean 'max_connections'"),
        ("profiles.first", "profiles.frist", "did you mean 'frist'"),
        ("profiles.second", "profile.second", "did you mean 'profiles'"),
        ("version = 1", "version = 2", "reads version 1"),
        ("max_connections = 1", 'max_connections = "1"', "whole number"),
        ('password_env = "FIRST_PASSWORD"', 'password = "hush"', "use password_env"),
        ("FIRST_PASSWORD", "NO_SUCH_PASSWORD", "NO_SUCH_PASSWORD is not set"),
        ('username = "sandbox"', "", "username is missing"),
        ('"sandbox"', "sandbox", "not valid TOML.*line 5"),
    ],
)
def test_a_fault_in_the_file_is_named(config, old, new, cause):
    config.write_text(config.read_text().replace(old, new))
    with pytest.raises(InvalidArgument, match=cause) as raised:
        Client.from_profile("first", config=config)
    assert "hush" not in str(raised.value)


async def test_lists_answer_checks_while_the_registry_is_down_and_are_never_paid(
    epp_sandbox, tmp_path
):
    path = tmp_path / "example-USD-2026-01-31-1.CSV"
    path.write_text(
        "fqdn,class,reg_fee,renewal_fee,restore_fee\ngold.example,a,1250.00,9.00,40.00\n"
    )
    async with connect(epp_sandbox, fallback=read_premium_list(path), retry=1) as client:
        await client.connect()
        epp_sandbox.stop()
        quotes = await client.check(["gold.example", *names(80)], period=2)
        listed = quotes["gold.example"].price("create")
        with pytest.raises(TransportError):
            await client.create("gold.example", max_fee=9999)
        epp_sandbox.start()
        assert (await client.check("gold.example"))["gold.example"].source == "registry"
        with pytest.raises(InvalidArgument, match="from a list"):
            await client.create("gold.example", period=2, fee=listed)
        await client.create("gold.example", period=2, fee=listed.net)
    assert {quote.source for quote in quotes.values()} == {"list"}
    assert (listed.net, str(quotes["gold.example"].as_of)) == (2500, "2026-01-31")
    assert quotes["name0.example"].available is None
    assert len(epp_sandbox.ledger) == 1


@pytest.mark.parametrize("answered_first", [0, 30])
@pytest.mark.slow
async def test_a_stream_waits_out_a_stall_and_loses_no_name(answered_first):
    stall_ends = []

    def script(command):
        if len(server.commands) > answered_first:
            stall_ends.append(time.monotonic() + 2)
            time.sleep(max(0, stall_ends[0] - time.monotonic()))
        return priced(command)

    with Scripted(script) as server:
        client = connect(server, timeout=0.2, retry=2)
        registries = Registries({"example": client})
        async with registries, registries.check_stream(names(5000)) as stream:
            quotes = [quote async for quote in stream]
    assert [quote.price("create").net for quote in quotes] == list(range(5000))


@pytest.mark.slow
async def test_a_stream_gives_up_on_a_registry_that_stays_away():
    def script(command):
        return priced(command) if len(server.commands) <= 4 else None

    with Scripted(script) as server:
        client = connect(server, max_connections=1, pool_timeout=1, retry=1)
        registries = Registries({"example": client})
        async with registries, registries.check_stream(names(3000)) as stream:
            lost = [quote.name async for quote in stream if quote.error]
    assert lost == names(3000)[85:]
    assert len(server.commands) < 100
