"""A parameter's value, from a file, a flag or Python."""

import datetime
import numbers
import os
import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, cast

from erpkernels.errors import InputError
from erpkernels.markets.history import History
from erpkernels.markets.quoted.quotes import Quotes
from erpkernels.markets.scenarios import Scenarios
from erpkernels.request.cell import Cell, cell_from_keywords
from erpkernels.request.parameter import Parameter
from erpkernels.request.parameters import lookup
from erpkernels.request.plugins.declared import Plugins
from erpkernels.request.plugins.registry import registered
from pipeline.inputs.inline import is_inline, read_inline
from pipeline.inputs.inline_dates import is_written_out, read_written_out
from pipeline.inputs.inline_hedges import lists_hedges, read_hedges
from pipeline.inputs.notation.spelling import (
    AmbiguousNumberError,
    as_a_list,
    read_fraction,
    read_lone_number,
    read_number,
    truth,
)
from pipeline.inputs.notation.timestamps import only_date
from pipeline.inputs.plugin_files import read_plugins
from pipeline.inputs.prices.history_warnings import warn_about
from pipeline.inputs.scenario_file import read_scenarios
from pipeline.inputs.tables.frames import is_pandas, name_of
from pipeline.inputs.unread import Unread, with_files_read
from pipeline.sweep.origins import pointing_at_legs
from pipeline.sweep.studies import NOT_GIVEN


def all_typed(values: dict[str, Any], warn: bool = True) -> dict[str, Any]:
    """Check flags or keywords, and read their files, which are relative to the current folder.

    With `warn`, what is odd about a history that was read is a Python warning.
    """
    plugins = plugins_for(values)
    given = {
        name: typed(lookup(name, plugins), value, Path())
        for name, value in (values | {"plugins": plugins or None}).items()
        if value is not None
    }
    read = with_files_read(without_nulls(given))
    for name in ("history", "test_history") * warn:
        if isinstance(given.get(name), Unread):
            warn_about(read[name])
    return read


def plugins_for(values: dict[str, Any]) -> Plugins:
    """The models of the files that are named, or with none, those that Python code registered."""
    return read_plugins(values.get("plugins")) or registered()


def without_nulls(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not NOT_GIVEN}


def checked_cell(values: dict[str, Any], payoff: Any = None) -> Cell:
    """The cell of values from all_typed. An error in a book's leg names its line."""
    with pointing_at_legs(values):
        return cell_from_keywords(values, payoff)


def typed(
    parameter: Parameter, value: Any, folder: Path, listed: bool = False, label: str = ""
) -> Any:
    """The checked value. Files are looked for relative to `folder`.

    A value that is `listed` among others cannot be a list itself, so its comma is a decimal one.
    A `label` names a table, in place of its file or its contents.
    """
    if _is_null(parameter, value):
        return NOT_GIVEN
    if is_written_out(parameter, value) and not (
        isinstance(value, str) and os.path.isfile(folder / value)
    ):
        return read_written_out(parameter, value, label)
    if lists_hedges(parameter, value):
        return read_hedges(parameter, value, label)
    if parameter.is_table:
        reader = read_scenarios if parameter.kind is Scenarios else Unread
        if is_pandas(value):  # a book and dividends are labelled by their contents
            nameless = parameter.kind not in (Scenarios, History, Quotes)
            return reader(value, label or ("" if nameless else name_of(value)))
        if isinstance(value, str | PathLike) and value:
            return reader(folder / os.path.expanduser(value), label or str(value))
        if label and isinstance(value, parameter.kind):
            return replace(cast(Any, value), name=label)
        if is_inline(parameter, value):
            return read_inline(parameter, value, label)
    if parameter.name.endswith(("ticker", "history_column")) and isinstance(
        value, numbers.Integral
    ):
        value = str(value)
    if isinstance(value, str):
        text = str(value).strip()
        if not listed:
            _refuse_a_list(parameter, text)
        value = _from_text(parameter, text)
    return parameter.check(value)


def _is_null(parameter: Parameter, value: Any) -> bool:
    """Whether the value leaves the parameter out, as null does, or an infinite limit on shares.

    A parameter with a default other than 0 cannot be null: `risk: none` must not mean u2.
    """
    if parameter.default or not (value is None or isinstance(value, str | float)):
        return False
    if value is None or (parameter.kind is str and not parameter.words):  # NULL may be a ticker
        return value is None
    text = str(value).strip().lower()
    if parameter.units == "share":
        sign = "-" if "min" in parameter.name else r"\+?"
        if re.fullmatch(rf"{sign}\.?inf(inity)?|unlimited", text):
            return True
    return text in ("null", "~", NOT_GIVEN)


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
        return only_date(name, text)
    # Between amounts of money, as in 95/105, a slash means two of them.
    divides = parameter.kind is float and parameter.units != "currency"
    if divides and (fraction := read_fraction(text)) is not None:
        return fraction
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
