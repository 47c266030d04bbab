"""A flag for every parameter."""

import datetime
import inspect
import sys
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

from erpkernels.request.cell import Cell
from erpkernels.request.parameters import PARAMETERS, Parameter
from pipeline.inputs.prices.history_file import describe
from pipeline.inputs.values import all_typed, checked_cell

F = TypeVar("F", bound=Callable[..., Any])

_METAVARS = {float: "NUMBER", int: "COUNT", str: "NAME", datetime.date: "DATE", bool: None}


def _flag(parameter: Parameter) -> inspect.Parameter:
    flag = parameter.name.replace("_", "-")
    takes_words = parameter.words or parameter.units == "year"
    text = parameter.help + (f". Give {parameter.allowed}" if takes_words else "")
    option = typer.Option(
        f"--{flag}/--no-{flag}" if parameter.kind is bool else f"--{flag}",
        help=text if parameter.default is None else f"{text}. By default {parameter.default}",
        metavar=_METAVARS.get(parameter.kind, "FILE"),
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
    cell = checked_cell(all_typed(flags, warn=False))
    show_history(cell)
    return cell


def show_history(cell: Cell) -> None:
    if "history" in cell:
        print(describe(cell["history"]), file=sys.stderr)
