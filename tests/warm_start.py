"""Real processes, forked from one that has already imported the package.

Imports are most of a short run, and hundreds of tests make one. The tests of signals, pipes and
terminals, and the manual's examples, start a new interpreter instead.
"""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

TIMEOUT = 120

_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload(
    ["eppfee_client.cli", "eppfee_client.testing.registry", "anyio._backends._asyncio", "psycopg"]
)


def _run(source, arguments, pipes, env, cwd):
    for number, pipe in enumerate(pipes):
        os.dup2(pipe.fileno(), number)
        pipe.close()
    sys.stdin, sys.stdout, sys.stderr = (
        os.fdopen(0, encoding="utf-8", closefd=False),
        os.fdopen(1, "w", encoding="utf-8", closefd=False),
        os.fdopen(2, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False),
    )
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    sys.argv = ["-c", *arguments]
    exec(source, {"__name__": "__main__"})


def _as_file(pipe, mode):
    with pipe:
        return os.fdopen(os.dup(pipe.fileno()), mode, encoding="utf-8")


class WarmProcess:
    """Like a `subprocess.Popen` of `python -c SOURCE ARGUMENTS`, with three pipes of text."""

    def __init__(self, source, arguments, *, env=None, cwd=None):
        (their_in, our_in), (our_out, their_out), (our_err, their_err) = (
            _processes.Pipe(duplex=False) for _ in range(3)
        )
        theirs = (their_in, their_out, their_err)
        self._process = _processes.Process(
            target=_run,
            args=(source, arguments, theirs, dict(env or os.environ), cwd or os.getcwd()),
        )
        self._process.start()
        for pipe in theirs:
            pipe.close()
        self.stdin = _as_file(our_in, "w")
        self.stdout, self.stderr = _as_file(our_out, "r"), _as_file(our_err, "r")

    @property
    def returncode(self):
        return self._process.exitcode

    def kill(self):
        self._process.kill()

    def communicate(self, text):
        with self, ThreadPoolExecutor() as threads:
            threads.submit(self._write, text)
            outputs = [threads.submit(pipe.read) for pipe in (self.stdout, self.stderr)]
            self._wait()
            return tuple(output.result() for output in outputs)

    def _write(self, text):
        # A program need not read its input.
        with suppress(BrokenPipeError), self.stdin:
            self.stdin.write(text)

    def _wait(self):
        self._process.join(TIMEOUT)
        if self.returncode is None:
            self.kill()
            raise subprocess.TimeoutExpired("python", TIMEOUT)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stdin.close()
        self._wait()
        self.stdout.close()
        self.stderr.close()
