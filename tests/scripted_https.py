"""An HTTPS server that greets, sets a cookie, and answers everything else from a script."""

import re
from itertools import takewhile
from typing import NamedTuple

from tests.support import FEE, Server, greeting


class Request(NamedTuple):
    method: str
    cookie: str | None
    xml: str


class ScriptedHttps(Server):
    """`handle(request)` returns a status and a body. So does `posted_hello`, if it is refused."""

    def __init__(self, handle, pki, posted_hello=None):
        super().__init__(self._converse)
        self.url = f"https://127.0.0.1:{self.port}/epp"
        self.requests = []
        self.cookies = []
        self._handle = handle
        self._posted_hello = posted_hello
        self._context = pki.server()

    def _converse(self, connection):
        with self._context.wrap_socket(connection, server_side=True) as secured:
            reader = secured.makefile("rb")
            while head := b"".join(takewhile(bytes.strip, reader)):
                secured.sendall(self._respond(head.decode(), reader))

    def _respond(self, head, reader):
        length, cookie = re.search(r"Length: (\d+)", head), re.search(r"session=(\d+)", head)
        xml = reader.read(int(length[1])).decode() if length else ""
        self.requests.append(request := Request(head.split()[0], cookie and cookie[1], xml))
        headers = ""
        if "<hello" in xml and self._posted_hello:
            status, body = self._posted_hello
        elif "<hello" in xml or request.method == "GET":
            self.cookies.append(new := str(len(self.requests)) + str(id(request)))
            status, body, headers = 200, greeting(FEE), f"Set-Cookie: session={new}\r\n"
        else:
            status, body = self._handle(request)
        trid = re.search("<clTRID>(.*)</clTRID>", xml)
        data = body.replace("{trid}", trid[1] if trid else "").encode()
        return (
            f"HTTP/1.1 {status} X\r\n{headers}Content-Length: {len(data)}\r\n\r\n".encode() + data
        )
