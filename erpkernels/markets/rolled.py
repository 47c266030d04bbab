"""Calls, puts and a variance swap, which a party opens on one date and closes on the next.

They trade at their risk-neutral prices in the *pricing market*. That has the same state as the
market that the party believes in, but may have other parameters.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.garch import Garch
from erpkernels.markets.instruments import Instrument, Step
from erpkernels.markets.moving import MovingVariance
from erpkernels.markets.time_values import time_values
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.black_scholes import Formula
from erpkernels.payouts import Payouts
from erpkernels.state import State
from erpkernels.time_grid import Period, TimeGrid

SAME_TENOR = 1e-6  # of a period: an option with less than this left has expired
_REMEDIES = (
    "limit the amounts with max_hedges",
    "give a hedge_cost",
    "price the hedges nearer to what they pay on average",
)


def _factor_of(market: Market, state: State) -> Any:
    return getattr(state, market.factor.name) if market.factor else 0.0


def _spanning(dates: TimeGrid, date: int, years: float) -> Period:
    """The years from a date on, as one period. Past maturity, the last period repeats."""
    if dates.is_even:
        return dates.by_period[0]._replace(length=years)
    ends = np.r_[dates.times[date:-1], math.inf].clip(max=dates.times[date] + years)
    means = np.diff(ends) @ np.array(dates.by_period[date:]) / years
    return Period(years, *means[1:].tolist())


@dataclass(frozen=True)
class RolledOption(Instrument):
    """On one share, and struck at `moneyness` times the price on the date that it is opened."""

    side: int  # 1 for a call, -1 for a put
    moneyness: float
    tenor: float | None  # in years. None is one period
    pricing: Market
    believed: Market
    payouts: Payouts

    remedies = _REMEDIES

    def _lives(self, date: int) -> tuple[Period, Period | None]:
        """The option's life on opening, and what is left of it on the next date."""
        dates = self.pricing.dates
        period = dates.by_period[date]
        if self.tenor is None or self.tenor <= period.length * (1 + SAME_TENOR):
            return period, None
        left = _spanning(dates, min(date + 1, dates.periods - 1), self.tenor - period.length)
        return _spanning(dates, date, self.tenor), left

    def _kept(self, life: Period) -> float:
        """The forward price over the price."""
        return math.exp(-self.payouts.dividend_yield * life.length)

    def _strike(self, date: int) -> float:
        """In today's money, over the price on opening."""
        return self.moneyness * math.exp(-self._lives(date)[0].interest)

    def _dividend(self, date: int, before: State) -> Any:
        """The cash dividend on the next date, over the price on opening."""
        return cash / before.price if (cash := self.payouts.cash_at(date + 1)) else 0.0

    def _value(self, life: Period, state: State, forward: Any, strike: Any) -> Array:
        call = forward * self.pricing.call_prices(
            life, _factor_of(self.pricing, state), strike / forward
        )
        return call if self.side > 0 else call - (forward - strike)

    def price(self, date: int, state: State) -> Array:
        """On opening, over the stock's price."""
        life, dividend = self._lives(date)[0], self._dividend(date, state)
        price = self._value(life, state, self._kept(life), self._strike(date) + dividend)
        if self.side < 0 and np.any(dividend):  # a put cannot gain from a price below zero
            return price - self._value(life, state, self._kept(life), dividend)
        return price

    def delta_and_gamma(self, date: int, volatility: float) -> tuple[float, float]:
        """Black and Scholes's, on opening. The gamma is multiplied by the stock's price."""
        life = self._lives(date)[0]
        kept, variance = self._kept(life), volatility**2 * life.variance_time
        formula = Formula(self.side, self._strike(date) / kept, variance)
        return kept * formula.delta(np.ones(1)).item(), kept * formula.gamma(np.ones(1)).item()

    def _closed(self, date: int, step: Step) -> Array:
        """What it pays or is worth on the next date, over the stock's price on opening."""
        rows = None if self.payouts.cash_at(date + 1) else len(step.returns)
        growths = step.after.price[:rows] / step.before.price[:rows]
        if left := self._lives(date)[1]:
            return self._value(left, step.after, growths * self._kept(left), self._strike(date))
        return np.maximum(self.side * (growths - self._strike(date)), 0.0)

    def _opened(self, date: int, step: Step) -> Array:
        """Its price, with the time value scaled by the quadrature's error in the mean payoff.

        Otherwise a party would bet on that error, and an option so far from the money that no
        outcome reaches it would be an arbitrage.
        """
        price, (life, left) = self.price(date, step.before), self._lives(date)
        if left or not (step.probabilities.size and self.believed.smooth):
            return price
        kept, factor = self._kept(life), _factor_of(self.believed, step.before)
        strike = (self._strike(date) + self._dividend(date, step.before)) / kept
        outward = np.where(strike >= 1, 1, -1)
        paid = np.maximum(outward * (1 + step.returns - strike), 0.0)
        summed = np.vecdot(step.probabilities, paid)[:, None]
        mean = math.exp(self.believed.carry(life))
        exact = mean * time_values(self.believed, life, factor, strike / mean)
        exact += np.maximum(outward * (mean - strike), 0.0)
        error = np.divide(summed - exact, exact, out=np.zeros(summed.shape), where=exact > 0)
        time_value = self.pricing.call_prices(
            life, _factor_of(self.pricing, step.before), strike
        ) - np.maximum(1 - strike, 0.0)
        return price + error * kept * time_value

    def gains(self, date: int, step: Step) -> Array:
        return self._closed(date, step) - self._opened(date, step)

    def costs(self, date: int, step: Step) -> Array | float:
        if not self.cost:
            return 0.0
        sold = self._closed(date, step) if self._lives(date)[1] else 0.0
        return self.cost * (self.price(date, step.before) + sold)

    def kinks(self, date: int, before: State) -> Array | None:
        life, left = self._lives(date)
        strike = self._strike(date) + self._dividend(date, before)
        return None if left else np.reshape(strike / self._kept(life) - 1, (-1, 1))


