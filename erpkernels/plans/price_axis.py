"""The prices that the nested and the wealth scheme solve at, and how far those reach.

They crowd where the value curves, and thin out into tails that go as far as a risk measure may
look. Lengths are in log price.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from erpkernels.numerics.interpolation import Nodes, crowded_grid, merged, sinh_grid, with_tails
from erpkernels.problem import Problem
from erpkernels.state import Span

_FURTHEST = 25.0  # beyond it, rounding error would swamp a strike
_TAILS = 1.5  # how much further than the reach they go, at resolution 1
_LEAST_TAILS = 0.5  # and at any coarser one
_USUAL_DEVIATIONS = 3.5  # of the price
_SAME_DIGITS = 13  # of landmarks that differ only by rounding
_LEAST_PRICE = 1e-4  # of what it would be without dividends


class Fineness(NamedTuple):
    """What a scheme asks of its columns."""

    spacing: float  # at resolution 1, relative to the distance from the strike
    core: float  # the distance within which they are even
    reach: float  # beyond the spot and the strike, where the tails begin
    for_kinks: float  # how much finer, if a few outcomes leave kinks everywhere
    most_exact: int  # reachable states at a date that are still made nodes
    dear: bool = False  # each node holds a whole curve, and the spot is solved apart
    smoothing: float = 0.0  # of the deviation that is left: a core that widens away from maturity


class Columns:
    def __init__(
        self, problem: Problem, fineness: Fineness, longest: float, resolution: float, follows: bool
    ) -> None:
        """`longest` is the largest log return. A column that `follows` is per running strike."""
        self.contract, self.market = problem.contract, problem.market
        self._pivot = self.contract.pivot if follows else self.contract.usual_pivot
        self._spread, self._fineness, self._longest = problem.spread, fineness, longest
        # The tails lengthen with the resolution, so a result that hangs on them does not converge.
        longer = (fineness.reach + longest) * max(_TAILS + math.log2(resolution), _LEAST_TAILS)
        self._furthest = min(longer, longest * self.market.periods, _FURTHEST)

    @cached_property
    def spans(self) -> list[Span]:
        """Of the price, at dates 0..K."""
        return [self._span(date) for date in range(self.market.periods + 1)]

    def _span(self, date: int) -> Span:
        market, payouts, time = self.market, self.contract.payouts, self.market.step * date
        furthest = min(self._longest * date, self._furthest)
        usual = _USUAL_DEVIATIONS * market.volatility * math.sqrt(time)
        usual = min(usual + abs(market.log_drift) * time, furthest)
        gross = market.spot * np.exp([-usual, usual, -furthest, furthest])
        paid = sum(payouts.cash[: date + 1]) * np.array([1, 0, 1, 0])
        return Span(*np.maximum(gross * payouts.kept(date) - paid, _LEAST_PRICE * gross))

    def unit(self, date: int) -> float:
        """The price at which a column is one: the strike that matters most."""
        contract = self.contract
        if contract.early_exercise_pays and contract.convex:
            next_strike = contract.strike * contract.discount(date + 1)
            return float(contract.payouts.before(date + 1, next_strike))
        return contract.strike * self._pivot(date) + contract.payouts.cash_to_come(date)

    def _periods_left(self, date: int) -> int:
        """Rounded up, so that neighbouring dates share their columns."""
        return min(2 ** math.ceil(math.log2(self.market.periods - date)), self.market.periods)

    def _landmarks(self, date: int) -> list[float]:
        return [math.log(at / self.unit(date)) for at in self.contract.landmarks(date)]

    def shape_at(self, date: int) -> tuple[float, ...]:
        """Equal for dates that have the same columns."""
        narrowing = self._periods_left(date) if self._fineness.smoothing else 0
        return narrowing, *(round(at, _SAME_DIGITS) for at in self._landmarks(date))

    def at(self, date: int, resolution: float, one_kink: bool, many_kinks: bool) -> Nodes:
        """With `one_kink` a value curves only near the unit. Few outcomes leave `many_kinks`."""
        market, fineness = self.market, self._fineness
        life = market.volatility * math.sqrt(market.maturity)
        spot = math.log(market.spot / self.unit(0))
        landmarks = self._landmarks(date)
        centre, core, spacing = 0.0, fineness.core, fineness.spacing / resolution
        if not (one_kink or landmarks):  # it may curve anywhere, on the scale of one period
            centre, core, spacing = spot, life, spacing / (2 + math.sqrt(market.periods))
        elif one_kink and fineness.smoothing:
            left = math.sqrt(self._periods_left(date) / market.periods)
            core = max(core, fineness.smoothing * life * left)
        if many_kinks:
            core, spacing = max(core, life / 2), spacing / fineness.for_kinks

        low, high = min(spot - self._spread, centre), max(spot + self._spread, centre)
        lowest = low - self._furthest
        if self.contract.payouts:
            carried = self._carried
            low, high = min(low, carried.low), max(high, carried.high)
            lowest = min(lowest, carried.lowest, math.log(_LEAST_PRICE))
        reach = min(fineness.reach, _FURTHEST)
        if landmarks:
            crowded = crowded_grid(landmarks, core, spacing, low - reach, high + reach)
        else:
            crowded = sinh_grid(centre, core, spacing, low - reach, high + reach)
        return Nodes(np.exp(with_tails(crowded, lowest, high + self._furthest, resolution)))

    def until(self, columns: Nodes, linear_beyond: float) -> Nodes:
        """Ending in one cell from which every move stays on the line.

        A running strike below zero is read from that line's intercept, whose rounding error
        grows as the square of the last column.
        """
        start = linear_beyond * math.exp(self._longest)
        if columns.points[-1] <= 2 * start:
            return columns
        return Nodes(merged(columns.points[columns.points < start], start, 2 * start))

    @cached_property
    def _carried(self) -> Span:
        """How far dividends carry the price from the unit, over all dates."""
        units = [[self.unit(date)] for date in range(self.market.periods)]
        low, high, lowest, highest = np.log(np.divide(self.spans[:-1], units)).T
        return Span(low.min(), high.max(), lowest.min(), highest.max())
