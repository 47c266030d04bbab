"""A column of dates, in whichever spelling it uses."""

import calendar
import datetime
from itertools import pairwise
from typing import Any

from pipeline.inputs.notation.months import month_numbers
from pipeline.inputs.notation.timestamps import (
    DOTTED,
    ORDERS,
    Moment,
    early_epoch_times,
    read_moment,
)
from pipeline.inputs.tables.table import Table

_QUARTER = 92  # days
_FIRST_MIDNIGHT = 11 * 3600  # seconds: no market's day begins before 11:00 UTC of the day before


def _in_order(dates: list[Any]) -> bool:
    steps = [(after - before).days for before, after in pairwise(dates)]
    return min(steps, default=0) >= 0 or max(steps) <= 0


def read_dates(table: Table, column: int, order: str | None) -> list[datetime.date]:
    return read_dates_and_times(table, column, order)[0]


def read_dates_and_times(
    table: Table, column: int, order: str | None
) -> tuple[list[datetime.date], list[float | None]]:
    """Each row's date, and its time in seconds since midnight, or None if it has no time."""
    entries = table.entries(column)
    moments = early_epoch_times(entries) or list(map(read_moment, entries))
    dates = _in_the_columns_order(table, column, moments, order)
    yearless = [moment.lacks_century_and_day for moment in moments]
    if any(yearless) and not (all(yearless) and _are_months(dates)):
        line, entries = table.rows[yearless.index(True)]
        raise table.refuse(
            f"{entries[column]} could be a month, or a day with no year. Write the year in full.",
            line,
        )
    if _are_eastern_midnights(moments, dates):
        dates = [date + datetime.timedelta(1) for date in dates]
    return dates, [moment.seconds for moment in moments]


def _are_months(dates: list[datetime.date]) -> bool:
    """Whether entries such as Jan-14, read as months, form a monthly or quarterly series."""
    distinct = list(dict.fromkeys(dates))
    steps = [abs((after - before).days) for before, after in pairwise(distinct)]
    return _in_order(distinct) and bool(steps) and min(steps) <= _QUARTER


def _are_eastern_midnights(moments: list[Moment], dates: list[datetime.date]) -> bool:
    """Whether the Unix times are local midnights east of Greenwich.

    In UTC these fall on the evening before, so the trading week seems to run Sunday to Thursday.
    """
    weekdays = {date.weekday() for date in dates}
    return (
        all(moment.from_epoch and (moment.seconds or 0) >= _FIRST_MIDNIGHT for moment in moments)
        and calendar.SUNDAY in weekdays
        and not weekdays & {calendar.FRIDAY, calendar.SATURDAY}
    )


def _in_the_columns_order(
    table: Table, column: int, moments: list[Moment], order: str | None
) -> list[datetime.date]:
    """The dates, under the one order of day, month and year that suits the whole column."""
    entries = table.entries(column)
    months = month_numbers({moment.month_name for moment in moments} - {""})
    dotted = all(DOTTED.match(str(entry)) for entry in entries)
    readings = {
        each: [moment.date(each, months) for moment in moments]
        for each in ([order] if order else ORDERS)
    }
    whole: dict[str, list[Any]] = {
        each: dates for each, dates in readings.items() if None not in dates
    }
    if not whole:
        first = min(readings.values(), key=lambda dates: dates.count(None)).index(None)
        raise table.refuse(
            f"{str(entries[first])[:40]!r} is not a date written like the others. Correct it, as "
            "in 2024-03-28, or remove the row.",
            table.rows[first][0],
        )
    if len(whole) > 1 and "year_first" in whole:  # 24/03/15 could begin with its year
        year_first = whole.pop("year_first")
        if _in_order(year_first) and not any(map(_in_order, whole.values())):
            return year_first
    if len(whole) == 2 and whole["day_first"] != whole["month_first"] and not dotted:
        first = next(i for i, (a, b) in enumerate(zip(*whole.values(), strict=True)) if a != b)
        raise table.refuse(
            f"{entries[first]} could be {whole['day_first'][first]} or "
            f"{whole['month_first'][first]}, and no other date settles it. Set date_order to "
            "day_first or month_first.",
            table.rows[first][0],
        )
    return next(iter(whole.values()))
