"""All the dates of a cell, and what happens on each.

The rebalancing dates are the `periods` even ones, or else the `rebalancing_dates`. Exercise dates
and the expiries of legs and of static hedges join them. Fixings that are none of these are dates
too, on which nobody trades.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from erpkernels.request.calendar import today_of
from erpkernels.request.catalogue import WORST_CASE, measure_in
from erpkernels.request.curves import Accrual
from erpkernels.request.hedging_quotes import expiries_of_hedges
from erpkernels.request.timeline import Timeline
from erpkernels.request.trading_days import TradingDays, trading_days
from erpkernels.time_grid import TimeGrid

Cell = dict[str, Any]

# Not a parameter: theta moves a cell's dates under this key, and leaves what is due on each.
TIME_GRID = "time_grid"

# Each kind of date is given by a count of even ones, or by a list.
LIST_OF = {"periods": "rebalancing_dates", "fixings": "fixing_dates", "exercises": "exercise_dates"}
CURVES = ("rate_curve", "volatility_curve")

_WEEKEND = 3  # days from Friday's close to Monday's. A shorter period could fall inside them
_SAME_DATE = 1e-6  # of the option's life

Dates = int | tuple[float | str, ...] | None  # a count, a list of times, or neither


class Schedule(NamedTuple):
    timeline: Timeline
    held_through: frozenset[int] = frozenset()  # the fixings that are no rebalancing dates
    fixed_on: frozenset[int] | None = None  # these two are as a Contract has them
    exercisable_on: frozenset[int] | None = None

    def date_of(self, time: float | str) -> int:
        """Of a time that is among the dates."""
        return _date_of(self.timeline.shares, _share(self.timeline, time))


def even_dates_needed_by(cell: Cell) -> str:
    """The name of whatever in the cell is defined only for even dates, if anything is."""
    for key in ("risk", "buyer_risk"):
        if key in cell and measure_in(cell, key).family == WORST_CASE:
            return f"{key} {cell[key]}"
    return next((key for key in ("scenarios", "test_scenarios") if key in cell), "")


def expiries_of(cell: Cell) -> tuple[float | str, ...]:
    """The times at which something is paid before maturity, and so must be rebalancing dates."""
    legs = tuple(cell["book"].maturities) if "book" in cell else ()
    return legs + expiries_of_hedges(cell)


def _dates_in(cell: Cell, count: str) -> Dates:
    return cell[LIST_OF[count]].times if LIST_OF[count] in cell else cell.get(count)


def _trading_days_of(cell: Cell, calendar: Timeline) -> TradingDays | None:
    if calendar.today is None:
        return None
    days = trading_days(cell.get("calendar"), calendar.first_day, calendar.last_day)
    return days if days.between(calendar.first_day, calendar.last_day) else None


def _runs_by_the_calendar(cell: Cell) -> bool:
    """A listed date, or one of a curve, must keep its place however often the parties trade.

    Daily dates then fall on their own days too, with a long period over each weekend.
    """
    by_date = any(isinstance(t, str) for key in CURVES if key in cell for t in cell[key].maturities)
    own_dates = by_date or bool(cell.keys() & LIST_OF.values())
    return own_dates and not (even_dates_needed_by(cell) or "days_per_year" in cell)


def clock_of(cell: Cell) -> Timeline:
    """The `periods` even dates. Time passes only on trading days if dates are that frequent.

    It passes on every day if the counts, the history or a book's expiries show that this is meant.
    """
    calendar = Timeline(today_of(cell), cell["maturity"], cell["periods"])
    if not (counted := _trading_days_of(cell, calendar)):
        return calendar
    trading, days = replace(calendar, counted=counted), calendar.last_day - calendar.first_day
    if _runs_by_the_calendar(cell):
        return calendar
    if "days_per_year" in cell and cell.keys() & LIST_OF.values():  # GARCH has only trading days
        return trading
    if (most := max(cell.get(count, 0) for count in LIST_OF)) == trading.life:
        return trading
    expiries = expiries_of(cell)
    every_day = (
        days >= _WEEKEND * most
        or most % days == 0
        or ("history" in cell and cell["history"].has_weekends)
        or (all(map(calendar.date_at, expiries)) and not all(map(trading.date_at, expiries)))
    )
    return calendar if every_day else trading


def schedule_of(cell: Cell) -> Schedule:
    clock, (traded, fixed, exercised) = clock_of(cell), (_dates_in(cell, key) for key in LIST_OF)
    daily = _trading_days_of(cell, clock) if _runs_by_the_calendar(cell) else None
    return _schedule(clock, daily, traded, fixed, exercised, expiries_of(cell))


def _share(clock: Timeline, time: float | str) -> float:
    """Of a time in the option's life. A closed day before the first close goes to that close."""
    share = min(clock.share_of(time), 1.0)
    return 1 / clock.life if share <= 0 < clock.first_date_from(time) else share


