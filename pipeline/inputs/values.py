"""A parameter's value, from a file, a flag or Python."""

from os import PathLike
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.parameters import Parameter
from erpkernels.tables import Scenarios
from pipeline.inputs.scenario_file import read_scenarios
from pipeline.inputs.spelling import AmbiguousNumberError, read_lone_number, truth


def typed(parameter: Parameter, value: Any, folder: Path) -> Any:
    """The checked value. Files are looked for relative to `folder`."""
    if parameter.kind is Scenarios and isinstance(value, str | PathLike) and value:
        return read_scenarios(folder / Path(value).expanduser(), str(value))
    if isinstance(value, str):
        value = _from_text(parameter, str(value).strip())
    return parameter.check(value)


def _from_text(parameter: Parameter, text: str) -> Any:
    name = parameter.name
    if not text:
        raise InputError(f"{name} has no value. Give {parameter.allowed}.", name)
    if parameter.kind is bool:
        return text if truth(text) is None else truth(text)
    try:
        number = read_lone_number(text, parameter.kind is int) if parameter.bounds else None
    except AmbiguousNumberError as error:
        raise InputError(
            f"{name} is {text}, which {error}. Write it with no thousands separator.", name
        ) from None
    if number is None:
        return text
    if "%" in text and (parameter.kind is int or parameter.units == "currency"):
        raise InputError(f"{name} is {text}, but is not a percentage. Give the amount.", name)
    return int(number) if number.is_integer() and abs(number) < 1e16 else number
