"""The lattice under costs and limits: the same moves, with the holding as one more axis."""

from dataclasses import replace

import numpy as np

from erpkernels.measures.worst_case import worst
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, Stencil
from erpkernels.numerics.interpolation import Nodes
from erpkernels.operators.base import NextValue, Stage
from erpkernels.operators.rebalancing.kernels import RebalancingProblem
from erpkernels.operators.rebalancing.rebalancer import Rebalancer
from erpkernels.operators.u2.extrapolation import extrapolate
from erpkernels.operators.u2.kernels import Moves
from erpkernels.operators.u2.operator import LatticeOperator
from erpkernels.plans.u2.plan import LatticePlan
from erpkernels.state import State


class RebalancingLattice(LatticeOperator):
    def __init__(self, plan: LatticePlan) -> None:
        super().__init__(plan)
        assert plan.holdings
        self.rebalancer = Rebalancer(self.problem, plan.holdings, worst)
        self._held_nodes: State | None = None  # the later date's nodes, at every holding

    def step(self, date: int, next_value: NextValue) -> Stage:
        rebalancer, memories = self.rebalancer, self.mesh.memories_at(date)
        closing, prices, next_rows = self._arrive_at(date)
        grid, moves = (
            rebalancer.grid(self.mesh.grid(date, self._spent)),
            self._closing_moves if closing else self._moves,
        )
        if date == 0:  # nothing has been spent yet
            grid = replace(grid, outer=grid.outer | {"spent": Nodes([0.0])})
        values, targets = rebalancer.blank(grid)
        windows = self.mesh.windows_with_frictions(grid.outer["spent"].points, not date).tolist()

        def at_every_holding(state: State) -> Array:
            known = state is self._nodes and self._held_nodes
            return next_value(known or rebalancer.with_holdings(state))

        combinations = np.ndindex(grid.shape[: len(grid.outer) - 1])
        for index, memory in zip(combinations, memories, strict=True):
            later = self._outcomes(date, prices, memory, next_rows, at_every_holding)
            for row, ends in enumerate(windows):
                at, window = (*index, row), slice(*ends)
                one_step = _one_step_problem(moves, row, later, prices, window)
                rebalancer.trade(
                    date, one_step, self.gap, (values[at][window], targets[at][window])
                )
                extrapolate(prices, window.start, window.stop, values[at], targets[at])
        if not self.contract.axes:
            self._nodes = State(prices, spent=grid.outer["spent"].points[:, None])
            self._held_nodes = rebalancer.with_holdings(self._nodes)
        table = rebalancer.table(grid, values, targets, locked_in=self._locked_in)
        return replace(table, nodes=self._held_nodes)


def _one_step_problem(
    moves: Moves, row: int, later: Array, prices: Array, window: slice
) -> RebalancingProblem:
    own, columns = slice(moves.bounds[row, 0], moves.bounds[row, 3]), np.arange(prices.size)[window]
    returns, weights = moves.returns[own][None], moves.weights[own]
    stencil = Stencil(moves.offsets[own][None], np.column_stack([1 - weights, weights])[None])
    curves = Curves.of_rows(later.reshape(-1, later.shape[-1]), columns, stencil)
    return RebalancingProblem(curves, returns, returns, prices[window])
