"""The part of a cell that says when things happen, and what cannot happen when it says."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from math import lcm
from typing import Any

from erpkernels.contracts.book import LegError
from erpkernels.errors import InputError
from erpkernels.request.books import last_expiry
from erpkernels.request.calendar import periods_at, today_of, years_from_today
from erpkernels.request.hedging_quotes import expiries_of_hedges
from erpkernels.request.reader import Reader
from erpkernels.request.schedule import LIST_OF, clock_of, even_dates_needed_by, schedule_of
from erpkernels.request.timeline import Timeline
from erpkernels.request.times import MOST_TIMES, time_text
from erpkernels.request.trading_days import exchange_named

_ROUNDING = 1e-6  # of the option's life


def read_calendar(reader: Reader) -> None:
    if "calendar" not in reader.given:
        return
    reader.cell["calendar"] = exchange_named(reader.read("calendar"))
    if today_of(reader.cell) is None:
        raise InputError(
            "calendar needs the day on which the option is written. Give start, or a history that "
            "ends on that day.",
            "calendar",
        )


def read_dates(reader: Reader, count: str) -> None:
    """One kind of date, from that count of even ones or from its list."""
    cell, listed = reader.cell, LIST_OF[count]
    reader.refuse_both(count, listed)
    if listed in reader.given:
        years = _checked_years(cell, listed, reader.take(listed).times)
        if count == "periods":
            cell[count] = 1 + sum(
                _ROUNDING < time / cell["maturity"] < 1 - _ROUNDING for time in years
            )
    elif (count == "periods" or count in reader.given) and isinstance(
        word := reader.take(count), str
    ):
        expiry = cell.get("expiry") or (last_expiry(cell) if "book" in cell else None)
        number = periods_at(word, cell["maturity"], today_of(cell), expiry, cell.get("calendar"))
        reader.derive(count, number, count, "Choose a lower frequency.")


def _checked_years(cell: dict[str, Any], key: str, times: tuple[float | str, ...]) -> list[float]:
    years, maturity = [years_from_today(time, cell, key) for time in times], cell["maturity"]
    for (before, after), (first, second) in zip(pairwise(years), pairwise(times), strict=True):
        if after - before <= _ROUNDING * maturity:
            raise InputError(
                f"{key} has {time_text(second)} after {time_text(first)}. List the dates in "
                "increasing order, each once.",
                key,
            )
    if years[0] < 0 or (key == "fixing_dates" and years[0] <= _ROUNDING * maturity):
        fix = " Only fixings after today count, so adjust the strike for any that are past."
        raise InputError(
            f"{key} has {time_text(times[0])}, which is not after today. Remove it."
            + fix * (key == "fixing_dates"),
            key,
        )
    line = Timeline(today_of(cell), maturity, 1)
    if line.is_past_maturity(times[-1]):
        raise InputError(
            f"{key} has {time_text(times[-1])}, which is after the maturity, "
            f"{cell.get('expiry') or f'{maturity:g} years from today'}. Remove it, or give a later "
            "maturity.",
            key,
        )
    return years


def refuse_dates_it_cannot_take(cell: dict[str, Any]) -> None:
    """Once the whole cell is known."""
    schedule, clock = schedule_of(cell), clock_of(cell)
    for listed in filter(cell.__contains__, LIST_OF.values()):
        for first, second in pairwise(cell[listed].times):
            if schedule.date_of(first) == schedule.date_of(second):
                raise InputError(
                    f"{listed} has {time_text(first)} and {time_text(second)}, which share one "
                    "close, as the market is shut on one of them. Give only trading days.",
                    listed,
                )
    if (model := even_dates_needed_by(cell)) and schedule.timeline != clock:
        _refuse_uneven(cell, clock, model)


def _refuse_uneven(cell: dict[str, Any], clock: Timeline, model: str) -> None:
    other = "another market" if "scenarios" in model else "a nested measure such as cvar"
    why = f"{model} needs even dates"
    if "rebalancing_dates" in cell and not all(
        map(clock.date_at, filter(clock.first_date_from, cell["rebalancing_dates"].times))
    ):
        raise InputError(
            f"{why}, and rebalancing_dates are not. Give periods instead, or choose {other}.",
            "rebalancing_dates",
        )
    for count in ("fixings", "exercises"):
        if clock.periods % cell.get(count, 1):
            raise InputError(
                f"{why}, so the {cell[count]} {count} must be among the {clock.periods} "
                f"rebalancing dates. Set periods to a multiple of {cell[count]}, or choose "
                f"{other}.",
                count,
            )
    lists: dict[str, Any] = {
        key: cell[key].times for key in ("fixing_dates", "exercise_dates") if key in cell
    }
    lists["quotes"] = expiries_of_hedges(cell)
    for key, times in (
        lists | ({"book": cell["book"].maturities} if "book" in cell else {})
    ).items():
        for number, time in enumerate(times):
            if clock.first_date_from(time) and clock.date_at(time) is None:
                fault = (
                    f"{time} falls between two of the {clock.periods} rebalancing dates, and "
                    f"{why}. {_periods_that_fit(clock, times)}, or choose {other}."
                )
                raise (
                    LegError(number, fault)
                    if key == "book"
                    else InputError(f"In {key}, {fault}", key)
                )


def _periods_that_fit(clock: Timeline, times: tuple[float | str, ...]) -> str:
    """Advice for a message: a number of periods that puts every time on a rebalancing date."""
    calendar = replace(clock, counted=None)
    shares = (Fraction(calendar.share_of(time)) for time in times)
    fewest = lcm(*(share.limit_denominator(MOST_TIMES).denominator for share in shares))
    fitting = replace(calendar, periods=fewest * max(round(calendar.periods / fewest), 1))
    later = filter(calendar.first_date_from, times)
    if fitting.periods > MOST_TIMES or not all(map(fitting.date_at, later)):
        return "No number of periods fits them all: give them as dates or as simple fractions"
    return f"Use {fitting.periods} periods, or any multiple of {fewest}"
