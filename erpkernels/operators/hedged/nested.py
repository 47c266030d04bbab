"""A nested measure, with a position sᵢ in each of several instruments:

    C(k, x) = min over s of ρ[ V(k + 1, x′) - Σ (sᵢ gᵢ - |sᵢ| cᵢ) ].

Each outcome takes the state x to x′, and gives instrument i the gain gᵢ at the cost cᵢ. Only the
stock is carried from date to date, and only if trading it costs is the holding an axis.

A party may gain by trading with no contract at all. Values include that gain.
"""

from dataclasses import dataclass, replace

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.grids.table import Table
from erpkernels.markets.instruments import Step
from erpkernels.markets.menu import Menu, Offer
from erpkernels.measures.hedged import least_risks
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import curvatures_across
from erpkernels.numerics.interpolation import STRAIGHT, find_curvatures
from erpkernels.operators.base import NextValue, Operator, Stage
from erpkernels.operators.hedged.segments import Segments
from erpkernels.operators.rebalancing.rebalancer import HoldingTable
from erpkernels.operators.successors import steps_by_run
from erpkernels.plans.nested import NestedPlan
from erpkernels.state import State


@dataclass(frozen=True, eq=False)
class HedgedTable:
    """The table of the value and the stock, with a table for each other instrument."""

    stock: Stage
    grid: Grid
    others: Array

    def value(self, state: State) -> Array:
        return self.stock.value(state)

    def hedge(self, state: State) -> Array:
        return self.stock.hedge(state)

    def other_hedge(self, number: int, state: State) -> Array:
        return self.grid.nearest(self.others[number], state)

    def without_values(self) -> "HedgedTable":
        return replace(self, stock=self.stock.without_values())


class HedgedOperator(Operator):
    plan: NestedPlan

    def final(self, state: State) -> Array:
        if self.plan.holdings:
            return super().final(state)
        return self.party * self.contract.payoff(self.contract.periods, state)

    def exercised(self, date: int, state: State, unwinding: NextValue) -> Array:
        if self.plan.holdings:
            return super().exercised(date, state, unwinding)
        return self.party * self.contract.payoff(date, state) + unwinding(state)

    def least(self, regime: int, losses: Array, offer: Offer) -> tuple[Array, Array]:
        """By node, the least risk and its positions."""
        plan = self.plan
        menu = Menu.of(offer, offer.least_squares(losses), self.problem.large_amount)
        return least_risks(plan.measure, regime, losses, menu, plan.search_tolerance)

    def _best(
        self, date: int, regime: int, step: Step, next_value: NextValue
    ) -> tuple[Array, Array]:
        """Values and positions by node, and by holding if that is an axis."""
        offer = self.problem.offer(date, step)
        if not (holdings := self.plan.holdings):
            return self.least(regime, next_value(step.after), offer)
        held = step.after.indexed(np.s_[..., None]).replaced(holding=holdings.nodes.points)
        prices, large = step.before.price[:, 0], self.problem.large_amount
        segments = Segments(next_value(held), offer, prices, holdings.nodes.points, large)
        frictions = self.problem.frictions
        cost = frictions.cost_at(date, self.contract.periods)
        dearest = None if holdings.convex else frictions.dearest
        return segments.best_trades(lambda *one: self.least(regime, *one), cost, dearest)

    def step(self, date: int, next_value: NextValue) -> Stage:
        plan, grid = self.plan, self.plan.grids[date]
        if plan.holdings:
            grid = replace(grid, inner={"holding": plan.holdings.nodes})
        values = np.empty(grid.shape)
        hedges = np.empty((len(self.problem.instruments), *grid.shape), np.float32)
        for at, regime, state, step in steps_by_run(self.problem, grid, plan.quadrature, date):
            risks, positions = self._best(date, regime, step, next_value)
            state = step.before if plan.holdings else state
            values[at] = (
                (risks - self.locked_in(state)) / grid.scale(state) if grid.strike else risks
            )
            hedges[:, *at] = np.moveaxis(positions, -1, 0) / state.price
        return HedgedTable(self._table(grid, values, hedges[0]), grid, hedges[1:])

    def _table(self, grid: Grid, values: Array, shares: Array) -> Stage:
        prices, locked_in = grid.prices.points, self.locked_in if grid.strike else None
        by_row = values.reshape(-1, *grid.shape[len(grid.outer) :])
        find = curvatures_across if grid.inner else find_curvatures
        curvatures = find(prices, by_row) if self.plan.curved else STRAIGHT
        if grid.inner:
            return HoldingTable(grid, values, curvatures, shares, False, locked_in)
        return Table(grid, values, shares, curvatures, locked_in)


class HedgedLeastSquares(HedgedOperator):
    """The centre of a wealth axis, as in `final_loss/centre.py`, with every instrument."""

    def least(self, regime: int, losses: Array, offer: Offer) -> tuple[Array, Array]:
        positions = offer.least_squares(losses)
        left = losses - (positions[:, None] @ offer.gains)[:, 0]
        return np.vecdot(offer.probabilities, left), positions
