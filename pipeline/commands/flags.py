"""A flag for every parameter."""

import datetime
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import wraps
from itertools import pairwise
from typing import Annotated, Any, TypeVar

import typer
from typer.core import TyperCommand

from erpkernels.errors import InputError
from erpkernels.request.cell import Cell
from erpkernels.request.hedges import Hedges
from erpkernels.request.parameter import Parameter
from erpkernels.request.parameters import PARAMETERS, parameters_with
from erpkernels.request.plugins.declared import NO_PLUGINS, Plugins
from pipeline.inputs.plugin_files import read_plugins
from pipeline.inputs.prices.history_file import describe
from pipeline.inputs.summaries import summaries
from pipeline.inputs.values import all_typed, checked_cell
from pipeline.sweep.screens import screen_parameters

F = TypeVar("F", bound=Callable[..., Any])

PluginFiles = Annotated[
    list[str] | None,
    typer.Option(
        "--plugin",
        metavar="FILE",
        help="Run this Python file, which registers measures, contracts or markets. Repeatable",
    ),
]

_METAVARS = {float: "NUMBER", int: "COUNT", str: "NAME", datetime.date: "DATE", bool: None}
_MOST_THREADS = 8  # more would only crowd a shared login node


def _flag(parameter: Parameter) -> inspect.Parameter:
    flag = parameter.name.replace("_", "-")
    takes_words = parameter.words or parameter.units == "year"
    text = parameter.help + (f". Give {parameter.allowed}" if takes_words else "")
    option = typer.Option(
        f"--{flag}/--no-{flag}" if parameter.kind is bool else f"--{flag}",
        help=text if parameter.default is None else f"{text}. By default {parameter.default}",
        metavar="LIST" if parameter.kind is Hedges else _METAVARS.get(parameter.kind, "FILE"),
        rich_help_panel=parameter.group,
        show_default=False,
    )
    kind = (bool | None) if parameter.kind is bool else (str | None)
    return inspect.Parameter(
        parameter.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=PluginFiles if parameter.name == "plugins" else Annotated[kind, option],
    )


def with_parameter_flags(command: F, parameters: Iterable[Parameter] = PARAMETERS.values()) -> F:
    """Replace the command's **flags by a keyword for each parameter, which Typer makes a flag."""
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
    flags = [_flag(parameter) for parameter in parameters]
    command.__signature__ = signature.replace(parameters=own + flags)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in own + flags}
    return command


class WithStoredFlags(TyperCommand):
    """A command that also has a flag for each field of the plug-ins that its store records."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if plugins := self._plugins(args):
            self._add_flags(plugins)
        return super().parse_args(ctx, args)

    def _add_flags(self, plugins: Plugins) -> None:
        """Typer ties a command's flags to its callback, so both are made again."""
        assert self.callback
        command, table = inspect.unwrap(self.callback), parameters_with(plugins)
        for name in table.keys() - PARAMETERS.keys():
            flag = f"--{name.replace('_', '-')}"
            if flag in self._flags() or name in inspect.signature(command).parameters:
                raise InputError(f"{plugins} has a field {name}, but {flag} is taken. Rename it.")
        app = typer.Typer(add_completion=False)
        copy = wraps(command)(lambda **flags: command(**flags))
        app.command()(with_parameter_flags(copy, self._offered(table)))
        made = typer.main.get_command(app)
        self.params, self.callback = made.params, made.callback

    def _offered(self, parameters: dict[str, Parameter]) -> Iterable[Parameter]:
        return parameters.values()

    def _flags(self) -> set[str]:
        return {"--help", *(flag for p in self.params for flag in (*p.opts, *p.secondary_opts))}

    def _plugins(self, args: list[str]) -> Plugins:
        """The store is opened this early only if some flag is unknown."""
        flags = {arg.partition("=")[0] for arg in args if arg.startswith("--")}
        if flags <= self._flags() or "store" not in (p.name for p in self.params):
            return NO_PLUGINS
        from pipeline.store.store import Store

        switches = {flag for p in self.params if getattr(p, "is_flag", False) for flag in p.opts}
        for before, arg in pairwise(["", *args]):
            is_a_value = before.startswith("--") and "=" not in before and before not in switches
            if not (arg.startswith("-") or is_a_value):
                with suppress(InputError):  # the unknown flag is then the error to report
                    return Store.open(arg).sweep.plugins
        return NO_PLUGINS


class WithPluginFlags(WithStoredFlags):
    """A command that first runs each --plugin, and has a flag for each of its models' fields."""

    def _plugins(self, args: list[str]) -> Plugins:
        files = [value for flag, value in pairwise(args) if flag == "--plugin"]
        files += [arg.partition("=")[2] for arg in args if arg.startswith("--plugin=")]
        return read_plugins(files) or super()._plugins(args)


class WithScreenFlags(WithPluginFlags):
    def _offered(self, parameters: dict[str, Parameter]) -> Iterable[Parameter]:
        return screen_parameters(parameters)


def usual_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def cell_from(flags: dict[str, Any]) -> Cell:
    cell = checked_cell(all_typed(flags, warn=False))
    show_what_was_read(cell)
    return cell


def show_what_was_read(cell: Cell) -> None:
    for history in dict.fromkeys(cell[n] for n in ("history", "test_history") if n in cell):
        print(describe(history), file=sys.stderr)
    for line in summaries(cell):
        print(line, file=sys.stderr)
