"""What help() and a notebook show of the parameters, from their one declaration."""

import inspect
import textwrap
from collections.abc import Callable
from itertools import groupby
from typing import Any, TypeVar

from erpkernels.request.parameter import Parameter
from erpkernels.request.parameters import PARAMETERS

F = TypeVar("F", bound=Callable[..., Any])


def with_parameters_documented(function: F) -> F:
    """Spell out a function's **parameters in its docstring and signature. Calls are unchanged."""
    signature = inspect.signature(function)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    # None stands for a parameter that is not given, as most defaults depend on the others.
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in PARAMETERS
    ]
    function.__signature__ = signature.replace(parameters=own + keywords)  # type: ignore[attr-defined]
    function.__doc__ = f"{inspect.getdoc(function) or ''}\n\n{_sections()}"
    return function


def _sections() -> str:
    return "\n\n".join(
        "\n".join([group, "-" * len(group), *map(_entry, parameters)])
        for group, parameters in groupby(PARAMETERS.values(), lambda parameter: parameter.group)
    )


def _entry(parameter: Parameter) -> str:
    default = "" if parameter.default is None else f" By default {parameter.default!r}."
    lines = textwrap.wrap(f"{parameter.help}.{default}", 88)
    return "\n    ".join([f"{parameter.name} : {parameter.allowed}", *lines])
