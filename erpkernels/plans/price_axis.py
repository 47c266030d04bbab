"""The prices that the nested and the wealth operator solve at, and how far those reach.

They crowd where the value curves, and thin out into tails that go as far as a risk measure may
look. Lengths are in log price.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from erpkernels.numerics.interpolation import (
    Nodes,
    concentrated_grid,
    merged,
    sinh_grid,
    with_tails,
)
from erpkernels.plans.reach import USUAL_DEVIATIONS
from erpkernels.problem import Problem
from erpkernels.state import Span

_FURTHEST = 25.0  # beyond it, rounding error would swamp a strike
_TAILS = 1.5  # how much further than the reach they go, at resolution 1
_LEAST_TAILS = 0.5  # and at any coarser one
MARGIN = 3  # nodes past the prices that can occur, which the last real segment's curvature needs
_SAME_DIGITS = 13  # of concentration points that differ only by rounding
_LEAST_PRICE = 1e-4  # of what it would be without dividends


class PriceSpacing(NamedTuple):
    """How an operator wants its prices spaced."""

    spacing: float  # at resolution 1, relative to the distance from the strike
    core: float  # the distance within which they are even
    reach: float  # beyond the spot and the strike, where the tails begin
    for_kinks: float  # how much finer, if a few outcomes leave kinks everywhere
    most_exact: int  # reachable states at a date that are still made nodes
    dear: bool = False  # each node holds a whole curve, and the spot is solved apart
    smoothing: float = 0.0  # of the deviation that is left: a core that widens away from maturity


class PriceAxis:
    def __init__(
        self,
        problem: Problem,
        wanted: PriceSpacing,
        longest: float,
        resolution: float,
        follows: bool,
    ) -> None:
        """`longest` is the largest log return. An axis that `follows` is per running strike."""
        self.contract, self.market = problem.contract, problem.market
        self._pivot = self.contract.hints.pivot if follows else self.contract.hints.usual_pivot
        self._spot_range, self._wanted, self._longest = problem.spot_range, wanted, longest
        # The tails lengthen with the resolution, so a result that hangs on them does not converge.
        longer = (wanted.reach + longest) * max(_TAILS + math.log2(resolution), _LEAST_TAILS)
        self._furthest = min(longer, longest * self.market.periods, _FURTHEST)

    @cached_property
    def spans(self) -> list[Span]:
        """Of the price, at dates 0..K."""
        return [self._span(date) for date in range(self.market.periods + 1)]

    def _span(self, date: int) -> Span:
        market, payouts, time = self.market, self.contract.payouts, self.market.dates.times[date]
        furthest = min(self._longest * date, self._furthest)
        usual = (
            USUAL_DEVIATIONS * market.volatility * math.sqrt(market.dates.variance_time(0, date))
        )
        usual = min(usual + abs(market.log_drift) * time, furthest)
        gross = market.spot * np.exp([-usual, usual, -furthest, furthest])
        paid = sum(payouts.cash[: date + 1]) * np.array([1, 0, 1, 0])
        return Span(*np.maximum(gross * payouts.retained(0, date) - paid, _LEAST_PRICE * gross))

    def unit(self, date: int) -> float:
        """The price in which the nodes are measured: the strike that matters most."""
        contract = self.contract
        if contract.hints.early_exercise_pays and contract.hints.convex:
            next_strike = contract.strike * contract.discount(date + 1)
            return float(contract.payouts.before(date + 1, next_strike))
        return contract.strike * self._pivot(date) + contract.payouts.cash_to_come(date)

    def _periods_left(self, date: int) -> int:
        """Rounded up, so that neighbouring dates share their nodes."""
        return min(2 ** math.ceil(math.log2(self.market.periods - date)), self.market.periods)

    def _concentration_points(self, date: int) -> list[float]:
        return [
            math.log(at / self.unit(date)) for at in self.contract.hints.concentration_points(date)
        ]

    def shape_at(self, date: int) -> tuple[float, ...]:
        """Equal for dates that have the same nodes."""
        narrowing = self._periods_left(date) if self._wanted.smoothing else 0
        return narrowing, *(round(at, _SAME_DIGITS) for at in self._concentration_points(date))

    def at(self, date: int, resolution: float, one_kink: bool, many_kinks: bool) -> Nodes:
        """With `one_kink` a value curves only near the unit. Few outcomes leave `many_kinks`."""
        market, wanted = self.market, self._wanted
        life = market.life_deviation
        spot = math.log(market.spot / self.unit(0))
        concentration_points = self._concentration_points(date)
        centre, core, spacing = 0.0, wanted.core, wanted.spacing / resolution
        if not (one_kink or concentration_points):
            # The value may curve anywhere, on the scale of one period.
            centre, core, spacing = spot, life, spacing / (2 + math.sqrt(market.periods))
        elif one_kink and wanted.smoothing:
            left = math.sqrt(self._periods_left(date) / market.periods)
            core = max(core, wanted.smoothing * life * left)
        if many_kinks:
            core, spacing = max(core, life / 2), spacing / wanted.for_kinks

        low, high = min(spot - self._spot_range, centre), max(spot + self._spot_range, centre)
        lowest = low - self._furthest
        if self.contract.payouts:
            carried = self._carried
            low, high = min(low, carried.low), max(high, carried.high)
            lowest = min(lowest, carried.lowest, math.log(_LEAST_PRICE))
        reach = min(wanted.reach, _FURTHEST)
        if concentration_points:
            crowded = concentrated_grid(
                concentration_points, core, spacing, low - reach, high + reach
            )
        else:
            crowded = sinh_grid(centre, core, spacing, low - reach, high + reach)
        return Nodes(np.exp(with_tails(crowded, lowest, high + self._furthest, resolution)))

    def until(self, nodes: Nodes, linear_beyond: float) -> Nodes:
        """Ending in one segment from which every move stays on the line.

        A running strike of zero is read from that line's slope.
        """
        start = linear_beyond * math.exp(self._longest)
        if nodes.points[-1] <= 2 * start:
            return nodes
        return Nodes(merged(nodes.points[nodes.points < start], start, 2 * start))

    @cached_property
    def _carried(self) -> Span:
        """How far dividends carry the price from the unit, over all dates."""
        units = [[self.unit(date)] for date in range(self.market.periods)]
        low, high, lowest, highest = np.log(np.divide(self.spans[:-1], units)).T
        return Span(low.min(), high.max(), lowest.min(), highest.max())
