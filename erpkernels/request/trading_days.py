"""The days on which a market trades: every weekday, or an exchange's own sessions."""

import datetime
from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache

from erpkernels.errors import InputError
from erpkernels.request.suggestions import suggest


@dataclass(frozen=True)
class TradingDays:
    """Every weekday. A *day* is a calendar date's ordinal number."""

    def through(self, day: int) -> int:
        """How many there have been, from some fixed origin up to and including that day."""
        weeks, days = divmod(day, 7)  # day 1 was a Monday
        return 5 * weeks + min(days, 5)

    def nth(self, count: int) -> int:
        """The inverse of `through`."""
        weeks, days = divmod(count - 1, 5)
        return 7 * weeks + days + 1

    def between(self, first: int, last: int) -> int:
        """How many there are after the first day, up to and including the last."""
        return self.through(last) - self.through(first)


WEEKDAYS = TradingDays()


@dataclass(frozen=True, eq=False)
class _Sessions(TradingDays):
    days: list[int]

    __eq__, __hash__ = object.__eq__, object.__hash__

    def through(self, day: int) -> int:
        return bisect_right(self.days, day)

    def nth(self, count: int) -> int:
        return self.days[count - 1] if count <= len(self.days) else self.days[-1] + 1


@lru_cache(maxsize=64)
def exchange_named(name: str) -> str:
    """Its code, from that or from a usual name: XNYS for NYSE."""
    import exchange_calendars  # which loads pandas, and is slow

    known = {each.upper(): each for each in exchange_calendars.get_calendar_names()}
    if (spelt := name.strip().upper()) not in known:
        raise InputError(
            f"calendar is {name!r}, which is no exchange that exchange_calendars knows."
            f"{suggest(spelt, known)} Give a market identifier code, such as XNYS, XLON or XTKS.",
            "calendar",
        )
    return str(exchange_calendars.resolve_alias(known[spelt]))


def trading_days(calendar: str | None, first: int, last: int) -> TradingDays:
    """They hold at least from the first day to the last."""
    if calendar is None:
        return WEEKDAYS
    return _sessions(calendar, *(datetime.date.fromordinal(day).year for day in (first, last)))


@lru_cache(maxsize=32)
def _sessions(calendar: str, first_year: int, last_year: int) -> TradingDays:
    import exchange_calendars

    try:
        found = exchange_calendars.get_calendar(
            calendar, f"{first_year}-01-01", f"{last_year}-12-31"
        )
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"The calendar {calendar} does not cover the years {first_year} to {last_year}. "
            f"{error} Update exchange_calendars, or list the days as rebalancing_dates.",
            "calendar",
        ) from None
    return _Sessions([session.toordinal() for session in found.sessions])
