"""Which of a file's dates are an option's rebalancing dates."""

import datetime
from bisect import bisect_right
from itertools import pairwise

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.history import DAYS_A_YEAR, History
from erpkernels.request.calendar import CONTRACT_DAYS_A_YEAR, day_number

_LONG_WEEKEND, _LONG_HOLIDAY = 4, 10  # days
_ORDINAL_OF_1970 = day_number("1970-01-01")


def rows_from_the_first(history: History, years_a_period: float) -> list[int]:
    """Every row if the rows are a period apart, else the last row by each rebalancing date."""
    days, period = history.days, years_a_period * DAYS_A_YEAR
    longest_gap = max((after - before for before, after in pairwise(days)), default=0)
    if (1.35 < period < 1.5 and longest_gap <= _LONG_WEEKEND) or _a_period_apart(days, period):
        return list(range(len(days)))
    reached = int((days[-1] - days[0] + 0.5) / period)
    due = [days[0] + round(date * period) for date in range(reached + 1)]
    return _last_rows_by(history, due, _LONG_WEEKEND)


def rows_from_start(history: History, start: str, maturity: float, periods: int) -> list[int]:
    """The last row by the start, and by each rebalancing date that the history has reached."""
    days, life = history.days, maturity * CONTRACT_DAYS_A_YEAR
    first, period = len(history.as_of(start).days) - 1, life / periods
    if period > _LONG_HOLIDAY and _a_period_apart(days[first:][: periods + 1], period):
        return list(range(first, len(days)))[: periods + 1]  # months differ in length
    due = [day_number(start) + round(date * period) for date in range(periods + 1)]
    last = days[-1]
    if all(_weekday(day) < 5 for day in days):
        last += 2 * (_weekday(last) == 4)  # Friday's close is the weekend's price too
        if period < 3:  # a weekend must not take a period
            due = _among_weekdays(due[0], due[-1], periods)
    reached = [day for day in due[1:] if day <= last]
    return [first, *_last_rows_by(history, reached, _LONG_HOLIDAY, first_date=1)]


def _weekday(day: int) -> int:
    return datetime.date.fromordinal(day).weekday()


def _among_weekdays(first: int, last: int, periods: int) -> list[int]:
    start, end = (np.datetime64(day - _ORDINAL_OF_1970, "D") for day in (first, last))
    offsets = np.linspace(0, np.busday_count(start + 1, end + 1), periods + 1).round().astype(int)
    return (np.busday_offset(start, offsets, "backward").astype(int) + _ORDINAL_OF_1970).tolist()


def _a_period_apart(days: list[int], period: float) -> bool:
    slack = min(_LONG_WEEKEND, 0.3 * period + 0.5)
    return all(abs(after - before - period) <= slack for before, after in pairwise(days))


def _last_rows_by(history: History, due: list[int], oldest: int, first_date: int = 0) -> list[int]:
    rows = [bisect_right(history.days, day) - 1 for day in due]
    for date, (day, row) in enumerate(zip(due, rows, strict=True), first_date):
        if (age := day - history.days[row]) > oldest:
            raise InputError(
                f"{history} has no price near rebalancing date {date}, {age} days after "
                f"{history.dates[row]}. Add it, or give one price for each date, with no dates."
            )
    return rows
