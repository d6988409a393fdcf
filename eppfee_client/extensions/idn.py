"""Naming the table of an internationalised name, in whichever extension a registry has."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.models.names import unicode_name
from eppfee_client.protocol.command import Command, Context, Extension
from eppfee_client.protocol.reading import Element
from eppfee_client.protocol.writing import Namespace, check_token


def _language(table: str) -> str:
    if not re.fullmatch(r"[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*", table):
        raise InvalidArgument(f"invalid idn_table {table!r}: this registry takes a tag, like de")
    return table


def _as_data(space: Namespace, table: str, command: Command[Any]) -> Element:
    data = space.root("data")
    space.add(data, "table", table)
    if command.verb == "create":
        space.add(data, "uname", unicode_name(command.subject))
    return data


def _as_tag(space: Namespace, table: str, command: Command[Any]) -> Element:
    tag = space.root("tag")
    tag.text = _language(table)
    return tag


def _as_language_or_script(space: Namespace, table: str, command: Command[Any]) -> Element:
    root = space.root(command.verb)
    # Scripts have codes of four letters (ISO 15924), and languages of two or three.
    space.add(root, "script" if re.fullmatch("[A-Za-z]{4}", table) else "lang", _language(table))
    return root


@dataclass(frozen=True, slots=True)
class IdnFormat:
    """One IDN extension."""

    space: Namespace
    write: Callable[[Namespace, str, Command[Any]], Element]
    #: Whether its schema has an element for checks. A registry may refuse the others on one.
    has_check: bool


_FORMATS = (
    IdnFormat(Namespace("idn", "urn:ietf:params:xml:ns:idn-1.0"), _as_data, False),
    IdnFormat(Namespace("idnLang", "http://www.verisign.com/epp/idnLang-1.0"), _as_tag, False),
    IdnFormat(
        Namespace("idn", "http://xmlns.corenic.net/epp/idn-1.0"), _as_language_or_script, True
    ),
    IdnFormat(
        Namespace("idn", "http://xmlns.tango-rs.net/epp/idn-1.0"), _as_language_or_script, True
    ),
)


def idn_format(uris: Iterable[str]) -> IdnFormat | None:
    """Return the IDN extension to use of those given, if there is one."""
    given = set(uris)
    return next((each for each in _FORMATS if each.space.uri in given), None)


def has_idn(names: Iterable[str]) -> bool:
    """Say whether any label of any of these names is internationalised."""
    return any(".xn--" in f".{name}" for name in names)


@dataclass(frozen=True)
class IdnTable(Extension):
    """The table of a create or a check. It writes nothing for plain names, which have none."""

    verbs = ("check", "create")

    table: str

    def __post_init__(self) -> None:
        check_token(self.table, "idn_table")

    def build(self, command: Command[Any], context: Context) -> Iterable[Element]:
        chosen = idn_format(context.declared)
        if chosen is None or not has_idn(getattr(command, "names", [command.subject])):
            return []
        return [chosen.write(chosen.space, self.table, command)]
