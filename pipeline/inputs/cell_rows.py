"""`rows` in a sweep: a table with a cell in each row, from a file, a DataFrame or mappings."""

import datetime
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from erpkernels.errors import InputError
from erpkernels.request.parameter import Parameter
from erpkernels.request.parameters import TEST_PREFIX, lookup, parameters_with
from erpkernels.request.plugins.declared import Plugins
from pipeline.inputs import limits
from pipeline.inputs.inline import is_list_of_mappings
from pipeline.inputs.notation.spelling import is_amount
from pipeline.inputs.tables.columns import REMARKS, holds_no_data, is_footer, is_unnamed, title
from pipeline.inputs.tables.dates import read_dates
from pipeline.inputs.tables.frames import is_pandas
from pipeline.inputs.tables.table import Table, column_name, is_missing, read_table
from pipeline.inputs.unread import READING_OPTIONS
from pipeline.inputs.values import typed
from pipeline.sweep.studies import NOT_GIVEN, ROW

ONE_VALUE = ("grids", "greeks", "plugins", *READING_OPTIONS)  # in a study, for all its cells
_QUOTE = {name: Parameter(name, float, None, "", "[0, 1e15]") for name in ("bid", "ask")}


class Rows(NamedTuple):
    """A blank entry leaves its parameter out, as null does on an axis."""

    columns: dict[str, list[Any]]  # of parameters
    labels: dict[str, list[Any]]  # remarks, and a quote's bid and ask

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())))


def read_rows(value: Any, folder: Path, plugins: Plugins, order: str | None) -> Rows:
    table = _table(value, folder, plugins)
    if len(table.rows) > limits.AXIS_VALUES:
        raise table.refuse(f"It has more rows than the limit of {limits.AXIS_VALUES:,}. Split it.")
    if table.footer:
        raise table.refuse("This is no cell. Remove it.", table.footer[0][0])
    folder = table.path.parent if isinstance(table.path, Path) else folder
    rows = Rows({}, {})
    for column, name in enumerate(table.names):
        unnamed = is_unnamed(table.header[column])
        if name == ROW or (unnamed and (holds_no_data(table, column) or _is_index(table, column))):
            continue
        if name in REMARKS:
            rows.labels[name] = list(map(str, table.entries(column)))
        elif name in _QUOTE:
            rows.labels[name] = _values(table, column, _QUOTE[name], folder, order)
        else:
            parameter = _parameter(table, column, plugins)
            rows.columns[name] = _values(table, column, parameter, folder, order)
    _check_quotes(table, rows.labels)
    if not rows.columns:
        raise table.refuse("No column is a parameter. Head one with a name such as strike.")
    return rows


def _check_quotes(table: Table, labels: dict[str, list[Any]]) -> None:
    if not _QUOTE.keys() & labels.keys():
        return
    bids, asks = (labels.get(name, [NOT_GIVEN] * len(table.rows)) for name in _QUOTE)
    for (line, _), bid, ask in zip(table.rows, bids, asks, strict=True):
        if NOT_GIVEN in (bid, ask) or bid > ask:
            raise table.refuse(f"bid is {bid} and ask is {ask}. Give both, with bid ≤ ask.", line)


def _is_index(table: Table, column: int) -> bool:
    return column == 0 and not isinstance(table.path, Path)


def _table(value: Any, folder: Path, plugins: Plugins) -> Table:
    known = parameters_with(plugins)

    def is_header(row: list[Any], _below: list[Any]) -> bool:
        return any(column_name(entry) in known for entry in row)

    if is_list_of_mappings(value) and value:
        return _of_mappings(value)
    if isinstance(value, str | os.PathLike) and value:
        value = folder / os.path.expanduser(value)
    elif not is_pandas(value):
        raise InputError(
            "rows must be a file, a DataFrame or a list of mappings, with a cell in each row.",
            "rows",
        )
    return read_table(value, is_header, "names of parameters", is_footer)


def _of_mappings(mappings: Sequence[Mapping[Any, Any]]) -> Table:
    named = [{column_name(key): own[key] for key in own} for own in mappings]
    names = list(dict.fromkeys(name for own in named for name in own))
    rows = [(n, [own.get(name, "") for name in names]) for n, own in enumerate(named, 1)]
    table = Table("rows", names, rows, "", row_word="row")
    for (number, _), own, given in zip(rows, named, mappings, strict=True):
        if len(own) < len(given):
            raise table.refuse("A key is given twice. Keep one.", number)
    return table


def _parameter(table: Table, column: int, plugins: Plugins) -> Parameter:
    name = table.names[column]
    if name.removeprefix(TEST_PREFIX) in ONE_VALUE:
        raise table.refuse(f"{name} cannot differ from row to row. Give it once, outside rows.")
    try:
        return lookup(name, plugins)
    except InputError as error:
        raise table.refuse(
            f"In column {title(table, column)}, {error} A column of remarks is named label or note."
        ) from None


def _is_blank(entry: Any) -> bool:
    return entry is None or is_missing(entry)


def _values(
    table: Table, column: int, parameter: Parameter, folder: Path, order: str | None
) -> list[Any]:
    """In a file, the column as a whole settles its decimal mark, or its order of day and month."""
    entries = dict(zip((line for line, _ in table.rows), table.entries(column), strict=True))

    def read_together(belongs: Callable[[Any], bool], read: Callable[[Table], list[Any]]) -> None:
        if rows := [row for row in table.rows if belongs(row[1][column])]:
            found = read(replace(table, rows=rows))
            entries.update(zip((line for line, _ in rows), found, strict=True))

    if isinstance(table.path, Path) and parameter.kind is datetime.date:
        read_together(lambda x: not _is_blank(x), lambda own: read_dates(own, column, order))
    elif isinstance(table.path, Path) and parameter.bounds:
        read_together(lambda x: is_amount(x) and "%" not in str(x), lambda own: own.numbers(column))
    values, known = [], {}
    for line, entry in entries.items():
        key = entry if isinstance(entry, str) else id(entry)  # so that a file is read only once
        try:
            if key not in known:
                known[key] = (
                    NOT_GIVEN if _is_blank(entry) else typed(parameter, entry, folder, True)
                )
        except InputError as error:
            raise table.refuse(str(error), line) from None
        values.append(known[key])
    return values
