"""PostgreSQL as people run it, and the ways in which they name it."""

import logging
import os
import sqlite3
import subprocess
import sys
import traceback
from decimal import Decimal
from functools import partial

import anyio
import pytest

from eppfee_client import Client, InvalidArgument, JournalError, Receipt
from eppfee_client.testing import Fault
from tests.journals import sql
from tests.servers import Network, PgBouncer, PostgresServer
from tests.support import closed_port, connect, names, together, until

pytestmark = pytest.mark.anyio


@pytest.fixture
def anyio_backend():
    return "asyncio"


def through(server, url, postgres):
    return url.replace(f":{postgres.port}/", f":{server.port}/")


@pytest.mark.slow
async def test_a_commit_survives_a_crash_whatever_the_servers_setting(epp_sandbox):
    with PostgresServer(synchronous_commit="off", wal_writer_delay="10s") as postgres:
        journal = postgres.new_database()
        sql(journal, "CHECKPOINT")
        async with connect(epp_sandbox, journal=journal) as client:
            await client.create("plain.example", order="first")
            await client.renew("plain.example", order="k")
            postgres.crash()
            postgres.start()
            assert (await client.renew("plain.example", order="k")).replayed
    assert len(epp_sandbox.ledger) == 2


@pytest.mark.parametrize(
    "setting",
    [
        "default_transaction_isolation = serializable",
        "default_transaction_isolation = 'repeatable read'",
        "standard_conforming_strings = off",
        "client_encoding = SQL_ASCII",
        "extra_float_digits = -5",
    ],
)
async def test_racing_clients_bill_a_key_once_under_any_setting(epp_sandbox, postgres, setting):
    journal, key = postgres.new_database(), "it's 100%s; a \\ key?"
    sql(journal, f"ALTER DATABASE {journal.rpartition('/')[2]} SET {setting}")
    clients = [connect(epp_sandbox, journal=journal) for _ in range(4)]
    receipts = await together(*(partial(c.create, "plain.example", order=key) for c in clients))
    [order] = [order async for order in clients[0].orders()]
    await together(*(client.aclose for client in clients))
    assert sorted(receipt.replayed for receipt in receipts) == [False, True, True, True]
    assert abs(order.placed - receipts[0].created).total_seconds() < 60
    assert (order.key, len(epp_sandbox.ledger)) == (key, 1)


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "WIN1251", "EUC_JP", "EUC_TW"])
async def test_any_key_fits_in_any_encoding(epp_sandbox, postgres, encoding):
    journal = postgres.new_database(f"ENCODING {encoding} LOCALE 'C' TEMPLATE template0")
    keys = ["Bücher-1", "注文-1", "заказ-1", "🙂\\u", "£5", "1月〜2月"]
    async with connect(epp_sandbox, journal=journal) as client:
        for replayed in (False, True):
            for name, key in zip(names(6), keys, strict=True):
                assert (await client.create(name, order=key)).replayed == replayed
        assert [order.key async for order in client.orders()] == keys


async def test_nothing_is_left_on_a_connection_that_pgbouncer_shares(epp_sandbox, postgres):
    with PgBouncer(postgres) as bouncer:
        journal = through(bouncer, postgres.new_database(), postgres)
        state = "SELECT name, setting FROM pg_settings WHERE name <> 'application_name'"
        before = sql(journal, state)
        async with connect(epp_sandbox, journal=journal) as client:
            for name in names(8):
                await client.create(name, order=name)
            assert (await client.create("name0.example", order="name0.example")).replayed
            assert sql(journal, state) == before
            assert sql(journal, "SELECT * FROM pg_prepared_statements") == []
            assert sql(journal, "SELECT * FROM pg_locks WHERE locktype = 'advisory'") == []


@pytest.mark.slow
async def test_a_connection_that_has_gone_silent_is_replaced(epp_sandbox, postgres):
    with Network(postgres.port) as network:
        journal = through(network, postgres.new_database(), postgres)
        async with connect(epp_sandbox, journal=journal, timeout=2) as client:
            await client.create("plain.example", order="first")
            network.go_silent()
            assert (await client.renew("plain.example", order="second")).net == 12
    assert len(network.accepted) == 2


