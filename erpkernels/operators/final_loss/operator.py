"""A measure of the final loss minimises an expected penalty ℓ, with wealth as a state:

    V(K, x, u) = ℓ(-u),    V(k, x, u) = min over the stake s of E V(k + 1, x′, u + s r - A′ + A).

The *surplus* u is wealth less the anchor A, a rough value of what is owed. The penalty then
changes slowly with x, and bends where u is near zero. One backward pass covers every initial
wealth. This is the paper's Remark 1 and its appendix.

A CVaR's penalty scales with the price, a running strike and the surplus together. Counted per
price, it then needs no rows for that memory.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.grids.listed import ListedGrid
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.arrays import Array, spread
from erpkernels.numerics.curves import Curves, bends_across
from erpkernels.numerics.interpolation import STRAIGHT, Nodes, Places, find_bends, read_points
from erpkernels.operators.base import Ahead, Carried, Opening, Scheme
from erpkernels.operators.final_loss.centre import Fixed, anchor_for, time_value
from erpkernels.operators.final_loss.kernels import Wager, least_penalties
from erpkernels.operators.final_loss.opening import BestThreshold, GivenCapital
from erpkernels.operators.final_loss.penalties import Penalties
from erpkernels.operators.successors import landings
from erpkernels.plans.layout import Layout
from erpkernels.plans.price_axis import Fineness
from erpkernels.plans.quadrature import Moves, sparse_quadrature
from erpkernels.plans.surplus_axis import (
    CORE,
    SEARCH_SHARE,
    steepen_deepest_cell,
    surpluses_for,
)
from erpkernels.plans.unbounded import pays_on_average, refuse_arbitrage
from erpkernels.problem import Problem
from erpkernels.state import WRITER, State

_SPACING, _DEVIATIONS, _FOR_KINKS, _MOST_EXACT = 0.36, 3.5, 2, 300  # of the columns
_SPACING_WITH_COSTS = 0.29  # which the anchor leaves out, so that they add up from date to date
_EARNED_TOLERANCES = 6  # beyond which a bet needs finer points
_SMOOTHING = 0.3  # see Fineness
_CVAR_SPACING, _CVAR_SMOOTHING = 0.2, 0.8  # of a call or a put
_FINEST_FOR_BUYERS, _AS_FOR_WRITERS = 0.09, 250  # a spacing, and a number of periods
_NEAR_THE_BEST = 0.01  # of what the searches may miss by: thresholds that are as good as equal
_LARGEST_STAKE = 1e30  # that is stored; a search for an unbounded bet goes further
_NODE_WORK, _OUTCOME_WORK, _BYTES_IN_USE = 100, 7, 40


def _columns_for(problem: Problem, measure: FinalLoss) -> tuple[float, float]:
    """Their spacing and smoothing."""
    if not problem.averages:
        return _SPACING, 0.0
    if problem.frictions.costly:
        return _SPACING_WITH_COSTS, _SMOOTHING
    # Most of a CVaR's error is in them, unless the outcomes are sampled.
    if measure.piecewise_linear and problem.contract.convex and not problem.market.sampled:
        if problem.party == WRITER:
            return _CVAR_SPACING, _CVAR_SMOOTHING
        # The most that a buyer can lose is a kink across the columns. Many dates smooth it.
        smoothed = math.sqrt(min(problem.market.periods / _AS_FOR_WRITERS, 1.0))
        return max(_CVAR_SPACING * smoothed, _FINEST_FOR_BUYERS), _CVAR_SMOOTHING
    return _SPACING, _SMOOTHING


def _finer_for_bets(problem: Problem, measure: FinalLoss) -> float:
    """A party in profit bets heavily on the drift, and what that earns hangs on the points."""
    market, aversion = problem.market, getattr(measure, "aversion", math.inf)
    earned = ((market.drift - market.rate) / market.volatility) ** 2 * market.maturity / aversion
    wanted = math.sqrt(earned / (_EARNED_TOLERANCES * problem.tolerance))
    return 1.0 if market.sampled else min(max(wanted, 1.0), 2.0)


class WealthScheme(Scheme):
    stage = Penalties
    opening_reads, labels_are_money = 1, True

    def __init__(
        self, problem: Problem, measure: FinalLoss, resolution: float, fixed: Fixed | None
    ) -> None:
        super().__init__(problem)
        self.measure, market = measure, self.market
        quadrature = 1.0
        if problem.averages:  # a CVaR's bets are small, and so hardly feel the points
            quadrature = sparse_quadrature(market, resolution, measure.piecewise_linear)
            quadrature *= _finer_for_bets(problem, measure)
        self.moves = Moves.of(market, resolution, quadrature)
        self.by_date = self.moves.by_date
        refuse_arbitrage(problem, self.moves)
        self.anchor = anchor_for(problem, self.moves, resolution, fixed)

        period, life = (market.volatility * math.sqrt(t) for t in (market.step, market.maturity))
        reach = (_DEVIATIONS + 0.5 * math.log2(resolution)) * life + life**2
        spacing, smoothing = _columns_for(problem, measure)
        fineness = Fineness(spacing, period, reach, _FOR_KINKS, _MOST_EXACT, True, smoothing)
        scales = measure.coherent and self.contract.running_strike and not problem.frictions.costly
        self._spot = market.spot if scales else None
        self.layout = Layout(problem, fineness, self.moves, resolution, scales)
        tree = self.layout.whole_tree
        capped = fixed is not None and fixed.capped
        self.surpluses = surpluses_for(
            problem, measure, self.moves.longest, resolution, tree, capped
        )
        self.inner = {"surplus": Nodes(self.surpluses.nodes)}

        entries = self.layout.nodes * self.surpluses.nodes.size
        outcomes = self.moves.most_outcomes
        self.work = entries * (_NODE_WORK + _OUTCOME_WORK * outcomes)
        self.in_use = _BYTES_IN_USE * self.layout.most_at_a_date * self.surpluses.nodes.size
        self._limits = np.array([problem.frictions.min_shares, problem.frictions.max_shares])
        self.nodes = entries * 3  # some dates keep their values too
        self.order = 2.0 if problem.averages or tree else 1.0
        self.steady = problem.averages and not market.sampled
        self._searches_miss = SEARCH_SHARE * problem.tolerance
        first_cell = self.surpluses.core / self.surpluses.per_doubling
        # A kink within that cell would rest on the node at zero at every level.
        rests = capped or (tree and self.surpluses.kinked and not problem.frictions.costly)
        self.slack = self._searches_miss + (first_cell if rests else 0.0)

    def final(self, state: State) -> Array:
        penalties = self.measure.penalty(-self.surpluses.nodes)
        return np.tile(penalties, (*state.price.shape, 1))

    def with_payment(self, date: int, state: State, value: Array) -> Array:
        """It comes out of the wealth and the anchor alike, so the surplus stays."""
        return value

    def _wagers(self, date: int, grid: Grid, ahead: Ahead) -> Iterator[tuple[Any, Wager]]:
        """A run of nodes at a time, with their index in a table."""
        anchor, stage = self.anchor, ahead.stage if isinstance(ahead, Carried) else None
        runs = landings(
            self.problem, grid, self.by_date, date, unread=stage is not None, joined=True
        )
        for at, _, state, landing in runs:
            owed, deltas = anchor.continuing(date, state), anchor.shares(date, state)
            hedged = owed[:, None] + (deltas * state.price)[:, None] * landing.returns
            shifts = anchor.value(date + 1, landing.state) - hedged
            (later, returns, chances), prices = landing, np.ascontiguousarray(state.price)
            curves = (
                stage.unread(later) if isinstance(stage, Penalties) else Curves.of(ahead(later))
            )
            ones = np.ones(returns.shape)
            wager = Wager(curves, shifts, later.price, returns, chances, ones, prices, deltas)
            yield at, wager.per_price(self._spot) if self._spot else wager

    def blank_stakes(self, grid: Grid) -> Array:
        return np.empty((1, *grid.shape), np.float32)

    def least(self, date: int, wager: Wager) -> tuple[Array, Array]:
        """The penalties and the stakes, at every node of the inner axes."""
        return least_penalties(wager, self.surpluses, self.surpluses.nodes, self._limits)

    def least_at_first(self, wager: Wager, surpluses: Array) -> Array:
        """From the start, with no shares, at any surpluses."""
        return least_penalties(wager, self.surpluses, surpluses, self._limits)[0][0]

    def by_surplus(self, value: Array, state: State) -> Array:
        """A value's curves of penalties, at the state's other inner axes."""
        return value

    def step(self, date: int, ahead: Ahead) -> Penalties:
        self.anchor.step(date)
        grid = replace(self.layout.grids[date], inner=self.inner)
        values, stakes = np.empty(grid.shape), self.blank_stakes(grid)
        for at, wager in self._wagers(date, grid, ahead):
            values[at], best = self.least(date, wager)
            stakes[:, *at] = best.clip(-_LARGEST_STAKE, _LARGEST_STAKE)
        steepen_deepest_cell(values, self.surpluses)
        by_row = values.reshape(math.prod(grid.shape[: len(grid.rows)]), grid.columns.size, -1)
        listed = isinstance(grid, ListedGrid)
        bends = STRAIGHT if listed else bends_across(grid.columns.points, by_row)
        cost = self.problem.frictions.cost_at(date, self.contract.periods)
        return self.stage(self.anchor, cost, date, grid, values, bends, stakes, self._spot)

    def _in_money(self, curves: Array, surplus: Array) -> Array:
        """Each curve of penalties at its own surplus, as a risk."""
        shape = np.broadcast(curves[..., 0], surplus).shape
        rows = np.arange(curves[..., 0].size).reshape(curves.shape[:-1])
        curves = curves.reshape(rows.size, -1)
        curves = np.vstack([curves, curves[-1:]])  # the kernel also reads the row after
        bends = STRAIGHT if self.surpluses.kinked else find_bends(self.surpluses.nodes, curves)
        at = Places(spread(rows, shape).astype(np.uint32), np.zeros(math.prod(shape)))
        places = self.inner["surplus"].locate(spread(surplus, shape))
        return self.measure.in_money(read_points(curves, bends, at, places, True)).reshape(shape)

    def risk(self, date: int, state: State, value: Array) -> Array:
        """The party's wealth plus the risk that is left with it."""
        surplus = state.wealth - self.anchor.value(date, state)
        unit = state.price / self._spot if self._spot else 1.0
        return state.wealth + unit * self._in_money(self.by_surplus(value, state), surplus / unit)

    def opening(self, start: State, value: Callable[[int, State], Array]) -> Opening:
        owed, party = self.anchor.value(0, start).item(), self.problem.party_name
        only_node = replace(self.layout.grids[0], inner=self.inner).at(start)
        ((_, wager),) = self._wagers(0, only_node, partial(value, 1))
        wealths = owed + self.surpluses.nodes

        def risk_at(wealth: Array) -> Array:
            """Solved afresh, as a sure loss leaves a kink between two surpluses."""
            return self.measure.in_money(self.least_at_first(wager, wealth - owed))

        opening: Opening
        if self.measure.cash_invariant:
            near, may_pay = (
                _NEAR_THE_BEST * self._searches_miss,
                partial(pays_on_average, self.problem, self.moves),
            )
            opening = BestThreshold(risk_at, wealths, near, party, may_pay)
        else:
            opening = GivenCapital(risk_at, wealths, time_value(self.problem), party)
        opening.owed, first = owed, start.replaced(wealth=opening.wealth)
        bound = opening.bound
        opening.in_table = lambda: self.risk(0, first, value(0, start)).item() - bound
        return opening

    def shown(self, date: int, prices: Array, count: int, opening: Opening) -> tuple[Array, State]:
        """Surpluses around the first, a delta hedge's error apart."""
        state = self.space.usual(date, prices)
        steps = self.surpluses.scale / CORE * (np.arange(count) - count // 2)
        labels = opening.wealth - opening.owed + steps
        return labels, state.replaced(wealth=labels[:, None] + self.anchor.value(date, state))
