"""A parameter's value, from a file, a flag or Python."""

import os
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.scenarios import Scenarios
from erpkernels.request.parameters import Parameter, lookup
from pipeline.inputs.history_file import read_history
from pipeline.inputs.scenario_file import read_scenarios
from pipeline.inputs.spelling import AmbiguousNumberError, read_lone_number, truth

READING_OPTIONS = ("history_column", "date_order", "ticker")


@dataclass(frozen=True)
class _HistoryFile:
    """Not yet read, as the options for reading it may follow."""

    path: Path
    name: str

    def __str__(self) -> str:
        return self.name


def with_histories_read(values: dict[str, Any]) -> dict[str, Any]:
    """The values with each history read, and without the options that served to read it."""
    listed = isinstance(values.get("history"), list)
    given = values["history"] if listed else [values.get("history")]
    if not any(isinstance(each, _HistoryFile) for each in given):
        return values
    options = [values.get(name) for name in READING_OPTIONS]
    read = [
        read_history(each.path, each.name, *options) if isinstance(each, _HistoryFile) else each
        for each in given
    ]
    rest = {name: value for name, value in values.items() if name not in READING_OPTIONS}
    return rest | {"history": read if listed else read[0]}


def all_typed(values: dict[str, Any]) -> dict[str, Any]:
    """For flags and keywords, whose files are relative to the current folder."""
    given = {name: value for name, value in values.items() if value is not None}
    return with_histories_read(
        {name: typed(lookup(name), value, Path()) for name, value in given.items()}
    )


def typed(parameter: Parameter, value: Any, folder: Path) -> Any:
    """The checked value. Files are looked for relative to `folder`."""
    if parameter.is_table and isinstance(value, str | PathLike) and value:
        reader = read_scenarios if parameter.kind is Scenarios else _HistoryFile
        return reader(folder / os.path.expanduser(value), str(value))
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
