"""Results as JSON, exactly. The fields' types decide how each is written, read and described."""

import json
from collections.abc import Callable
from dataclasses import MISSING, Field, fields, is_dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Self, TypeVar, Union, get_args, get_origin, get_type_hints

from eppfee_client.models.amounts import format_amount, parse_amount
from eppfee_client.models.errors import EppError, InvalidArgument
from eppfee_client.models.period import Period, to_period

FORMAT_VERSION = 1

Kind = TypeVar("Kind", bound=type)

# The types that are written as text: how to write one, how to read it, and its schema.
_TEXTS: dict[type, tuple[Any, Any, dict[str, str]]] = {
    Decimal: (format_amount, parse_amount, {"pattern": r"^-?[0-9]+(\.[0-9]+)?$"}),
    datetime: (datetime.isoformat, datetime.fromisoformat, {"format": "date-time"}),
    date: (date.isoformat, date.fromisoformat, {"format": "date"}),
    Period: (str, to_period, {"pattern": "^[0-9]{1,2}[ym]$"}),
}
_PLAIN = {str: "string", bool: "boolean", int: "integer", NoneType: "null"}

# For each class, its keys in JSON, and the attribute that each one holds.
_KEYS: dict[type, dict[str, str]] = {}


def stored_as(keys: str, **renamed: str) -> Callable[[Kind], Kind]:
    """Name a dataclass's keys in JSON. Users have stored them, so a key never changes.

    Each of `keys` holds the attribute of that name. If an attribute gets another name, move its
    key to `renamed`, as `key="attribute"`. An attribute with no key is not stored.
    """

    def register(kind: Kind) -> Kind:
        _KEYS[kind] = {key: key for key in keys.split()} | renamed
        return kind

    return register


@cache
def _members(kind: Any) -> dict[str, tuple[Any, "Field[Any] | None"]]:
    """Return each key's type and field. A total is only ever computed, and has no field."""
    hints = get_type_hints(kind, localns={"Response": list})
    by_name = {each.name: each for each in fields(kind) if each.init}
    keys = _KEYS.get(kind) or {name.lstrip("_"): name for name in by_name}
    members: dict[str, tuple[Any, Field[Any] | None]] = {
        key: (hints[name], by_name[name]) for key, name in keys.items()
    }
    return members | ({"net": (Decimal | None, None)} if hasattr(kind, "net") else {})


def to_plain(value: Any) -> Any:
    """Return a value as JSON's own types."""
    for kind, (write, _, _) in _TEXTS.items():
        if isinstance(value, kind):
            return write(value)
    if isinstance(value, tuple | list):
        return [to_plain(each) for each in value]
    if not is_dataclass(value):
        return value
    own_kind: Any = type(value)
    members = _members(own_kind).items()
    return {
        key: to_plain(getattr(value, field.name if field else key)) for key, (_, field) in members
    }


def _from_plain(kind: Any, plain: Any, place: str) -> Any:
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return None if plain is None else _from_plain(parts[0], plain, place)
    if (origin is Literal and plain in parts) or (kind in _PLAIN and type(plain) is kind):
        return plain
    if origin is tuple and isinstance(plain, list):
        return tuple(_from_plain(parts[0], each, place) for each in plain)
    if kind in _TEXTS and isinstance(plain, str):
        value = _TEXTS[kind][1](plain)
        if not (isinstance(value, datetime) and value.tzinfo is None):
            return value
    if kind not in _TEXTS and is_dataclass(kind) and isinstance(plain, dict):
        return _from_object(kind, plain)
    raise ValueError(f"{place} must be {json.dumps(_schema(kind))[:120]}")


def _from_object(kind: Any, plain: dict[str, Any]) -> Any:
    members, given = _members(kind), {}
    # A later release may add keys, so those are passed over. Another class's JSON is a mistake.
    unknown = plain.keys() - members.keys()
    if unknown and any(plain.keys() <= _members(other).keys() for other in _KEYS):
        raise ValueError(f"a {kind.__name__} has no {min(unknown)!r:.40}")
    for key, (hint, field) in members.items():
        if field and key in plain:
            given[field.name] = _from_plain(hint, plain[key], key)
        elif field and field.default is MISSING:
            raise ValueError(f"a {kind.__name__} needs {key!r}")
    value = kind(**given)
    if "net" in plain and _from_plain(Decimal | None, plain["net"], "net") != value.net:
        raise ValueError("net is not the sum of the fees and credits")
    return value


def _schema(kind: Any) -> dict[str, Any]:
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return {"anyOf": [_schema(part) for part in parts]}
    if origin is Literal:
        return {"type": "string", "enum": list(parts)}
    if origin is tuple:
        return {"type": "array", "items": _schema(parts[0])}
    if kind in _PLAIN or kind in _TEXTS:
        return {"type": _PLAIN[kind]} if kind in _PLAIN else {"type": "string", **_TEXTS[kind][2]}
    members = _members(kind).items()
    return {
        "type": "object",
        "title": kind.__name__,
        "properties": {key: _schema(hint) for key, (hint, _) in members},
        "required": [key for key, (_, field) in members if field and field.default is MISSING],
    }


class JsonForm:
    """A dataclass that travels as JSON, and that pydantic, and so FastAPI, can take and give."""

    __slots__ = ()

    def _to_plain(self) -> dict[str, Any]:
        return {"version": FORMAT_VERSION, **to_plain(self)}

    def to_json(self) -> str:
        """Return a JSON text for `from_json`. Amounts are strings, and secrets are left out."""
        return json.dumps(self._to_plain())

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read what `to_json` wrote, in any release. Other text is an `InvalidArgument`."""
        try:
            plain = json.loads(text)
        except (ValueError, TypeError, RecursionError) as error:
            raise InvalidArgument(f"this is not JSON: {error}") from None
        return cls._from_plain(plain)

    @classmethod
    def _from_plain(cls, plain: object) -> Self:
        if isinstance(plain, cls):
            return plain
        try:
            if not isinstance(plain, dict):
                raise ValueError("it must be an object")
            if (version := plain.get("version", FORMAT_VERSION)) != FORMAT_VERSION:
                raise ValueError(
                    f"it has version {version!r:.20}, and this release reads {FORMAT_VERSION}"
                )
            value: Self = _from_object(cls, {k: v for k, v in plain.items() if k != "version"})
        except (ValueError, EppError) as error:
            raise InvalidArgument(f"this is not the JSON of a {cls.__name__}: {error}") from None
        return value

    @classmethod
    def __get_pydantic_core_schema__(cls, source: object, handler: object) -> dict[str, Any]:
        # pydantic's schemas are plain dicts, so nothing of it needs importing.
        return {
            "type": "function-plain",
            "function": {"type": "no-info", "function": cls._from_plain},
            "serialization": {"type": "function-plain", "function": cls._to_plain},
            "ref": f"{cls.__module__}.{cls.__name__}",
        }

    @classmethod
    def __get_pydantic_json_schema__(cls, core: object, handler: object) -> dict[str, Any]:
        schema = _schema(cls)
        schema["properties"]["version"] = {"type": "integer", "const": FORMAT_VERSION}
        return schema
