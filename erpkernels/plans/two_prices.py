"""The chart and the nodes of each date, where a second stock's price is an axis."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from erpkernels.contracts.two_stocks import OnTwoStocks
from erpkernels.grids import charts
from erpkernels.grids.charts import Chart, KinkedNodes
from erpkernels.markets.base import Market
from erpkernels.markets.correlated import CorrelatedGBM
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes, SmoothNodes, sinh_grid, with_tails
from erpkernels.plans.price_axis import PriceSpacing
from erpkernels.problem import Problem

# Across, at resolution 1: the spacing of a sinh grid, and its core in deviations over the life.
_SPACING, _CORE = 0.6, 1.5
_KINKED_SPACING, _KINKED_CORE = 0.28, 0.7  # the same around a kink, in the deviation that is left
_POWER, _KINKED_POWER = 0.5, 0.75  # of the resolution, by which those spacings are divided
_FOR_KINKS = 4  # times finer on each axis, if a few outcomes leave kinks everywhere
_FEWEST_A_SIDE = 3  # segments beside the middle node, which a cubic needs
_TAILS, _FURTHEST = 2.0, 25.0  # how far they go: times the reach, and at most, in logarithms
_LEAST_DEVIATION = 0.02  # of the stocks' own, for a coordinate in which their moves cancel
_BUMP = 1e-6
_CHARTS: dict[str, type[Chart]] = {
    "basket": charts.Basket,
    "best": charts.Best,
    "worst": charts.Worst,
}


def chart_at(problem: Problem, date: int) -> Chart:
    """It follows the payoff of the next date on which there can be one, along a flat path."""
    if not isinstance(contract := problem.contract, OnTwoStocks):
        return charts.FirstStock()
    then = contract.next_exercise(date + 1)
    first = contract.payouts.retained(date, then)
    second = contract.second.payouts.retained(date, then) * abs(contract.weight)
    strike = contract.plain.strike * contract.discount(then)
    if contract.weight > 0:
        return _CHARTS[contract.written_on](first, second, strike)
    if strike < 0:
        return charts.SwappedSpread(second, first, -strike)
    return charts.Spread(first, second, strike)


def _shocks(problem: Problem, logarithm: Callable[[Array, Array], Array]) -> tuple[float, float]:
    """Near the two spots, its volatility from the first stock's shock, and from the other."""
    market, second = problem.market, problem.space.second
    assert second
    assert market.second
    bumped = np.array([[market.spot], [second.spot]]) * (1 + _BUMP * np.eye(2, 3, 1))
    at_spots, *moved = logarithm(*bumped)
    first, other = (moved - at_spots) / _BUMP * [market.volatility, market.second.volatility]
    correlation = market.second.correlation
    return first + correlation * other, math.sqrt(1 - correlation**2) * other


def market_for_quadrature(problem: Problem) -> Market:
    """A basket's or a spread's value curves almost only along its chart."""
    chart, market = chart_at(problem, 0), problem.market
    one_way = not isinstance(chart, charts.Best | charts.FirstStock)
    if not (one_way and isinstance(market, CorrelatedGBM)):
        return market
    own, other = _shocks(problem, lambda *prices: np.log(chart.along(*prices)))
    return replace(market, direction=math.atan2(other, own))


class TwoPrices:
    """Lengths are logarithms, and `wanted` has them for the first stock's volatility."""

    def __init__(self, problem: Problem, wanted: PriceSpacing, longest: float) -> None:
        market, second = problem.market, problem.space.second
        assert second
        assert market.second
        self._problem, self._market, self._wanted, self._longest = problem, market, wanted, longest
        self._spots, self._other = (market.spot, second.spot), market.second
        self._widest = 1 + market.second.volatility / market.volatility
        self._finer = _FOR_KINKS if market.discrete else 1.0
        self.charts = [chart_at(problem, date) for date in range(market.periods)]

    def _relative_volatility(self, logarithm: Callable[[Array, Array], Array]) -> float:
        """Of a coordinate near the two spots, over the first stock's."""
        relative = math.hypot(*_shocks(self._problem, logarithm)) / self._market.volatility
        return max(relative, _LEAST_DEVIATION * self._widest)

    def _left(self, date: int) -> float:
        """The deviation from the date to maturity, over which a kink has been smoothed."""
        return math.sqrt(self._market.variance(date, self._market.periods))

    def _with_tails(self, points: Array, reach: float, resolution: float) -> Array:
        further = min((_TAILS - 1) * reach + self._widest * self._longest, _FURTHEST)
        return with_tails(points, points[0] - further, points[-1] + further, resolution)

    def along(self, date: int, resolution: float) -> Nodes:
        """They crowd at the kink, as those of a call on one stock do."""
        chart, wanted, market = self.charts[date], self._wanted, self._market
        today = math.log(chart.along(*self._spots))
        left = self._left(date)
        core = max(wanted.core, wanted.smoothing * left, market.discrete * left / 2)
        core *= self._relative_volatility(lambda *prices: np.log(chart.along(*prices)))
        reach = min(wanted.reach * max(self._widest - 1, 1.0), _FURTHEST)
        spacing = wanted.spacing / resolution / self._finer
        points = sinh_grid(0.0, core, spacing, min(today, 0) - reach, max(today, 0) + reach)
        if date == 0:
            points[np.abs(points - today).argmin()] = today
        return Nodes(np.exp(self._with_tails(points, reach, resolution)))

    def across(self, date: int, resolution: float) -> Nodes:
        chart, market = self.charts[date], self._market
        relative, today = self._relative_volatility(chart.across), chart.across(*self._spots)
        # Unequal drifts and dividends carry it away from today's value.
        first = self.charts[0].across(*self._spots)
        drifts = (abs(market.log_drift) + abs(self._other.drift - market.rate)) * market.maturity
        reach = min(relative * self._wanted.reach + drifts + abs(first - today), _FURTHEST)
        centre, core, spacing = today, _CORE * market.life_deviation, _SPACING
        if kinked := isinstance(chart, charts.Best):
            centre, core, spacing = 0.0, _KINKED_CORE * self._left(date), _KINKED_SPACING
        core *= relative
        # A cubic's error falls as the fourth power of the spacing, so the spacing can fall slowly.
        finer = self._finer * resolution ** (
            1 if market.discrete else _KINKED_POWER if kinked else _POWER
        )
        spacing = min(spacing / finer, math.asinh(reach / core) / _FEWEST_A_SIDE)
        inner = sinh_grid(
            centre, core, spacing, min(today, centre) - reach, max(today, centre) + reach
        )
        points = self._with_tails(inner, reach, resolution)
        start = int(np.searchsorted(points, inner[0]))
        curved = np.s_[start : start + inner.size]
        if market.discrete:
            return Nodes(points)
        return KinkedNodes(points, curved) if kinked else SmoothNodes(points, curved=curved)
