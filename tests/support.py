"""Clients, hand-written replies and a scripted server, for many tests."""

import os
import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import anyio
import tenacity

from eppfee_client import Client
from tests.warm_start import WarmProcess

FEE = "urn:ietf:params:xml:ns:epp:fee-1.0"
DOMAIN = "urn:ietf:params:xml:ns:domain-1.0"
QUICK = {"wait": tenacity.wait_none()}
EPPFEE = [sys.executable, "-m", "eppfee_client"]


def connect(server, **options):
    defaults = {"username": server.username, "password": server.password}
    return Client(server.url, **defaults | {"retry": QUICK, "settle_time": 0} | options)


def names(count, tld="example"):
    return [f"name{number}.{tld}" for number in range(count)]


def sizes(sandbox):
    return [len(command.names) for command in sandbox.commands if command.verb == "check"]


def sent(sandbox, verb):
    return [command for command in sandbox.commands if command.verb == verb]


async def until(condition):
    with anyio.fail_after(20):
        while not condition():
            await anyio.sleep(0.005)


async def together(*calls):
    """Run the calls side by side, and return each one's result or error."""
    results = [None] * len(calls)

    async def run(position):
        try:
            results[position] = await calls[position]()
        except Exception as error:
            results[position] = error

    async with anyio.create_task_group() as tasks:
        for position in range(len(calls)):
            tasks.start_soon(run, position)
    return results


def environment(**variables):
    return {**os.environ, "EPPFEE_CONFIG": os.devnull + "/none", **variables}


def eppfee(*arguments, stdin="", cwd=None, **variables):
    source = "from eppfee_client.cli import main; main()"
    process = WarmProcess(source, [*map(str, arguments)], env=environment(**variables), cwd=cwd)
    stdout, stderr = process.communicate(stdin)
    return subprocess.CompletedProcess(arguments, process.returncode, stdout, stderr)


@contextmanager
def closed_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def reply(data="", extension="", *, code=1000, message="OK", detail="", trid="{trid}"):
    data = f"<resData>{data}</resData>" if data else ""
    extension = f"<extension>{extension}</extension>" if extension else ""
    return (
        '<epp xmlns="urn:ietf:params:xml:ns:epp-1.0"><response>'
        f'<result code="{code}"><msg>{message}</msg>{detail}</result>{data}{extension}'
        f"<trID><clTRID>{trid}</clTRID><svTRID>SV-1</svTRID></trID></response></epp>"
    )


def availability(*listed, avail=1):
    entries = "".join(f'<cd><name avail="{avail}">{name}</name></cd>' for name in listed)
    return f'<chkData xmlns="{DOMAIN}">{entries}</chkData>'


def fee_check(body, name="a.example", *, namespace=FEE, avail=1, cd=""):
    """A reply about one name, whose <cd> holds `body`."""
    entry = f"<cd {cd}><objID>{name}</objID>{body}</cd>"
    fees = f'<chkData xmlns="{namespace}"><currency>USD</currency>{entry}</chkData>'
    return reply(availability(name, avail=avail), fees)


def asked_in(command):
    return re.findall("<domain:name>(.*?)<", command)


def priced(command, *, listed=slice(None), with_fee=slice(None), currency="USD"):
    """The reply to a check, in which name7.example costs 7. The slices cut it short."""
    asked = asked_in(command)
    entries = "".join(
        f'<cd><objID>{name}</objID><command name="create"><period unit="y">1</period>'
        f"<fee>{int(re.sub(r'[^0-9]', '', name) or 0)}</fee></command></cd>"
        for name in asked[listed][with_fee]
    )
    fees = f'<chkData xmlns="{FEE}"><currency>{currency}</currency>{entries}</chkData>'
    return reply(availability(*asked[listed]), fees if "fee:check" in command else "")


def greeting(*extensions, objects=(DOMAIN,), version="1.0", language="en"):
    offered = "".join(f"<extURI>{uri}</extURI>" for uri in extensions)
    return (
        '<epp xmlns="urn:ietf:params:xml:ns:epp-1.0"><greeting><svID>Scripted</svID>'
        f"<svcMenu><version>{version}</version><lang>{language}</lang>"
        + "".join(f"<objURI>{uri}</objURI>" for uri in objects)
        + (f"<svcExtension>{offered}</svcExtension>" if offered else "")
        + "</svcMenu></greeting></epp>"
    )


def frame(xml):
    body = xml.encode() if isinstance(xml, str) else xml
    return (len(body) + 4).to_bytes(4, "big") + body


def read_frame(connection):
    header = connection.recv(4, socket.MSG_WAITALL)
    if len(header) < 4:
        raise ConnectionError
    return connection.recv(int.from_bytes(header, "big") - 4, socket.MSG_WAITALL).decode()


def answer(connection, command, xml):
    trid = re.search("<clTRID>(.*)</clTRID>", command)
    connection.sendall(frame(xml.replace("{trid}", trid[1] if trid else "")))


class Server:
    """A loopback server that runs `serve(connection)` for each client."""

    username = "reg1"
    password = "scripted-pw"

    def __init__(self, serve):
        self._serve = serve
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = f"tcp://127.0.0.1:{self.port}"
        self.accepted = []
        self.stopping = threading.Event()

    def _accept(self):
        with suppress(OSError):
            while True:
                self.accepted.append(connection := self._listener.accept()[0])
                threading.Thread(target=self._run, args=(connection,), daemon=True).start()

    def _run(self, connection):
        with suppress(OSError), connection:
            self._serve(connection)

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.stopping.set()
        for each in (self._listener, *self.accepted):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self._listener.close()


class Scripted(Server):
    """Greets and logs in, then answers with `script`: a reply, or a function of the command.

    A function that returns None cuts the connection.
    """

    def __init__(self, script, opening=None, login=lambda command: reply()):
        super().__init__(self._converse)
        self._login = login
        self._script = script if callable(script) else lambda command: script
        self._opening = opening or greeting(FEE)
        self.logins = []
        self.commands = []

    def _converse(self, connection):
        connection.sendall(frame(self._opening))
        while "<logout" not in (command := read_frame(connection)):
            is_login = "<login>" in command
            (self.logins if is_login else self.commands).append(command)
            if (xml := self._login(command) if is_login else self._script(command)) is None:
                return
            answer(connection, command, xml)
        answer(connection, command, reply(code=1500))


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
