"""An HTTP CONNECT proxy that leads only to one loopback port, whatever name it is asked for."""

import socket
import threading
from contextlib import suppress

from tests.support import Server


def read_head(connection):
    head = b""
    while not head.endswith(b"\r\n\r\n"):
        if not (byte := connection.recv(1)):
            raise ConnectionError
        head += byte
    return head.decode()


def pump(source, target):
    with suppress(OSError):
        while data := source.recv(65536):
            target.sendall(data)
    with suppress(OSError):
        target.shutdown(socket.SHUT_WR)


class ScriptedProxy(Server):
    """With `credentials`, in Base64, it answers 407 to anyone else."""

    def __init__(self, to_port, credentials=None, accepting=b"HTTP/1.1 200 OK\r\n\r\n"):
        super().__init__(self._tunnel)
        self.url = f"http://127.0.0.1:{self.port}"
        self.heads = []
        self.sources = []
        self.ended = []
        self._to_port, self._credentials, self._accepting = to_port, credentials, accepting

    def _run(self, connection):
        super()._run(connection)
        self.ended.append(connection)

    def _tunnel(self, connection):
        self.sources.append(connection.getpeername()[0])
        self.heads.append(head := read_head(connection))
        if self._credentials and f"Proxy-Authorization: Basic {self._credentials}\r\n" not in head:
            connection.sendall(f"HTTP/1.1 407 Not {head.split()[-1]}\r\n\r\n".encode())
            return
        with socket.create_connection(("127.0.0.1", self._to_port)) as onward:
            connection.sendall(self._accepting)
            back = threading.Thread(target=pump, args=(onward, connection), daemon=True)
            back.start()
            pump(connection, onward)
            back.join()
