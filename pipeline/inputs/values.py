"""A parameter's value, from a file, a flag or Python."""

import datetime
import numbers
import os
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.scenarios import Scenarios
from erpkernels.request.parameters import Parameter, lookup
from pipeline.inputs.frames import is_pandas, name_of
from pipeline.inputs.history_file import read_history
from pipeline.inputs.history_warnings import warn_about
from pipeline.inputs.moments import is_date, readings
from pipeline.inputs.scenario_file import read_scenarios
from pipeline.inputs.spelling import (
    AmbiguousNumberError,
    as_a_list,
    read_lone_number,
    read_number,
    truth,
)

READING_OPTIONS = ("history_column", "date_order", "ticker")


@dataclass(frozen=True, eq=False)
class _UnreadHistory:
    """Not yet read, as the options for reading it may follow."""

    source: Path | Any
    name: str

    def __str__(self) -> str:
        return self.name


def with_histories_read(values: dict[str, Any]) -> dict[str, Any]:
    """The values with each history read, and without the options that served to read it."""
    listed = isinstance(values.get("history"), list)
    given = values["history"] if listed else [values.get("history")]
    if not any(isinstance(each, _UnreadHistory) for each in given):
        return values
    options = [values.get(name) for name in READING_OPTIONS]
    read = [
        read_history(each.source, each.name, *options) if isinstance(each, _UnreadHistory) else each
        for each in given
    ]
    rest = {name: value for name, value in values.items() if name not in READING_OPTIONS}
    return rest | {"history": read if listed else read[0]}


def all_typed(values: dict[str, Any], warn: bool = True) -> dict[str, Any]:
    """For flags and keywords, whose files are relative to the current folder.

    With `warn`, what is odd about a history that was read is a Python warning.
    """
    given = {name: typed(lookup(name), v, Path()) for name, v in values.items() if v is not None}
    read = with_histories_read(given)
    if warn and isinstance(given.get("history"), _UnreadHistory):
        warn_about(read["history"])
    return read


def typed(parameter: Parameter, value: Any, folder: Path, listed: bool = False) -> Any:
    """The checked value. Files are looked for relative to `folder`.

    A value that is `listed` among others cannot be a list itself, so its comma is a decimal one.
    """
    if parameter.is_table:
        reader = read_scenarios if parameter.kind is Scenarios else _UnreadHistory
        if is_pandas(value):
            return reader(value, name_of(value))
        if isinstance(value, str | PathLike) and value:
            return reader(folder / os.path.expanduser(value), str(value))
    if parameter.name in ("ticker", "history_column") and isinstance(value, numbers.Integral):
        value = str(value)
    if isinstance(value, str):
        text = str(value).strip()
        if not listed:
            _refuse_a_list(parameter, text)
        value = _from_text(parameter, text)
    return parameter.check(value)


def _refuse_a_list(parameter: Parameter, text: str) -> None:
    if not parameter.bounds or not (items := as_a_list(text)):
        return
    try:
        for item in items:
            parameter.check(float(item))
    except InputError:
        return
    name = parameter.name
    marks = ".," if parameter.kind is float else "."
    if not (found := [n for mark in marks if (n := read_number(text, mark)) is not None]):
        fix = "Give one number."
    else:
        fix = f"For one number write {' or '.join(dict.fromkeys(f'{n:.15g}' for n in found))}."
    raise InputError(
        f"{name} is {text}, which could be a list. {fix} For several, write "
        f"{name}: [{', '.join(items)}] in a sweep file.",
        name,
    )


def _from_text(parameter: Parameter, text: str) -> Any:
    name = parameter.name
    if not text:
        raise InputError(f"{name} has no value. Give {parameter.allowed}.", name)
    if parameter.kind is bool:
        return text if truth(text) is None else truth(text)
    if parameter.kind is datetime.date:
        return _date_from(name, text)
    try:
        number = read_lone_number(text, parameter.kind is int) if parameter.bounds else None
    except AmbiguousNumberError as error:
        raise InputError(
            f"{name} is {text}, which {error}. Write it with no thousands separator, or with a "
            "decimal point. A list needs brackets, in a sweep file.",
            name,
        ) from None
    if number is None:
        return text
    if "%" in text and (parameter.kind is int or parameter.units == "currency"):
        raise InputError(f"{name} is {text}, but is not a percentage. Give the amount.", name)
    return int(number) if number.is_integer() and abs(number) < 1e16 else number


def _date_from(name: str, text: str) -> datetime.date | str:
    dates = sorted(readings(text)) if is_date(text) else []
    if len(dates) > 1:
        raise InputError(
            f"{name} is {text}, which could be {' or '.join(map(str, dates))}. Write one of those.",
            name,
        )
    return dates[0] if dates else text
