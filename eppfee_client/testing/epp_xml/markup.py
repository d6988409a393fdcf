"""Writing XML as text, which lets a reply reuse the parts that many names share."""

from datetime import datetime
from decimal import Decimal

Value = str | int | Decimal | datetime | None


def escape(text: str) -> str:
    """Make a text safe as content or as an attribute's value."""
    return (
        text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace('"', "&quot;")
    )


def _spell(value: Value) -> str:
    if isinstance(value, str):
        return escape(value)
    if isinstance(value, datetime):
        return value.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    if isinstance(value, bool):
        return "1" if value else "0"
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def tag(name: str, /, *children: str, **attributes: Value) -> str:
    """An element around XML that is already written. `None` attributes are left out."""
    opening = name
    for key, value in attributes.items():
        if value is not None:
            opening += f' {key}="{_spell(value)}"'
    return f"<{opening}>{''.join(children)}</{name}>"


def leaf(name: str, value: Value, /, **attributes: Value) -> str:
    """An element around a value, or nothing where the value is `None`."""
    return "" if value is None else tag(name, _spell(value), **attributes)


def root(name: str, uri: str, /, *children: str) -> str:
    """An element that binds its own prefix to `uri`."""
    return f'<{name} xmlns:{name.partition(":")[0]}="{uri}">{"".join(children)}</{name}>'
