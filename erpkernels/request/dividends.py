"""From listed dividends to the cash that is paid on each rebalancing date."""

import math
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.calendar import years_from_today

_ON_A_DATE = 1e-9  # of a period: rounding error must not put a dividend off to the next date


def _refuse(message: str) -> InputError:
    return InputError(message, "dividends")


def cash_by_date(cell: dict[str, Any]) -> tuple[float, ...]:
    """In today's money, at dates 0..K. Each is paid on the first date at or after its time."""
    if "dividends" not in cell:
        return ()
    periods, maturity, spot = cell["periods"], cell["maturity"], cell["spot"]
    cash = [0.0] * (periods + 1)
    for time, amount in zip(cell["dividends"].times, cell["dividends"].amounts, strict=True):
        position = years_from_today(time, cell, "dividends") / maturity * periods
        if not 0 < position <= periods + _ON_A_DATE:
            when = (
                f"after maturity, {maturity:g} years from today"
                if position > 0
                else "not after today"
            )
            raise _refuse(f"The dividend at {time} is {when}. Remove it, or correct its time.")
        if amount >= spot:
            raise _refuse(
                f"The dividend at {time} is {amount:g}, but the spot is only {spot:g}. Give both "
                "in the same currency, for one share."
            )
        date = max(math.ceil(position - _ON_A_DATE), 1)
        cash[date] += amount * math.exp(-cell["rate"] * maturity * date / periods)
    return tuple(cash) if any(cash) else ()