@dataclass(frozen=True)
class VarianceSwap(Instrument):
    """At maturity it pays the variance summed over time, ∫ σ² dt, as an amount of money.

    The variance is read on each date, and taken to move in a line between two dates. What has
    accrued is certain, so only the part that is still to come is traded, and bears a cost.
    """

    pricing: MovingVariance
    believed: MovingVariance

    scales, remedies = False, _REMEDIES

    def size(self, state: State) -> Array:
        return np.ones(state.price.shape)

    def _weights(self, period: Period) -> tuple[float, float]:
        """On the variance at each end. Under GARCH, a day has the variance that it starts with."""
        day = self.pricing.day if isinstance(self.pricing, Garch) else 0.0
        return (period.length + day) / 2, max(period.length - day, 0.0) / 2

    @cached_property
    def _lines(self) -> list[tuple[float, float]]:
        """By date, the mean of what is still to come, as an intercept and a slope in σ²."""
        lines = [(0.0, 0.0)]
        for period in reversed(self.pricing.dates.by_period):
            (intercept, slope), (first, last) = lines[-1], self._weights(period)
            at_zero, at_one = (self.pricing.expected(v, period.length)[0] for v in (0.0, 1.0))
            lines.append(
                (intercept + (slope + last) * at_zero, first + (slope + last) * (at_one - at_zero))
            )
        return lines[::-1]

    def _price(self, date: int, variance: Any) -> Any:
        intercept, slope = self._lines[date]
        return self.pricing.dates.discount(self.pricing.periods) * (intercept + slope * variance)

    def gains(self, date: int, step: Step) -> Array:
        dates, now, following = self.pricing.dates, step.before.volatility, step.after.volatility
        period = dates.by_period[date]
        surprise = following**2 - self.pricing.expected(now**2, period.length)[0]
        if step.probabilities.size:  # a party would bet on the quadrature's error in the mean
            summed = np.vecdot(step.probabilities, following**2 + 0 * step.returns)[:, None]
            surprise = surprise - summed + self.believed.expected(now**2, period.length)[0]
        slope = self._weights(period)[1] + self._lines[date + 1][1]
        return dates.discount(dates.periods) * slope * surprise  # type: ignore[no-any-return]

    def costs(self, date: int, step: Step) -> Array | float:
        if not self.cost:
            return 0.0
        opened = self._price(date, step.before.volatility**2)
        return self.cost * (opened + self._price(date + 1, step.after.volatility**2))  # type: ignore[no-any-return]
