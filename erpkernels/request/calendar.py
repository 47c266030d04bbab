"""Dates, tenors and frequencies, as the years and periods that the model counts in."""

import datetime
import math
import re
from typing import Any

from erpkernels.dates import years_or_date
from erpkernels.errors import InputError
from erpkernels.request.trading_days import trading_days

CONTRACT_DAYS_A_YEAR = 365
PERIODS_A_YEAR = {"daily": 252, "weekly": 52, "monthly": 12}

_TENOR = re.compile(r"(\d+(?:\.\d+)?) ?(d|days?|w|weeks?|m|months?|y|years?)", re.IGNORECASE)
_YEARS_AS_A_FRACTION = {
    "d": (1, CONTRACT_DAYS_A_YEAR),
    "w": (7, CONTRACT_DAYS_A_YEAR),
    "m": (1, 12),
    "y": (1, 1),
}


def tenor_in_years(text: str) -> float | None:
    """For 30d, 2w, 6m or 1y. None for any other text."""
    if not (match := _TENOR.fullmatch(text.strip())):
        return None
    numerator, denominator = _YEARS_AS_A_FRACTION[match[2][0].lower()]
    return float(match[1]) * numerator / denominator


def iso_date(value: Any) -> str | None:
    """The day of a date, a time stamp (NumPy's and pandas' too) or ISO text. Otherwise None."""
    if not (match := re.fullmatch(r"(\d{4}-\d\d-\d\d)(?:[T ]\d.*)?", str(value).strip())):
        return None
    try:
        return datetime.date.fromisoformat(match[1]).isoformat()
    except ValueError:
        return None


def time_of(value: Any) -> float | str | None:
    """Years from today, for a number or a tenor, or else an ISO date. None if it is neither."""
    time = tenor_in_years(str(value)) or years_or_date(value)
    return None if isinstance(time, float) and not math.isfinite(time) else time


def day_number(date: str) -> int:
    return datetime.date.fromisoformat(date).toordinal()


def years_between(start: str, end: str) -> float:
    return (day_number(end) - day_number(start)) / CONTRACT_DAYS_A_YEAR


def years_to_expiry(start: str | None, expiry: str) -> float:
    if start is None:
        raise InputError(
            "expiry needs the day on which the option is written. Give start, or a history that "
            "ends on that day.",
            "expiry",
        )
    if expiry <= start:
        raise InputError(
            f"expiry is {expiry}, but must be after the start, {start}. Give a later expiry, or "
            "an earlier start.",
            "expiry",
        )
    return years_between(start, expiry)


def periods_at(
    frequency: str, maturity: float, start: str | None, expiry: str | None, calendar: str | None
) -> int:
    """Between two dates, daily means each weekday, and with a calendar each of its sessions."""
    if frequency == "daily" and start and (expiry or calendar):
        first = day_number(start)
        last = day_number(expiry) if expiry else first + round(maturity * CONTRACT_DAYS_A_YEAR)
        return max(1, trading_days(calendar, first, last).between(first, last))
    return max(1, round(maturity * PERIODS_A_YEAR[frequency]))


def today_of(cell: dict[str, Any]) -> str | None:
    """`start`, or else the last day of the history."""
    return cell.get("start") or (cell["history"].dates[-1] if "history" in cell else None)


def years_from_today(when: float | str, cell: dict[str, Any], key: str) -> float:
    """The years until a time that is given in years, or as an ISO date."""
    if not isinstance(when, str):
        return when
    if (today := today_of(cell)) is None:
        raise InputError(f"{key} has the date {when}, but today's is not known. Give start.", key)
    return years_between(today, when)
