"""The registry that the benchmarks ask: the sandbox, over TLS, in a process of its own."""

import multiprocessing
import ssl
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

import trustme

from eppfee_client.testing import SandboxRegistry, Tier

USERNAME, PASSWORD = "sandbox", "sandbox-pw"
TAKEN = "name1.taken"

_TIERS = [Tier(price, fee_class=f"premium-{price}") for price in ("85.00", "310.50", "1250.00")]
_MANY_TIERS = [Tier(f"{number + 20}.50", fee_class=f"premium-{number}") for number in range(300)]


@dataclass(frozen=True)
class Registry:
    port: int
    ca: str

    @property
    def url(self) -> str:
        return f"tls://127.0.0.1:{self.port}"


def names(count: int, start: int = 0) -> list[str]:
    return [f"name{number}.example" for number in range(start, start + count)]


def _tiered(name: str) -> Tier | None:
    """One name in ten is premium, in one of three tiers."""
    number = int(name[4:].partition(".")[0])
    return None if number % 10 else _TIERS[number % 3]


def _distinct(name: str) -> Tier:
    number = int(name[4:-8])
    return Tier(f"{number}.10", f"{number}.20", transfer=f"{number}.30")


def _many_tiers(name: str) -> Tier:
    """Every name is premium, in one of 300 tiers that each have a class of their own."""
    return _MANY_TIERS[int(name[4:-8]) * 7 % 300]


PRICE_MIXES = {"4 tiers": _tiered, "300 tiers": _many_tiers, "all different": _distinct}


def _serve(pipe: Connection, pem: str, delay: float, mix: str) -> None:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(pem)
    prices = PRICE_MIXES[mix]
    with SandboxRegistry(
        ssl_context=context, delay=delay, prices=prices, taken=TAKEN, record=False
    ) as sandbox:
        pipe.send(sandbox.port)
        pipe.recv()


@contextmanager
def registry(*, delay: float = 0, mix: str = "4 tiers") -> Iterator[Registry]:
    spawn = multiprocessing.get_context("spawn")
    ours, theirs = spawn.Pipe()
    with tempfile.TemporaryDirectory() as folder:
        authority, ca, pem = (
            trustme.CA(),
            str(Path(folder, "ca.pem")),
            str(Path(folder, "server.pem")),
        )
        authority.cert_pem.write_to_path(ca)
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
        process = spawn.Process(target=_serve, args=(theirs, pem, delay, mix))
        process.start()
        try:
            yield Registry(ours.recv(), ca)
        finally:
            ours.send(None)
            process.join()
