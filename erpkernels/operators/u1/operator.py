"""Under u1 the next price S′ may be anywhere in the next date's corridor, whatever today's S is:

    C(k, S) = min over the holding h of max over S′ of V(k + 1, S′) - h (S′ - S).

By linear programming duality that is the upper concave envelope of V(k + 1), read at S. So one
envelope serves every price that has the same memory, and its slope is the hedge.

The corridors' ends and the strike are nodes, so a call or a put is exact to rounding error. Where a
payoff jumps, both sides of the jump are nodes.
"""

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.grids.table import Table
from erpkernels.measures.total_return import total_of
from erpkernels.measures.worst_case import worst
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, Stencil
from erpkernels.numerics.envelope import concave_envelope
from erpkernels.operators.base import NextValue, Operator, Stage
from erpkernels.operators.rebalancing.kernels import RebalancingProblem
from erpkernels.operators.rebalancing.rebalancer import Rebalancer
from erpkernels.operators.u1.moved import in_totals
from erpkernels.plans.u1 import CorridorPlan
from erpkernels.state import Move, State


class CorridorOperator(Operator):
    plan: CorridorPlan

    def __init__(self, plan: CorridorPlan) -> None:
        super().__init__(plan)
        self._rebalancer = plan.holdings and Rebalancer(self.problem, plan.holdings, worst)

    def defined_at(self, date: int, prices: Array) -> Array:
        """Only inside the next corridor. From outside it, the price must move one way."""
        return self.plan.corridors.hold(date, total_of(State(prices), date, self.contract.payouts))

    def locked_in(self, state: State) -> Array | float:
        """Without the cash that a running strike below zero stands for.

        Other operators set that cash aside. Here the memory has an axis that reaches below zero,
        so the values include it already.
        """
        memory = np.maximum(getattr(state, "memory", 0.0), 0.0)
        return super().locked_in(state.replaced(memory=memory))

    def states_on(self, date: int, grid: Grid) -> tuple[State, State]:
        """The nodes, and the states on the next date after a move that ends on them."""
        payouts = self.contract.payouts
        totals, axes = grid.prices.points, [nodes.points for nodes in grid.outer.values()]
        mesh = np.meshgrid(*axes, indexing="ij", sparse=True)
        fields = {name: points[..., None] for name, points in zip(grid.outer, mesh, strict=True)}
        share = fields.pop("share", payouts.retained(0, date))
        state = State(totals * share, total=totals, **fields)
        # A move may end on any node, so `state` is both where one starts and where it ends.
        later = self.space.advance(date + 1, state, Move(1.0))
        return state, later

    def step(self, date: int, next_value: NextValue) -> Stage:
        grid, payouts = self.plan.grid(date), self.contract.payouts
        state, later = self.states_on(date, grid)
        if rebalancer := self._rebalancer:
            values = next_value(rebalancer.with_holdings(later))
            table = self._rebalanced(date, grid, state, values, rebalancer)
        else:
            table = self._enveloped(grid, state, next_value(later))
        return in_totals(table, date, payouts) if payouts else table

    def _enveloped(self, grid: Grid, state: State, later: Array) -> Stage:
        totals = grid.prices.points
        by_row = np.array(np.broadcast_to(later, grid.shape)).reshape(-1, totals.size)
        values, slopes = concave_envelope(totals, by_row)
        shares = (slopes.reshape(grid.shape) * (totals / state.price)).astype(np.float32)
        values = values.reshape(grid.shape) - self.locked_in(state)
        locked_in = self.locked_in if self.contract.axes else None
        return Table(grid, values, shares, locked_in=locked_in, stepped=True)

    def _rebalanced(
        self, date: int, outer: Grid, state: State, later: Array, rebalancer: Rebalancer
    ) -> Stage:
        """With frictions there is no envelope, so every node is an outcome from each node."""
        grid, totals = rebalancer.grid(outer), outer.prices.points
        later = np.broadcast_to(later, grid.shape)
        prices = np.broadcast_to(state.price, outer.shape)
        returns, zeros = totals / totals[:, None] - 1, np.zeros(totals.size)
        every = Stencil(np.arange(totals.size)[None, :, None], np.ones((1, totals.size, 1)))
        values, targets = rebalancer.blank(grid)
        for row in np.ndindex(outer.shape[:-1]):
            curves = Curves.of_rows(later[row].copy(), zeros, every)
            one_step = RebalancingProblem(curves, returns, zeros[None], prices[row].copy())
            out = values[row], targets[row]
            rebalancer.trade(date, one_step, self.plan.search_tolerance, out)
        values -= np.asarray(self.locked_in(state))[..., None]
        return rebalancer.table(grid, values, targets, locked_in=self.locked_in)
