"""Dividends, as they move the price from one rebalancing date to the next."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

_RUINED = 1e-100  # stands for a price of zero, which could not divide


@dataclass(frozen=True)
class Payouts:
    """Prices and amounts are in today's money."""

    per_period: float = 0.0  # the dividend yield, times a period in years
    cash: tuple[float, ...] = ()  # paid on dates 0..K; empty if nothing is
    may_ruin: bool = False  # whether the price may fall below the cash that is due

    def __bool__(self) -> bool:
        return bool(self.per_period or self.cash)

    def kept(self, periods: int) -> float:
        """The share of a total return that the yield leaves in the price."""
        return math.exp(-self.per_period * periods)

    def cash_at(self, date: int) -> float:
        return self.cash[date] if self.cash else 0.0

    @cached_property
    def _cash_to_come(self) -> list[float]:
        owed = [0.0]
        for amount in self.cash[:0:-1]:
            owed.append((owed[-1] + amount) / self.kept(1))
        return owed[::-1]

    def cash_to_come(self, date: int) -> float:
        """The part of the date's price that later cash dividends take, on a flat path."""
        return self._cash_to_come[date] if self.cash else 0.0

    def after(self, date: int, gross: Any) -> Any:
        """The price on a date, from what a share held into it is worth with its dividends."""
        price = gross * self.kept(1) if self.per_period else gross
        return np.maximum(price - cash, _RUINED) if (cash := self.cash_at(date)) else price

    def before(self, date: int, price: Any) -> Any:
        return (price + self.cash_at(date)) / self.kept(1) if self else price


NO_PAYOUTS = Payouts()
