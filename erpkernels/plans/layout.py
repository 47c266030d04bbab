"""The grids of a nested or a final-loss plan, date by date.

Each is the tensor product of a price axis, the contract's axes and the market's factor. In a market
with few outcomes, the states that can really occur are added as nodes for as long as they are few.
No interpolation then touches them, so a small tree is solved exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.grids.charts import ChartedGrid, FirstStock
from erpkernels.grids.grid import Grid
from erpkernels.grids.listed import ListedGrid
from erpkernels.grids.ratio import RatioGrid
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes, merged
from erpkernels.plans.price_axis import MARGIN, PriceAxis, PriceSpacing
from erpkernels.plans.quadrature import Quadrature
from erpkernels.plans.reach import axis_nodes, contract_spans
from erpkernels.plans.reachable import preimages_of_breakpoints, reachable_states
from erpkernels.plans.resolution import Resolution
from erpkernels.plans.running_strike import prices_at_a_ratio, running_strike_nodes
from erpkernels.plans.two_prices import TwoPrices
from erpkernels.problem import Problem
from erpkernels.state import Axis, SecondPrice, Span, State

_LEAST_STRIKE = 1e-3  # of the first. Below it, an Asian option's value is linear in the memory
# Segments of a contract's axis at resolution 1. Where the price axis follows a running strike,
# little is left to vary along the memory.
_SEGMENTS, _SEGMENTS_IF_FOLLOWED = 16, 2
_EXACT_STATES = 8  # times the reachable prices that may be added: the reachable states that may
# Resolutions of the nodes that only advice and plots use: those off a tree that is solved exactly,
# and those of date 0. The latter is multiplied by the number of periods, so it binds only where
# there are few, and date 0 would otherwise be most of the work.
_OFF_THE_TREE, _AT_THE_START, _AT_A_DEAR_START = 2.0, 4.0, 1.0


class _Exact(NamedTuple):
    """The reachable nodes to add at a date."""

    prices: Array
    others: dict[str, Array]
    whole: bool  # whether every reachable state is then a node


class Layout:
    def __init__(
        self,
        problem: Problem,
        spacing: PriceSpacing,
        quadrature: Quadrature,
        resolution: Resolution,
        scales: bool,
    ) -> None:
        """If values `scale` with a running strike, that needs no axis of its own."""
        contract, market = problem.contract, problem.market
        self._problem, self._spacing, self._quadrature = problem, spacing, quadrature
        # Without frictions, a running strike below zero leaves a payoff that is hedged exactly.
        # With frictions, some risk is left there. That needs the price as an axis: a `RatioGrid`.
        free = not (problem.frictions or problem.others)
        running = contract.hints.running_strike
        by_ratio = running and market.dense and not (scales or free or problem.space.second)
        follows = by_ratio or (running and (scales or free))
        self._prices = PriceAxis(problem, spacing, quadrature.longest, resolution.price, follows)
        self._strike = contract.strike if follows else None
        remembered = tuple(axis for axis in contract.axes if not isinstance(axis, SecondPrice))
        self._axes = () if by_ratio or (follows and scales) else remembered
        self._continuous = [axis.name for axis in self._axes if not axis.levels]
        self._factor = {axis.name: quadrature.regimes for axis in market.axes}

        reachable = _reachable(problem, quadrature)
        # A tensor grid through a tree's states holds many others that never occur. With one more
        # axis that is affordable, and it gives hedges off the tree. With several it is not.
        more_axes = spacing.dear + problem.frictions.costly + len(self._continuous)
        listed = more_axes > 1 or problem.only_the_bound or problem.space.second
        if listed and len(reachable) == market.periods:
            names = [axis.name for axis in problem.path_axes]
            self.whole_tree = True
            self.grids: list[Grid] = [ListedGrid.of(own, names, self._factor) for own in reachable]
        elif problem.space.second:
            self.whole_tree = False
            self.grids = self._charted_grids(resolution)
        elif by_ratio:
            self.whole_tree = False
            self.grids = self._ratio_grids(resolution)
        else:
            exact = [self._exact(date, states) for date, states in enumerate(reachable)]
            self.whole_tree = sum(each.whole for each in exact) == market.periods
            off_the_tree = Resolution.uniform(_OFF_THE_TREE)
            self.grids = self._grids(exact, off_the_tree if self.whole_tree else resolution)
        sizes = [math.prod(grid.shape) for grid in self.grids]
        self.nodes, self.most_at_a_date = sum(sizes), max(sizes)
        # Dates that share their prices share an index too. A barrier that moves gives each its own.
        self.index_bytes = sum(own.index_bytes for own in {grid.prices for grid in self.grids})
        # Each is a line of prices, which the operators pass to their kernels together.
        self.runs = sum(
            size // grid.prices.size for size, grid in zip(sizes, self.grids, strict=True)
        )

    def _exact(self, date: int, states: State) -> _Exact:
        most, prices = self._spacing.most_exact, states.price / self._prices.unit(date)
        others = {name: merged(getattr(states, name)) for name in self._continuous}
        if self._strike:
            positive = states.memory > 0
            prices = prices[positive] / states.memory[positive] * self._strike
            others = {name: values[values > 0] for name, values in others.items()}
        if (prices := merged(prices)).size > most:
            return _Exact(np.empty(0), {}, False)
        count = prices.size * math.prod(values.size for values in others.values())
        whole = count <= _EXACT_STATES * most
        return _Exact(prices, others if whole else {}, whole)

    def _contract_nodes(self, resolution: float) -> list[dict[str, Nodes]]:
        """By date."""
        periods, quadrature = self._problem.market.periods, self._quadrature
        if not self._continuous:
            return [{a.name: Nodes(a.levels, discrete=True) for a in self._axes}] * periods
        spans = contract_spans(
            self._problem, self._prices.spans, quadrature.longest, quadrature.regimes.points
        )
        return [
            {
                axis.name: self._nodes(axis, spans[axis.name][date], resolution)
                for axis in self._axes
            }
            for date in range(periods)
        ]

    def _nodes(self, axis: Axis, span: Span, resolution: float) -> Nodes:
        if not self._strike:
            return axis_nodes(axis, span, _SEGMENTS * resolution, resolution)
        span = Span(*np.maximum(span, _LEAST_STRIKE * self._strike))
        # Under a nested measure, an average of every date hardly varies with it. Lines are cheaper.
        varies = self._spacing.dear or math.isinf(self._problem.contract.hints.linear_beyond)
        if varies and self._problem.market.dense:
            return running_strike_nodes(span, self._strike, resolution)
        return axis_nodes(axis, span, _SEGMENTS_IF_FOLLOWED * resolution, resolution)

    def _price_nodes(self, resolution: float) -> list[Nodes]:
        """By date, before any reachable ones are added. Dates that are alike share an object."""
        contract, market, axis = self._problem.contract, self._problem.market, self._prices
        one_kink = contract.hints.convex and bool(self._strike or not contract.axes)
        kinks = one_kink, market.discrete and not self.whole_tree
        shapes = [axis.shape_at(date) for date in range(market.periods)]
        laid_out = {own: axis.at(shapes.index(own), resolution, *kinks) for own in set(shapes)}
        prices = [laid_out[shape] for shape in shapes]
        finest = market.periods * (_AT_A_DEAR_START if self._spacing.dear else _AT_THE_START)
        read_by_a_chain = self._problem.spot_range and not self._spacing.dear
        if resolution > finest and not read_by_a_chain:
            prices[0] = axis.at(0, finest, *kinks)
        if self._strike:
            ended = {own: axis.until(own, contract.hints.linear_beyond) for own in set(prices)}
            prices = [ended[own] for own in prices]
        if self._strike and (confined := contract.hints.confined):
            kept = {own: _around(own, *confined) for own in set(prices)}
            prices[1:] = [kept[own] for own in prices[1:]]
        return prices

    def _grids(self, exact: list[_Exact], resolution: Resolution) -> list[Grid]:
        contract, market = self._problem.contract, self._problem.market
        kinks: dict[int, Array] = {}
        if market.discrete:
            kinks = preimages_of_breakpoints(contract, market, len(exact), self._spacing.most_exact)
        grids = []
        by_date = self._price_nodes(resolution.price), self._contract_nodes(resolution.path)
        for date, (prices, outer) in enumerate(zip(*by_date, strict=True)):
            unit = self._prices.unit(date)
            if date < len(exact):
                prices = Nodes(merged(prices.points, exact[date].prices))
                outer = outer | {
                    name: Nodes(merged(outer[name].points, values))
                    for name, values in exact[date].others.items()
                }
            elif date in kinks:
                prices = Nodes(merged(prices.points, kinks[date] / unit))
            elif date == 0:
                points, spot = prices.points.copy(), market.spot / unit
                points[np.abs(points - spot).argmin()] = spot
                prices = Nodes(points)
            grids.append(Grid(prices, outer | self._factor, unit=unit, strike=self._strike))
        return grids

    def _ratio_grids(self, resolution: Resolution) -> list[Grid]:
        contract = self._problem.contract
        outer = {"price": prices_at_a_ratio(self._prices.spans, resolution.path)}
        passed = [] if contract.hints.confined else [-1.0, 0.0]  # an average can pass the strike
        return [
            RatioGrid(
                Nodes(np.r_[passed, 1 / own.prices.points[::-1]]),
                outer | own.outer,
                unit=contract.strike / own.unit,
            )
            for own in self._grids([], resolution)
        ]

    def _charted_grids(self, resolution: Resolution) -> list[Grid]:
        two = TwoPrices(self._problem, self._spacing, self._quadrature.longest)
        grids: list[Grid] = []
        for date, (own, chart) in enumerate(
            zip(self._grids([], resolution), two.charts, strict=True)
        ):
            outer = {SecondPrice.name: two.across(date, resolution.path)} | own.outer
            if isinstance(chart, FirstStock):
                grids.append(ChartedGrid(own.prices, outer, unit=own.unit, chart=chart))
            else:
                grids.append(ChartedGrid(two.along(date, resolution.price), outer, chart=chart))
        return grids


def _around(prices: Nodes, low: float, high: float) -> Nodes:
    first, last = np.searchsorted(prices.points, [low, high])
    return Nodes(prices.points[max(first - MARGIN, 0) : last + MARGIN])


def _reachable(problem: Problem, quadrature: Quadrature) -> list[State]:
    """Empty unless the outcomes are the listed ones, and the solution is for this spot alone.

    A holding that is kept through a fixing is an axis that no tree has few values of.
    """
    market = problem.market
    unmerged = not market.smooth and all(each.extents is None for each in quadrature.widest)
    own_states = not (problem.spot_range or problem.frictions.held_through)
    listed = unmerged and own_states and market.listed_outcomes(market.dates.by_period[0])
    return reachable_states(problem.path_axes, problem.contract, market) if listed else []
