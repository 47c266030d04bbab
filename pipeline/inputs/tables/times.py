"""When a leg or a dividend is due: years, a tenor, or a date."""

import datetime
import re
from dataclasses import replace
from typing import Any

from erpkernels.request.calendar import tenor_in_years
from pipeline.inputs.notation.spelling import read_fraction
from pipeline.inputs.notation.timestamps import could_be_date, is_date, read_moment, readings
from pipeline.inputs.tables.columns import amounts
from pipeline.inputs.tables.dates import read_dates
from pipeline.inputs.tables.table import Table

# A two-digit year such as 31 is first read as 1931, which suits a history. A leg or a dividend is
# never that old, so years before this one are moved on by a century.
_LONG_PAST = 1970


def _is_dated(entry: Any) -> bool:
    """pandas saves 20240419 as 20240419.0 if its column has a blank."""
    return is_date(str(entry).removesuffix(".0")) or read_moment(entry).known is not None


def years_in(text: str, surely_years: bool) -> float | None:
    """For a tenor or a fraction. Unless years are surely meant, 4/19 could be a day in April."""
    if not surely_years and re.fullmatch(r"\d\d? ?/ ?(?:[012]?\d|3[01])", text):
        return None
    return tenor_in_years(text) if "/" not in text else read_fraction(text)


def times_in(table: Table, column: int, order: str | None) -> list[float | str]:
    """Years, or ISO dates. One column may hold both."""
    times: dict[int, float | str] = {}
    dated, numeric = [], []
    for row in table.rows:
        line, entry = row[0], row[1][column]
        if (years := years_in(str(entry), "years" in table.names[column])) is not None:
            times[line] = years
        elif not _is_dated(entry):
            numeric.append(row)
        elif could_be_date(entry) and not readings(entry):
            raise table.refuse(f"{entry} names no day. Write it as in 2024-03-28.", line)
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
