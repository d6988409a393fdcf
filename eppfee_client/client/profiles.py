"""The configuration file: named registry profiles, in TOML."""

import difflib
import logging
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, get_args

from eppfee_client.changes.journal.location import is_keyword_form
from eppfee_client.client.options import ClientOptions
from eppfee_client.lists.files.decoding import marked_encoding
from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.names import normalize_suffix
from eppfee_client.transport.certificates import FilePath

log = logging.getLogger("eppfee_client.client")

FORMAT_VERSION = 1

_SECRETS = ("password", "key_password", "proxy_password")
_PATHS = ("cert", "key", "ca", "journal", *(f"{secret}_file" for secret in _SECRETS))
_IN_WORDS = {
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    bool: "true or false",
    list: "a list of texts",
}
# What comes along when a profile is copied from a web page or a chat.
_PASTED = {
    "```": "; take out the lines of ```",
    "\xa0": "; it has no-break spaces, which must be plain ones",
    "\u201d": "; it has curly quotes, which must be straight ones",
}
# The TOML types that each key takes: those of the option that it sets.
_KINDS: dict[str, list[type]] = {
    **{
        option.name: kinds
        for option in fields(ClientOptions)
        if (kinds := [kind for kind in _IN_WORDS if kind in (option.type, *get_args(option.type))])
        and option.name not in _SECRETS
    },
    **{f"{secret}_{source}": [str] for secret in _SECRETS for source in ("env", "file")},
    "tlds": [list],
    "extensions": [list],
    "price_lists": [list],
}