@pytest.mark.slow
async def test_waiting_orders_cost_the_database_nothing(epp_sandbox, postgres):
    epp_sandbox.inject(Fault("stall", on="create", seconds=3))
    with Network(postgres.port) as network:
        journal = through(network, postgres.new_database(), postgres)
        async with connect(epp_sandbox, journal=journal, timeout=6, max_connections=1) as client:

            async def count_while_stalled():
                await until(lambda: epp_sandbox.counts["create"])
                await anyio.sleep(0.5)
                before = network.requests
                await anyio.sleep(2)
                return network.requests - before

            calls = (partial(client.create, name, order=name) for name in names(300) * 2)
            requests, *receipts = await together(count_while_stalled, *calls)
    assert 1 <= requests <= 2  # The leases, all at once, every 1.5 s.
    assert sum(receipt.replayed for receipt in receipts) == len(epp_sandbox.ledger) == 300


async def test_a_customers_order_does_not_wait_behind_long_jobs(epp_sandbox, tmp_path):
    async def hold_the_jobs_up(event):
        if event.order != "customer":
            held.add(event.order)
            await is_served.wait()

    async def job(tld):
        async with client.map(
            lambda name: client.create(name, order=name), names(4, tld)
        ) as results:
            return sum([receipt.net async for _, receipt in results])

    async def customer():
        await until(lambda: len(held) >= 64)
        with anyio.fail_after(10):
            await client.create("plain.example", order="customer")
        is_served.set()

    held, is_served = set(), anyio.Event()
    async with connect(epp_sandbox, journal=tmp_path / "j", on_billing=hold_the_jobs_up) as client:
        jobs = [partial(job, f"zone{number}") for number in range(20)]
        assert await together(customer, *jobs) == [None, *[40] * 20]


async def test_a_connection_string_names_postgresql(epp_sandbox, postgres, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    url = postgres.new_database()
    text = f"host=127.0.0.1 port={postgres.port} user=registrar dbname={url.rpartition('/')[2]}"
    (config := tmp_path / "config.toml").write_text(
        f'[profiles.a]\nurl = "{epp_sandbox.url}"\nusername = "sandbox"\njournal = "{text}"\n'
    )
    for replayed, client in [
        (False, connect(epp_sandbox, journal=f"{text} password='a b=c'")),
        (True, connect(epp_sandbox, journal=url.replace("registrar@", "registrar:a@b@"))),
        (True, Client.from_profile("a", config=config, password="sandbox-pw")),
    ]:
        async with client:
            assert (await client.create("plain.example", order="k")).replayed == replayed
    assert list(tmp_path.iterdir()) == [config]

    (tmp_path / text).touch()
    for make in (
        partial(connect, epp_sandbox, journal=text),
        partial(Client.from_profile, "a", config=config, password="sandbox-pw"),
    ):
        with pytest.raises(InvalidArgument, match="a file of that name exists"):
            make()


@pytest.mark.parametrize(
    "form",
    [
        "host=127.0.0.1 port={port} dbname=shop password=hush-hush",
        "host=127.0.0.1 port={port} password=hush hush",
        "host=127.0.0.1;port={port};password=hush-hush",
        "Host=127.0.0.1;Port={port};Password=hush-hush",
        "'host=127.0.0.1 port={port} password=hush-hush'",
        '"postgresql://registrar:hush-hush@127.0.0.1:{port}/shop"',
        " postgresql://registrar:hush-hush@127.0.0.1:{port}/shop",
        "postgresql:/registrar:hush-hush@127.0.0.1:{port}/shop",
        "jdbc:postgresql://127.0.0.1:{port}/shop?password=hush-hush",
        "postgresql://registrar:hush@hush@127.0.0.1:{port}/shop",
        "postgresql://127.0.0.1:{port}/shop?password=hush@hush",
        "postgresql://127.0.0.1:{port}/shop password=hush-hush",
        "postgresql://127.0.0.1:{port}/shop;password=hush-hush",
        "postgresql://127.0.0.1:{port}/shop?password=hush&hush-hush",
        "postgresql://127.0.0.1:{port}/shop?sslmode=require;password:hush-hush",
        "postgresql://registrar:hush  hush@127.0.0.1:{port}/shop",
        "postgresql://127.0.0.1:hush-hush/shop",
        "host=127.0.0.1 port={port} dbname=postgresql://registrar:hush-hush@127.0.0.1/shop",
    ],
)
async def test_no_form_makes_a_file_or_shows_its_password(
    epp_sandbox, tmp_path, monkeypatch, caplog, form
):
    async def order(journal):
        async with connect(epp_sandbox, journal=journal) as client:
            await client.create("plain.example", fee=Decimal(10), order="k")

    monkeypatch.chdir(tmp_path)
    with closed_port() as port, caplog.at_level(logging.DEBUG):
        [error] = await together(partial(order, form.format(port=port)))
    assert isinstance(error, InvalidArgument | JournalError)
    assert "hush" not in "".join(traceback.format_exception(error)) + caplog.text
    assert (list(tmp_path.iterdir()), epp_sandbox.counts["create"]) == ([], 0)


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://registrar@127.0.0.1:{port}/shop;password=hush-hush",
        "postgresql://registrar;hush-hush@127.0.0.1:{port}/shop",
    ],
)
async def test_a_password_that_the_server_quotes_back_is_not_shown(epp_sandbox, postgres, form):
    async with connect(epp_sandbox, journal=form.format(port=postgres.port)) as client:
        with pytest.raises(JournalError) as raised:
            await client.create("plain.example", order="k")
    assert "hush" not in "".join(traceback.format_exception(raised.value))


