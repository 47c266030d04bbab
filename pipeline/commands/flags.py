"""A flag for every parameter."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from erpkernels.cell import Cell, complete, refuse_unused
from erpkernels.parameters import PARAMETERS, Parameter
from pipeline.inputs.values import typed

F = TypeVar("F", bound=Callable[..., Any])


def _flag(parameter: Parameter) -> inspect.Parameter:
    flag = parameter.name.replace("_", "-")
    text = parameter.help + (f": {parameter.allowed}" if parameter.kind is str else "")
    option = typer.Option(
        f"--{flag}/--no-{flag}" if parameter.kind is bool else f"--{flag}",
        help=text if parameter.default is None else f"{text}. By default {parameter.default}",
        metavar={float: "NUMBER", int: "COUNT", str: "NAME", bool: None}.get(
            parameter.kind, "FILE"
        ),
        rich_help_panel=parameter.group,
        show_default=False,
    )
    kind = (bool | None) if parameter.kind is bool else (str | None)
    return inspect.Parameter(
        parameter.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind, option],
    )


def with_parameter_flags(command: F) -> F:
    """Spell out the command's **flags, one for each parameter."""
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    flags = [_flag(parameter) for parameter in PARAMETERS.values()]
    command.__signature__ = signature.replace(parameters=own + flags)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in own + flags}
    return command


def cell_from(flags: dict[str, Any]) -> Cell:
    given = {
        n: typed(PARAMETERS[n], value, Path()) for n, value in flags.items() if value is not None
    }
    cell, used = complete(given)
    refuse_unused(given, used)
    return cell
