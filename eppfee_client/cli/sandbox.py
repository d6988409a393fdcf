"""`eppfee sandbox`."""

import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from eppfee_client.testing import SandboxRegistry


def sandbox(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 0,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    dialect: Annotated[
        list[str] | None, typer.Option(help="A dialect to offer (fee-1.0); repeat for several.")
    ] = None,
    cert: Annotated[Path | None, typer.Option(help="A server certificate, for TLS.")] = None,
    key: Annotated[Path | None, typer.Option(help="Its key.")] = None,
    https: Annotated[bool, typer.Option("--https", help="Speak EPP over HTTPS.")] = False,
    delay: Annotated[float, typer.Option(help="Seconds before each reply.")] = 0.0,
) -> None:
    """Serve a registry with made-up prices for other tools, until Ctrl-C. Prints its URL.

    Example:

      eppfee sandbox --port 7000 --dialect price-1.2
    """
    stopped = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopped.set())
    with SandboxRegistry(
        dialects=dialect or ["fee-1.0"],
        host=host,
        port=port,
        cert=cert,
        key=key,
        https=https,
        delay=delay,
        record=False,
    ) as registry:
        print(registry.url, flush=True)
        # The sandbox's login is the same for everyone, and no secret.
        login = f"{registry.username}, with the password {registry.password}"
        print(f"Its prices are made up. Log in as {login}. Ctrl-C stops it.", file=sys.stderr)
        with suppress(KeyboardInterrupt):
            while not stopped.wait(0.5):
                pass
