"""From listed dividends to the cash that is paid on each date."""

from collections.abc import Sequence
from typing import Any, TypeVar

from erpkernels.errors import InputError
from erpkernels.request.calendar import years_from_today
from erpkernels.request.schedule import time_grid_of, timeline_of

T = TypeVar("T")


def _refuse(message: str) -> InputError:
    return InputError(message, "dividends")


def in_life(dated: Sequence[tuple[float | str, T]], cell: dict[str, Any]) -> list[tuple[Any, T]]:
    """Those pairs whose time is after today, and no later than maturity."""
    timeline = timeline_of(cell)
    return [
        (time, what)
        for time, what in dated
        if years_from_today(time, cell, "dividends") > 0 and not timeline.is_past_maturity(time)
    ]


def _due(cell: dict[str, Any]) -> list[tuple[float | str, float]]:
    listed = cell["dividends"]
    if events := in_life(listed.other_events, cell):
        time, what = events[0]
        raise _refuse(
            f"{listed.name or 'dividends'} has {what} at {time}, in the option's life. Only cash "
            "dividends can be priced. Remove it, and give every amount and strike for one of "
            "today's shares."
        )
    pairs = list(zip(listed.times, listed.amounts, strict=True))
    return in_life(pairs, cell) if listed.is_schedule else pairs


def cash_by_date(cell: dict[str, Any]) -> tuple[float, ...]:
    """In today's money, at dates 0..K. Each is paid on the first date at or after its time."""
    if "dividends" not in cell:
        return ()
    timeline, maturity, spot = timeline_of(cell), cell["maturity"], cell["spot"]
    periods, dates = timeline.periods, time_grid_of(cell)
    cash = [0.0] * (periods + 1)
    for time, amount in _due(cell):
        ahead = years_from_today(time, cell, "dividends") > 0
        if not 0 < (date := timeline.first_date_from(time)) <= periods:
            when = f"after maturity, {maturity:g} years from today" if ahead else "not after today"
            raise _refuse(f"The dividend at {time} is {when}. Remove it, or correct its time.")
        if amount >= spot:
            raise _refuse(
                f"The dividend at {time} is {amount:g}, but the spot is only {spot:g}. Give both "
                "in the same currency, for one share."
            )
        cash[date] += amount * dates.discount(date)
    return tuple(cash) if any(cash) else ()
