"""Runs the command in a process of its own, forked from one that has already imported it.

Imports are most of a short run, and hundreds of tests make one. The tests of signals, pipes and
terminals, and the manual's examples, start a new interpreter instead.
"""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload(["eppfee_client.cli", "eppfee_client.testing.registry"])


def _become_the_command(arguments, pipes, env, cwd):
    from eppfee_client.cli import main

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
    sys.argv = ["eppfee", *arguments]
    main()


def _read(pipe):
    with pipe, open(pipe.fileno(), encoding="utf-8", closefd=False) as file:
        return file.read()


def _write(pipe, text):
    # As in subprocess.run, a command need not read its input.
    with suppress(BrokenPipeError), pipe, open(pipe.fileno(), "wb", closefd=False) as file:
        file.write(text.encode())


def run_command(arguments, *, stdin, env, cwd, timeout):
    """Return what `subprocess.run` would, with the output captured as text."""
    (their_in, our_in), (our_out, their_out), (our_err, their_err) = (
        _processes.Pipe(duplex=False) for _ in range(3)
    )
    theirs = (their_in, their_out, their_err)
    process = _processes.Process(
        target=_become_the_command, args=(arguments, theirs, env, cwd or os.getcwd())
    )
    process.start()
    for pipe in theirs:
        pipe.close()
    with ThreadPoolExecutor() as threads:
        threads.submit(_write, our_in, stdin)
        outputs = threads.map(_read, (our_out, our_err))
        try:
            process.join(timeout)
            if process.exitcode is None:
                raise subprocess.TimeoutExpired(arguments, timeout)
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, process.exitcode, *outputs)