def _shares(clock: Timeline, daily: TradingDays | None, dates: Dates) -> list[float]:
    if not isinstance(dates, int):
        return [_share(clock, time) for time in dates or ()]
    if daily and dates == (trading := replace(clock, periods=dates, counted=daily)).life:
        return [(day - clock.first_day) / clock.life for day in trading.days[1:-1]] + [1.0]
    return [date / dates for date in range(1, dates + 1)]


def _date_of(shares: Sequence[float], share: float) -> int:
    return bisect_left(shares, share - _SAME_DATE)


def _distinct(shares: Iterable[float]) -> list[float]:
    kept = [0.0]
    for share in sorted(shares):
        if kept[-1] + _SAME_DATE < share < 1 - _SAME_DATE:
            kept.append(share)
    return [*kept, 1.0]


@lru_cache(maxsize=64)
def _schedule(
    clock: Timeline,
    daily: TradingDays | None,
    traded: Dates,
    fixed: Dates,
    exercised: Dates,
    expiries: Dates,
) -> Schedule:
    trades, fixings, exercises, paid = (
        _shares(clock, daily, dates) for dates in (traded, fixed, exercised, expiries)
    )
    shares = _distinct([*trades, *fixings, *exercises, *paid])
    periods = len(shares) - 1
    even = all(abs(share - date / periods) <= _SAME_DATE for date, share in enumerate(shares))

    def dates_at(own: list[float]) -> frozenset[int]:
        return frozenset(_date_of(shares, share) for share in own)

    every = frozenset(range(1, periods + 1))
    rebalancing = dates_at([0.0, *trades, *exercises, *paid, 1.0])
    return Schedule(
        replace(clock, periods=periods, uneven=() if even else tuple(shares)),
        held_through=every - rebalancing,
        fixed_on=dates_at(fixings) if fixed and dates_at(fixings) != every else None,
        exercisable_on=dates_at(exercises)
        if exercised
        else rebalancing
        if every - rebalancing
        else None,
    )


def timeline_of(cell: Cell) -> Timeline:
    return schedule_of(cell).timeline


def sessions_in(cell: Cell) -> list[int]:
    """By date, the trading days since today. Empty unless the cell names a calendar."""
    timeline = timeline_of(cell)
    if not (counted := "calendar" in cell and _trading_days_of(cell, timeline)):
        return []
    return [counted.between(timeline.first_day, day) for day in timeline.days]


def _times_of(cell: Cell) -> list[float]:
    return [cell["maturity"] * share for share in timeline_of(cell).shares]


def time_grid_of(cell: Cell) -> TimeGrid:
    if TIME_GRID in cell:
        return cell[TIME_GRID]  # type: ignore[no-any-return]
    timeline, rate = timeline_of(cell), cell["rate"]
    if "rate_curve" not in cell and not timeline.uneven:
        return TimeGrid.even(timeline.maturity, timeline.periods, rate)
    times, rates = _times_of(cell), [rate] * timeline.periods
    if "rate_curve" in cell:
        curve = Accrual(cell, "rate_curve")
        rates = [forward + (rate - curve.term(times[-1])) for forward in curve.forwards(times)]
    return TimeGrid.through(times[1:], rates)


def market_grid_of(cell: Cell) -> TimeGrid:
    """With each period's share of the variance, which is the market's own."""
    if "volatility_curve" not in cell:
        return time_grid_of(cell)
    curve, times = Accrual(cell, "volatility_curve"), _times_of(cell)
    mean = curve.total(times[-1]) / times[-1]
    return time_grid_of(cell).with_variances([forward / mean for forward in curve.forwards(times)])
