"""The options that say which registry to ask, shared by every command that connects."""

import os
import re
import sys
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from eppfee_client.client.client import Client
from eppfee_client.client.profiles import config_path, load_profile, load_profiles
from eppfee_client.client.registries import Registries
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.testing import SandboxRegistry
from eppfee_client.transport.endpoint import parse_url

# A profile may be a back end's too. A command logs in only when it has something to send.
_ON_DEMAND: dict[str, Any] = {"min_connections": 0}
_NOT_SENT = "not-sent"


def _option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Registry", show_default=False)


@dataclass(frozen=True, kw_only=True, repr=False)
class RegistryOptions:
    """Which registry, and how to reach it."""

    sandbox: Annotated[
        bool, _option("Ask a built-in registry with made-up prices.", "--sandbox")
    ] = False
    url: Annotated[str | None, _option("tls://host:700 or https://host/path.")] = None
    username: Annotated[str | None, _option("The login. The password is in EPPFEE_PASSWORD.")] = (
        None
    )
    profile: Annotated[str | None, _option("A profile in the configuration file.")] = None
    config: Annotated[Path | None, _option("The configuration file.")] = None
    ca: Annotated[Path | None, _option("A private CA's certificate.")] = None
    cert: Annotated[Path | None, _option("The client certificate: PEM or PKCS#12.")] = None
    key: Annotated[Path | None, _option("Its key. Its password is in EPPFEE_KEY_PASSWORD.")] = None
    server_hostname: Annotated[
        str | None, _option("The name to send and verify in TLS, if not the URL's.")
    ] = None
    proxy: Annotated[
        str | None,
        _option("http://host:port. With user@, the password is in EPPFEE_PROXY_PASSWORD."),
    ] = None
    dialect: Annotated[str | None, _option("Pin a pricing dialect, such as fee-0.11.")] = None
    max_connections: Annotated[int | None, _option("Sessions open at most (2).")] = None
    pipeline: Annotated[int | None, _option("Queries in flight on one session (1).")] = None
    batch_size: Annotated[int | None, _option("Most names in one check (adaptive).")] = None
    rate: Annotated[str | None, _option("Commands per second, or such as 600/minute.")] = None
    timeout: Annotated[float | None, _option("Seconds for a connect or a reply (30).")] = None
    quota: Annotated[str | None, _option("A Redis URL, to share limits among processes.")] = None

    def __post_init__(self) -> None:
        if self.sandbox + (self.url is not None) + (self.profile is not None) > 1:
            raise InvalidArgument("give only one of --sandbox, --url and --profile")

    @property
    def _uses_config(self) -> bool:
        return not self.sandbox and self.url is None

    def _overrides(self) -> dict[str, Any]:
        choosers = ("sandbox", "profile", "config")
        given = {k: v for k, v in asdict(self).items() if v is not None and k not in choosers}
        if (self.cert or self.key) and "EPPFEE_KEY_PASSWORD" in os.environ:
            given["key_password"] = os.environ["EPPFEE_KEY_PASSWORD"]
        # Only for a proxy that names a user and no password.
        if re.match(r"\w+://[^:]+@", self.proxy or "") and "EPPFEE_PROXY_PASSWORD" in os.environ:
            given["proxy_password"] = os.environ["EPPFEE_PROXY_PASSWORD"]
        return given

    def _profile_names(self) -> list[str]:
        if self.profile is not None:
            return [self.profile]
        if self.config is None and not config_path(None).exists():
            raise InvalidArgument("say which registry to ask: --sandbox, --url or --profile")
        return list(load_profiles(self.config))

    def identity(self) -> list[str]:
        """Return the accounts that would be asked, without anything secret."""
        if self.sandbox:
            return ["sandbox"]
        names = [] if self.url is not None else self._profile_names()
        profiles = [load_profile(name, self.config).values for name in names] or [{}]
        return sorted(
            f"{each.get('username')}@{each.get('server_hostname') or parse_url(each['url']).host}"
            for each in ({**profile, **self._overrides()} for profile in profiles)
        )

    def _only_profile(self) -> str:
        name, *others = self._profile_names()
        if others:
            raise InvalidArgument(f"choose a --profile: {', '.join([name, *others])}")
        return name

    def as_profile(self) -> tuple[str | None, dict[str, Any]]:
        """Return the name of the profile in use, if any, and its keys with the flags on top."""
        if not self._uses_config:
            return None, self._overrides()
        profile = load_profile(name := self._only_profile(), self.config)
        return name, {**profile.values, "tlds": list(profile.tlds), **self._overrides()}

    def _client(self, logs_in: bool, more: dict[str, Any]) -> Client:
        options = self._overrides() | _ON_DEMAND | more
        if not logs_in:
            options["password"] = _NOT_SENT
        if self._uses_config:
            return Client.from_profile(self._only_profile(), config=self.config, **options)
        if not logs_in:
            options.setdefault("username", _NOT_SENT)
            return Client(**options)
        parse_url(options["url"])
        if self.username is None:
            raise InvalidArgument("--url needs --username")
        if not os.environ.get("EPPFEE_PASSWORD"):
            raise InvalidArgument("put the password in the environment variable EPPFEE_PASSWORD")
        return Client(password=os.environ["EPPFEE_PASSWORD"], **options)

    @asynccontextmanager
    async def open(self, *, logs_in: bool = True, **more: Any) -> AsyncIterator[Client]:
        """Give the client of the one registry that the options name."""
        if not self.sandbox:
            async with self._client(logs_in, more) as client:
                yield client
            return
        print("Sandbox registry: these prices are made up.", file=sys.stderr)
        with SandboxRegistry(dialects=SandboxRegistry.DIALECTS, record=False) as sandbox:
            options = self._overrides() | more
            options.setdefault("username", sandbox.username)
            async with Client(sandbox.url, password=sandbox.password, **options) as client:
                yield client

    def open_routed(self, **more: Any) -> AbstractAsyncContextManager[Client | Registries]:
        """Like `open`, but several profiles with none chosen are routed by their TLDs."""
        if self._uses_config and len(self._profile_names()) > 1:
            return Registries.from_config(self.config, **self._overrides() | _ON_DEMAND | more)
        return self.open(**more)
