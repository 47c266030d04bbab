"""A curve of rates or of volatilities, from a file or a pandas object."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.curves import Curve
from pipeline.inputs.notation.headings import words
from pipeline.inputs.tables.columns import (
    fractions,
    holds_no_data,
    is_footer,
    is_remark,
    is_unnamed,
    note_on_columns,
    note_on_rows,
    only_column,
    unknown_column,
)
from pipeline.inputs.tables.table import Table, read_table
from pipeline.inputs.tables.times import times_in
from pipeline.sweep.origins import Origin

# The words that a heading may be made of. Any other, such as forward, par or days, would change
# what the numbers mean.
_TIME = {"maturity", "tenor", "term", "time", "t", "year", "years", "date", "expiry", "expiration"}
_FILLERS = {"in", "to", "of"}
_VALUES = {
    "rate": {"rate", "rates", "r", "zero", "yield", "spot", "interest"},
    "volatility": {"volatility", "vol", "iv", "sigma", "implied", "atm", "term"},
}
_IN_PERCENT = {"percent", "pct"}


def _role_of(heading: Any, level: str) -> str | None:
    found = set(words(heading)) - _FILLERS
    if found and found <= _TIME:
        return "time"
    return "value" if (found := found - _IN_PERCENT) and found <= _VALUES[level] else None


def read_curve(level: str, source: Path | Any, name: str, order: str | None = None) -> Curve:
    """`level` is rate or volatility."""
    if not isinstance(source, Path) and source.ndim == 1:
        source = source.rename(level).rename_axis("maturity")

    def is_header(row: list[Any], _below: list[Any]) -> bool:
        roles = {_role_of(heading, level) for heading in row}
        return "value" in roles and ("time" in roles or row[0] == "")

    table = read_table(source, is_header, f"the columns maturity and {level}", is_footer)
    at: dict[str | None, list[int]] = {"time": [], "value": [], None: []}
    for column, heading in enumerate(table.header):
        role = _role_of(heading, level)
        if role is None and not (holds_no_data(table, column) or is_remark(table, column)):
            if column or not is_unnamed(heading):
                raise unknown_column(table, column, ["maturity", level])
            role = "time"  # pandas writes its index with no heading
        at[role].append(column)
    time_at, value_at = (
        only_column(table, at["time"], "maturity"),
        only_column(table, at["value"], level),
    )
    if time_at is None or value_at is None:
        raise table.refuse(f"It needs a column named maturity, and one named {level}. Add it.")
    notes = note_on_rows(table, table.footer) + note_on_columns(table, at[None])
    times = times_in(table, time_at, order)
    values = fractions(_with_percent_sign(table, value_at), value_at)
    try:
        return Curve(times, values, Origin.of(name, notes=notes))
    except InputError as error:
        raise table.refuse(str(error)) from None


def _with_percent_sign(table: Table, column: int) -> Table:
    header = list(table.header)
    header[column] = re.sub("|".join(_IN_PERCENT), "%", header[column], flags=re.IGNORECASE)
    return replace(table, header=header)
