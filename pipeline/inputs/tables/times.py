"""When a leg or a dividend is due: years, a tenor, or a date."""

import datetime
from dataclasses import replace
from typing import Any

from erpkernels.request.calendar import tenor_in_years
from pipeline.inputs.notation.timestamps import could_be_date, is_date, read_moment, readings
from pipeline.inputs.tables.columns import amounts
from pipeline.inputs.tables.dates import read_dates
from pipeline.inputs.tables.table import Table

_LONG_PAST = 1970  # a history's two-digit years look back, and these look ahead


def _is_dated(cell: Any) -> bool:
    return is_date(cell) or read_moment(cell).known is not None


def times_in(table: Table, column: int, order: str | None) -> list[float | str]:
    """Years, or ISO dates. One column may hold both."""
    times: dict[int, float | str] = {}
    dated, numeric = [], []
    for row in table.rows:
        line, cell = row[0], row[1][column]
        if (years := tenor_in_years(str(cell))) is not None:
            times[line] = years
        elif not _is_dated(cell):
            numeric.append(row)
        elif could_be_date(cell) and not readings(cell):
            raise table.refuse(f"{cell} names no day. Write it as in 2024-03-28.", line)
        else:
            dated.append(row)
    if dated:
        dates = read_dates(replace(table, rows=dated), column, order)
        times |= {line: _ahead(date) for (line, _), date in zip(dated, dates, strict=True)}
    if numeric:
        found = amounts(replace(table, rows=numeric), column)
        times |= {line: years for (line, _), years in zip(numeric, found, strict=True)}
    return [times[line] for line, _ in table.rows]


def _ahead(date: datetime.date) -> str:
    return date.replace(year=date.year + 100 * (1900 < date.year < _LONG_PAST)).isoformat()