@dataclass(frozen=True, repr=False)  # A URL among the values may hold a password.
class Profile:
    """One registry account, as the file gives it. Secrets are fetched only when it is used."""

    place: str
    values: Mapping[str, Any]
    tlds: tuple[str, ...]

    def arguments(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments of `Client`."""
        arguments = {**self.values, **overrides}
        for secret in _SECRETS:
            variable, path = (arguments.pop(f"{secret}_{kind}", None) for kind in ("env", "file"))
            if secret in overrides:
                continue
            if path:
                # Only the proxy's password is needed once, when the client is made.
                file = _SecretFile(Path(path), secret)
                arguments[secret] = file.value if secret == "proxy_password" else file.read
            elif variable and variable not in os.environ:
                raise InvalidArgument(f"{self.place}: the variable {variable} is not set")
            elif variable:
                arguments[secret] = os.environ[variable]
        if "password" not in arguments:
            if "EPPFEE_PASSWORD" not in os.environ:
                raise InvalidArgument(
                    f"{self.place}: give password_env or password_file, or set EPPFEE_PASSWORD"
                )
            arguments["password"] = os.environ["EPPFEE_PASSWORD"]
        return arguments


def config_path(given: FilePath | None) -> Path:
    """Return the given path, else `$EPPFEE_CONFIG`, else the user's own file."""
    folder = os.environ.get("XDG_CONFIG_HOME") or "~/.config"
    path = given or os.environ.get("EPPFEE_CONFIG") or Path(folder, "eppfee", "config.toml")
    return Path(os.path.expanduser(path))


def load_profile(name: str, config: FilePath | None) -> Profile:
    """Return one profile."""
    profiles = load_profiles(config)
    _require_known(name, profiles, f"{config_path(config)}: unknown profile")
    return profiles[name]


def load_profiles(config: FilePath | None) -> dict[str, Profile]:
    """Read and check the whole file."""
    path = config_path(config)
    text = _read_text(path, "configuration file").replace("\r\n", "\n").replace("\r", "\n")
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = next((hint for mark, hint in _PASTED.items() if mark in text), "")
        raise InvalidArgument(f"{path} is not valid TOML: {error}{hint}") from None
    if isinstance(version := document.get("version", FORMAT_VERSION), str):
        raise InvalidArgument(f"{path}: version must be a whole number, with no quotes")
    if version != FORMAT_VERSION:
        raise InvalidArgument(
            f"{path} has version {version!r}; this release reads version {FORMAT_VERSION}"
        )
    for key in document:
        _require_known(key, ("version", "profiles"), f"{path}: unknown key")
    tables = document.get("profiles")
    if (
        not tables
        or not isinstance(tables, dict)
        or not all(type(t) is dict for t in tables.values())
    ):
        raise InvalidArgument(f"{path}: write each profile as a table, such as [profiles.example]")
    return {name: _check_profile(table, name, path) for name, table in tables.items()}


def _check_profile(table: dict[str, Any], name: str, path: Path) -> Profile:
    place = f"{path}, profile {name!r}"
    for key, value in table.items():
        if key in _SECRETS:
            raise InvalidArgument(f"{place}: keep {key} out of it; use {key}_env or {key}_file")
        _require_known(key, _KINDS, f"{place}: unknown key")
        kinds, items = _KINDS[key], value if isinstance(value, list) else ()
        fits = type(value) in kinds or (type(value) is int and float in kinds)
        if not fits or not all(isinstance(item, str) for item in items):
            raise InvalidArgument(
                f"{place}: {key} must be {' or '.join(map(_IN_WORDS.__getitem__, kinds))}"
            )
    for key in ("url", "username"):
        if key not in table:
            raise InvalidArgument(f"{place}: {key} is missing")
    for secret in _SECRETS:
        if f"{secret}_env" in table and f"{secret}_file" in table:
            raise InvalidArgument(f"{place}: give {secret}_env or {secret}_file, not both")
    values: dict[str, Any] = {
        key: _beside(path, value) if key in _PATHS else value for key, value in table.items()
    }
    if "price_lists" in table:
        values["price_lists"] = [_beside(path, each) for each in table["price_lists"]]
    # Release 0.2.0 took a connection string for a file's name. If it made that file, it is refused.
    if is_keyword_form(table.get("journal", "")) and not os.path.exists(values["journal"]):
        values["journal"] = table["journal"]
    try:
        tlds = tuple(map(normalize_suffix, values.pop("tlds", ())))
    except InvalidArgument as error:
        raise InvalidArgument(f"{place}: in tlds, {error}") from None
    return Profile(place, values, tlds)


def _beside(config: Path, location: str) -> Path | str:
    """Return a URL as it is, and a path as seen from the configuration file's folder."""
    return location if "://" in location else config.parent / os.path.expanduser(location)


def _require_known(word: str, known: Collection[str], complaint: str) -> None:
    if word not in known:
        close = difflib.get_close_matches(word.lower(), known, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(sorted(known))}"
        raise InvalidArgument(f"{complaint} {word!r}; {hint}")


class _SecretFile:
    """A file that must hold a secret now, and may hold another later."""

    def __init__(self, path: Path, secret: str) -> None:
        self.value = _read_secret(path, secret)
        self._path = path.absolute()
        self._secret = secret
        self._is_regular = path.is_file()  # A pipe can be read only once.

    def read(self) -> str:
        """Return the secret in the file, or the last one if it is empty or unreadable."""
        try:
            if self._is_regular:
                self.value = _read_secret(self._path, self._secret) or self.value
        except InvalidArgument as error:
            log.warning("the last %s stays in use: %s", self._secret, error)
        return self.value


def _read_secret(path: Path, secret: str) -> str:
    """Return the file's one line. Only an EPP password cannot begin or end with a space."""
    text = _read_text(path, f"{secret}_file")
    lines = [line for line in re.split("[\r\n]", text) if line.strip()]
    if len(lines) > 1 or (secret == "password" and not lines):
        fault = f"has {len(lines)} lines" if lines else "is empty"
        raise InvalidArgument(f"the {secret}_file {path} {fault}: it must hold the password alone")
    return lines[0].strip() if secret == "password" else "".join(lines)


def _read_text(path: Path, what: str) -> str:
    try:
        data = path.read_bytes()
        return data.decode(marked_encoding(data) or "utf-8")
    except OSError as error:
        raise InvalidArgument(f"cannot read the {what} {path}: {error.strerror}") from None
    except ValueError:
        raise InvalidArgument(f"cannot read the {what} {path}: save it as UTF-8") from None
