"""Starting a blocking client's event loop when it is first needed, and again after a fork."""

import atexit
import os
import threading

from eppfee_client.client.blocking.loop_thread import LoopThread
from eppfee_client.client.client import Client
from eppfee_client.client.registries import Registries
from eppfee_client.models.errors import ClientClosed


class Runner:
    """Owns an async client, or several behind `Registries`, and the thread that they run on."""

    def __init__(self, root: Client | Registries) -> None:
        self.root = root
        self._running: LoopThread | None = None
        self._closed = False
        self._process = os.getpid()
        # One for each process, because a lock that was held during a fork is never released.
        self._locks: dict[int, threading.Lock] = {}

    def _lock(self) -> threading.Lock:
        return self._locks.setdefault(os.getpid(), threading.Lock())

    def loop(self) -> LoopThread:
        """Return this process's loop. From then on, `root` is the object that runs in it."""
        with self._lock():
            if self._closed:
                raise ClientClosed("the client is closed: make a new one")
            if self._process != os.getpid():
                if self._running:
                    self._running.close()
                self._process, self.root, self._running = os.getpid(), self.root._fresh_copy(), None
            if self._running is None:
                self._running = LoopThread(self.root)
                atexit.register(self.close)
            return self._running

    def close(self) -> None:
        """Close the clients and stop the thread."""
        with self._lock():
            running, self._running, self._closed = self._running, None, True
        atexit.unregister(self.close)
        if running:
            running.close()
