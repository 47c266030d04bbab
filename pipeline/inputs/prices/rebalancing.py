"""Which of a file's dates are an option's rebalancing dates."""

from bisect import bisect_right
from itertools import pairwise

from erpkernels.errors import InputError
from erpkernels.markets.history import DAYS_A_YEAR, History
from erpkernels.request.calendar import CONTRACT_DAYS_A_YEAR
from erpkernels.request.timeline import Timeline
from erpkernels.request.trading_days import WEEKDAYS

_LONG_WEEKEND, _LONG_HOLIDAY = 4, 10  # days


def rows_from_the_first(history: History, timeline: Timeline) -> list[int]:
    """The rows of the rebalancing dates, where the option starts at the first row.

    If the rows are a period apart, that is all of them. Otherwise it is the last row on or before
    each date.
    """
    days, life = history.days, timeline.maturity * DAYS_A_YEAR
    if timeline.uneven:
        due = [days[0] + round(life * share) for share in timeline.shares]
        return _last_rows_by(history, [day for day in due if day <= days[-1]], _LONG_WEEKEND)
    period = life / timeline.periods
    longest_gap = max((after - before for before, after in pairwise(days)), default=0)
    # A trading day is about 1.4 calendar days, so such a period means every row of a daily file.
    if (1.35 < period < 1.5 and longest_gap <= _LONG_WEEKEND) or _a_period_apart(days, period):
        return list(range(len(days)))
    reached = int((days[-1] - days[0] + 0.5) / period)
    due = [days[0] + round(date * period) for date in range(reached + 1)]
    return _last_rows_by(history, due, _LONG_WEEKEND)


def rows_from_start(history: History, timeline: Timeline) -> list[int]:
    """The last row on or before the start, and each rebalancing date so far."""
    assert timeline.today is not None
    days, periods = history.days, timeline.periods
    first = len(history.as_of(timeline.today).days) - 1
    period = timeline.maturity * CONTRACT_DAYS_A_YEAR / periods
    if (
        not timeline.uneven
        and period > _LONG_HOLIDAY
        and _a_period_apart(days[first:][: periods + 1], period)
    ):
        return list(range(first, len(days)))[: periods + 1]  # months differ in length
    last = days[-1]
    if not history.has_weekends:  # Friday's close is the weekend's price too
        open_days = timeline.counted or WEEKDAYS
        last = max(open_days.nth(open_days.through(last) + 1) - 1, last)
    reached = [day for day in timeline.days[1:] if day <= last]
    return [first, *_last_rows_by(history, reached, _LONG_HOLIDAY, first_date=1)]


def _a_period_apart(days: list[int], period: float) -> bool:
    slack = min(_LONG_WEEKEND, 0.3 * period + 0.5)
    return all(abs(after - before - period) <= slack for before, after in pairwise(days))


def _last_rows_by(history: History, due: list[int], oldest: int, first_date: int = 0) -> list[int]:
    """The last row on or before each day that is `due`, which may be `oldest` days older."""
    rows = [bisect_right(history.days, day) - 1 for day in due]
    for date, (day, row) in enumerate(zip(due, rows, strict=True), first_date):
        if (age := day - history.days[row]) > oldest:
            raise InputError(
                f"{history} has no price near rebalancing date {date}, {age} days after "
                f"{history.dates[row]}. Add it, or give one price for each date, with no dates."
            )
    return rows
