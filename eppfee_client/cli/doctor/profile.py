"""Writing the options that worked as a profile, with no password in it."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from eppfee_client.cli.doctor.report import WIDTH
from eppfee_client.transport.endpoint import Proxy

_has_password = re.compile(r"://[^/]*:.*@|password\s*=", re.IGNORECASE).search
_may_hold_secret = re.compile(r"://.*[@?]").search


def format_profile(name: str, values: Mapping[str, Any], proxy: Proxy | None) -> str:
    """Return a TOML table. `values` are a profile's keys; None leaves one out."""
    values = dict(values)
    if proxy:
        values["proxy"] = f"http://{proxy.username}{'@' * bool(proxy.username)}{proxy}"
    used = {
        "password": "EPPFEE_PASSWORD",
        "key_password": values.get("key_password") and "EPPFEE_KEY_PASSWORD",
        "proxy_password": proxy and proxy.username and "EPPFEE_PROXY_PASSWORD",
    }
    for secret, variable in used.items():
        values.pop(secret, None)
        if variable and f"{secret}_file" not in values:
            values.setdefault(f"{secret}_env", variable)
    lines = [f"[profiles.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else _toml(name)}]"]
    for key, value in values.items():
        if key == "price_lists" and any(_may_hold_secret(str(each)) for each in value):
            lines.append(f"# Add {key} yourself: a URL may hold a secret.")
        elif key in ("quota", "journal") and _has_password(str(value)):
            lines.append(f"# Add {key} yourself: its URL holds a password.")
        elif value is not None:
            lines.append(_wrapped(f"{key} = ", value))
    return "\n".join(lines)


def _wrapped(opening: str, value: object, ending: str = "") -> str:
    """Return a value between two texts, on several lines if it is too wide for one."""
    line = opening + _toml(value) + ending
    if cell_len(line) <= WIDTH:
        return line
    if isinstance(value, list):
        return "\n".join([f"{opening}[", *(_wrapped("    ", each, ",") for each in value), "]"])
    # After a backslash, TOML drops the line break and any spaces. So a space is escaped there.
    lines = [f'{opening}"""']
    for piece in re.findall(r"\\U.{8}|\\.|.", _toml(value)[1:-1]):
        if cell_len(lines[-1] + piece) > WIDTH - 3 - len(ending):
            lines.append("    " + piece.replace(" ", r"\u0020"))
        else:
            lines[-1] += piece
    return "\\\n".join(lines) + '"""' + ending


def _toml(value: object) -> str:
    if isinstance(value, bool | int | float):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    # In the file, a relative path would start from the file's own folder.
    text = str(value.expanduser().absolute() if isinstance(value, Path) else value)
    escaped = re.sub(r'["\\]', r"\\\g<0>", text)
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'
