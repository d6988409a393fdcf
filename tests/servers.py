"""A real Redis, PostgreSQL and PgBouncer on loopback, and a network to put between."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from tests.shared import skip_or_fail
from tests.support import Server, closed_port, wait_for


def free_port():
    with closed_port() as port:
        return port


class _Server:
    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()

    def restart(self):
        self.stop()
        self.start()


class RedisServer(_Server):
    def __init__(self, folder):
        if not shutil.which("redis-server"):
            skip_or_fail("needs redis-server")
        port = free_port()
        self.url = f"redis://127.0.0.1:{port}/0"
        self._options = ["--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", folder]

    def start(self):
        self._process = subprocess.Popen(["redis-server", *self._options], stdout=subprocess.PIPE)
        assert any(b"Ready to accept" in line for line in self._process.stdout)

    def stop(self):
        with self._process:
            self._process.kill()


def find_initdb():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    found = shutil.which("initdb") or (debian and debian[-1])
    return Path(found) if found else None


class PostgresServer(_Server):
    def __init__(self, **settings):
        if (initdb := find_initdb()) is None:
            skip_or_fail("needs PostgreSQL's initdb")
        self._settings = "".join(f" -c {name}={value}" for name, value in settings.items())
        self._programs = initdb.parent
        self._folder = tempfile.mkdtemp()
        self._numbers = itertools.count()
        self.port = free_port()
        # PostgreSQL refuses to run as root.
        self._user = "nobody" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run("initdb", "--no-sync", "--auth=trust", "--username=registrar", "--encoding=UTF8")

    def _run(self, program, *arguments, check=True):
        command = [self._programs / program, "--pgdata", f"{self._folder}/data", *arguments]
        subprocess.run(
            command, user=self._user, cwd=self._folder, check=check, stdout=subprocess.DEVNULL
        )

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k ''{self._settings}"
        self._run("pg_ctl", "start", "--wait", "--log", f"{self._folder}/log", "--options", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--mode", "fast", check=False)

    def crash(self):
        self._run("pg_ctl", "stop", "--mode", "immediate", check=False)

    def __exit__(self, *exception):
        self.crash()  # The data is about to be deleted, so no checkpoint is waited for.
        shutil.rmtree(self._folder)

    def new_database(self, options=""):
        import psycopg

        server, name = (
            f"postgresql://registrar@127.0.0.1:{self.port}",
            f"orders{next(self._numbers)}",
        )
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return f"{server}/{name}"


class PgBouncer:
    """In transaction mode, with one connection to each database, which all its clients share."""

    def __init__(self, postgres):
        self._program = shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer")
        if not self._program:
            skip_or_fail("needs pgbouncer")
        self.port, self._target = free_port(), postgres.port

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp())
        self._folder.chmod(0o755)
        (self._folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self._target} user=registrar\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
        )
        self._process = subprocess.Popen(
            [self._program, "--quiet", self._folder / "pgbouncer.ini"],
            user="nobody" if os.geteuid() == 0 else None,
        )
        wait_for(self._is_listening)
        return self

    def _is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __exit__(self, *exception):
        with self._process:
            self._process.kill()
        shutil.rmtree(self._folder)


class Network(Server):
    """A proxy to a loopback port. It adds `delay` to each round trip, and counts the requests."""

    def __init__(self, port, delay=0):
        super().__init__(self._connect)
        self.requests = 0
        self._target, self._delay, self._silent = port, delay, set()

    def go_silent(self):
        """Swallow whatever the present connections carry, as a proxy may after a failover."""
        self._silent.update(self.accepted)

    def _connect(self, near):
        with socket.create_connection(("127.0.0.1", self._target)) as far:
            threading.Thread(target=self._carry, args=(far, near, near), daemon=True).start()
            self._carry(near, far, near)

    def _carry(self, source, target, near):
        with suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 20):
                if source is near:
                    self.requests += 1
                    time.sleep(self._delay)
                if near not in self._silent:
                    target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
