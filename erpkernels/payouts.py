"""Dividends, as they move the price from one rebalancing date to the next."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from erpkernels.time_grid import TimeGrid

_RUINED = 1e-100  # stands for a price of zero, so that it can be divided by


@dataclass(frozen=True)
class Payouts:
    """A yield and cash dividends, in today's money. The object is false if there are neither."""

    dates: TimeGrid | None = None  # needed only for a yield
    dividend_yield: float = 0.0
    cash: tuple[float, ...] = ()  # paid on dates 0..K; empty if nothing is
    may_ruin: bool = False  # whether the price may fall below the cash that is due

    def __bool__(self) -> bool:
        return bool(self.dividend_yield or self.cash)

    def retained(self, start: int, end: int) -> float:
        """The factor by which the yield lowers the price between two dates."""
        if not (self.dividend_yield and self.dates):
            return 1.0
        return math.exp(-self.dividend_yield * self.dates.years(start, end))

    def cash_at(self, date: int) -> float:
        return self.cash[date] if self.cash else 0.0

    @cached_property
    def _cash_to_come(self) -> list[float]:
        owed = [0.0]
        for date in range(len(self.cash) - 1, 0, -1):
            owed.append((owed[-1] + self.cash[date]) / self.retained(date - 1, date))
        return owed[::-1]

    def cash_to_come(self, date: int) -> float:
        """The part of the date's price that later cash dividends take, on a flat path."""
        return self._cash_to_come[date] if self.cash else 0.0

    def after(self, date: int, gross: Any) -> Any:
        """The ex-dividend price on a date, from a share's `gross` value with its dividends."""
        price = gross * self.retained(date - 1, date) if self.dividend_yield else gross
        return np.maximum(price - cash, _RUINED) if (cash := self.cash_at(date)) else price

    def before(self, date: int, price: Any) -> Any:
        """The inverse of `after`."""
        return (price + self.cash_at(date)) / self.retained(date - 1, date) if self else price


NO_PAYOUTS = Payouts()