async def test_a_folder_may_have_an_equals_sign_in_its_name(epp_sandbox, tmp_path):
    (folder := tmp_path / "host=web1").mkdir()
    async with connect(epp_sandbox, journal=folder / "orders.db") as client:
        await client.create("plain.example", order="k")
    assert (folder / "orders.db").exists()


async def test_sqlite_commits_reach_the_disk_also_on_macos(epp_sandbox, tmp_path, monkeypatch):
    def spy(*arguments, real=sqlite3.connect, **options):
        opened.append(real(*arguments, **options))
        return opened[-1]

    opened = []
    monkeypatch.setattr(sqlite3, "connect", spy)
    async with connect(epp_sandbox, journal=tmp_path / "j") as client:
        await client.create("plain.example", order="k")
        settings = opened[0].execute("SELECT * FROM pragma_synchronous, pragma_fullfsync")
        assert settings.fetchall() == [(2, 1)]


@pytest.mark.slow
@pytest.mark.parametrize(("slow_writes", "outcome"), [(1, Receipt), (4, JournalError)])
async def test_nothing_is_sent_on_a_lease_that_may_have_expired(
    epp_sandbox, postgres, slow_writes, outcome
):
    """The intent's write hangs for half of the lease, and then passes on a new connection."""
    journal, events = postgres.new_database(), []
    async with connect(epp_sandbox, journal=journal, timeout=3, on_billing=events.append) as client:
        assert [order async for order in client.orders()] == []
        sql(
            journal,
            f"""CREATE SEQUENCE writes;
            CREATE FUNCTION hang() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                IF nextval('writes') = ANY (ARRAY{[1, 3, 5, 7][:slow_writes]})
                THEN PERFORM pg_sleep(60); END IF;
                RETURN NEW;
            END $$;
            CREATE TRIGGER hang BEFORE UPDATE OF state ON eppfee_orders
            FOR EACH ROW WHEN (NEW.state = 'unknown') EXECUTE FUNCTION hang()""",
        )
        [result] = await together(partial(client.create, "plain.example", order="k"))
    assert isinstance(result, outcome)
    assert [event.stage for event in events].count("not-applied") == slow_writes
    assert epp_sandbox.counts["create"] == (outcome is Receipt)


FORKING = """
import os, sys
from eppfee_client import BlockingClient

url, journal = sys.argv[1:]
with BlockingClient(url, username="sandbox", password="sandbox-pw", journal=journal) as client:
    client.create("plain.example", order="parent")
    if os.fork() == 0:
        client.renew("plain.example", order="child")
        os._exit(0)
    os.wait()
    print(client.renew("plain.example", order="child").replayed)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.slow
def test_a_forked_child_shares_the_journal_and_not_its_connection(epp_sandbox, journal):
    command = [sys.executable, "-c", FORKING, epp_sandbox.url, journal]
    assert subprocess.check_output(command, text=True, timeout=60) == "True\n"
    assert len(epp_sandbox.ledger) == 2


@pytest.mark.slow
async def test_nothing_is_sent_while_the_database_never_answers(epp_sandbox, postgres):
    journal = postgres.new_database()
    async with connect(epp_sandbox, journal=journal, timeout=2) as client:
        await client.create("plain.example", order="first")
        sql(
            journal,
            """CREATE FUNCTION hang() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN PERFORM pg_sleep(60); END $$;
            CREATE TRIGGER hang BEFORE INSERT ON eppfee_orders EXECUTE FUNCTION hang()""",
        )
        with pytest.raises(JournalError, match=r"no answer|statement timeout"):
            await client.renew("plain.example", order="second")
    assert epp_sandbox.counts["renew"] == 0


def test_a_postgresql_journal_names_the_extra_that_it_needs(epp_sandbox, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(InvalidArgument, match=r"\[postgres\] extra"):
        connect(epp_sandbox, journal="postgresql://127.0.0.1/shop")
