"""Flags that several commands share, each written once as a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any

import typer


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show each field of a dataclass parameter as a flag, and pass the flags on as one value."""
    own = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [each for name, each in own.items() if name not in groups] + [
        inspect.Parameter(each.name, keyword, default=each.default, annotation=each.type)
        for group in groups.values()
        for each in fields(group)
    ]

    @wraps(command)
    def run(**arguments: Any) -> None:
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
