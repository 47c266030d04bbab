"""Dates, tenors and frequencies, as the years and periods that the model counts in."""

import datetime
import re
from typing import Any

from erpkernels.errors import InputError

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


def periods_at(frequency: str, maturity: float, start: str | None, expiry: str | None) -> int:
    """Between two dates, daily means each weekday."""
    if frequency == "daily" and start and expiry:
        return max(1, _weekdays_through(expiry) - _weekdays_through(start))
    return max(1, round(maturity * PERIODS_A_YEAR[frequency]))


def _weekdays_through(date: str) -> int:
    weeks, days = divmod(day_number(date), 7)  # day 1 was a Monday
    return 5 * weeks + min(days, 5)


def years_from_today(moment: float | str, cell: dict[str, Any], key: str) -> float:
    """For years or an ISO date. Today is `start`, or else the last day of the history."""
    if not isinstance(moment, str):
        return moment
    today = cell.get("start") or (cell["history"].dates[-1] if "history" in cell else None)
    if today is None:
        raise InputError(f"{key} has the date {moment}, but today's is not known. Give start.", key)
    return years_between(today, moment)
