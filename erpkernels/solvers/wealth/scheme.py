"""A measure of the final loss minimises an expected penalty ℓ, with wealth as a state:

    V(K, x, u) = ℓ(-u),    V(k, x, u) = min over the stake s of E V(k + 1, x′, u + s r - A′ + A).

The *surplus* u is wealth less the anchor A, a rough value of what is owed. The penalty then
changes slowly with x, and bends where u is near zero. One backward pass covers every initial
wealth. This is the paper's Remark 1 and its appendix.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.arrays import Array, spread
from erpkernels.numerics.curves import bends_across
from erpkernels.numerics.interpolation import STRAIGHT, Nodes, Places, find_bends, read_points
from erpkernels.solvers.grid import Grid
from erpkernels.solvers.landing import landings
from erpkernels.solvers.layout import Fineness, Layout
from erpkernels.solvers.listed import ListedGrid
from erpkernels.solvers.moves import Moves
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.scheme import Ahead, Opening, Scheme
from erpkernels.solvers.wealth.anchor import anchor_for, time_value
from erpkernels.solvers.wealth.kernels import Surpluses, Wager, least_penalties, surplus_nodes
from erpkernels.solvers.wealth.opening import BestThreshold, GivenCapital
from erpkernels.state import Axis, State

_SPACING, _DEVIATIONS, _FOR_KINKS, _MOST_EXACT = 0.36, 3.5, 2, 300  # of the columns
_PER_DOUBLING, _PER_KINKED_DOUBLING = 2, 10  # surplus nodes at resolution 1
_HEDGING_ERROR = 0.4  # of a delta hedge over the option's life, in a period's move of the price
_CORE = 0.1  # of that error: surpluses are even within it
_CORE_TOLERANCES = 20  # or within this many tolerances, for a payoff much smaller than the price
_AVERAGING_PERIODS, _AVERAGED_RESOLUTION = 12, 0.4  # quadrature errors cancel over many dates
_SEARCH_SHARE = 0.02  # of the tolerance, which all the line searches together may use up
_LARGEST_STAKE = 1e30  # that is stored; a search for an unbounded bet goes further
_NODE_WORK, _OUTCOME_WORK, _BYTES_IN_USE = 100, 7, 40


@dataclass(frozen=True, eq=False)
class Gains(Axis):
    """What the party's trades have earned so far. It is shown as surpluses around the first."""

    scheme: "WealthScheme"

    name = "gains"

    def shown(self, date: int, state: State, count: int) -> tuple[Array, Array]:
        scheme = self.scheme
        first = scheme.surplus(0, scheme.space.start())
        labels = first + scheme.surpluses.core / _CORE * (np.arange(count) - count // 2)
        return labels, labels[:, None] - scheme.surplus(date, state)


@dataclass(frozen=True, eq=False)
class Penalties:
    """One date's stage. Its values have a last axis of surpluses."""

    scheme: "WealthScheme"
    date: int
    grid: Grid
    values: Array
    bends: Array
    stakes: Array  # money in the stock, beyond the anchor's hedge

    def value(self, state: State) -> Array:
        return self.grid.curves(self.values, self.bends, state, extend=False)

    def hedge(self, state: State) -> Array:
        state = state.replaced(surplus=self.scheme.surplus(self.date, state))
        stake = self.grid.nearest(self.stakes, state)
        return self.scheme.anchor.shares(self.date, state) + stake / state.price

    def without_values(self) -> "Penalties":
        return replace(self, values=STRAIGHT, bends=STRAIGHT)


class WealthScheme(Scheme):
    _first_wager: Wager  # from the spot
    stage = Penalties
    _between_nodes: float  # what date 0's table adds to the risk there by interpolating
    _opening: BestThreshold | GivenCapital

    def __init__(
        self, problem: Problem, measure: FinalLoss, resolution: float, hedged: bool
    ) -> None:
        """Unless `hedged`, the anchor is zero until maturity."""
        super().__init__(problem)
        self.measure, market = measure, self.market
        self.space = self.space._replace(axes=(*self.space.axes, Gains(self)))
        averaging = market.smooth and market.periods >= _AVERAGING_PERIODS
        self.moves = Moves.of(market, resolution, _AVERAGED_RESOLUTION if averaging else 1.0)
        self.by_date = self.moves.by_date
        market.refuse_arbitrage(self.by_date[0], problem.frictions)
        self.anchor = anchor_for(problem, self.moves, resolution, hedged)

        period, life = (market.volatility * math.sqrt(t) for t in (market.step, market.maturity))
        reach = (_DEVIATIONS + 0.5 * math.log2(resolution)) * life + life**2
        fineness = Fineness(_SPACING, period, reach, _FOR_KINKS, _MOST_EXACT, may_list=True)
        self.layout = Layout(problem, fineness, self.moves, resolution, scales=False)
        self._hedging_error = _HEDGING_ERROR * min(self.contract.strike, market.spot) * period
        self.surpluses = self._lay_out_surpluses(life, self.moves.longest, resolution)
        self.inner = {"surplus": Nodes(self.surpluses.nodes)}

        entries = self.layout.nodes * self.surpluses.nodes.size
        outcomes = self.moves.most_outcomes
        self.work = entries * (_NODE_WORK + _OUTCOME_WORK * outcomes)
        self.in_use = _BYTES_IN_USE * self.layout.most_at_a_date * self.surpluses.nodes.size
        self._limits = np.array([problem.frictions.min_shares, problem.frictions.max_shares])
        self.nodes = entries * 3  # some dates keep their values too
        self.order, self.slack = (
            2.0 if averaging or self.layout.whole_tree else 1.0,
            _SEARCH_SHARE * problem.tolerance,
        )

    def _lay_out_surpluses(self, life: float, longest: float, resolution: float) -> Surpluses:
        """They reach past the most that the payoff varies, one large move included."""
        contract, measure = self.contract, self.measure
        spots = self.market.spot * np.exp((_DEVIATIONS * life + longest) * np.linspace(-1, 1, 999))
        _, finals = self.problem.space.shown(contract.periods, spots, count=1000)
        dates = (*contract.early_payment_dates, contract.periods)
        varies = sum(float(np.ptp(contract.payoff(date, finals))) for date in dates) / _DEVIATIONS
        size = max(max(contract.strike, self.market.spot) * life, varies)
        tolerance = self.problem.tolerance
        small = min(max(time_value(self.problem), tolerance) / 4, _CORE_TOLERANCES * tolerance)
        core = min(_CORE * self._hedging_error, small)
        costly = self.problem.frictions.costly
        few = self.market.discrete or self.layout.whole_tree
        kinked = few and measure.piecewise_linear  # and so is the whole table
        fine = resolution**2 if self.layout.whole_tree else resolution  # all its error is here
        per_doubling = (
            round((_PER_KINKED_DOUBLING if kinked and not costly else _PER_DOUBLING) * fine) or 1
        )
        doublings = math.ceil(math.log2(1 + measure.reach(size, resolution) / core))
        gap = _SEARCH_SHARE * tolerance / measure.leverage / contract.periods
        nodes = surplus_nodes(core, doublings, per_doubling)
        return Surpluses(nodes, core, per_doubling, kinked, measure.least_penalty, gap)

    def surplus(self, date: int, state: State) -> Array:
        return self._opening.wealth + state.gains - self.anchor.value(date, state)

    def final(self, state: State) -> Array:
        penalties = self.measure.penalty(-self.surpluses.nodes)
        return np.tile(penalties, (*state.price.shape, 1))

    def with_payment(self, date: int, state: State, value: Array) -> Array:
        """It comes out of the wealth and the anchor alike, so the surplus stays."""
        return value

    def _wagers(self, date: int, grid: Grid, ahead: Ahead) -> Iterator[tuple[Any, Wager]]:
        """A run of nodes at a time, with their index in a table."""
        anchor = self.anchor
        for at, _, state, landing in landings(self.problem, grid, self.by_date, date):
            owed, deltas = anchor.continuing(date, state), anchor.shares(date, state)
            hedged = owed[:, None] + (deltas * state.price)[:, None] * landing.returns
            shifts = anchor.value(date + 1, landing.state) - hedged
            prices = np.ascontiguousarray(state.price)
            yield (
                at,
                Wager(
                    ahead(landing.state),
                    shifts,
                    landing.state.price,
                    landing.returns,
                    landing.chances,
                    prices,
                    deltas,
                ),
            )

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
        grid = replace(self.layout.grid(date), inner=self.inner)
        values, stakes = np.empty(grid.shape), self.blank_stakes(grid)
        for at, wager in self._wagers(date, grid, ahead):
            values[at], best = self.least(date, wager)
            stakes[:, *at] = best.clip(-_LARGEST_STAKE, _LARGEST_STAKE)
        if date == 0:
            ((_, self._first_wager),) = self._wagers(0, grid.at(self.problem.space.start()), ahead)
        by_row = values.reshape(math.prod(grid.shape[: len(grid.rows)]), grid.columns.size, -1)
        listed = isinstance(grid, ListedGrid)
        bends = STRAIGHT if listed else bends_across(grid.columns.points, by_row)
        return self.stage(self, date, grid, values, bends, stakes)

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
        wealth = self._opening.wealth + state.gains
        risk = wealth + self._in_money(self.by_surplus(value, state), self.surplus(date, state))
        return risk if date else risk - self._between_nodes

    def opening(self, value: Array) -> Opening:
        owed, party = self.anchor.value(0, self.space.start()).item(), self.problem.party_name
        wealths = owed + self.surpluses.nodes

        def risk_at(wealth: Array) -> Array:
            """Solved afresh, as a sure loss leaves a kink between two surpluses."""
            return self.measure.in_money(self.least_at_first(self._first_wager, wealth - owed))

        if self.measure.cash_invariant:
            self._opening = BestThreshold(risk_at, wealths, 0.01 * self.slack, party)
        else:
            self._opening = GivenCapital(risk_at, wealths, time_value(self.problem), party)
        wealth = self._opening.wealth
        in_table = self._in_money(
            self.by_surplus(value, self.space.start()), np.array(wealth - owed)
        ).item()
        self._between_nodes = in_table - self._opening.risk_with(wealth)
        return self._opening
