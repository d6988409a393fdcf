"""Flags that several commands share, each written once as a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Annotated, Any, get_args

import typer

# In whichever command they stand, `--commands a --commands b` means `--commands a,b`.
_COMMA_LISTS = ("commands", "tlds", "period", "only")


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show each field of a dataclass parameter as a flag, and pass the flags on as one value.

    A flag that takes a list with commas may also be repeated.
    """
    own = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    lists = {name: _repeatable(each) for name, each in own.items() if _is_comma_list(each)}
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [lists.get(name, each) for name, each in own.items() if name not in groups] + [
        inspect.Parameter(each.name, keyword, default=each.default, annotation=each.type)
        for group in groups.values()
        for each in fields(group)
    ]

    @wraps(command)
    def run(**arguments: Any) -> None:
        for name in lists:
            arguments[name] = ",".join(arguments[name]) if arguments[name] else own[name].default
        for name, group in groups.items():
            arguments[name] = group(
                **{each.name: arguments.pop(each.name) for each in fields(group)}
            )
        try:
            command(**arguments)
        except BrokenPipeError:
            raise typer.Exit from None

    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _is_comma_list(parameter: inspect.Parameter) -> bool:
    return parameter.name in _COMMA_LISTS and get_args(parameter.annotation)[0] in (str, str | None)


def _repeatable(parameter: inspect.Parameter) -> inspect.Parameter:
    option = get_args(parameter.annotation)[1]
    default = [parameter.default] if parameter.default else None
    return parameter.replace(annotation=Annotated[list[str] | None, option], default=default)
