"""Where an option's dates lie in the calendar.

This module alone says on which day each period ends, so that ex-dividend dates, the expiries of
legs, fixings and observed prices agree with one another.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

from erpkernels.request.calendar import CONTRACT_DAYS_A_YEAR, day_number
from erpkernels.request.trading_days import TradingDays

_ROUNDING = 1e-6  # of a mean period, or of a day


@dataclass(frozen=True)
class Timeline:
    """Dates 0 to `periods`. Time passes evenly over the calendar days, or over the days `counted`.

    A *time* is in years from today, or is an ISO date. A *day* is a calendar date's ordinal number.
    A *share* is how much of the option's life has passed, from 0 to 1.
    """

    today: str | None  # with none, times can only be in years
    maturity: float
    periods: int
    counted: TradingDays | None = None
    uneven: tuple[float, ...] = ()  # the shares of the dates, unless they are evenly spaced

    @cached_property
    def shares(self) -> tuple[float, ...]:
        return self.uneven or tuple(date / self.periods for date in range(self.periods + 1))

    @property
    def first_day(self) -> int:
        assert self.today is not None
        return day_number(self.today)

    @property
    def last_day(self) -> int:
        return self.first_day + round(self.maturity * CONTRACT_DAYS_A_YEAR)

    @property
    def life(self) -> float:
        """In the days that count."""
        if self.counted:
            return self.counted.between(self.first_day, self.last_day)
        return self.maturity * CONTRACT_DAYS_A_YEAR

    @cached_property
    def days(self) -> list[int]:
        """The day on which each date falls.

        That is the day of the nearest close, or of the next close if there are several dates a day.
        """
        life, dates = self.life, range(1, self.periods + 1)
        elapsed = [life * share for share in self.uneven[1:]] or [
            date * life / self.periods for date in dates
        ]
        if self.periods > round(life):
            counts = [min(math.ceil(time - _ROUNDING), round(life)) for time in elapsed]
        else:
            counts = [max(round(time), 1) for time in elapsed]
        if not self.counted:
            return [self.first_day + count for count in (0, *counts)]
        before = self.counted.through(self.first_day)
        return [self.first_day, *(self.counted.nth(before + count) for count in counts)]

    def day_of(self, time: float | str) -> int | None:
        """The day of a time. None for years that are not a whole number of days, such as 0.25."""
        if isinstance(time, str):
            return day_number(time)
        days = time * CONTRACT_DAYS_A_YEAR
        whole = self.today and math.isfinite(days) and abs(days - round(days)) < _ROUNDING
        return self.first_day + round(days) if whole else None

    def share_of(self, time: float | str) -> float:
        if (day := self.day_of(time)) is None:
            return float(time) / self.maturity
        elapsed = (
            self.counted.between(self.first_day, day) if self.counted else day - self.first_day
        )
        return elapsed / self.life

    def is_past_maturity(self, time: float | str) -> bool:
        return self.first_date_from(time) > self.periods

    def _first_date_at(self, share: float) -> int:
        return bisect_left(self.shares, share - _ROUNDING / self.periods)

    def date_at(self, time: float | str) -> int | None:
        """The date after today that falls at that time, if one does."""
        date = min(max(self._first_date_at(share := self.share_of(time)), 1), self.periods)
        return date if abs(self.shares[date] - share) * self.periods <= _ROUNDING else None

    def first_date_from(self, time: float | str) -> int:
        """The first date at or after that time: 0 up to today, and periods + 1 after maturity."""
        if (day := self.day_of(time)) is None:
            return max(self._first_date_at(share), 1) if (share := self.share_of(time)) > 0 else 0
        if day > self.last_day:
            return self.periods + 1
        return min(bisect_left(self.days, day), self.periods)  # the expiry may be a Saturday
