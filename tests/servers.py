"""A real Redis and a real PostgreSQL, on loopback."""

import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.shared import skip_or_fail
from tests.support import closed_port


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
    def __init__(self):
        if (initdb := find_initdb()) is None:
            skip_or_fail("needs PostgreSQL's initdb")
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
        options = f"-h 127.0.0.1 -p {self.port} -k ''"
        self._run("pg_ctl", "start", "--wait", "--log", f"{self._folder}/log", "--options", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--mode", "fast", check=False)

    def __exit__(self, *exception):
        # The data is about to be deleted, so no checkpoint is waited for.
        self._run("pg_ctl", "stop", "--mode", "immediate", check=False)
        shutil.rmtree(self._folder)

    def new_database(self):
        import psycopg

        server, name = (
            f"postgresql://registrar@127.0.0.1:{self.port}",
            f"orders{next(self._numbers)}",
        )
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"
