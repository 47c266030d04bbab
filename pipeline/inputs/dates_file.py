"""A list of dates, from a file or a pandas object with one column."""

from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.times import Times
from pipeline.inputs.notation.headings import words
from pipeline.inputs.tables.columns import (
    holds_no_data,
    is_footer,
    is_remark,
    note_on_columns,
    note_on_rows,
    only_column,
    unknown_column,
)
from pipeline.inputs.tables.table import read_table
from pipeline.inputs.tables.times import times_in
from pipeline.sweep.origins import Origin

_NAMES = {"date", "time", "year", "tenor"}
_KINDS = {"fixing", "exercise", "rebalancing", "observation", "averaging", "in"}


def _names_times(heading: Any) -> bool:
    found = {word.removesuffix("s") for word in words(heading)}
    return bool(found) and found <= _NAMES | _KINDS


def read_times(source: Path | Any, name: str, order: str | None = None) -> Times:
    if not isinstance(source, Path) and source.ndim == 1:
        source = source.rename("time").reset_index(drop=True)
    wanted = "a column named date or time"
    table = read_table(source, lambda row, _: any(map(_names_times, row)), wanted, is_footer)
    columns = range(len(table.header))
    others = [column for column in columns if not _names_times(table.header[column])]
    for column in others:  # such as weights, which an average here does not have
        if not (holds_no_data(table, column) or is_remark(table, column)):
            raise unknown_column(table, column, ["date", "time"])
    if (at := only_column(table, sorted({*columns} - {*others}), "dates")) is None:
        raise table.refuse(f"It needs {wanted}. Name one so.")
    notes = note_on_rows(table, table.footer) + note_on_columns(table, others)
    times = times_in(table, at, order)
    try:
        return Times(times, Origin.of(name, notes=notes))
    except InputError as error:
        raise table.refuse(str(error)) from None
