import os
import subprocess
import sys
import threading

import pytest

from eppfee_client import (
    BlockingClient,
    BlockingRegistries,
    Client,
    ClientClosed,
    InvalidArgument,
    Registries,
)
from tests.support import names, sent

LOGIN = {"username": "sandbox", "password": "sandbox-pw"}

FORKING = """
import os, sys
from eppfee_client import BlockingClient, BlockingRegistries

client = BlockingClient(sys.argv[1], username="sandbox", password=lambda: "sandbox-pw")
registries = BlockingRegistries({"example": client})
client.change_password("second-pw")
registries.check("before.example")
if os.fork() == 0:
    client.check("child.example")
    registries.check("child.example")
    sys.exit(0)
assert os.wait()[1] == 0
registries.check("after.example")
"""


def test_registries_refuse_a_blocking_client_and_say_what_takes_one(epp_sandbox):
    with pytest.raises(InvalidArgument, match="BlockingRegistries"):
        Registries({"example": BlockingClient(epp_sandbox.url, **LOGIN)})


@pytest.mark.parametrize("kind", [Registries, BlockingRegistries])
@pytest.mark.parametrize(
    ("clients", "cause"), [(["example"], "a dict of clients"), ({"example": LOGIN}, "is a dict")]
)
def test_what_is_no_dict_of_clients_is_named(kind, clients, cause):
    with pytest.raises(InvalidArgument, match=cause):
        kind(clients)


def test_each_name_goes_to_its_registry(epp_sandbox_factory):
    one, two = epp_sandbox_factory(), epp_sandbox_factory()
    first = BlockingClient(one.url, **LOGIN, max_connections=1)
    first.connect()
    clients = {"example": first, "co.example": first, "test": Client(two.url, **LOGIN)}
    with BlockingRegistries(clients) as registries:
        quotes = registries.check(["gold.example", "plain.test", "a.org"])
        assert [quote.available for quote in quotes.values()] == [True, True, None]
        assert registries.create("plain.test", max_fee=10).net == 10
        with registries.check_stream(iter(names(600))) as stream:
            assert [quote.name for quote in stream] == names(600)
        assert registries.client_for("a.co.example") is first
        assert first.balance().balance - registries.client_for("a.test").balance().balance == 10
        first.close()
        assert registries.info("plain.test").name == "plain.test"
    assert (one.peak_sessions, one.sessions, two.sessions) == (1, 0, 0)
    with pytest.raises(ClientClosed):
        registries.client_for("a.test").connect()


def test_a_configuration_file_takes_options_and_hooks_run_off_the_loop(epp_sandbox, tmp_path):
    config, threads = tmp_path / "config.toml", set()
    config.write_text(
        f'[profiles.a]\nurl="{epp_sandbox.url}"\nusername="sandbox"\ntlds=["example"]\n'
        "close_timeout=0.5\nmin_connections=1"
    )

    def note_thread(event=None):
        threads.add(threading.current_thread().name)
        return "sandbox-pw"

    with BlockingRegistries.from_config(
        config, password=note_thread, on_billing=note_thread
    ) as both:
        assert epp_sandbox.sessions == 1
        both.create("plain.example")
    assert threads
    assert "eppfee-client" not in threads


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.slow
def test_a_forked_child_opens_one_session_with_the_latest_password(epp_sandbox):
    subprocess.run([sys.executable, "-c", FORKING, epp_sandbox.url], check=True, timeout=60)
    before, child, again, after = (command.session for command in sent(epp_sandbox, "check"))
    assert before == after != child == again
